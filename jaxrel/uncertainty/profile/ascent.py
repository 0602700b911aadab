"""Newton's method for many jobs at once, with or without one equality constraint.

The constraint is solved for one coordinate, the pivot, and Newton's step is taken in the others.
So each point that is accepted meets the constraint, and its height is a lower bound on the profile.
"""

from typing import NamedTuple

import numpy as np

from jaxrel.models.base import Model
from jaxrel.uncertainty.profile.constraints import Constraint
from jaxrel.uncertainty.profile.evaluation import Evaluator, Expansion, moved

Asked = tuple[Model, Constraint]

_FLAT = 1e-11
"""The least curvature. Without it, rounding errors on a plateau would steer the step."""
_STALLED = 1e-4
"""A job that rounding has stopped is settled if it had less than this to gain."""


class Ascent(NamedTuple):
    """Where the ascents ended, with the jobs along the last axis."""

    points: np.ndarray
    heights: np.ndarray
    """-inf where the constraint could not be met."""
    settled: np.ndarray


class _Aim(NamedTuple):
    height: np.ndarray
    step: np.ndarray
    decrement: np.ndarray
    """Twice the gain that the step promises."""
    size: np.ndarray
    pivot: np.ndarray


def _solved(matrix: np.ndarray, vector: np.ndarray, floor: float) -> np.ndarray:
    """Solve by elimination, with each pivot replaced by its size, so the result leads uphill."""
    matrix, vector, size = matrix.copy(), vector.copy(), len(vector)
    for j in range(size):
        matrix[j, j] = np.abs(matrix[j, j]) + floor
        factors = matrix[j + 1 :, j] / matrix[j, j]
        matrix[j + 1 :] -= factors[:, None] * matrix[j]
        vector[j + 1 :] -= factors * vector[j]
    for j in reversed(range(size)):
        vector[j] = (vector[j] - (matrix[j, j + 1 :] * vector[j + 1 :]).sum(axis=0)) / matrix[j, j]
    return vector


def _aim(likelihood: Expansion, constraint: Expansion | None) -> _Aim:
    height, gradient, information = likelihood.value, likelihood.gradient, -likelihood.hessian
    pivot = normal = np.zeros_like(gradient)
    if constraint is not None:
        # The pivot is the coordinate that moves the constraint at the least cost in likelihood.
        ease = np.abs(constraint.gradient) / np.sqrt(np.abs(information.diagonal().T) + 1e-3)
        pivot = 1.0 * (np.arange(len(ease))[:, None] == np.nan_to_num(ease).argmax(axis=0))
        slope, pull = (pivot * constraint.gradient).sum(axis=0), (pivot * gradient).sum(axis=0)
        normal, missed = constraint.gradient / slope, constraint.value / slope
        height = np.where(np.abs(missed) < 1e-6, height - pull * missed, -np.inf)
        information = information + pull / slope * constraint.hessian
        cross = (information * pivot).sum(axis=1)
        cross -= normal * (pivot * cross).sum(axis=0) / 2
        information = information - normal[:, None] * cross - cross[:, None] * normal
        others = 1 - pivot
        information, gradient = information * others * others[:, None], gradient - pull * normal
    step = _solved(information, gradient, _FLAT)
    decrement, size = (gradient * step).sum(axis=0), np.abs(step).max(axis=0)
    height = np.where(np.isfinite(height + decrement), height, -np.inf)
    return _Aim(height, step - pivot * (normal * step).sum(axis=0), decrement, size, pivot)


def along_profile(
    evaluator: Evaluator, asked: Asked, points: np.ndarray, bases: np.ndarray
) -> np.ndarray:
    """The points, moved onto the constraint in the direction that costs the least likelihood."""
    _, constraint = evaluator.restore(asked, points, bases, np.zeros_like(points))
    hessian = evaluator.likelihood(points, bases, np.arange(points.shape[1])).hessian
    direction = _solved(-hessian, constraint.gradient, 0.05)
    direction = np.nan_to_num(direction / np.abs(direction).max(axis=0))
    return evaluator.restore(asked, points, bases, direction)[0]


def ascend(
    evaluator: Evaluator,
    asked: Asked | None,
    points: np.ndarray,
    bases: np.ndarray,
    tolerance: float = 1e-9,
    limit: int = 300,
) -> Ascent:
    """Climb from points that meet the constraint, until the decrement is below `tolerance`."""

    def aim(trial: np.ndarray, jobs: np.ndarray, pivot: np.ndarray) -> tuple[np.ndarray, _Aim]:
        own, constraint = bases[..., jobs], None
        if asked is not None:
            trial, constraint = evaluator.restore(asked, trial, own, pivot)
        return trial, _aim(evaluator.likelihood(trial, own, jobs), constraint)

    points, now = aim(points, np.arange(points.shape[1]), np.zeros_like(points))
    points, reach = points.copy(), np.ones(len(now.height))
    for _ in range(limit):
        running = (now.height > -np.inf) & (now.decrement > tolerance) & (reach > 1e-12)
        if not len(jobs := np.flatnonzero(running)):
            break
        old = _Aim(*(x[..., jobs] for x in now))
        share = np.minimum(1.0, reach[jobs] / old.size)
        trial = moved(points[:, jobs], bases[..., jobs], share * old.step)
        trial, new = aim(trial, jobs, old.pivot)
        better = new.height > old.height + 1e-4 * share * old.decrement
        taken = share * old.size
        reach[jobs] = np.where(better, np.maximum(reach[jobs], 2.5 * taken), 0.3 * taken)
        reach[jobs[~better & (share * old.decrement < 1e-13 * np.abs(old.height))]] = 0.0
        for kept, found in zip((points, *now), (trial, *new)):
            kept[..., jobs[better]] = found[..., better]
    settled = (now.height > -np.inf) & (now.decrement < max(tolerance, _STALLED))
    return Ascent(points, now.height + np.where(settled, now.decrement / 2, 0.0), settled)
