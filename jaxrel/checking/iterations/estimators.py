"""`check_estimator`: a one-shot formula that equals the MLE, or closes on it as n grows."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxrel import schemes
from jaxrel.checking.harness.cases import Case, gather
from jaxrel.checking.harness.diagnosis import reads_its_data
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry, Screen, on_samples
from jaxrel.checking.harness.reference import Edge, maximum, reference, rival
from jaxrel.checking.iterations.boundary import check_value
from jaxrel.checking.iterations.updates import TOLERANCE
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_params
from jaxrel.models.simulator import size_of
from jaxrel.runtime.numerics import Params, public

_GROWTH = (1, 10, 100)
_SAMPLES = 25
_LARGEST = 200_000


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
        approximate: Check instead that its distance from the MLE, in standard errors, at least
            halves when n grows a hundredfold. That simulates from the scheme; for a complete, type
            I, type II or grouped data set, from the same plan at its MLE.

    Returns:
        A `Report`, with the verdict and, on a refutation, its diagnosis.

    Example:
        ```python
        def mean_life(data):
            return {"scale": data.count @ data.lower / data.failures}

        jaxrel.check_estimator(mean_life, jaxrel.example("diesel_fan"), "exponential")
        ```
    """
    model, cases = gather(data, model, truth)
    tolerance = positive_number("tolerance", tolerance)

    def examine(formula: Guarded, data: Any, _: Any = None) -> Finding:
        finding = _exact(formula, model, data, tolerance)
        finding.explainable = bool(finding.failure) and reads_its_data(formula, data)
        return finding

    def closes(formula: Guarded, case: Case, seed: int) -> tuple[Case, Finding]:
        return case, closes_on_mle(formula, model, case, tolerance, seed)

    def screen(case: Case) -> Screen:
        sample = case.data
        if approximate and case.scheme and case.truth:
            sample = case.scheme._resized(max(1, 1000 / case.scheme.n)).simulate(model, case.truth)
        found, allowed = reference(model, sample), 1.5 if approximate else tolerance

        def near(formula: Guarded) -> bool:
            params = as_params(formula(sample), model, closed=True)
            if isinstance(params, Fault) or isinstance(found, str):
                return not isinstance(params, Fault)
            return found.distance(params) <= allowed

        return near

    judge = closes if approximate else on_samples(model, examine, _SAMPLES)
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, None if approximate else examine)
    return inquiry.report(estimator, explain, repair)


def _exact(formula: Guarded, model: Model, data: Any, tolerance: float) -> Finding:
    found = maximum(model, data)
    if isinstance(found, str):
        return Finding.without_reference(found)
    if isinstance(found, Edge):
        return check_value(found, formula(data), tolerance)
    finding, params = Finding(resolution=tolerance), as_params(formula(data), model)
    if isinstance(params, Fault):
        return finding.add_fault(params, "on these data")
    other = rival(found, params)
    if isinstance(other, str):
        return Finding([undecided("reference", other)])
    if other and other.loglik > found.loglik + 1e-7:
        finding.warnings.append(
            "the formula found a higher maximum than `fit`, and is held to that"
        )
    found = other or found
    gaps = np.abs([params[name] - found.params[name] for name in model.free]) / found.errors
    name, distance = model.free[int(gaps.argmax())], found.distance(params)
    message = (
        f"{name} is {params[name]:.8g} where the MLE is {found.params[name]:.8g} "
        f"({gaps.max():.2g} standard errors)"
    )
    check = Check("equals the MLE", distance, tolerance, message if distance > tolerance else "")
    finding.add(check, "not the MLE", name)
    return finding


def _plan_of(data: LifeData) -> schemes.Scheme | None:
    """The test plan, where the rows leave no doubt of it."""
    n, ends = max(round(data.units), 10), np.unique(data.lower[data.survived & (data.count > 0)])
    if data.truncated or len(ends) > 1:
        return None
    if not data.exact.any():
        times = np.unique(np.append(data.lower, data.upper))
        return schemes.Grouped(n, times[(times > 0) & (times < np.inf)].tolist())
    if not (data.exact | data.survived).all():
        return None
    last = data.lower[data.exact].max()
    if not len(ends):
        return schemes.Complete(n)
    if ends[0] == last:
        return schemes.TypeII(n, max(2, round(n * data.failures / data.units)))
    return schemes.TypeI(n, float(ends[0])) if ends[0] > last else None


def closes_on_mle(
    formula: Guarded, model: Model, case: Case, tolerance: float, seed: int
) -> Finding:
    scheme, truth = case.scheme, case.truth
    if model.bare and not (model.simulator and model.simulator.has_size):
        reason = "an approximation is judged as n grows: give the model simulate(params, n, rng)"
        return Finding([undecided("closes on the MLE", reason)])
    if scheme is None or truth is None:
        found = reference(model, case.data)
        if isinstance(found, str):
            return Finding.without_reference(found)
        truth = found.params
        if model.bare:
            scheme = schemes.Complete(max(size_of(case.data), 10))
        else:
            scheme = None if model.stresses else _plan_of(case.data)
    if scheme is None:
        reason = "an approximation is judged as n grows: give a scheme to simulate from"
        return Finding([undecided("closes on the MLE", reason)])
    base = min(1.0, _LARGEST / (_GROWTH[-1] * scheme.n))
    plans = [scheme._resized(base * factor) for factor in _GROWTH]
    finding, medians = Finding(), []
    for plan in plans:
        samples = [_gap(formula, model, plan, truth, seed + i) for i in range(_SAMPLES)]
        gaps = [
            sample.checks[0].value
            for sample in samples
            if sample.checks[0].name == "equals the MLE"
        ]
        faulty = [sample for sample in samples if sample.checks[0].name == "valid result"]
        if len(faulty) > len(gaps) and plan is plans[-1]:
            return faulty[0]
        if faulty:
            finding.warnings.append(
                f"no valid result on {len(faulty)} of {_SAMPLES} samples of n = {plan.n}"
            )
        medians.append(float(np.median(gaps)) if gaps else math.nan)
    first = next((gap for gap in medians[:-1] if not math.isnan(gap)), math.nan)
    if math.isnan(first + medians[-1]):
        return Finding([undecided("closes on the MLE", "too few samples had an MLE and a result")])
    message = "the median distance from the MLE is " + ", ".join(
        f"{gap:.2g} at n = {plan.n}" for gap, plan in zip(medians, plans)
    )
    blamed = [sample.parameter for sample in samples if sample.parameter]
    check = Check("closes on the MLE", medians[-1], max(tolerance, min(first / 2, 0.5)), message)
    finding.resolution = check.tolerance
    finding.add(check, "does not close on the MLE", max(blamed, key=blamed.count, default=None))
    return finding


def _gap(formula: Guarded, model: Model, plan: schemes.Scheme, truth: Params, seed: int) -> Finding:
    return _exact(formula, model, plan.simulate(model, truth, seed), 0.0)
