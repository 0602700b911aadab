"""`check_estimator`: a one-shot formula that equals the MLE, or closes on it as n grows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.endings import drawn
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, on_samples
from jaxrel.checking.harness.reference import Edge, Reference, maximum, remembered
from jaxrel.checking.harness.repair.search import Screen
from jaxrel.checking.iterations.approximation import closes_on_mle, ladder
from jaxrel.checking.iterations.exactness import equals_mle
from jaxrel.checking.iterations.updates import TOLERANCE
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Report
from jaxrel.data.checks import positive_number
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_params
from jaxrel.runtime.numerics import public

_SAMPLES = 25
_ON_CORRECTIONS = (
    "Closing on the MLE does not show a correction term to be right, since that fades as n grows "
    "whatever its sign. For a Bayes estimate, such as Lindley's, use check_bayes."
)


@public
def check_estimator(
    estimator: Callable[..., Mapping[str, Any]],
    data: Any,
    model: Model | str,
    approximate: bool = False,
    *,
    truth: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    timeout: float = 20.0,
    explain: bool = True,
    repair: bool = False,
) -> Report:
    """Check that `estimator(data) -> params` is the MLE.

    Args:
        estimator: `estimator(data)` returns a dict of parameters.
        data: As for `check_update`, which describes the other arguments too.
        model: A model or its name.
        approximate: Check instead that its distance from the MLE, in standard errors, keeps
            falling as n grows. That simulates from the scheme; for a complete, type I, type II or
            grouped data set, from the same plan at its MLE. That does not show a correction term
            to be right: for a Bayes estimate, use `check_bayes`.

    Returns:
        A `Report`, with the verdict and, on a refutation, its diagnosis.

    Example:
        ```python
        def mean_life(data):
            return {"scale": data.count @ data.lower / data.failures}

        jaxrel.check_estimator(mean_life, jaxrel.example("diesel_fan"), "exponential")
        ```
    """
    largest = (lambda scheme: ladder(scheme)[-1]) if approximate else None
    model, cases = gather(data, model, truth, seed, largest)
    tolerance, maximum_of = positive_number("tolerance", tolerance), remembered(maximum, model)

    def examine(formula: Guarded, data: Any, _: Any = None) -> Finding:
        return equals_mle(formula, maximum_of(data), data, tolerance)

    def closes(formula: Guarded, case: Case, seed: int) -> tuple[Case, Finding]:
        return case, closes_on_mle(formula, model, case, tolerance, seed)

    def screen(case: Case, refuted: Guarded) -> Screen:
        if not (approximate and case.scheme and case.truth):
            return _near(maximum_of(case.data), case.data, 1.5 if approximate else tolerance)
        plan = case.scheme._resized(max(1, 3000 / case.scheme.n))
        sample = next(drawn(model, plan, case.truth, case.ending, seed))
        errors = _near(maximum_of(sample), sample, 1.0)(refuted)
        allowed = 1.5 if errors is None else np.clip(0.7 * np.abs(errors).max(), 0.1, 1.5)
        return _near(maximum_of(sample), sample, allowed)

    judge = closes if approximate else on_samples(model, examine, _SAMPLES)
    recheck = None if approximate else examine
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, recheck)
    inquiry = replace(inquiry, resizes=approximate, needs_the_law=approximate)
    report = inquiry.report(estimator, explain, repair)
    return (
        replace(report, diagnosis=_ON_CORRECTIONS)
        if approximate and not report.diagnosis
        else report
    )


def _near(found: Reference | Edge | str, data: Any, allowed: float) -> Screen:
    def errors(formula: Guarded) -> np.ndarray | None:
        if isinstance(found, str):
            return np.zeros(1)
        params = as_params(formula(data), found.fit.model, closed=True)
        return None if isinstance(params, Fault) else found.gaps(params) / allowed

    return errors
