"""Iterating an update that is only a Python function, and going on by leaps where it is too slow.

Users' formulas are run here. A built-in one comes here only if the compiled loop runs out of steps.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Vector = np.ndarray


class Run(NamedTuple):
    states: list[Any]
    converged: bool
    failed: bool = False
    """The step after the last state had no valid result."""
    leaps: int = 0


def iterate(
    step: Callable[[Any], Any], start: Any, finished: Callable[[list[Any]], bool], limit: int
) -> Run:
    """Apply `step` until the history is `finished`. A step that cannot go on returns None."""
    states = [start]
    while len(states) <= limit:
        with np.errstate(all="ignore"):
            state = step(states[-1])
        if state is None:
            return Run(states, converged=False, failed=True)
        states.append(state)
        if finished(states):
            return Run(states, converged=True)
    return Run(states, converged=False)


def _settled(points: list[Vector], tolerance: float) -> bool:
    """A small step proves little when the rate is near 1, so sum the steps still to come."""
    last = np.abs(points[-1] - points[-2]).max()
    if last > tolerance:
        return False
    if last < 1e-5 * tolerance:
        return True
    if len(points) < 4:
        return False
    older, old = np.abs(np.diff(points[-4:-1], axis=0)).max(axis=1)
    rate = max(last / old, old / older) if old and older else 1.0
    return rate < 1 and last * rate / (1 - rate) < tolerance


def jacobian(
    update: Callable[[Vector], Vector | None], point: Vector, probe: float
) -> Vector | None:
    """By central differences of the fourth order."""
    columns = []
    for move in probe * np.eye(len(point)):
        values = [update(point + k * move) for k in (-2, -1, 1, 2)]
        if any(value is None for value in values):
            return None
        columns.append(np.array([1, -8, 8, -1]) @ (np.array(values) - point) / (12 * probe))
    return np.array(columns).T


class _Leap(NamedTuple):
    point: Vector
    horizon: float
    remaining: float


def _leap(update: Callable[[Vector], Vector | None], state: _Leap, probe: float) -> _Leap | None:
    """Stand in for `horizon` plain steps by one implicit step of the linearised update.

    The horizon grows only while the linearisation predicts the update at the landing point, so
    the leaps follow the path of the iteration itself. They use nothing but the update.
    """
    point, horizon, _ = state
    image, slope = update(point), jacobian(update, point, probe)
    if image is None or slope is None:
        return None if image is None else _Leap(image, 1.0, np.inf)
    identity, move, rates = np.eye(len(point)), image - point, np.linalg.eigvals(slope)
    attracts = np.abs(rates).max() < 1
    if not attracts:
        growth = rates.real.max() - 1
        horizon = min(horizon, 0.5 / growth) if growth > 0 else 1.0
    while horizon > 1:
        inverse = np.linalg.inv(identity * (1 + 1 / horizon) - slope)
        jump = inverse @ move
        landed = update(point + jump)
        if landed is not None:
            surprise = inverse @ (landed - image - slope @ jump)
            if np.linalg.norm(surprise) <= 0.3 * np.linalg.norm(jump):
                break
        horizon /= 4
    else:
        jump = move
    remaining = np.abs(np.linalg.solve(identity - slope, move)).max() if attracts else np.inf
    return _Leap(point + jump, min(4 * max(horizon, 1.0), 1e12), float(remaining))


def to_fixed_point(
    update: Callable[[Vector], Vector | None],
    start: Vector,
    tolerance: float,
    patience: int,
    probe: float = 1e-3,
    leaps: int = 120,
) -> Run:
    """Iterate plainly for up to `patience` steps; if that is too slow, go on by leaps."""
    run = iterate(update, start, lambda points: _settled(points, tolerance), patience)
    if run.converged or run.failed:
        return run
    return by_leaps(update, run.states, tolerance, probe, leaps)


def by_leaps(
    update: Callable[[Vector], Vector | None],
    points: list[Vector],
    tolerance: float,
    probe: float = 1e-3,
    leaps: int = 120,
) -> Run:
    rest = iterate(
        lambda state: _leap(update, state, probe),
        _Leap(points[-1], 16.0, np.inf),
        lambda states: states[-1].remaining < tolerance,
        limit=leaps,
    )
    points = points + [state.point for state in rest.states[1:]]
    return Run(points, rest.converged, rest.failed, len(rest.states) - 1)
