"""The peak of a log density, from many starts at once, and its width there.

Newton's method runs on differences over a tenth of that width. Unlike autodiff's, those are of use
at a kink, and at parameters of 1e280, where the search of the tails goes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched

_STEP = 0.1
_LENGTHS = np.array([2.0**-9, 2.0**-6, 0.125, 0.4, 2.0, 5.0, 20.0, 100.0])
"""Tried where a whole Newton step does not serve."""
_MOST_IDLE = 4


class Peaks(NamedTuple):
    points: np.ndarray
    heights: np.ndarray
    axes: np.ndarray
    """For each point, a column for each direction in which it may move, one deviation long."""
    settled: np.ndarray
    """It is a smooth, strict maximum in those directions."""

    def taken(self, rows: np.ndarray) -> "Peaks":
        return Peaks(*(x[rows] for x in self))

    @property
    def log_masses(self) -> np.ndarray:
        """The log mass of each peak, by Laplace's approximation."""
        sides = np.abs(np.diagonal(np.linalg.qr(self.axes, "r"), axis1=1, axis2=2))
        return self.heights + np.log(math.sqrt(2 * math.pi) * sides + 1e-300).sum(axis=1)


@functools.cache
def _stencil(size: int) -> np.ndarray:
    unit, (first, second) = np.eye(size), np.triu_indices(size, 1)
    half = np.concatenate([unit, unit[first] + unit[second]])
    return _STEP * np.concatenate([half, -half])


def _derivatives(rises: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    ahead, behind = np.split(rises, 2, axis=1)
    bends, (first, second) = (ahead + behind) / _STEP**2, np.triu_indices(size, 1)
    hessian = bends[:, :size, None] * np.eye(size)
    mixed = (bends[:, size:] - bends[:, first] - bends[:, second]) / 2
    hessian[:, first, second] = hessian[:, second, first] = mixed
    return (ahead - behind)[:, :size] / (2 * _STEP), hessian


@np.errstate(all="ignore")
def climb(
    density: Batched,
    starts: np.ndarray,
    axes: np.ndarray,
    most_steps: int = 40,
    shortfall: float = 1e-2,
) -> Peaks:
    """Climb from each start along its `axes`, whose lengths are a guess of the peak's width.

    It has settled when its squared distance from the peak is under `shortfall`, in deviations.
    """
    points, heights, axes = starts.copy(), density(starts), axes.copy()
    size, idle = axes.shape[-1], np.zeros(len(points), int)
    settled = np.isfinite(heights) & (size == 0)

    def take_the_best(rows: np.ndarray, tried: np.ndarray, found: np.ndarray) -> None:
        found = np.where(np.isfinite(found), found, -np.inf)
        best = found.argmax(axis=1)
        higher = np.flatnonzero(found.max(axis=1) > heights[rows])
        points[rows[higher]] = tried[higher, best[higher]]
        heights[rows[higher]] = found[higher, best[higher]]

    for _ in range(most_steps):
        if not len(rows := np.flatnonzero(np.isfinite(heights) & ~settled & (idle < _MOST_IDLE))):
            break
        here, before = points[rows], heights[rows]
        around = here[:, None] + _stencil(size) @ axes[rows].transpose(0, 2, 1)
        nearby = density(around)
        # Beyond a cliff the density is taken to fall steeply, so that the stencil shrinks.
        rises = np.where(np.isfinite(nearby), np.clip(nearby - before[:, None], -1e200, 1e200), -1)
        slope, hessian = _derivatives(rises, size)
        bends, turn = np.linalg.eigh(-hessian)
        along = (slope[:, None] @ turn)[:, 0]
        step = along / np.maximum(np.abs(bends), 1e-2)
        decrement = (step * along).sum(axis=1)
        turned = axes[rows] @ turn
        move = (turned @ step[:, :, None])[:, :, 0]
        axes[rows] = turned / np.sqrt(np.clip(np.abs(bends), 2.0**-8, 1e4))[:, None]
        scaled = ((bends > 0.25) & (bends < 4)).all(axis=1) & np.isfinite(nearby).all(axis=1)
        settled[rows] = scaled & (decrement < shortfall)
        going = ~settled[rows]
        tried = (here + move)[going, None]
        take_the_best(rows[going], tried, density(tried))
        if (far := going & ((decrement > 2) | (heights[rows] == before))).any():
            tried = here[far, None] + _LENGTHS[:, None] * move[far, None]
            take_the_best(rows[far], tried, density(tried))
        take_the_best(rows[going], around[going], nearby[going])
        idle[rows] = np.where(heights[rows] - before < 1e-3, idle[rows] + 1, 0)
    return Peaks(points, heights, axes, settled)


def holding(axes: np.ndarray, j: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Condition a normal law with these axes on coordinate j.

    It gives that coordinate's deviation, how every coordinate's mean moves with it, and the axes
    once it is held.
    """
    turn = np.linalg.qr(axes[:, j, :, None], "complete")[0]
    turned = axes @ turn
    rest = turned[:, :, 1:].copy()
    rest[:, j] = 0.0
    with np.errstate(all="ignore"):
        return np.abs(turned[:, j, 0]), np.nan_to_num(turned[:, :, 0] / turned[:, j, :1]), rest
