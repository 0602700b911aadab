"""Judging a formula for a Bayes estimate: by its one value, or by the mean of many runs."""

import math
import time
from typing import Any

import numpy as np

from jaxrel.checking.bayes.references import COARSEST, UNIT
from jaxrel.checking.bayes.targets import ROUNDING, Target
from jaxrel.checking.harness import small_errors
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, Check, undecided
from jaxrel.models.returned import Fault, as_number
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.bayes.estimates import METHODS

_FAILURE = "wrong Bayes estimate"
_FIRST_LOOK, _LEAST_RUNS, _MOST_RUNS, _SECONDS = 16, 6, 32_768, 20.0
_ENOUGH = 0.01
"""Of the resolution, in posterior deviations."""
_FALSE_ALARM, _MISS = 1e-5, 1e-4
"""At each look at the mean."""
_ONE_SEED = 0.5
"""The largest error, in posterior deviations, that is put down to a fixed seed."""


def value_of(formula: Guarded, data: Any, seed: int) -> float | Fault:
    found = as_number(formula(data, seed=seed))
    if isinstance(found, float) and not math.isfinite(found):
        return Fault("leaves the domain", f"it returned {found}")
    return found


def compare(formula: Guarded, data: Any, target: Target, tolerance: float, seed: int) -> Finding:
    deadline = time.process_time() + _SECONDS
    runs, look = list[float](), _FIRST_LOOK
    with Wait("runs") as wait:
        while True:
            value = value_of(formula, data, _MOST_RUNS * (seed % _MOST_RUNS) + len(runs))
            if isinstance(value, Fault):
                where = f"in run {len(runs) + 1}" if runs else "on these data"
                return Finding(random=bool(runs)).add_fault(value, where)
            runs.append(value)
            wait.advance()
            # A chain that is short, or sticks, may give one value twice.
            if len(runs) == 2 + 2 * bool(formula.randomness) and _are_equal(runs):
                return _of_one_value(formula, value, target, tolerance)
            is_last = time.process_time() > deadline and len(runs) >= _LEAST_RUNS
            if is_last or len(runs) == look:
                finding, is_settled = _of_many_values(
                    np.array(runs), target, target.allowed(tolerance)
                )
                if is_settled or is_last or (look := 2 * look) > _MOST_RUNS:
                    return finding


def _are_equal(runs: list[float]) -> bool:
    return max(runs) - min(runs) <= ROUNDING * abs(runs[0])


def _of_one_value(formula: Guarded, value: float, target: Target, tolerance: float) -> Finding:
    gap, allowed = abs(value - target.value), target.allowed(tolerance)
    error, relative = gap / target.deviation, gap / (abs(target.value) or target.deviation)
    finding = Finding(
        resolution=max(allowed, min(error, allowed) + target.error), relative=relative
    )
    check = Check("estimate", error, allowed, f"it gives {target.gap(value)}" * (error > allowed))
    if check.passed and allowed > target.tolerated(COARSEST) / 2:
        check = undecided("estimate", f"the reference is good only to {allowed:.2g} {UNIT}")
    elif allowed < error < _ONE_SEED and small_errors.draws(formula.function, target.density.data):
        check = undecided(
            "estimate",
            f"{check.message}. It draws the same random numbers in each call, so that may be the "
            "error of one seed. Take the generator as an argument named rng, and it is judged by "
            "its mean",
        )
    finding.add(check, _FAILURE, target.parameter)
    if finding.failure and (method := target.method_that_gives(value, tolerance)):
        finding.explanation += f". It is {METHODS[method]}; give method={method!r}"
        finding.explainable = False
    return finding


def _of_many_values(runs: np.ndarray, target: Target, allowed: float) -> tuple[Finding, bool]:
    """The finding on the mean of these runs, and whether more runs are needless.

    A right Monte Carlo estimate of variance v is biased by an amount of the order of v, as a ratio
    or the logarithm of a mean is; and a little by its start. That is allowed for.
    """
    from scipy.stats import t

    errors = (runs - target.value) / target.deviation
    bias, spread = float(abs(errors.mean())), float(errors.std(ddof=1))
    noise = spread / math.sqrt(len(runs))
    slack = allowed + min(spread / 2, _ENOUGH / 2 + 3 * spread**2)
    tolerance = slack + t.isf(_FALSE_ALARM, len(runs) - 1) * noise
    bound = bias + t.isf(_MISS, len(runs) - 1) * noise
    is_wrong = not bias <= tolerance
    resolution = float(tolerance if is_wrong else max(tolerance, bound + allowed))
    coarsest, enough = target.tolerated(COARSEST), target.tolerated(_ENOUGH)
    message = f"one run varies by {spread:.2g} {UNIT}"
    if is_wrong:
        message = f"the mean of {len(runs)} runs is {target.gap(runs.mean())}"
    elif resolution > coarsest:
        message += (
            f", too much to judge from {len(runs)} runs; make each longer, or faster"
            if slack < coarsest / 2
            else ", so that even a right one could be far off on average; make each run longer"
        )
    finding = Finding(resolution=resolution, random=True)
    decisive = is_wrong or resolution <= coarsest
    check = Check(f"mean of {len(runs)} runs", bias, float(tolerance), message, decisive)
    finding.add(check, _FAILURE, target.parameter)
    return finding, is_wrong or (finding.verdict == CONFIRMED and bound < enough)
