"""`jaxrel fit`."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxrel.cli import inputs
from jaxrel.cli.choosing import rivals
from jaxrel.cli.runtime import Result, check_outputs, picture_format
from jaxrel.data.summaries import stress_levels
from jaxrel.display import blocks
from jaxrel.display.progress import progress_bar
from jaxrel.errors import DataError
from jaxrel.models.laws import level_name
from jaxrel.results import storage, views
from jaxrel.results.comparison import ranking
from jaxrel.results.fit import Fit, fit
from jaxrel.results.special_schemes import zero_failure
from jaxrel.runtime.files import write_atomically
from jaxrel.uncertainty.intervals import Estimate

_MOST_LEVELS = 8
_NEVER = "Some units never fail, so the mean is infinite; so is B10 if the fraction is below 0.1."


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


def quantities(
    result: Fit,
    use: dict[str, Any],
    times: list[float],
    percents: Sequence[float] = (10,),
    **options: Any,
) -> dict[str, Estimate]:
    """At the use stress if there is one, else at each tested level."""
    found = {}
    for stress in [use] if use else _tested_levels(result):
        for part, which in _parts(result).items():
            where, how = part + _place(stress), options | which
            for percent in percents:
                found[f"B{percent:g}{where}"] = result.quantile(percent / 100, stress, **how)
            if use or not stress:
                found[f"mean{where}"] = result.mean(stress, **how)
            for time in times:
                found[f"R({time:g}){where}"] = result.reliability(time, stress, **how)
    # Modes are accelerated unequally, so that no one factor holds for the whole.
    if use and result.model.stresses and not result.model.modes:
        for stress in _tested_levels(result):
            found[f"acceleration{_place(stress)}"] = result.acceleration_factor(
                stress, use, **options
            )
    return found


def _zero_failure(
    result: Fit, options: SimpleNamespace
) -> tuple[list[blocks.Block], dict[str, Any]]:
    analysis = zero_failure(result.data, result.model, confidence=options.level)
    fields = {
        "sensitivity": [
            {"pseudo_failures": r, "params": f.params} for r, f in analysis.sensitivity.items()
        ],
        "lower_bound": analysis.lower_bound and analysis.lower_bound.params,
        "confidence": analysis.confidence,
    }
    return analysis._view(options.at or []), fields


def main(options: SimpleNamespace) -> Result:
    check_outputs(options.file, options.save, options.report, options.plot)
    picture, percents = picture_format(options.plot), [*(options.b_life or []), 10]
    if not all(0 < percent < 100 for percent in percents):
        raise DataError("--b-life is a percentage between 0 and 100, such as 1 for B1")
    data, model = inputs.load(options)
    use = inputs.use_stress(options, model)
    if use and not (model.stresses or model.laws):
        raise DataError("--use needs a model with stresses: add --stress COLUMN=LAW")
    heading = inputs.echo(data, model, options.notices)
    with progress_bar("fitting", None) as advance:
        result = fit(data, model, options.method, seed=options.seed, maximum=options.maximum)
        estimates = {}
        if result.status != "not_converged":
            advance(0, f"{options.interval} intervals")
            how = {"method": options.interval, "level": options.level, "seed": options.seed}
            estimates = {name: result.interval(name, **how) for name in model.free}
            estimates |= quantities(result, use, options.at or [], percents, **how)
    shown = views.fit_view(result, estimates)
    if options.limited and any(estimate.value == np.inf for estimate in estimates.values()):
        shown.append(blocks.Paragraph(_NEVER))
    fields = storage.summary(result) | inputs.counts(data)
    fields["estimates"] = {name: vars(estimate) for name, estimate in estimates.items()}
    if data.pseudo_failures and model.free:
        more, fields["zero_failure"] = _zero_failure(result, options)
        shown += more
    others = rivals(options, data, model) if options.compare or options.compare_all else []
    if others:
        fields["ranking"] = ranking(data, others)
        shown += views.ranking_view(fields["ranking"])
    if options.save:
        result.save(options.save)
    tests: list[blocks.Block] = []
    if options.test_fit or options.report:
        test, ratios = result.goodness_of_fit(seed=options.seed), result.likelihood_ratio_tests()
        fields |= {"goodness_of_fit": vars(test), "likelihood_ratio_tests": list(map(vars, ratios))}
        tests = views.tests_view(test, ratios)
    if options.report or options.plot:
        from jaxrel.plot import pictures
    if options.plot and result.status != "not_converged":
        write_atomically(options.plot, pictures.fit_figure(result, use, others, picture))
    if options.report:
        notices = [block for block in heading if isinstance(block, blocks.Notice)]
        page = [views.answer(result, estimates, test, ratios), *notices, *tests, *shown]
        page += [*pictures.fit_pictures(result, use, others), blocks.Heading("The data")]
        page += heading[len(notices) :]
        write_atomically(options.report, blocks.as_page("jaxrel fit", page))
    return Result(result.status != "not_converged", shown + tests, fields)
