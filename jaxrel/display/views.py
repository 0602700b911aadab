"""What is shown of each kind of result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrel.display.blocks import Block, Grid, Heading, Paragraph

if TYPE_CHECKING:
    from jaxrel.checking.claims import Outcome
    from jaxrel.checking.report import Check, Report
    from jaxrel.data.life_data import LifeData
    from jaxrel.inference.intervals import Estimate
    from jaxrel.inference.posterior import Posterior
    from jaxrel.inference.result import Fit
    from jaxrel.inference.special_schemes import ZeroFailureAnalysis

_EXAMPLE_ROWS = 12


def number(value: float, digits: int = 6) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def _listed(params: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name}={number(value, digits)}" for name, value in params.items())


def _bounds(estimate: Estimate) -> list[str]:
    ends = ((estimate.lower, estimate.lower_open), (estimate.upper, estimate.upper_open))
    return ["open" if is_open else number(value) for value, is_open in ends]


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
    rows = []
    for name, value in fit.params.items():
        error = "fixed" if name in fit.model.fixed else number(fit.se[name])
        rows.append(
            [
                name,
                number(value, 8),
                error,
                *(_bounds(estimates[name]) if name in estimates else ["", ""]),
            ]
        )
    derived = {name: estimate for name, estimate in estimates.items() if name not in fit.params}
    rows += [
        [name, number(estimate.value, 8), "", *_bounds(estimate)]
        for name, estimate in derived.items()
    ]
    blocks.append(Grid(["", "estimate", "std. error", f"lower{level}", f"upper{level}"], rows))
    notes = [f"log-likelihood {fit.loglik:.6f}", f"AICc {fit.aicc:.2f}", f"BIC {fit.bic:.2f}"]
    notes.append(f"{fit.iterations} iterations")
    if estimates:
        notes.append(f"bounds: {' and '.join(sorted({e.method for e in estimates.values()}))}")
    notes += sorted({estimate.note for estimate in estimates.values() if estimate.note})
    blocks.append(Paragraph("; ".join(notes)))
    if fit.other_maxima:
        rows = [
            [f"{other.loglik:.4f}", "spike" if other.spike else "maximum", _listed(other.params, 4)]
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


def zero_failure_view(analysis: ZeroFailureAnalysis, times: Sequence[float]) -> list[Block]:
    fits = {
        f"{count:g} pseudo-failures"
        + (" (chosen)" if count == analysis.fit.data.pseudo_failures else ""): fit
        for count, fit in analysis.sensitivity.items()
    }
    if analysis.lower_bound:
        fits[f"{100 * analysis.confidence:g}% lower bound (Weibayes)"] = analysis.lower_bound
    names = analysis.fit.model.free
    rows = [
        [label, *(number(fit.params[name]) for name in names), number(fit.quantile(0.1).value)]
        + [number(fit.reliability(time).value) for time in times]
        for label, fit in fits.items()
    ]
    return [
        Heading("Zero failures"),
        Paragraph(
            "Nothing failed, so the estimate rests on the pseudo-failure count that is assumed."
        ),
        Grid(["assuming", *names, "B10", *(f"R({time:g})" for time in times)], rows),
    ]


def posterior_view(posterior: Posterior) -> list[Block]:
    r_hat, ess = posterior.r_hat, posterior.ess
    rows = [
        [
            name,
            *(
                number(x, 5)
                for x in (draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.5, 0.975]))
            ),
        ]
        + [f"{r_hat[name]:.3f}", f"{ess[name]:.0f}"]
        for name, draws in posterior.samples.items()
    ]
    chains, draws = posterior.diverging.shape
    sound = not posterior.divergences and max(r_hat.values()) < 1.01 and min(ess.values()) > 400
    warning = (
        "" if sound else " Do not rely on it unless R-hat < 1.01, ESS > 400 and nothing diverges."
    )
    return [
        Heading("Posterior by NUTS"),
        Grid(["", "mean", "sd", "2.5%", "50%", "97.5%", "R-hat", "ESS"], rows),
        Paragraph(
            f"{chains} chains of {draws} draws; {posterior.divergences} divergences.{warning}"
        ),
    ]


def _rows_view(data: LifeData) -> Grid:
    columns = {"lower": data.lower, "upper": data.upper, "count": data.count}
    columns |= ({"entry": data.entry} if data.truncated else {}) | data.stress
    rows = [[number(x) for x in row] for row in zip(*(x[:_EXAMPLE_ROWS] for x in columns.values()))]
    return Grid(list(columns), rows)


def checks_view(checks: Sequence[Check]) -> Grid:
    columns = {
        "data": [check.data for check in checks],
        "check": [check.name for check in checks],
        "value": [number(check.value, 3) for check in checks],
        "tolerance": [number(check.tolerance, 3) for check in checks],
        "verdict": [check.verdict for check in checks],
        "note": [check.message for check in checks],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return Grid(list(columns), list(zip(*columns.values())))


def report_view(report: Report, every_check: bool = False) -> list[Block]:
    """A long list of checks is cut to those that did not pass, unless `every_check`."""
    blocks: list[Block] = [Heading(report.title, report.verdict)]
    if report.diagnosis:
        blocks.append(Paragraph(report.diagnosis))
    if report.methods and report.fit:
        names = report.fit.model.free
        rows = [
            [row.method, *(number(row.params[name], 8) for name in names), f"{row.loglik:.6f}"]
            + [number(row.distance, 2), str(row.iterations), row.verdict]
            for row in report.methods
        ]
        blocks.append(Grid(["method", *names, "loglik", "distance (SE)", "steps", "verdict"], rows))
        blocks += [Paragraph(f"{row.method}: {row.note}") for row in report.methods if row.note]
    shown = [c for c in report.checks if every_check or len(report.checks) <= 16 or not c.passed]
    if shown:
        blocks.append(checks_view(shown))
    if len(shown) < len(report.checks):
        blocks.append(
            Paragraph(f"{len(report.checks) - len(shown)} {'other ' * bool(shown)}checks passed.")
        )
    if report.counterexample is not None:
        more = (
            f" (the first {_EXAMPLE_ROWS} rows)"
            if len(report.counterexample) > _EXAMPLE_ROWS
            else ""
        )
        blocks += [Paragraph(f"These data show it{more}:"), _rows_view(report.counterexample)]
    return blocks + [Paragraph(f"Warning: {text}") for text in report.warnings]


def _evidence(outcome: Outcome) -> str:
    """The check that decides, or else the one nearest to its tolerance."""
    if outcome.report is None or not outcome.report.checks:
        return outcome.error

    def weight(check: Check) -> tuple[bool, bool, float]:
        share = check.value / check.tolerance if 0 < check.tolerance < 0.99 else 0.0
        return not check.passed, check.decisive, share if check.passed else 0.0

    check = max(outcome.report.checks, key=weight)
    if not check.decisive:
        return check.message.split(",")[0]
    sign = "<=" if check.passed else ">"
    return f"{check.name}: {number(check.value, 2)} {sign} {number(check.tolerance, 2)}"


def _matrix_view(outcomes: Sequence[Outcome]) -> list[Block]:
    cells = {}
    for outcome in outcomes:
        _, row, column = outcome.id.split("/")
        mark = "ok" if outcome.verdict == "confirmed" else outcome.verdict
        cells[row, column] = mark if outcome.as_expected else "UNEXPECTED"
    rows, columns = (list(dict.fromkeys(keys)) for keys in zip(*cells))
    grid = [[row, *(cells.get((row, column), ".") for column in columns)] for row in rows]
    key = ", ".join(f"{i} {name}" for i, name in enumerate(columns, 1))
    return [
        Heading("Every formula under every scheme that it applies to"),
        Grid(["", *map(str, range(1, len(columns) + 1))], grid),
        Paragraph(f"{key}. A dot: it does not apply."),
    ]


def suite_view(outcomes: Sequence[Outcome], details: bool = False) -> list[Block]:
    def in_matrix(outcome: Outcome) -> bool:
        return outcome.id.startswith("matrix/") and outcome.id.count("/") == 2

    rows = [
        [o.id, o.verdict, "as expected" if o.as_expected else "UNEXPECTED", _evidence(o)]
        for o in outcomes
        if not in_matrix(o)
    ]
    blocks: list[Block] = [Grid(["claim", "verdict", "", "evidence"], rows)] if rows else []
    if cells := [outcome for outcome in outcomes if in_matrix(outcome)]:
        blocks += _matrix_view(cells)
    for outcome in outcomes:
        if details or not outcome.as_expected:
            blocks.append(Heading(f"{outcome.id} (expected: {outcome.expected})"))
            blocks += [Paragraph(text) for text in (outcome.about, outcome.error) if text]
            blocks += report_view(outcome.report) if outcome.report else []
    good = sum(outcome.as_expected for outcome in outcomes)
    refuted = sum(outcome.as_expected and outcome.verdict == "refuted" for outcome in outcomes)
    aside = f" ({refuted} of them are expected refutations)" if refuted else ""
    return [
        *blocks,
        Heading(f"{good} of {len(outcomes)} claims have their expected verdict{aside}"),
    ]


def study_view(rows: Sequence[Mapping[str, Any]], errors: Mapping[str, str]) -> list[Block]:
    def with_error(row: Mapping[str, Any], key: str) -> str:
        return "-" if math.isnan(row[key]) else f"{row[key]:.3g}±{row[f'{key}_mcse']:.1g}"

    blocks: list[Block] = []
    losses = ("no_mle", "not_converged", "not_applicable", "error")
    keys = ("bias", "rmse", "coverage", "iterations")
    for cell in dict.fromkeys(row["cell"] for row in rows):
        part = [row for row in rows if row["cell"] == cell]
        truth = _listed({row["parameter"]: row["truth"] for row in part})
        cells = [
            [
                row["method"],
                row["parameter"],
                *(with_error(row, key) for key in keys),
                str(row["ok"]),
            ]
            for row in part
        ]
        blocks += [
            Heading(f"{part[0]['scheme']} at {truth}"),
            Grid(["method", "parameter", *keys, "used"], cells),
        ]
        for method, row in {row["method"]: row for row in part}.items():
            if lost := ", ".join(f"{row[key]} {key}" for key in losses if row[key]):
                blocks.append(Paragraph(f"{method} left out: {lost}"))
    return blocks + [Paragraph(f"{method} raised {text}") for method, text in errors.items()]
