"""What is averaged may outgrow the density only after both have overflowed.

Under LINEX loss with a small c, a Weibull's hazard at the last time does: it is the cumulative
hazard times the shape. So the trend is read where the numbers give out: along rays, on which one
parameter moves, and along contours, on which a second keeps the density from overflowing. Only
those lead far enough to show whether the hazard at a slightly earlier time wins or falls behind.
"""

import itertools
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.contours import Way, contour
from jaxrel.uncertainty.bayes.density import Batched, Density
from jaxrel.uncertainty.bayes.survey import Survey, direction, towards
from jaxrel.uncertainty.bayes.tails import Tail

_OFFSETS = np.array([-16.0, -4, -1, 1, 4, 16])
"""Rays start so far from the mode along each other coordinate, and on their own ridge."""
_DISTANCES = 0.5 * 1.12 ** np.arange(64)
"""Along a ray, in the logarithm of the parameter."""
_ONWARD = 1.12 ** np.arange(200) - 1
"""The same, from the end of one that still gains."""
_LAST_OF_RAY, _LAST_OF_CONTOUR = 5, 20
"""So many points show a trend."""
_LEAST_FALL = 100.0
"""A ray that ends higher is still among the mass, and shows no trend of the tail."""
_OVERFLOWING = 1e20
"""A logarithm of this size is on its way to overflow."""
_LEAST_SHARE = 1e-30
"""Of a contour's depth. An exponent that is less does not grow in proportion to the fall."""
_LEVEL = 1e-4
"""A share is known to so much of itself."""
_SLIGHT_SHARE = 1e-3
"""Rounding error in terms as great as the depth stays below this."""
_MOST_TURNS = 8
"""Within one step of a tail. More are made by rounding."""
_ZOOMS = 3
"""With more, the last digits of a true overflow would flicker too."""
_WINS = "outgrows the density far out, {}"
_GAINS = "gains on the density's fall {}, as far as it can be followed"


class _Rays(NamedTuple):
    """What the rays that lead one way show."""

    gaining: np.ndarray
    """The last point of each on which the exponent gains on the density's fall to the end."""
    end_by_overflow: bool
    """All of those do."""
    exponent_overflows: bool


@np.errstate(all="ignore")
def outgrowth(exponent: Batched, density: Density, survey: Survey) -> str:
    """How exp(exponent) seems set to outgrow the density, in words; or nothing."""
    for tail in survey.tails:
        if _outruns_floats(exponent, tail):
            return f"grows ever faster {towards(density, tail)}, until it overflows"
    mode = survey.modes.points[0]
    ways = [Way(*x) for x in itertools.product(range(len(mode)), (1, -1))]
    rays = {way: _along_rays(exponent, density, survey, way) for way in ways}
    steep = [way for way in ways if rays[way].exponent_overflows]
    for way in ways:
        others = [x for x in steep if x.coordinate != way.coordinate]
        if how := _along_contours(exponent, density, mode, way, others, rays[way]):
            return how.format(direction(density, *way))
    return ""


def _along_contours(
    exponent: Batched, density: Density, mode: np.ndarray, way: Way, others: list[Way], rays: _Rays
) -> str:
    """`_WINS`, `_GAINS` or nothing. A ray's gain stands unless a contour shows it to cease."""
    in_doubt = np.ones(len(rays.gaining), bool)
    for across in others:
        in_plane = np.isin(np.arange(len(mode)), [way.coordinate, across.coordinate])
        starts = np.where(in_plane, mode, rays.gaining)
        for start in np.unique([mode, *starts], axis=0):
            for points, is_open in contour(density, start, way, across, _LAST_OF_CONTOUR):
                shares = exponent(points) / -density(points)
                if _wins(shares):
                    return _WINS
                if (gains := _still_gains(shares)) and is_open:
                    return _GAINS
                if not gains and rays.end_by_overflow and shares.max() > _LEAST_SHARE:
                    in_doubt &= (starts != start).any(axis=1)
    return _GAINS * bool(in_doubt.any())


def _outruns_floats(exponent: Batched, tail: Tail) -> bool:
    """Whether the exponent rises more steeply at each step of a tail, and then overflows."""
    logs = exponent(tail.points)
    end = int((logs == np.inf).argmax())
    slopes = np.diff(logs[:end]) / np.diff(tail.distances[:end])
    is_steep = end > 0 and (end < 3 or slopes[-1] > 1.1 * max(slopes[-2], 0.0))
    return bool(is_steep) and not _flickers(exponent, *tail.points[end - 1 : end + 1])


