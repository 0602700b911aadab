"""`jaxrel fit`."""

import contextlib
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxrel.cli import inputs
from jaxrel.cli.choosing import rivals
from jaxrel.cli.forecasting import forecasts, shipments
from jaxrel.cli.groups import fit_each
from jaxrel.cli.questions import Questions, answered, questions
from jaxrel.cli.runtime import Result, check_outputs, picture_format, warnings_into
from jaxrel.data.life_data import LifeData
from jaxrel.display import blocks
from jaxrel.display.spreadsheets import as_csv
from jaxrel.errors import DataError, NotApplicableError
from jaxrel.models.base import Model
from jaxrel.results import storage, views
from jaxrel.results.comparison import ranking
from jaxrel.results.fit import Fit, fit
from jaxrel.results.special_schemes import zero_failure
from jaxrel.runtime.files import write_atomically
from jaxrel.runtime.numerics import unoptimised
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.calibration import FEW_FAILURES, can_calibrate, is_worth_calibrating
from jaxrel.uncertainty.intervals import Estimate
from jaxrel.uncertainty.options import Options

_FEW_ROWS = 384
"""On so few, one fit with its bounds takes less time than optimising their programs would."""
_NEVER = "Some units never fail, so the mean is infinite; so is B10 if the fraction is below 0.1."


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


def _too_narrow(result: Fit, estimates: dict[str, Estimate]) -> str:
    by_wald = result.model.free and any(x.method == "wald" for x in estimates.values())
    if not by_wald or result.data.failures >= FEW_FAILURES:
        return ""
    if result.data.pseudo_failures:
        return "Nothing failed, so Wald bounds are too narrow; see the bound under Zero failures."
    better = "calibrated" if can_calibrate(result) else "profile"
    return (
        f"With fewer than {FEW_FAILURES} failures, Wald bounds are too narrow; "
        f"--interval {better} gives better ones."
    )


def _opening(
    result: Fit, asked: Questions, estimates: dict[str, Estimate], how: dict[str, Any]
) -> dict[str, Estimate]:
    """What a report says first. In place of Wald's, its bounds are calibrated where they can be."""
    asked = {name: asked[name] for name in views.worth_saying(asked)}
    if how["method"] == "wald" and is_worth_calibrating(result):
        with contextlib.suppress(NotApplicableError):
            return answered(asked, **how | {"method": "calibrated"})
    return {name: estimates[name] for name in asked}


def _how(options: SimpleNamespace) -> dict[str, Any]:
    """The options of the intervals."""
    how = {name: getattr(options, name) for name in ("level", "side", "seed")}
    return how | {"method": options.interval}


def main(options: SimpleNamespace) -> Result:
    Options.checked(**_how(options))
    if options.each:
        return fit_each(options, _how(options))
    if options.csv and not options.forecast:
        raise DataError("--csv goes with --each or --forecast; for one fit, use --json or --save")
    shipments(options)
    check_outputs(options.file, options.save, options.report, options.plot, options.csv)
    picture = picture_format(options.plot)
    if not all(0 < percent < 100 for percent in options.b_life or ()):
        raise DataError("--b-life is a percentage between 0 and 100, such as 1 for B1")
    data, model = inputs.load(options)
    simulates = options.test_fit or options.report or options.forecast
    simulates = simulates or options.interval not in ("wald", "profile")
    brief = len(data) <= _FEW_ROWS and options.method == "newton" and not simulates
    with unoptimised(loops_too=True) if brief else contextlib.nullcontext():
        return _fitted(options, data, model, picture)


def _fitted(options: SimpleNamespace, data: LifeData, model: Model, picture: str) -> Result:
    how, percents = _how(options), [*(options.b_life or []), 10]
    use = inputs.use_stress(options, model)
    heading = inputs.echo(data, model, options.notices)
    doubts: list[str] = []
    with Wait("fit"), warnings_into(doubts):
        result = fit(data, model, options.method, seed=options.seed, maximum=options.maximum)
        asked, estimates, ahead = {}, {}, None
        if result.status != "not_converged":
            asked = questions(result, use, options.at or [], percents, options.age or [])
            parameters = {name: partial(result.interval, name) for name in model.free}
            estimates = answered(parameters | asked, **how)
            ahead = forecasts(result, options, use, how) if options.forecast else None
        opening = _opening(result, asked, estimates, how) if options.report else {}
    shown = views.fit_view(result, estimates)
    if advice := _too_narrow(result, estimates):
        shown.append(blocks.Paragraph(advice))
    if options.limited and any(estimate.value == np.inf for estimate in estimates.values()):
        shown.append(blocks.Paragraph(_NEVER))
    fields = storage.summary(result) | inputs.counts(data)
    fields |= {"warnings": doubts, "advice": advice}
    fields["estimates"] = {name: vars(estimate) for name, estimate in estimates.items()}
    if ahead:
        shown, fields = shown + ahead.view(), fields | ahead.fields()
        if options.csv:
            if not ahead.risks:
                raise DataError("--csv lists the running units, but these data have none")
            write_atomically(options.csv, as_csv(ahead.ranked(), *result.data.stress))
    if data.pseudo_failures and model.free:
        more, fields["zero_failure"] = _zero_failure(result, options)
        shown += more
    others = rivals(options, data, model) if options.compare or options.compare_all else []
    if others:
        with warnings_into(doubts):
            fields["ranking"] = ranking(data, others)
        shown += views.ranking_view(fields["ranking"])
    if options.save:
        result.save(options.save)
    tests: list[blocks.Block] = []
    if options.test_fit or options.report:
        test = result.goodness_of_fit(seed=options.seed)
        ratios = result.likelihood_ratio_tests(seed=options.seed)
        fields |= {"goodness_of_fit": vars(test), "likelihood_ratio_tests": list(map(vars, ratios))}
        tests = views.tests_view(test, ratios)
    if options.report or options.plot:
        from jaxrel.plot import pictures
    if options.plot and result.status != "not_converged":
        with warnings_into(doubts):
            write_atomically(options.plot, pictures.fit_figure(result, use, others, picture))
    if options.report:
        notices = [block for block in heading if isinstance(block, blocks.Notice)]
        with warnings_into(doubts):
            drawn = pictures.fit_pictures(result, use, others)
            if ahead and ahead.horizon:
                drawn.insert(0, pictures.forecast_picture(result, ahead.ask, ahead.horizon))
        count = (ahead.horizon, ahead.found[ahead.horizon, ""]) if ahead else None
        page: list[blocks.Block] = [views.answer(result, opening, test, ratios, count), *notices]
        page += [blocks.Notice([f"Warning: {text}" for text in doubts])] * bool(doubts)
        page += [*tests, *shown, *drawn, blocks.Heading("The data"), *heading[len(notices) :]]
        write_atomically(options.report, blocks.as_page(inputs.title(options), page))
    return Result(result.status != "not_converged", shown + tests, fields)
