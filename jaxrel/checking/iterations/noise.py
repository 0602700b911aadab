"""A random update is judged by the limit that its mean step implies, and not by one step.

With m the mean step from the MLE and J its Jacobian, the limit is (I - J)^-1 m. Repeating the rows
leaves the MLE where it is, but shrinks the noise, and the bias that a curved M step makes of it.
"""

import math
import time
from typing import Any

import jax
import numpy as np

from jaxrel.checking.harness.reference import Reference
from jaxrel.checking.iterations.local import COARSEST, Local, VectorMap
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import repeated_rows
from jaxrel.errors import DataError
from jaxrel.fitting.soundness import check_runs
from jaxrel.fitting.surface import Surface

_FIRST_DRAWS, _MOST_CALLS, _SECONDS = 64, 30_000, 30.0
_MOST_REPEATS, _MOST_ROWS = 100, 50_000
_PROBE = 0.4
_SIGMAS = 4.0


class _Draws:
    """Steps from the MLE, and pairs of steps from either side of it that share a seed."""

    def __init__(self, step: VectorMap) -> None:
        self.step, self.size = step, len(step.reference.origin)
        self.steps: list[np.ndarray] = []
        self.slopes: list[np.ndarray] = []

    def add(self, steps: int, slopes: int, deadline: float = math.inf) -> bool:
        """Draw more steps and slopes. False if the update has a fault."""
        step, origin = self.step, np.zeros(self.size)
        for i in range(max(steps, slopes)):
            seed, moves = step.fresh_seed(), _PROBE * np.eye(self.size * (i < slopes))
            sides: list[Any] = [(step(move, seed), step(-move, seed)) for move in moves]
            centre: list[Any] = [step(origin)] * (i < steps)
            if any(x is None for x in (*centre, *(x for pair in sides for x in pair))):
                return False
            self.steps += centre
            self.slopes += [np.array([(a - b) / (2 * _PROBE) for a, b in sides]).T] * bool(sides)
            if i >= 7 and time.process_time() > deadline:
                break
        return True

    @property
    def calls(self) -> int:
        return len(self.steps) + 2 * self.size * len(self.slopes)

    def local(self) -> Local:
        steps, slopes = np.array(self.steps), np.array(self.slopes)
        noise, slope = _spread(steps), slopes.mean(axis=0)
        slope_error = 3 * _spread(slopes) / math.sqrt(len(slopes))
        # A curved M step turns a variance into a bias of up to about its size.
        bias = min(0.4 * noise**2, noise / 4)
        error = _SIGMAS * noise / math.sqrt(len(steps)) + bias
        local = Local(steps.mean(axis=0), slope, slope_error, noise, error, _PROBE, True)
        margin = 1 - slope_error * local.amplification
        if not local.attracts or margin <= 0:
            return local._replace(limit_error=math.inf)
        limits = np.linalg.solve(np.eye(self.size) - slope, steps.T).T
        error = _SIGMAS * _spread(limits) / math.sqrt(len(steps)) + bias * local.amplification
        return local._replace(limit_error=error, hidden=1.25 / (1 - (1 - margin) / 3))


def _spread(samples: np.ndarray) -> float:
    return float(np.linalg.norm(samples.std(axis=0, ddof=1)))


def analyse_random(step: VectorMap, tolerance: float) -> Local | None:
    """Draws until the limit is known well enough, is plainly wrong, or the budget is spent."""
    began, original = time.process_time(), _Draws(step)
    if not original.add(_FIRST_DRAWS, 8, began + _SECONDS / 3):
        return None
    seconds = (time.process_time() - began) / original.calls
    draws = _with_rows_repeated(original, seconds) or original
    step.data, step.repeats = draws.step.data, draws.step.repeats
    deadline = time.process_time() + _SECONDS
    while True:
        local = draws.local()
        rough = local.slope_error * local.amplification > 0.5 and local.rate - local.slope_error < 1
        wrong = np.linalg.norm(local.residual) > 2 * (tolerance + local.residual_error)
        enough = wrong or not local.attracts or local.limit_error * local.hidden < 0.7 * COARSEST
        if (enough and not rough) or draws.calls > _MOST_CALLS or time.process_time() > deadline:
            return local
        more = (0, len(draws.slopes)) if rough else (len(draws.steps) // 2, 0)
        if not draws.add(*more, deadline):
            return None


def _with_rows_repeated(original: _Draws, seconds: float) -> _Draws | None:
    """Draws on repeated rows; None if that is needless or impossible, or changes the mean step.

    That step changes if the update has n - 1 for n, or holds the number of rows as a constant.
    """
    reference, first = original.step.reference, original.local()
    rows = len(reference.data) if isinstance(reference.data, LifeData) else 100
    repeats = int(min(_MOST_REPEATS, _MOST_ROWS / rows, 0.1 / seconds))
    if repeats < 2 or first.limit_error * first.hidden < 0.7 * COARSEST:
        return None
    if (data := _repeated(reference, repeats)) is None:
        return None
    draws = _Draws(original.step.on(data, repeats))
    if not (draws.add(_FIRST_DRAWS, 8) and original.add(2000, 0, time.process_time() + 3)):
        return None
    first, second = original.local(), draws.local()
    moved = np.linalg.norm(first.residual - second.residual)
    turned = np.linalg.norm(first.slope - second.slope)
    same = turned <= 2 * (first.slope_error + second.slope_error) + first.noise + 0.05
    return draws if same and moved <= first.residual_error + second.residual_error else None


def _repeated(reference: Reference, repeats: int) -> Any:
    data = reference.data
    if isinstance(data, LifeData):
        longer: Any = repeated_rows(data, repeats)
    else:
        longer = jax.tree.map(lambda x: np.repeat(x, repeats, axis=0) if np.ndim(x) else x, data)
    if not reference.model.bare:
        return longer
    # Of other data nothing is known, so the log-likelihood must show that it has only grown.
    surface, other = Surface(reference.model, longer), reference.at(np.ones(len(reference.origin)))
    try:
        check_runs(surface)
    except DataError:
        return None
    fall = reference.loglik - reference.surface.loglik(other)
    grown = surface.loglik(reference.params) - surface.loglik(other)
    return longer if math.isclose(grown, repeats * fall, rel_tol=1e-6) else None
