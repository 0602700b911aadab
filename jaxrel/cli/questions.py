"""The lives and reliabilities that the commands ask of a fit."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

from jaxrel.data.summaries import stress_levels
from jaxrel.models.laws import level_name
from jaxrel.results.fit import Fit
from jaxrel.runtime.threads import on_all_cores
from jaxrel.uncertainty.intervals import Estimate

_MOST_LEVELS = 8

Questions = dict[str, Callable[..., Estimate]]
"""By name. Each takes the options of an interval."""


def _place(stress: dict[str, Any]) -> str:
    return " at " + ", ".join(f"{k}={level_name(x)}" for k, x in stress.items()) if stress else ""


def _tested_levels(result: Fit) -> list[dict[str, Any]]:
    names = result.model.stresses
    if not names:
        return [{}]
    levels, _ = stress_levels(result.data, names)
    return levels if len(levels) <= _MOST_LEVELS else [levels[0], levels[-1]]


def _parts(result: Fit) -> dict[str, dict[str, str]]:
    """The whole, each mode alone, and what is left without each where that is several modes."""
    modes = list(result.model.modes or ())
    found: dict[str, dict[str, str]] = {"": {}}
    found |= {f" of mode {name}": {"mode": name} for name in modes}
    return found | {f" without {name}": {"without": name} for name in modes if len(modes) > 2}


def questions(
    result: Fit,
    use: dict[str, Any],
    times: list[float],
    percents: Sequence[float] = (10,),
    ages: Sequence[float] = (),
) -> Questions:
    """The quantities to estimate, at the use stress or else at each tested level."""
    found: Questions = {}
    for stress in [use] if use else _tested_levels(result):
        for (part, which), age in product(_parts(result).items(), [None, *ages]):
            place = part + _place(stress)
            where = place if age is None else f" from age {age:g}{place}"
            how: dict[str, Any] = {"stress": stress, "age": age, **which}
            for percent in percents:
                found[f"B{percent:g}{where}"] = partial(result.quantile, percent / 100, **how)
            if use or not stress or age is not None:
                found[f"mean{where}"] = partial(result.mean, **how)
            for time in times:
                found[f"R({time:g}){where}"] = partial(result.reliability, time, **how)
            if age is not None and age > 0:
                found[f"hazard({age:g}){place}"] = partial(result.hazard, age, stress, **which)
    # Modes are accelerated unequally, so that no one factor holds for the whole.
    if use and result.model.stresses and not result.model.modes:
        for stress in _tested_levels(result):
            ask = partial(result.acceleration_factor, stress, use)
            found[f"acceleration{_place(stress)}"] = ask
    return found


def answered(asked: Questions, **options: Any) -> dict[str, Estimate]:
    """Answer the questions in threads, so that their programs compile side by side."""
    if options.get("method") == "bootstrap":  # All share the first one's resamples.
        return {name: ask(**options) for name, ask in asked.items()}
    found = on_all_cores(lambda ask: ask(**options), list(asked.values())[::-1])  # Longest first.
    return dict(zip(asked, found[::-1]))
