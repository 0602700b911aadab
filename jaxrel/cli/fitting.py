"""`jaxrel fit`."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxrel.cli import inputs
from jaxrel.cli.runtime import Result, cache_folder, check_outputs
from jaxrel.display import blocks
from jaxrel.display.progress import progress_bar
from jaxrel.errors import DataError
from jaxrel.models.accelerated import Accelerated
from jaxrel.results import storage, views
from jaxrel.results.comparison import DEFAULT_MODELS, ranking
from jaxrel.results.fit import Fit, fit
from jaxrel.results.special_schemes import zero_failure
from jaxrel.runtime import executables
from jaxrel.runtime.files import write_atomically
from jaxrel.uncertainty.intervals import Estimate

_MOST_LEVELS = 8


def _place(stress: dict[str, float]) -> str:
    return (
        " at " + ", ".join(f"{name}={value:g}" for name, value in stress.items()) if stress else ""
    )


def _tested_levels(result: Fit) -> list[dict[str, float]]:
    names = result.model.stresses
    if not names:
        return [{}]
    table = np.unique(np.column_stack([result.data.stress[name] for name in names]), axis=0)
    rows = table if len(table) <= _MOST_LEVELS else table[[0, -1]]
    return [dict(zip(names, row)) for row in rows.tolist()]


def quantities(
    result: Fit, use: dict[str, float], times: list[float], **options: Any
) -> dict[str, Estimate]:
    """At the use stress if there is one, else at each tested level."""
    found = {}
    for stress in [use] if use else _tested_levels(result):
        found[f"B10{_place(stress)}"] = result.quantile(0.1, stress, **options)
        if use or not stress:
            found[f"mean{_place(stress)}"] = result.mean(stress, **options)
        for time in times:
            found[f"R({time:g}){_place(stress)}"] = result.reliability(time, stress, **options)
    for stress in _tested_levels(result) if use else ():
        found[f"acceleration{_place(stress)}"] = result.acceleration_factor(stress, use, **options)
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
    with executables.kept_in(cache_folder()):
        return _fit(options)


def _fit(options: SimpleNamespace) -> Result:
    check_outputs(options.file, options.save, options.report)
    data, model = inputs.load(options)
    use = inputs.numeric_pairs("--use", options.use)
    if use and not model.stresses:
        raise DataError("--use needs a model with stresses: add --stress COLUMN=LAW")
    heading = inputs.echo(data, model, options.notices)
    with progress_bar("fitting", None) as advance:
        result = fit(data, model, options.method, seed=options.seed, maximum=options.maximum)
        estimates = {}
        if result.status != "not_converged":
            advance(0, f"{options.interval} intervals")
            how = {"method": options.interval, "level": options.level, "seed": options.seed}
            estimates = {name: result.interval(name, **how) for name in model.free}
            estimates |= quantities(result, use, options.at or [], **how)
    shown = views.fit_view(result, estimates)
    fields = storage.summary(result) | inputs.counts(data)
    fields["estimates"] = {name: vars(estimate) for name, estimate in estimates.items()}
    if data.pseudo_failures and model.free:
        more, fields["zero_failure"] = _zero_failure(result, options)
        shown += more
    if options.compare:
        rivals = [Accelerated(name, model.laws) if model.laws else name for name in DEFAULT_MODELS]
        known = {str(rival) for rival in rivals}
        fields["ranking"] = ranking(data, rivals + [model] * (str(model) not in known))
        shown += views.ranking_view(fields["ranking"])
    if options.save:
        result.save(options.save)
    if options.report:
        from jaxrel.plot.pictures import fit_pictures

        write_atomically(
            options.report,
            blocks.as_page("jaxrel fit", [*heading, *shown, *fit_pictures(result, use)]),
        )
    return Result(result.status != "not_converged", shown, fields)
