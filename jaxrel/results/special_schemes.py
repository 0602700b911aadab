"""Answers that only one scheme has: for zero failures, and for undisplayed failures."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.checks import positive_number, proportion
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, without_pseudo_failures
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, as_text, number
from jaxrel.errors import DataError
from jaxrel.formulas.zero_failure import ZeroFailureTest, weibayes_scale
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.reading import as_life_data
from jaxrel.results.fit import Fit, fit
from jaxrel.uncertainty.intervals import Estimate


class ZeroFailureReliability(NamedTuple):
    estimate: float
    lower_bound: float
    """Weibayes: it rests on the observed survivals alone."""
    by_pseudo_failures: dict[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class ZeroFailureAnalysis:
    fit: Fit
    """With the chosen pseudo-failure count."""
    sensitivity: dict[float, Fit]
    """With each of several counts."""
    confidence: float
    lower_bound: Fit | None
    """The model held at the Weibayes lower bound of its scale; None unless it is a Weibull."""

    def reliability(self, time: float) -> ZeroFailureReliability:
        bound = self.lower_bound.reliability(time).value if self.lower_bound else np.nan
        others = {count: other.reliability(time).value for count, other in self.sensitivity.items()}
        return ZeroFailureReliability(self.fit.reliability(time).value, bound, others)

    def _view(self, times: Sequence[float] = ()) -> list[Block]:
        fits = {
            f"{count:g} pseudo-failures"
            + (" (chosen)" if count == self.fit.data.pseudo_failures else ""): fit
            for count, fit in self.sensitivity.items()
        }
        if self.lower_bound:
            fits[f"{100 * self.confidence:g}% lower bound (Weibayes)"] = self.lower_bound
        names = self.fit.model.free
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

    def __repr__(self) -> str:
        return as_text(self._view())


def with_pseudo_failures(data: LifeData, count: float) -> LifeData:
    observed = without_pseudo_failures(data)
    if observed.failures or observed.truncated:
        raise DataError(
            "the zero-failure method is for untruncated data without failures; "
            f"these have {data.describe()}"
        )
    result = LifeData.zero_failure(observed.lower, observed.count, count)
    result.source = data.source
    return result


def zero_failure(
    data: Any,
    model: Model | str = "exponential",
    *,
    pseudo_failures: float | None = None,
    confidence: float = 0.95,
    sensitivity: Sequence[float] = (0.1, 0.25, 0.5, 1.0),
) -> ZeroFailureAnalysis:
    """Ji and Huang's estimate from data without failures, beside what it rests on.

    Args:
        data: Survivors only.
        model: A family whose shape is fixed.
        pseudo_failures: The count to assume. By default the data's own, or else 1/2.
        confidence: Of the Weibayes lower bound.
        sensitivity: Other counts to try.

    Returns:
        The estimate, the same with each other count, and the lower bound.

    Example:
        ```python
        jaxrel.zero_failure(jaxrel.example("engine"), jaxrel.Weibull(shape=2))
        ```
    """
    model, data = accepted(model, data)
    confidence = proportion("confidence", confidence)
    count = (data.pseudo_failures or 0.5) if pseudo_failures is None else pseudo_failures
    chosen = fit(with_pseudo_failures(data, positive_number("pseudo_failures", count)), model)
    test = ZeroFailureTest.of(chosen.data)
    counts = sorted(r for r in {count, *sensitivity} if r <= test.units[-1] and r < data.units)
    others = {r: fit(with_pseudo_failures(data, r), model) for r in counts}
    bound = None
    if model.family in ("weibull", "exponential") and model.free == ("scale",):
        scale = weibayes_scale(test, model.fixed.get("shape", 1.0), confidence)
        bound = fit(without_pseudo_failures(chosen.data), model.fix(scale=scale))
    return ZeroFailureAnalysis(chosen, others, confidence, bound)


def display_probability(data: Any, level: float = 0.95) -> Estimate:
    """The chance that a failure is displayed when it happens, with Wilson's interval.

    Exact rows are the displayed failures, and left-censored rows the undisplayed ones. The
    likelihood of that chance is a binomial, free of the lifetimes.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        level: Of the interval.

    Returns:
        The chance, as `value`, `lower` and `upper`.

    Example:
        ```python
        jaxrel.display_probability(jaxrel.LifeData([3, 0, 5], [3, 4, 5]))
        ```
    """
    data = occupied(as_life_data(data))
    if not data.failures or not (data.exact | data.survived | (data.lower == 0)).all():
        raise DataError("the display probability needs failures that are exact or left-censored")
    chance = float(data.count[data.exact].sum()) / data.failures
    z, n = NormalDist().inv_cdf((1 + proportion("level", level)) / 2), data.failures
    centre = (n * chance + z * z / 2) / (n + z * z)
    half = z * (n * chance * (1 - chance) + z * z / 4) ** 0.5 / (n + z * z)
    return Estimate(chance, max(centre - half, 0.0), min(centre + half, 1.0), level, "wilson")