def _flickers(exponent: Batched, before: np.ndarray, end: np.ndarray) -> bool:
    """Whether it goes up and down on its way to infinity, as a division by rounding error does."""
    for _ in range(_ZOOMS):
        points = np.linspace(before, end, 256)
        moves = np.diff(logs := exponent(points))
        is_clear = np.abs(moves) > 1e-3 * np.minimum(np.abs(logs[:-1]), np.abs(logs[1:]))
        if np.count_nonzero(np.diff(moves[is_clear] > 0)) > _MOST_TURNS:
            return True
        first = max(int((logs == np.inf).argmax()), 1)
        before, end = points[first - 1 : first + 1]
    return False


def _along_rays(exponent: Batched, density: Density, survey: Survey, way: Way) -> _Rays:
    mode, top = survey.modes.points[0], survey.modes.heights.max()
    moves = _OFFSETS[:, None, None] * np.diag(density.coordinates.units(mode))
    beside = mode + np.vstack([0 * mode, *np.delete(moves, way.coordinate, axis=1)])
    ridges = [x.points[1:] for x in survey.tails if (x.coordinate, x.side) == way]
    rays = way.points(density.coordinates, np.vstack([beside, *ridges]), _DISTANCES)
    falls, logs = top - density(rays), np.full(rays.shape[:-1], np.nan)
    logs[np.isfinite(falls)] = exponent(rays[np.isfinite(falls)])
    ends = np.zeros(logs.shape, bool)
    for i, ray in enumerate(rays):
        last = np.flatnonzero(np.isfinite(logs[i]))[-_LAST_OF_RAY:]
        if _is_gaining(logs[i, last], falls[i, last]):
            before, end = ray[last[-2:]]
            ends[i, last[-1]] = not (
                density.cancellation(end)
                or (np.diff(exponent(np.linspace(before, end, 64))) < 0).any()  # By rounding.
                or (falls[i, last[-1]] < _OVERFLOWING and _ceases(exponent, density, top, way, end))
            )
    by_overflow = bool((falls[ends] > _OVERFLOWING).all())
    return _Rays(rays[ends], by_overflow, bool((logs > _OVERFLOWING).any()))


def _ceases(exponent: Batched, density: Density, top: float, way: Way, end: np.ndarray) -> bool:
    """Whether, further along a ray, the exponent stays behind the fall until that overflows."""
    density.coordinates.extend()
    ray = way.points(density.coordinates, end[None], _ONWARD)[0]
    falls = top - density(ray)
    logs, falls = exponent(ray[np.isfinite(falls)]), falls[np.isfinite(falls)]
    shares = (logs / falls)[falls > _OVERFLOWING]
    is_level = len(shares) > 1 and shares[-1] <= shares[-2] * (1 + _LEVEL)
    return bool(is_level and (logs < falls / 2).all())


def _is_gaining(logs: np.ndarray, falls: np.ndarray) -> bool:
    """Whether the logs rise by an ever greater share of the falls, clear of their rounding."""
    if len(logs) < _LAST_OF_RAY or falls[0] < _LEAST_FALL:
        return False
    is_clear = all((np.diff(x) > 1e-9 * abs(x[1:])).all() for x in (logs, falls))
    gains = np.diff(shares := np.diff(logs) / np.diff(falls))
    return bool(is_clear and gains[0] > 0.01 * shares[0] and (np.diff(gains) > 0).all())


def _leaps(shares: np.ndarray) -> bool:
    """Whether they go from next to nothing to infinity and back, which only rounding does."""
    finite = np.flatnonzero(np.isfinite(shares))
    is_slight, overflows = shares[finite] < _SLIGHT_SHARE, np.cumsum(shares == np.inf)[finite]
    return bool((is_slight[:-1] & (np.diff(overflows) > 0) & is_slight[1:]).any())


def _wins(shares: np.ndarray) -> bool:
    """Whether the exponent's share of a contour's depth exceeds 1, at a point or between two."""
    if _leaps(shares):
        shares = np.where(shares == np.inf, np.nan, shares)
    before, peak, after = shares[:-2], shares[1:-1], shares[2:]
    is_smooth_peak = (peak >= np.maximum(before, after)) & (np.minimum(before, after) > 0.9 * peak)
    between = (peak + (2 * peak - before - after) / 8)[is_smooth_peak]
    return bool((np.append(shares, between) > 1 + _LEVEL).any())


def _still_gains(shares: np.ndarray) -> bool:
    last = shares[-_LAST_OF_CONTOUR:]
    return bool(last[0] > _LEAST_SHARE and (last[1:] > last[:-1] * (1 + _LEVEL)).all())
