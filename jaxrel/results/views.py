"""What is shown of a fit and of a ranking."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxrel.display.blocks import Block, Grid, Heading, Lead, Paragraph, listed, number
from jaxrel.results.fit import Fit
from jaxrel.uncertainty.goodness.bootstrap import LEVEL, GoodnessOfFit
from jaxrel.uncertainty.goodness.ratios import RatioTest
from jaxrel.uncertainty.intervals import Estimate

_MOST_SENTENCES = 4
_SAID = re.compile(r"(?:B([\d.e+-]+)|R\((.*?)\))( at .*)?")


def _bounds(estimate: Estimate) -> list[str]:
    ends = {
        "lower": "open" if estimate.lower_open else number(estimate.lower),
        "upper": "open" if estimate.upper_open else number(estimate.upper),
    }
    return [ends[side] for side in _sides(estimate)]


def _sides(estimate: Estimate | None) -> list[str]:
    return [estimate.side] if estimate and estimate.side != "both" else ["lower", "upper"]


def fit_view(fit: Fit, estimates: Mapping[str, Estimate]) -> list[Block]:
    """`estimates` holds the free parameters by name, then derived quantities."""
    blocks: list[Block] = [
        Heading(f"{fit.model} by {fit.method}", fit.status),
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
        error = "fixed" if name in fit.model.fixed else number(fit.scalar_errors[name])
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
    notes = [f"log-likelihood {fit.loglik:.6f}", f"AICc {fit.aicc:.2f}", f"BIC {fit.bic:.2f}"]
    notes.append(f"{fit.iterations} iterations")
    if estimates:
        notes.append(f"bounds: {' and '.join(sorted({e.method for e in estimates.values()}))}")
    notes += sorted({estimate.note for estimate in estimates.values() if estimate.note})
    blocks.append(Paragraph("; ".join(notes)))
    if fit.other_maxima:
        rows = [
            [f"{other.loglik:.4f}", "spike" if other.spike else "maximum", listed(other.params, 4)]
            for other in fit.other_maxima
        ]
        blocks += [Paragraph("Other maxima found:"), Grid(["log-likelihood", "kind", "at"], rows)]
    return blocks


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
    """The first few B-lives and reliabilities of the whole."""
    return [name for name in names if _SAID.fullmatch(name)][:_MOST_SENTENCES]


def answer(
    fit: Fit, estimates: Mapping[str, Estimate], test: GoodnessOfFit, ratios: Sequence[RatioTest]
) -> Lead:
    """In words: the estimates that are `worth_saying`, and whether they can be relied on."""
    if fit.status == "not_converged":
        return Lead(f"There is no answer: the fit of the {fit.model.name} model did not converge.")
    unit = f" {fit.data._unit}".rstrip()
    sentences: list[str] = []
    for name, estimate in estimates.items():
        ((percent, time, place),) = _SAID.findall(name)
        value, low, high = (
            _in_words(x) if percent else f"{100 * x:.4g}%"
            for x in (estimate.value, estimate.lower, estimate.upper)
        )
        span = {"both": f"bounds: {low} to {high}", "lower": f"lower bound: {low}"}
        bounds = f"{100 * estimate.level:g}% {estimate.method.replace('wald', 'Wald')} "
        bounds += span.get(estimate.side, f"upper bound: {high}")
        if time:
            sentences.append(f"{value} of units{place} survive {time}{unit} ({bounds}).")
        elif estimate.value == math.inf:
            fewer = "Fewer" if sentences else "fewer"
            sentences.append(f"{fewer} than {percent}% of units{place} ever fail.")
        else:
            sentences.append(f"{percent}% of units{place} fail by {value}{unit} ({bounds}).")
    caveat = "Whether that model fits could not be tested."
    if test.p_value <= LEVEL:
        caveat = "But that model does not fit these data, so do not rely on this."
    elif test.p_value > LEVEL:
        caveat = "The data do not contradict that model."
    doubts = [x.message for x in ratios if x.p_value <= LEVEL and not x.name.startswith("effect")]
    if doubts and not test.p_value <= LEVEL:
        caveat = f"But treat this with care. {' '.join(doubts)}"
    return Lead(f"By the {fit.model.name} model, {' '.join(sentences)} {caveat}")


def _in_words(time: float) -> str:
    if math.isinf(time):
        return "no limit"
    return f"{float(f'{time:.3g}'):,.0f}" if 100 <= time < 1e9 else f"{time:.3g}"


def tests_view(test: GoodnessOfFit, ratios: Sequence[RatioTest]) -> list[Block]:
    method = f" The {test.method} is {test.statistic:.3g}." if test.method else ""
    return [
        Heading("Test of fit"),
        Paragraph(test.message + method),
        *(Paragraph(x.message) for x in ratios),
    ]
