"""What is averaged may outgrow the density only after both have overflowed.

Under LINEX loss with a small c, a Weibull's hazard at the last time does: it is the cumulative
hazard times the shape. So the trend is read where the numbers give out.
"""

import itertools

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched, Density
from jaxrel.uncertainty.bayes.survey import Survey, direction, towards

_OFFSETS = np.array([-16.0, -4, -1, 1, 4, 16])
"""From the mode along each coordinate, of the points at which rays start."""
_DISTANCES = 0.5 * 1.12 ** np.arange(64)
"""Along a ray, in the logarithm of the parameter."""
_LAST = 5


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
        rays = _rays(density, starts, j, side)
        heights, logs = density(rays), np.full(rays.shape[:-1], np.nan)
        logs[np.isfinite(heights)] = exponent(rays[np.isfinite(heights)])
        for ray, height, log in zip(rays, heights, logs):
            last = np.flatnonzero(np.isfinite(log))[-_LAST:]
            if _keeps_gaining(height[last], log[last]) and not density.cancellation(ray[last[-1]]):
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


def _keeps_gaining(heights: np.ndarray, logs: np.ndarray) -> bool:
    """Whether the rise of `logs` for each unit that `heights` fall grows, and ever faster."""
    falls, rises = -np.diff(heights), np.diff(logs)
    is_clear = (falls > 1e-9 * np.abs(heights[1:])) & (rises > 1e-9 * np.abs(logs[1:]))
    if len(heights) < _LAST or not is_clear.all():
        return False
    gains = np.diff(ratios := rises / falls)
    return bool(gains[0] > 0.01 * ratios[0] and (np.diff(gains) > 0).all())
