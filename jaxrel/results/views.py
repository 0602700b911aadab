"""What is shown of a fit and of a ranking."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, listed, number
from jaxrel.results.fit import Fit
from jaxrel.uncertainty.intervals import Estimate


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
    for name, value in fit.scalars.items():
        error = "fixed" if name in fit.model.fixed else number(fit.scalar_errors[name])
        rows.append(
            [
                name,
                number(value, 8),
                error,
                *(_bounds(estimates[name]) if name in estimates else ["", ""]),
            ]
        )
    derived = {name: estimate for name, estimate in estimates.items() if name not in fit.scalars}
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
