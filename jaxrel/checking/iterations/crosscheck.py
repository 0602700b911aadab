"""`crosscheck`: every method that applies, side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import Reference, regular
from jaxrel.checking.iterations.approximation import closes_on_mle
from jaxrel.checking.iterations.local import VectorMap
from jaxrel.checking.iterations.updates import TOLERANCE, judge_update
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import (
    INCONCLUSIVE,
    Check,
    MethodResult,
    Report,
    overall,
    titled,
    undecided,
)
from jaxrel.data.summaries import occupied
from jaxrel.errors import NoMLEError, NotApplicableError
from jaxrel.fitting import methods as registry
from jaxrel.fitting.attempts import NEWTON, Method
from jaxrel.fitting.estimation import Estimation, estimate
from jaxrel.fitting.record import Record
from jaxrel.fitting.strategies.general import NotFiniteError
from jaxrel.fitting.surface import Surface
from jaxrel.formulas import mcem
from jaxrel.likelihood import accepted
from jaxrel.maximizers.problem import params_at
from jaxrel.models.base import Model
from jaxrel.results.fit import Fit, fit
from jaxrel.runtime.numerics import Params, public

EXACT_WITHIN = 1e-6
_WITHIN = {"exact": EXACT_WITHIN, "maximizer": 1e-4, "random": 6 * mcem.TARGET_ERROR}
"""In standard errors. None depends on what the method says of itself."""

_REFERENCES = ("newton", "lbfgs", "numpyro")
_TIMEOUT = 600.0


def crosscheck(
    data: Any,
    model: Model | str = "weibull",
    methods: Sequence[str] | None = None,
    *,
    seed: int = 0,
) -> Report:
    """Fit by each method from its own start, and hold every formula against the maximizers.

    Args:
        data: Anything that `fit` takes.
        model: A model or its name.
        methods: By default, all that apply. Newton's method always runs: distances are from it.
        seed: For the methods that draw random numbers.

    Returns:
        A `Report`. Its `methods` hold each method's result, and its `fit` the MLE.

    Example:
        ```python
        jaxrel.crosscheck(jaxrel.example("diesel_fan"), "exponential", ["em"]).verdict
        ```
    """
    return crosscheck_with_progress(data, model, methods, seed, lambda name: None)


@public
def crosscheck_with_progress(
    data: Any,
    model: Model | str,
    methods: Sequence[str] | None,
    seed: int,
    started: Callable[[str], Any],
) -> Report:
    model, data = accepted(model, data)
    model = model.underlying
    names = [methods] if isinstance(methods, str) else methods or registry.applicable(model, data)
    chosen = {name: registry.chosen(name, model, data) for name in ["newton", *names]}
    report, start = titled("Cross-check of", model), _distant_start(model, data)
    started("newton")
    try:
        newton = estimate(data, model, "newton", start, seed)
    except NoMLEError as error:
        return replace(report, checks=[undecided("reference", f"there is no MLE: {error}")])
    except NotFiniteError as error:
        return replace(report, checks=[undecided("reference", str(error))])
    best = Fit(**vars(newton.record))
    found = regular(best)
    rows, checks = [], [undecided("reference", found)] if isinstance(found, str) else []
    warnings = []
    for name, method in chosen.items():
        started(name)
        try:
            result = newton if name == "newton" else estimate(data, model, name, start, seed)
        except NotApplicableError as error:
            warnings.append(f"{name} was left out: {error}")
        except NoMLEError as error:
            checks.append(undecided(f"{name}: estimate", str(error)))
        else:
            own = [] if isinstance(found, str) else _judge(method, result, found, seed)
            checks += [replace(check, name=f"{name}: {check.name}") for check in own]
            rows.append(_row(method, result, found, own, seed))
    if any(not check.decisive and check.name.split(":")[0] in _REFERENCES for check in checks):
        checks = [replace(check, decisive=check.passed) for check in checks]
        rows = [
            row._replace(verdict=INCONCLUSIVE) if row.verdict == "refuted" else row for row in rows
        ]
    widths = [x.tolerance for x in checks if x.name.endswith(("the MLE", "newton: zero score"))]
    resolution = max((width for width in widths if not math.isnan(width)), default=None)
    return replace(
        report, checks=checks, warnings=warnings, methods=rows, fit=best, resolution=resolution
    )


def _distant_start(model: Model, data: Any) -> Params | None:
    """A start away from the usual one, which for some families and data is the MLE itself."""
    if model.kind != "linear" or not model.free:
        return None
    surface = Surface(model, occupied(data))
    with np.errstate(all="ignore"):
        start = model.starts(surface.sample)[0]
        if model.outside_domain(start):
            return None
        start = params_at(model, surface.chart(start), np.full(len(model.free), -0.3))
    return None if model.outside_domain(start) else start


def _row(
    method: Method, result: Estimation, found: Reference | str, checks: list[Check], seed: int
) -> MethodResult:
    record, attempt, surface = result
    model = record.model
    direct = model.kinked or not model.free
    steps = [record.params] * model.kinked if direct else method.path(surface, attempt, seed)
    return MethodResult(
        record.method,
        record.params,
        record.loglik,
        math.nan if isinstance(found, str) else found.distance(record.params),
        record.iterations,
        overall(checks) if checks else INCONCLUSIVE,
        attempt.note,
        tuple(map(model.canonical, steps)),
    )


def _judge(method: Method, result: Estimation, found: Reference, seed: int) -> list[Check]:
    if method is NEWTON:
        return _is_a_maximum(found)
    if method.kind == "approximate" and result.record.status != "not_converged":
        return _closes(result.record, found, seed)
    finding = Finding([_reaches(method, result.record, found)])
    if method.kind == "exact" and not found.model.kinked:
        update = method.stepper(result.surface)
        formula = Guarded(lambda params, data: update(params), _TIMEOUT)
        with formula.watched():
            step = VectorMap(formula, found, seed)
            judge_update(finding, step, found.spread(), EXACT_WITHIN, method.monotone)
    return finding.checks


def _is_a_maximum(found: Reference) -> list[Check]:
    length, curvature = found.stationarity(found.params)
    return [
        Check("zero score", length, EXACT_WITHIN, decisive=length <= EXACT_WITHIN),
        Check("negative-definite Hessian", curvature, 0.0, "largest eigenvalue", curvature <= 0),
    ]


def _closes(result: Record, found: Reference, seed: int) -> list[Check]:
    formula = Guarded(lambda data: fit(data, found.model, result.method).params, _TIMEOUT)
    return closes_on_mle(formula, found.model, Case("", found.data), TOLERANCE, seed).checks


def _reaches(method: Method, result: Record, found: Reference) -> Check:
    """Check that a method ends at the MLE. A maximizer's miss only puts the reference in doubt."""
    name, tolerance = "reaches the MLE", _WITHIN.get(method.kind, EXACT_WITHIN)
    distance, is_formula = found.distance(result.params), method.kind != "maximizer"
    if result.status == "not_converged":
        near = not distance > tolerance
        return Check(name, distance, tolerance, "it did not converge", is_formula and not near)
    if distance > tolerance and found.fit.status == "local":
        length, curvature = found.stationarity(result.params)
        if curvature < 0 and length <= tolerance:
            if abs(result.loglik - found.loglik) < 1e-7 + tolerance**2:
                return Check(name, length, tolerance, "at another maximum of the same height")
            side = "lower" if result.loglik < found.loglik else "higher"
            note = f"at another local maximum, {side} than Newton's"
            return Check(name, distance, tolerance, note, decisive=False)
    return Check(name, distance, tolerance, "", is_formula or distance <= tolerance)
