"""Maximization and root finding, for many starts at once."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from measurements.sweep.tails import Array

Objective = Callable[[Array], tuple[Array, Array]]
"""From rows of coordinates to their heights, and the rows as moved onto any constraint."""

_DIFFERENCE = 0.01
_LENGTHS = np.array([8, 3, 1.5, 1, 0.5, 0.2, 0.05, 0.01])
_REACH = 0.002 * 6.0 ** np.arange(9)
_OFFSETS = np.r_[-_REACH[::-1], 0, _REACH]


def _evaluate(objective: Objective, points: Array) -> tuple[Array, Array]:
    heights, moved = objective(points.reshape(-1, points.shape[-1]))
    return heights.reshape(points.shape[:-1]), moved.reshape(points.shape)


def _derivatives(rises: Array, k: int) -> tuple[Array, Array]:
    """The gradient and minus the Hessian, from the rises over the stencil of `climb`."""
    ahead, behind = np.split(rises, 2, axis=1)
    bends = -(ahead + behind) / _DIFFERENCE**2
    curvature = bends[:, :k, None] * np.eye(k)
    for at, (i, j) in enumerate(combinations(range(k), 2), start=k):
        curvature[:, i, j] = curvature[:, j, i] = (bends[:, at] - bends[:, i] - bends[:, j]) / 2
    return (ahead - behind)[:, :k] / (2 * _DIFFERENCE), curvature


def climb(
    objective: Objective, starts: Array, held: Sequence[int] = (), steps: int = 40
) -> tuple[Array, Array]:
    """The heights and points that Newton's method reaches, without moving the `held` coordinates.

    Differences are taken in a basis that the last Hessian has whitened, so that a narrow ridge
    loses no accuracy. At a kink or a wall the basis shrinks, and the stencil is a pattern search.
    """
    heights, points = objective(np.array(starts, float))
    axes = np.delete(np.eye(points.shape[1]), list(held), axis=0)
    k = len(axes)
    if k == 0:
        return heights, points
    eye = np.eye(k)
    half = np.array([*eye, *(a + b for a, b in combinations(eye, 2))]) * _DIFFERENCE
    stencil = np.r_[half, -half]
    bases = np.tile(0.2 * axes, (len(points), 1, 1))
    stalls = np.where(np.isfinite(heights), 0, 3)
    for _ in range(steps):
        live = np.flatnonzero(stalls < 3)
        if not len(live):
            break
        here, basis = points[live, None], bases[live]
        near, near_points = _evaluate(objective, here + stencil @ basis)
        rises = near - heights[live, None]
        smooth = np.abs(rises) < 1e100
        gradient, curvature = _derivatives(np.where(smooth, rises, 0), k)
        values, vectors = np.linalg.eigh(curvature)
        stretch = np.where(smooth.all(1)[:, None], np.maximum(np.abs(values), 0.02) ** -0.5, 0.1)
        turn = stretch[:, :, None] * vectors.transpose(0, 2, 1)
        basis = turn @ basis
        shrink = np.minimum(1, 5 / np.linalg.norm(basis[:, :, axes.any(0)], axis=2, keepdims=True))
        bases[live] = basis * shrink
        step = ((turn @ gradient[:, :, None]) * basis).sum(1, keepdims=True)
        size = np.abs(step).max(2, keepdims=True)
        step *= np.minimum(1, np.maximum(3, np.abs(here).max(2, keepdims=True) / 4) / size)
        far, far_points = _evaluate(objective, here + _LENGTHS[:, None] * np.nan_to_num(step))
        tried, tried_points = np.c_[near, far], np.concatenate([near_points, far_points], axis=1)
        best = np.arange(len(live)), tried.argmax(1)
        gain = tried[best] - heights[live]
        better = live[gain > 0]
        heights[better], points[better] = tried[best][gain > 0], tried_points[best][gain > 0]
        stalls[live] = np.where(gain > 1e-7, 0, stalls[live] + 1)
    return heights, points


def shake(objective: Objective, point: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The best of random steps of all sizes, which pass kinks where Newton's method stalls."""
    heights, points = objective(point[None].copy())
    for _ in range(12):
        moves = rng.normal(size=(60, len(point))) * 10 ** rng.uniform(-4, 0, (60, 1))
        moves *= rng.random(moves.shape) < 0.7
        tried, moved = objective(points + moves)
        if tried.max() > heights[0]:
            heights, points = tried[[tried.argmax()]], moved[[tried.argmax()]]
    return heights, points


def project(residual: Callable[[Array], Array], points: Array, pivot: int) -> Array:
    """The points moved along one coordinate to the nearest root; NaN where none is found."""

    def at(rows: Array, values: Array) -> Array:
        moved = points[rows]
        moved[:, pivot] = values
        return residual(moved)

    n = len(points)
    a, b, fa, fb = np.full((4, n), np.nan)
    for offsets in (np.array([-0.1, 0, 0.1]), _OFFSETS):
        rows = np.flatnonzero(np.isnan(a))
        if not len(rows):
            break
        grid = points[rows, pivot, None] + offsets
        values = at(np.repeat(rows, len(offsets)), grid.ravel()).reshape(grid.shape)
        crosses = np.sign(values[:, 1:]) * np.sign(values[:, :-1]) <= 0
        cell = np.where(crosses, np.abs(offsets[1:] + offsets[:-1]), np.inf).argmin(1)
        i = np.flatnonzero(crosses.any(1))
        a[rows[i]], b[rows[i]] = grid[i, cell[i]], grid[i, cell[i] + 1]
        fa[rows[i]], fb[rows[i]] = values[i, cell[i]], values[i, cell[i] + 1]
    moved = points.copy()
    moved[:, pivot] = _roots(at, a, b, fa, fb)
    return moved


def _roots(at: Callable[[Array, Array], Array], a: Array, b: Array, fa: Array, fb: Array) -> Array:
    """Chandrupatla's method on each bracket. A jump to an infinite value is no root."""
    roots = np.full(len(a), np.nan)
    rows = np.flatnonzero(np.isfinite(a))
    a, b, fa, fb = a[rows], b[rows], fa[rows], fb[rows]
    t: Array = 0.5
    for _ in range(60):
        if not len(rows):
            break
        x = a + t * (b - a)
        fx = at(rows, x)
        same = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        least = 1e-10 * (1 + np.abs(a)) / np.abs(b - a)
        done = (least > 0.5) | (fa == 0) | np.isnan(fa)
        found = done & (np.abs(fa) < 1e-5)
        roots[rows[found]] = np.where(np.abs(fb) < np.abs(fa), b, a)[found]
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.clip(np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), t, 0.5), least, 1 - least)
        rows, a, b, fa, fb, t = (v[~done] for v in (rows, a, b, fa, fb, t))
    return roots
