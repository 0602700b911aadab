"""What is shown of a fit and of a ranking."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from jaxrel.display.blocks import Block, Grid, Heading, Lead, Paragraph, listed, number
from jaxrel.display.wording import bound, counted, in_words, rounded, with_unit
from jaxrel.models.laws import level_name
from jaxrel.results.fit import Fit
from jaxrel.uncertainty.goodness.bootstrap import LEVEL, GoodnessOfFit
from jaxrel.uncertainty.goodness.ratios import RatioTest
from jaxrel.uncertainty.intervals import Estimate

_MOST_SENTENCES, _MOST_RISKS = 4, 10
_SAID = re.compile(r"(?:B([\d.e+-]+)|R\((.*?)\))(?: from age (\S+))?( at .*)?")


def _bounds(estimate: Estimate) -> list[str]:
    ends = {
        "lower": "open" if estimate.lower_open else bound(estimate.lower, estimate.value),
        "upper": "open" if estimate.upper_open else bound(estimate.upper, estimate.value),
    }
    return [ends[side] for side in _sides(estimate)]


def _sides(estimate: Estimate | None) -> list[str]:
    return [estimate.side] if estimate and estimate.side != "both" else ["lower", "upper"]


def _methods(estimates: Iterable[Estimate]) -> str:
    return " and ".join(sorted({estimate.method for estimate in estimates}))


def fit_view(fit: Fit, estimates: Mapping[str, Estimate]) -> list[Block]:
    """A fit's table. `estimates` holds the free parameters by name, then derived quantities."""
    blocks: list[Block] = [
        Heading(f"The {fit.model.title} model, by {fit.method}", fit.status),
        Paragraph(
            f"This is {fit.message}."
            if fit.status in ("global", "local", "approximate")
            else f"{fit.message[0].upper()}{fit.message[1:]}."
        ),
    ]
    first = next(iter(estimates.values()), None)
    level = f" {100 * first.level:g}%" if first else ""
    limits, rows = [f"{side}{level}" for side in _sides(first)], []
    for name, value in fit.scalars.items():
        error = "fixed" if name in fit.model.fixed else rounded(fit.scalar_errors[name])
        rows.append(
            [
                name,
                number(value),
                error,
                *(_bounds(estimates[name]) if name in estimates else [""] * len(limits)),
            ]
        )
    derived = {name: estimate for name, estimate in estimates.items() if name not in fit.scalars}
    rows += [
        [name, number(estimate.value), "", *_bounds(estimate)] for name, estimate in derived.items()
    ]
    blocks.append(Grid(["", "estimate", "std. error", *limits], rows))
    aicc = f"{fit.aicc:.2f}" if math.isfinite(fit.aicc) else "undefined"
    notes = [f"log-likelihood {fit.loglik:.6f}", f"AICc {aicc}", f"BIC {fit.bic:.2f}"]
    notes += [counted(fit.iterations, "iteration")] * bool(fit.iterations)
    if estimates:
        notes.append(f"{_methods(estimates.values()).replace('wald', 'Wald')} bounds")
    notes += sorted({estimate.note for estimate in estimates.values() if estimate.note})
    blocks.append(Paragraph("; ".join(notes)))
    if fit.other_maxima:
        rows = [
            [f"{other.loglik:.4f}", "spike" if other.spike else "maximum", listed(other.params, 4)]
            for other in fit.other_maxima
        ]
        blocks += [Paragraph("Other maxima found:"), Grid(["log-likelihood", "kind", "at"], rows)]
    return blocks


def forecast_view(found: Mapping[tuple[float, str], Estimate]) -> list[Block]:
    """The table of forecasts, by horizon and mode."""
    first = next(iter(found.values()))
    limits = [f"{side} {100 * first.level:g}%" for side in _sides(first)]
    rows = [
        [f"within {horizon:g}" + f", by {mode}" * bool(mode), f"{x.value:.{_decimals(x.value)}f}"]
        + [f"{getattr(x, side):.0f}" for side in _sides(x)]
        for (horizon, mode), x in found.items()
    ]
    methods = _methods(found.values())
    notes = "".join(sorted({f"; {x.note}" for x in found.values() if x.note}))
    return [
        Heading("Forecast"),
        Grid(["further failures", "expected", *limits], rows),
        Paragraph(f"The prediction bounds include the error in the parameters ({methods}{notes})."),
    ]


def _decimals(count: float) -> int:
    """The decimal places that show three digits of a count, and all of its whole part."""
    return min(max(2 - math.floor(math.log10(count)), 0), 6) if count > 0 else 0


