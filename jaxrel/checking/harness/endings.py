"""The ways in which a plan's test can end, and a truth at which each of them is common."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import by_level
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme
from jaxrel.schemes.endings import ALL_FAILED, Aim
from jaxrel.uncertainty.quantities import Quantity, linearised_at

_POOL, _COMMON = 100, 0.25
_MOST_DRAWS = 200


class Ending(NamedTuple):
    name: str
    truth: Params | None
    """None if no parameters were found at which it is common."""
    planned: bool
    """The plan lists it. Otherwise it only came about in the samples."""
    moved: bool


def endings_of(scheme: Scheme, data: Any) -> set[str]:
    """How this sample's tests ended. Each level of stress is a test of its own."""
    return set(map(scheme._ending, by_level(data))) if isinstance(data, LifeData) else {""}


def drawn(
    model: Model, scheme: Scheme, truth: Params, ending: str, seed: int, most: int = _MOST_DRAWS
) -> Iterator[Any]:
    """Those of `most` samples that end so; all of them if no ending is named."""
    samples = (scheme._simulated(model, truth, seed + offset) for offset in range(most))
    usable = (data for data in samples if not _rounds_onto_an_end(model, data))
    return (data for data in usable if not ending or ending in endings_of(scheme, data))


def _fixed_ends(model: Model) -> list[float]:
    return [x for x in model.underlying.support.widest(model.underlying.fixed) if 0 < x < np.inf]


def _rounds_onto_an_end(model: Model, data: Any) -> bool:
    """Whether a life has lost its distance from an end of the support, whose log formulas take."""
    return any(np.isclose(data.lower[data.exact], x, 1e-10, 0).any() for x in _fixed_ends(model))


def no_samples(model: Model) -> str:
    rounded = " without a life that rounds onto an end of the support; give another truth="
    return "no sample ended so" + rounded * bool(_fixed_ends(model))


def _shares(model: Model, scheme: Scheme, truth: Params, seed: int, most: int) -> dict[str, float]:
    count = min(most, max(10, 500_000 // scheme.n))
    samples = drawn(model, scheme, truth, "", seed, count)
    found = Counter(name for data in samples for name in sorted(endings_of(scheme, data)))
    return {name: times / count for name, times in found.most_common()}


def endings(
    model: Model, scheme: Scheme, truth: Params, seed: int, larger: Scheme | None = None
) -> list[Ending]:
    """The endings that come about at the truth, and those of the plan that do not.

    With `larger`, only the plan's, each at a truth where it is common at that size too.
    """
    planned = (larger or scheme)._endings()
    if larger is not None and (model.bare or not planned):
        return []
    shares = _shares(model, scheme, truth, seed, _POOL)
    if larger is not None:
        later = _shares(model, scheme._resized(10), truth, seed, 20)
        shares = {name: shares.get(name, 0.0) * (later.get(name, 0.0) > 0.7) for name in planned}
        shares |= dict.fromkeys({ALL_FAILED} & planned.keys(), 0.0)
    found = []
    for name in dict.fromkeys([*shares, *planned]):
        if name not in planned or shares.get(name, 0.0) >= _COMMON:
            found.append(Ending(name, truth, name in planned, False))
        elif moved := _common_at(model, scheme, truth, name, planned[name], seed):
            found.append(Ending(name, moved, True, True))
        else:
            found.append(Ending(name, truth if shares.get(name) else None, True, False))
    return sorted(found, key=lambda ending: ending.moved)


def _common_at(
    model: Model, scheme: Scheme, truth: Params, name: str, aim: Aim, seed: int
) -> Params | None:
    """The nearest truth at which one level of stress meets this aim, and the ending is common."""
    levels = model.coded({k: np.array(x) for k, x in vars(scheme).get("stress", {}).items()})
    settings = [dict(zip(levels, values)) for values in zip(*levels.values())] or [{}]
    moves = [_with_life(model, truth, x, aim.hazard, aim.time) for x in settings]
    origin = model.link(truth)
    for moved in sorted(filter(None, moves), key=lambda x: np.abs(model.link(x) - origin).sum()):
        try:
            if _shares(model, scheme, moved, seed, 40).get(name, 0.0) >= _COMMON / 2:
                return moved
        except DataError:  # Such as negative lives.
            continue
    return None


@np.errstate(all="ignore")
def _with_life(
    model: Model, params: Params, stress: dict[str, Any], hazard: float, time: float
) -> Params | None:
    """Parameters at which the cumulative hazard reaches this value at this time.

    Shapes stay as they are where the model has a scale. Samples drawn there are the model's own,
    and so lie inside its support.
    """
    life = Quantity("life", "positive", hazard, stress)
    for _ in range(60):
        link = model.link(params)
        _, log_life, slopes = linearised_at(life, model, link)
        if not np.isfinite([gap := math.log(time) - log_life, *slopes]).all():
            return None
        if abs(gap) < 1e-3:
            return params
        stretched = model.rescaled(params, math.exp(gap))
        if stretched is None or any(stretched[name] != x for name, x in model.fixed.items()):
            steps = np.array(model.steps(params), float)
            scales = np.isin(model.free, [model.scale_name, "intercept"]) & (slopes != 0)
            direction = steps * slopes * (scales if scales.any() else 1.0)
            move = direction * gap / (direction @ (steps * slopes))
            stretched = model.unlink(link + steps * move / max(1.0, np.abs(move).max()))
        params = {name: float(x) for name, x in stretched.items()}
        if model.outside_domain(params):
            return None
    return None
