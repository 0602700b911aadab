"""A user's Q(params | current): its gradient at `current` is the score, and the M step lifts it."""

import functools
import itertools
import math

import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import Reference
from jaxrel.checking.iterations.local import Local, VectorMap
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check
from jaxrel.models.returned import Fault

_PROBE = 0.01


class _FaultyError(Exception):
    pass


def _value(q: Guarded, reference: Reference, current: np.ndarray, vector: np.ndarray) -> float:
    result = q(reference.at(vector), reference.at(current), reference.data)
    if not isinstance(result, Fault) and not (
        np.size(result) == 1 and np.asarray(result).dtype.kind in "fiu"
    ):
        result = Fault("bad result", "Q did not return one number")
    if isinstance(result, Fault):
        raise _FaultyError(result)
    return float(np.asarray(result).item())


def _gradient(value: functools.partial[float], at: np.ndarray) -> np.ndarray:
    """The gradient by differences, since Q may be plain NumPy."""
    return np.array(
        [
            np.array([1, -8, 8, -1])
            @ [value(at + k * move) for k in (-2, -1, 1, 2)]
            / (12 * _PROBE)
            for move in _PROBE * np.eye(len(at))
        ]
    )


def _hessian(value: functools.partial[float], at: np.ndarray) -> np.ndarray:
    moves, hessian = _PROBE * np.eye(len(at)), np.zeros((len(at), len(at)))
    for i, j in itertools.combinations_with_replacement(range(len(at)), 2):
        corners = [
            a * b * value(at + a * moves[i] + b * moves[j]) for a in (1, -1) for b in (1, -1)
        ]
        hessian[i, j] = hessian[j, i] = sum(corners) / (4 * _PROBE**2)
    return hessian


def check_q(
    finding: Finding,
    q: Guarded,
    step: VectorMap,
    points: list[np.ndarray],
    local: Local,
    tolerance: float,
) -> None:
    reference, model = step.reference, step.reference.model
    gaps, shortfalls, falls = [], [], []
    try:
        for current in [*points, 0 * points[0]]:
            value = functools.partial(_value, q, reference, current)
            params = reference.at(current)
            score = reference.derivatives(params)[0]
            slope = np.linalg.solve(
                (model.link_jacobian(params) @ reference.axes).T, _gradient(value, current)
            )
            gaps.append(
                np.abs(slope - score) * reference.errors / (1 + np.abs(score) @ reference.errors)
            )
            if (landed := step(current)) is not None:
                curvature = _hessian(value, landed)
                concave = np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[-1] < 0
                short = np.linalg.solve(curvature, _gradient(value, landed)) if concave else np.inf
                shortfalls.append(float(np.linalg.norm(short)))
                falls.append(value(current) - value(landed))
    except _FaultyError as error:
        finding.add_fault(error.args[0], "in Q")
        return
    worst = np.max(gaps, axis=0)
    name = model.free[int(worst.argmax())]
    gap, shortfall = float(worst.max()), max(shortfalls, default=np.inf)
    allowed = max(tolerance, 1e-5)
    message = (
        ""
        if gap <= allowed
        else f"the derivative of Q in {name} is not the score: the E step is wrong"
    )
    checks = [Check("gradient of Q", gap, allowed, message)]
    allowed += 5 * local.noise * math.sqrt(step.repeats)
    fall = max(falls, default=np.inf)
    if shortfall <= allowed:
        checks.append(Check("M step", shortfall, allowed))
    else:  # Raising Q is enough, as in ECM and generalized EM.
        message = f"it stops {shortfall:.3g} standard errors from the top of Q"
        slack = allowed**2 * local.amplification + 1e-12 * abs(reference.loglik)
        if fall <= slack:
            finding.warnings.append(
                f"the step raises Q without maximising it ({message}), as ECM and generalized EM do"
            )
        else:
            message = f"the update lowers Q by {fall:.3g}: the M step does not match Q"
        checks.append(Check("M step", fall, slack, message))
    for check, failure in zip(checks, ("wrong Q", "wrong M step")):
        if finding.failure and not check.passed:
            finding.explanation += f". Also, {check.message}"
        finding.add(check, failure, name if failure == "wrong Q" else None)