def risks_view(columns: Mapping[str, Any], horizon: float) -> list[Block]:
    if not columns:
        return []
    shown = {name: x[:_MOST_RISKS].tolist() for name, x in columns.items() if name != "row"}
    cells = [
        [number(x, 3) if name in ("probability", "expected") else level_name(x) for x in values]
        for name, values in shown.items()
    ]
    more = len(columns["row"]) - _MOST_RISKS
    return [
        Heading(f"Running units, by their chance of failing within {horizon:g}"),
        Grid(list(shown), list(zip(*cells))),
        *[Paragraph(f"--csv FILE writes these and the other {more}.")] * (more > 0),
    ]


def ranking_view(rows: Sequence[Mapping[str, Any]]) -> list[Block]:
    keys = ("loglik", "aicc", "bic", "delta")
    cells = [
        [row["model"], *(f"{row[key]:.2f}".replace("nan", "-") for key in keys), row["status"]]
        for row in rows
    ]
    return [
        Heading("Families by AICc"),
        Grid(["model", "log-likelihood", "AICc", "BIC", "AICc - best", "status"], cells),
    ]


def worth_saying(names: Iterable[str]) -> list[str]:
    """The first few B-lives and reliabilities of the whole; those from an age come first."""
    said = [found for name in names if (found := _SAID.fullmatch(name))]
    return [found[0] for found in sorted(said, key=lambda x: not x[3])][:_MOST_SENTENCES]


def answer(
    fit: Fit,
    estimates: Mapping[str, Estimate],
    test: GoodnessOfFit,
    ratios: Sequence[RatioTest],
    forecast: tuple[float, Estimate] | None = None,
) -> Lead:
    """In words: the estimates that are `worth_saying`, and whether they can be relied on."""
    if fit.status == "not_converged":
        return Lead(f"There is no answer: the fit of the {fit.model.title} model did not converge.")
    timed = partial(with_unit, unit=fit.data._unit)
    sentences: list[str] = []
    for name, estimate in estimates.items():
        ((percent, time, age, place),) = _SAID.findall(name)
        units = f"units{place}" + f" that have reached {timed(age)}" * bool(age)
        survive, fail = (
            ("survive a further", "fail within a further") if age else ("survive", "fail by")
        )
        value, low, high = (
            in_words(x) if percent else f"{100 * x:.4g}%"
            for x in (estimate.value, estimate.lower, estimate.upper)
        )
        span = {"both": f"bounds: {low} to {high}", "lower": f"lower bound: {low}"}
        bounds = f"{100 * estimate.level:g}% {estimate.method.replace('wald', 'Wald')} "
        bounds += span.get(estimate.side, f"upper bound: {high}")
        if time:
            sentences.append(f"{value} of {units} {survive} {timed(time)} ({bounds}).")
        elif estimate.value == math.inf:
            fewer = "Fewer" if sentences else "fewer"
            sentences.append(f"{fewer} than {percent}% of {units} ever fail.")
        else:
            sentences.append(f"{percent}% of {units} {fail} {timed(value)} ({bounds}).")
    if forecast:
        horizon, count = forecast
        span = {"lower": f"at least {count.lower:.0f}", "upper": f"at most {count.upper:.0f}"}
        sentences.append(
            f"Within the next {timed(f'{horizon:g}')}, {count.value:.{_decimals(count.value)}f} "
            f"more failures are expected ({100 * count.level:g}% prediction: "
            f"{span.get(count.side, f'{count.lower:.0f} to {count.upper:.0f}')})."
        )
    caveat = "Whether that model fits could not be tested."
    if test.p_value <= LEVEL:
        caveat = "But that model does not fit these data, so do not rely on this."
    elif test.p_value > LEVEL:
        caveat = "The data do not contradict that model."
    doubts = [x.message for x in ratios if x.p_value <= LEVEL and not x.name.startswith("effect")]
    if doubts and not test.p_value <= LEVEL:
        caveat = f"But treat this with care. {' '.join(doubts)}"
    return Lead(f"By the {fit.model.title} model, {' '.join(sentences)} {caveat}")


def tests_view(test: GoodnessOfFit, ratios: Sequence[RatioTest]) -> list[Block]:
    method = f" The {test.method} is {test.statistic:.3g}." if test.method else ""
    return [
        Heading("Test of fit"),
        Paragraph(test.message + method),
        *(Paragraph(x.message) for x in ratios),
    ]
