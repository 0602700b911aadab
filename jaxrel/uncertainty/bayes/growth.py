"""What is averaged may outgrow the density only after both have overflowed.

Under LINEX loss with a small c, a Weibull's hazard at the last time does: it is the cumulative
hazard times the shape. So the trend is read where the numbers give out.
"""

import itertools

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched, Density
from jaxrel.uncertainty.bayes.survey import Survey, direction, towards

_OFFSETS = np.array([-16.0, -4, -1, 1, 4, 16])
"""Rays start so far from the mode along each other coordinate, and on their own ridge."""
_DISTANCES = 0.5 * 1.12 ** np.arange(64)
"""Along a ray, in the logarithm of the parameter."""
_LAST = 5
_LEAST_FALL = 100.0
"""A ray that ends higher is still among the mass, and shows no trend of the tail."""
_SAFE_SHARE = 0.2
"""Of the density's fall. Between the points of the rays, a greater one may reach the whole."""
_OVERFLOWING = 1e20
"""A log density that has fallen so far is on its way to overflow."""


@np.errstate(all="ignore")
def outgrowth(exponent: Batched, density: Density, survey: Survey) -> str:
    """How exp(exponent) seems set to outgrow the density, in words; or nothing."""
    for tail in survey.tails:
        if _outruns_floats(exponent(tail.points), tail.distances):
            return f"grows ever faster {towards(density, tail)}, until it overflows"
    mode = survey.modes.points[0]
    moves = _OFFSETS[:, None, None] * np.diag(density.coordinates.units(mode))
    for j, side in itertools.product(range(len(mode)), (1, -1)):
        starts = mode + np.vstack([0 * mode, *np.delete(moves, j, axis=1)])
        ridges = [x.points[1:] for x in survey.tails if (x.coordinate, x.side) == (j, side)]
        if _gains_along(np.vstack([starts, *ridges]), j, side, exponent, density):
            where = direction(density, j, side)
            return f"gains on the density's fall {where}, as far as it can be followed"
    return ""


def _outruns_floats(logs: np.ndarray, distances: np.ndarray) -> bool:
    """Whether these logarithms of a function rise more steeply at each step, and then overflow."""
    end = int((logs == np.inf).argmax())
    slopes = np.diff(logs[:end]) / np.diff(distances[:end])
    return end > 0 and (end < 3 or bool(slopes[-1] > 1.1 * max(slopes[-2], 0.0)))


def _rays(density: Density, starts: np.ndarray, j: int, side: int) -> np.ndarray:
    moves = _DISTANCES
    if density.coordinates.is_real[j]:
        moves = density.coordinates.units(starts)[:, [j]] * np.expm1(_DISTANCES)
    rays = np.repeat(starts[:, None], len(_DISTANCES), axis=1)
    rays[..., j] += side * moves
    return rays


def _gains_along(
    starts: np.ndarray, j: int, side: int, exponent: Batched, density: Density
) -> bool:
    """Whether the exponent gains on the density's fall to the end of a ray from one of these.

    Where an overflow ends that ray, one that leads further may show the gain to cease in good time.
    """
    rays = _rays(density, starts, j, side)
    heights, logs = density(rays), np.full(rays.shape[:-1], np.nan)
    logs[np.isfinite(heights)] = exponent(rays[np.isfinite(heights)])
    gaining, ceasing = [], [-np.inf]
    for ray, height, log in zip(rays, heights, logs):
        last = np.flatnonzero(np.isfinite(log))[-_LAST:]
        falls, rises = -np.diff(height[last]), np.diff(log[last])
        is_clear = (falls > 1e-9 * abs(height[last[1:]])) & (rises > 1e-9 * abs(log[last[1:]]))
        if is_clear.sum() < _LAST - 1 or height[last[0]] > np.nanmax(heights) - _LEAST_FALL:
            continue
        end = side * ray[last[-1], j] if height[last[-1]] < -_OVERFLOWING else np.inf
        gains = np.diff(ratios := rises / falls)
        if gains[0] > 0.01 * ratios[0] and (np.diff(gains) > 0).all():
            gaining += [end] * (not density.cancellation(ray[last[-1]]))
        elif end < np.inf:
            ceasing.append(end)
    comes_near = ((heights < -_OVERFLOWING) & (logs > -_SAFE_SHARE * heights)).any()
    return bool(gaining) and bool(comes_near or max(gaining) >= max(ceasing))
