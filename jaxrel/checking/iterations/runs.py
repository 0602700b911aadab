"""An update iterated from spread starts: where it ends, and whether it climbs on the way."""

import math
import time
from typing import NamedTuple

import numpy as np

from jaxrel.checking.harness.reference import Reference
from jaxrel.checking.iterations.local import Local, VectorMap
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, undecided
from jaxrel.display.wording import counted
from jaxrel.fitting.components import is_cluster, is_spike
from jaxrel.fitting.extrapolation import iterate, to_fixed_point
from jaxrel.models.returned import Fault

_PATIENCE = 150
_SECONDS = 4.0
_WIDEST = 0.5
"""Standard errors: how near a random run must come, however noisy it is."""


class Trial(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    heights: np.ndarray
    """The log-likelihood at each plain step."""
    fault: Fault | None
    allowed: float
    still_closing: bool


def _trial(step: VectorMap, start: np.ndarray, local: Local, tolerance: float) -> Trial:
    reference = step.reference
    allowed = tolerance + local.residual_error * local.amplification
    if local.random:
        return _random_trial(step, start, local, tolerance)
    resolution = max(tolerance / 30, local.noise * local.amplification)
    run = to_fixed_point(step, start, resolution, _PATIENCE, local.probe, leaps=60)
    points = run.states
    stepped = points[: len(points) - run.leaps]
    heights = np.array([reference.surface.loglik(reference.at(point)) for point in stepped])
    lengths = np.linalg.norm(points[len(points) // 2 :], axis=1)
    closing = (
        not run.converged
        and local.attracts
        and local.rate > 0.9
        and lengths[-1] < 0.999 * lengths[0]
    )
    noisy = local.noise > tolerance / 1000
    return Trial(
        start, points[-1], heights, step.fault if run.failed else None, allowed, closing and noisy
    )


def _random_trial(step: VectorMap, start: np.ndarray, local: Local, tolerance: float) -> Trial:
    """A run of a random update, whose end is the mean of its later steps."""
    rate = float(np.clip(local.rate, 0.1, 0.999))
    steps, deadline = int(np.clip(-9 / math.log(rate), 40, 600)), time.process_time() + _SECONDS
    run = iterate(step, start, lambda _: time.process_time() > deadline, steps)
    later = np.array(run.states[len(run.states) // 2 :])
    wander = min(1 / math.sqrt(1 - rate**2), local.amplification / math.sqrt(len(later)))
    allowed = tolerance + 5 * local.noise * wander + local.residual_error * local.amplification
    allowed += 2 * float(np.linalg.norm(start)) * rate ** len(later)
    some = run.states[:: max(1, len(run.states) // 3)]
    heights = np.sort([step.reference.surface.loglik(step.reference.at(x)) for x in some])
    end, fault = (run.states[-1], step.fault) if run.failed else (later.mean(axis=0), None)
    return Trial(start, end, heights, fault, min(allowed, _WIDEST), allowed > _WIDEST)


def _fall(trial: Trial) -> float:
    return float(np.nanmax(-np.diff(trial.heights), initial=0.0))


def _climbed_away(reference: Reference, trial: Trial) -> bool:
    """Whether the run climbed to a spike or a ridge, as a right update may if there is one."""
    if reference.fit.status == "global" or _fall(trial) > 1e-6 or len(trial.heights) < 3:
        return False
    end = reference.at(trial.end)
    step, curvature = reference.stationarity(end)
    on_ridge = step < 1e-2 and curvature > -1e-6
    narrow = is_spike(reference.surface, end) or (
        trial.fault is not None and is_cluster(reference.surface, end)
    )
    return trial.heights[-1] > reference.loglik + 1e-3 or on_ridge or narrow


def _miss(reference: Reference, trial: Trial) -> float:
    """The distance from the MLE, or from another true local maximum if the run ended at one."""
    distance = float(np.linalg.norm(trial.end))
    if distance > trial.allowed and reference.fit.status != "global":
        step, curvature = reference.stationarity(reference.at(trial.end))
        if curvature < 0 and step <= trial.allowed:
            return step
    return distance


def _listed(reference: Reference, vector: np.ndarray) -> str:
    params = reference.at(vector)
    return ", ".join(f"{name}={params[name]:.6g}" for name in reference.model.free)


def check_runs(
    finding: Finding,
    step: VectorMap,
    starts: list[np.ndarray],
    local: Local,
    tolerance: float,
    monotone: bool,
) -> None:
    reference = step.reference
    trials = [_trial(step, start, local, tolerance) for start in starts]
    misses = [math.inf if trial.fault else _miss(reference, trial) for trial in trials]
    judged = [
        (miss, trial)
        for miss, trial in zip(misses, trials)
        if miss <= trial.allowed or not _climbed_away(reference, trial)
    ]
    if len(judged) < len(trials):
        finding.warnings.append(
            "from some starts the update climbs to a spike or a ridge; they are not judged"
        )
    for _, trial in judged:
        if trial.fault:
            finding.add_fault(trial.fault, f"at {_listed(reference, trial.end)}")
            break
    if monotone and not local.random:
        _check_ascent(finding, reference, trials, local)
    if not judged:
        finding.checks.append(undecided("convergence", "no start led to a regular maximum"))
        return

    miss, worst = max(
        judged, key=lambda pair: (pair[0] > pair[1].allowed and not pair[1].still_closing, pair[0])
    )
    reached = sum(miss <= trial.allowed for miss, trial in judged)
    message = f"{reached} of {counted(len(judged), 'start')}"
    if miss > worst.allowed:
        message += (
            f"; from {_listed(reference, worst.start)} it ends at {_listed(reference, worst.end)}"
        )
    timed_out = worst.fault is not None and worst.fault.kind == "timeout"
    decisive = miss <= worst.allowed or not (worst.still_closing or timed_out)
    finding.add(
        Check("convergence", miss, worst.allowed, message, decisive), "converges only nearby"
    )
    if not worst.fault and not local.random:
        length, curvature = reference.stationarity(reference.at(worst.end))
        # The Newton step and the distance agree only to first order.
        allowed = worst.allowed * (1 + worst.allowed)
        finding.add(
            Check("zero score", length, allowed, "at the limit", decisive), "wrong fixed point"
        )
        note = "largest eigenvalue at the limit"
        finding.add(Check("negative-definite Hessian", curvature, 0.0, note), "wrong fixed point")


def _check_ascent(
    finding: Finding, reference: Reference, trials: list[Trial], local: Local
) -> None:
    worst = max(trials, key=_fall)
    slack = local.residual_error
    allowed = 1e-9 + 1e-12 * abs(reference.loglik) + slack * (1 + slack)
    message = "largest fall of the log-likelihood"
    if _fall(worst) > allowed:
        step = int(np.nanargmax(-np.diff(worst.heights))) + 1
        message = (
            f"the log-likelihood falls by {_fall(worst):.3g} at step {step} from "
            f"{_listed(reference, worst.start)}"
        )
    finding.add(Check("ascent", _fall(worst), allowed, message), "not monotone")
