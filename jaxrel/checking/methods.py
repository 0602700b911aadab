"""`crosscheck`: every method that applies, side by side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.checking.cases import Case, Finding
from jaxrel.checking.estimators import closes_on_mle
from jaxrel.checking.guard import Guarded
from jaxrel.checking.local import VectorMap
from jaxrel.checking.reference import Reference, regular
from jaxrel.checking.report import INCONCLUSIVE, Check, MethodResult, Report, overall, undecided
from jaxrel.checking.updates import TOLERANCE, judge_update
from jaxrel.data.summaries import occupied
from jaxrel.errors import NoMLEError, NotApplicableError
from jaxrel.fitting import methods as registry
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.search import Attempt
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import accepted
from jaxrel.maximizers.problem import params_at
from jaxrel.models.base import Model
from jaxrel.models.custom import LogLikelihood, Reparameterized
from jaxrel.models.families import Exponential2, LinearModel
from jaxrel.results.fit import Fit, fit
from jaxrel.runtime.numerics import Params, float64

EXACT_WITHIN = 1e-6
MAXIMIZERS_WITHIN = 1e-4
"""Both in standard errors."""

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

    `methods` defaults to all that apply. Newton's method always runs: distances are from it.
    """
    return crosscheck_with_progress(data, model, methods, seed, lambda name: None)


@float64
def crosscheck_with_progress(
    data: Any,
    model: Model | str,
    methods: Sequence[str] | None,
    seed: int,
    started: Callable[[str], Any],
) -> Report:
    model, data = accepted(model, data)
    if isinstance(model, Reparameterized):
        model = model.base
    names = [methods] if isinstance(methods, str) else methods or registry.applicable(model, data)
    chosen = {name: registry.chosen(name, model, data) for name in ["newton", *names]}
    title = f"Cross-check of {model}"
    start = _distant_start(model, data)
    started("newton")
    try:
        best, newton = fit_with_attempt(data, model, "newton", start, seed)
    except NoMLEError as error:
        return Report(title, [undecided("reference", f"there is no MLE: {error}")])
    found = regular(best)
    rows, checks = [], [undecided("reference", found)] if isinstance(found, str) else []
    warnings = []
    for name, method in chosen.items():
        started(name)
        try:
            result, attempt = (
                (best, newton)
                if name == "newton"
                else fit_with_attempt(data, model, name, start, seed)
            )
        except NotApplicableError as error:
            warnings.append(f"{name} was left out: {error}")
            continue
        except NoMLEError as error:
            checks.append(undecided(f"{name}: estimate", str(error)))
            continue
        own: list[Check] = []
        if isinstance(found, Reference):
            own = _judge(name, method, result, found, seed)
        checks += [replace(check, name=f"{name}: {check.name}") for check in own]
        distance = found.distance(result.params) if isinstance(found, Reference) else math.nan
        note = attempt.solution.message if attempt.solution else ""
        verdict = overall(own) if own else INCONCLUSIVE
        path = _path(result, attempt)
        rows.append(
            MethodResult(
                name, result.params, result.loglik, distance, result.iterations, verdict, note, path
            )
        )
    if any(not check.decisive and check.name.split(":")[0] in _REFERENCES for check in checks):
        checks = [replace(check, decisive=check.passed) for check in checks]
        rows = [
            row._replace(verdict=INCONCLUSIVE) if row.verdict == "refuted" else row for row in rows
        ]
    return Report(title, checks, warnings=warnings, methods=rows, fit=best)


def fit_with_attempt(*arguments: Any) -> tuple[Fit, Attempt]:
    record, attempt = estimate(*arguments)
    return Fit(**vars(record)), attempt


def _distant_start(model: Model, data: Any) -> Params | None:
    """For some families and data the usual start is the MLE, and a method would prove nothing."""
    if not isinstance(model, LinearModel) or not model.free:
        return None
    surface = Surface(model, occupied(data))
    with np.errstate(all="ignore"):
        start = model.starts(surface.sample)[0]
        if model.outside_domain(start):
            return None
        start = params_at(model, surface.chart(start), np.full(len(model.free), -0.3))
    return None if model.outside_domain(start) else start


def _judge(
    name: str, method: registry.Method, result: Fit, found: Reference, seed: int
) -> list[Check]:
    if name == "newton":
        length, curvature = found.stationarity(found.params)
        return [
            Check("zero score", length, EXACT_WITHIN, decisive=length <= EXACT_WITHIN),
            Check(
                "negative-definite Hessian", curvature, 0.0, "largest eigenvalue", curvature <= 0
            ),
        ]
    model = found.model
    if method.kind == "approximate":
        formula = Guarded(lambda data: fit(data, model, name).params, _TIMEOUT)
        return closes_on_mle(formula, model, Case("", found.data), TOLERANCE, seed).checks

    tolerance = {"maximizer": MAXIMIZERS_WITHIN, "exact": EXACT_WITHIN}.get(
        method.kind, 6 * (result.monte_carlo_error or 0.0) + EXACT_WITHIN
    )
    distance, note = found.distance(result.params), ""
    decisive = method.kind != "maximizer" or distance <= tolerance
    if distance > tolerance and found.fit.status == "local":
        length, curvature = found.stationarity(result.params)
        if curvature < 0 and length <= tolerance:
            distance, decisive = length, result.loglik < found.loglik
            note = f"at another local maximum, {'lower' if decisive else 'higher'} than Newton's"
    finding = Finding([Check("reaches the MLE", distance, tolerance, note, decisive)])
    if method.updater and not isinstance(model, Exponential2):
        update = method.updater(model, found.data)
        formula = Guarded(lambda params, data: update(params), _TIMEOUT)
        with formula.watched():
            step = VectorMap(formula, found, seed)
            judge_update(finding, step, found.spread(), EXACT_WITHIN, method.monotone)
    return finding.checks


def _path(result: Fit, attempt: Attempt) -> tuple[Params, ...]:
    """Newton's method keeps no path, so it is run again with a growing limit on its steps."""
    model = result.model
    if attempt.solution is not None:
        return tuple(map(model.canonical, attempt.solution.path))
    if not model.free:
        return ()
    data = result.data if isinstance(model, LogLikelihood) else occupied(result.data)
    surface = Surface(model, data, concave=result.status == "global")
    steps = [
        surface.step(attempt.start, limit).params for limit in range(min(result.iterations, 30) + 1)
    ]
    return (*map(model.canonical, steps), result.params)
