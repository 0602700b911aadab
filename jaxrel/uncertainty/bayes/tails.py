"""The marginal density of each coordinate, followed outward far beyond the range of floats.

At each step the other coordinates climb to their peak, whose mass is Laplace's. So a walk keeps to
a ridge however that bends, and finds a tail that rises again long after it seemed to end.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.coordinates import FLOATS, Coordinates
from jaxrel.uncertainty.bayes.density import Batched
from jaxrel.uncertainty.bayes.peaks import Peaks, climb, holding

_DEEPEST, _DEPTH_A_UNIT = 1e5, 100.0
"""A walk ends so far below its start. Further on, a likelihood may be all rounding error."""
_ROUNDING = 1e-3
"""Of a height, at most. Where a climb ran away, the rounding of its height exceeds any depth."""
_MOST_DEVIATIONS = 1e13
_MOST_STEPS = 90
_SHARES = 2.0 ** -np.arange(7)
"""Of a step, where the density has no value after the whole of it."""
_LEVEL = 2e-5
"""A log density that falls no faster is level, to within its rounding."""
_RISE = 5.0
"""One that rises more has turned, to within the error of Laplace's approximation."""


class Tail(NamedTuple):
    coordinate: int
    side: int
    points: np.ndarray
    log_densities: np.ndarray
    """Marginal ones."""
    is_open: bool
    """It ends where numbers give out, and not where the density does."""
    by_power: bool
    """The coordinate is no logarithm, so that a tail may fall as its power."""
    flaw: str = ""
    """Why it was cut short, if it was."""
    may_turn: bool = False
    """It seems set to rise again beyond its end."""

    @property
    def distances(self) -> np.ndarray:
        return np.abs(self.points[:, self.coordinate] - self.points[0, self.coordinate])

    @property
    def log_masses(self) -> np.ndarray:
        """The log mass from each point to the next."""
        with np.errstate(divide="ignore"):
            means = np.logaddexp(self.log_densities[1:], self.log_densities[:-1]) - math.log(2)
            return means + np.log(np.diff(self.distances))

    @property
    def ends_far_out(self) -> bool:
        """Whether it ends at a huge coordinate, and not near the end of a range."""
        return bool(abs(self.points[-1, self.coordinate]) > FLOATS)

    def ends_at(self, reach: np.ndarray) -> bool:
        """Whether it was followed all the way."""
        end = reach[int(self.side > 0), self.coordinate]
        return not self.flaw and math.isclose(self.points[-1, self.coordinate], end, rel_tol=1e-6)

    def _end(self) -> tuple[float, float]:
        """Its last height, and how fast that falls: in the distance, or else in its logarithm."""
        # The last steps may be too short to show a slope.
        first = max(int(np.searchsorted(self.distances, 0.8 * self.distances[-1])) - 1, 0)
        places, heights = self.distances[[first, -1]], self.log_densities[[first, -1]]
        if len(self.points) < 2 or heights[1] > self.log_densities[first:].min() + _RISE:
            return heights[1], 0.0
        if places[0] > (0 if self.by_power else FLOATS):
            places, heights = np.log(places), heights + np.log(places)
        return heights[1], (heights[0] - heights[1]) / (places[1] - places[0])

    @property
    def log_remainder(self) -> float:
        """The mass beyond its end, if it went on falling as it does there."""
        if self.may_turn or not self.is_open:
            return math.inf if self.may_turn else -math.inf
        height, fall = self._end()
        return height - math.log(fall) if fall > _LEVEL else math.inf

    @property
    def fall(self) -> float:
        """How fast it falls at its end. Far out, the mass beyond d is d to the minus this."""
        return self._end()[1]

    @property
    def surely_falls(self) -> bool:
        """Whether it falls by more than the error of Laplace's approximation could feign."""
        return self.fall > 0.02

    @property
    def log_rough_remainder(self) -> float:
        """The mass beyond its end, where that is known to be finite but no fall shows."""
        return self.log_densities[-1] + math.log(max(1e5, 100 * self.distances[-1]))

    def slows(self, growth: float) -> bool:
        """Whether, less `growth` times the distance d, it falls more slowly than any multiple of d.

        The likelihood of a Weibull's log scale does so, as -r ln d for r failures.
        """
        distances, last = self.distances, [len(self.points) - 1]
        for i in reversed(np.flatnonzero(distances > 1)):
            last += [i] * bool(distances[i] < 0.7 * distances[last[-1]])
        if len(last) < 3:
            return False
        d, heights = distances[last[:3]], self.log_densities[last[:3]]
        outer, inner = growth - np.diff(heights) / np.diff(d)
        return bool(0 < outer < inner * (d[2] / d[0]) ** 0.15)


def _next_distance(deviations: np.ndarray) -> np.ndarray:
    growth = np.select([deviations < x for x in (20, 2000, _MOST_DEVIATIONS)], [1.35, 2, 4], 100)
    return np.maximum(deviations * growth, deviations + 1.0)


@np.errstate(all="ignore")
def tails(density: Batched, coordinates: Coordinates, peak: Peaks, units: float) -> list[Tail]:
    """The two tails of each coordinate, from one peak. More units make deeper valleys."""
    deepest = max(_DEEPEST, _DEPTH_A_UNIT * units, _ROUNDING * abs(peak.heights[0]))
    size, origin = peak.points.shape[1], peak.points[0]
    moved, sides = np.repeat(np.arange(size), 2), np.tile([-1, 1], size)
    held = [holding(peak.axes, j) for j in moved.tolist()]
    widths, slopes, axes = (np.concatenate(x) for x in zip(*held))
    widths = np.where(coordinates.is_real[moved], widths, np.minimum(widths, 1.0))
    room = np.abs(coordinates.reach[(sides > 0) * 1, moved] - origin[moved]) * (1 - 1e-9)
    if not coordinates.is_extended:
        room = np.minimum(
            room, np.where(coordinates.is_real[moved], _MOST_DEVIATIONS * widths, room)
        )
    here = climb(density, np.tile(origin, (2 * size, 1)), axes)
    points, masses = [[x] for x in here.points], [[x] for x in here.log_masses]
    at, axes, gone = here.points.copy(), here.axes, np.zeros(2 * size)
    last_moves, shortened = slopes * (sides * widths)[:, None], np.zeros(2 * size, int)
    going, is_open = np.ones(2 * size, bool), np.ones(2 * size, bool)
    for _ in range(_MOST_STEPS):
        if not len(rows := np.flatnonzero(going)):
            break
        whole = np.minimum(_next_distance(gone / widths) * widths, room)[rows] - gone[rows]
        tried = _ahead(at[rows], last_moves[rows], moved[rows], sides[rows] * whole)
        found = density(tried)
        heights = np.where(np.isfinite(found), found, -np.inf)
        share = (heights.max(axis=2) > -np.inf).argmax(axis=1)
        each = np.arange(len(rows))
        starts = tried[each, share, heights[each, share].argmax(axis=1)]
        there = climb(density, starts, axes[rows], 25)
        for i, (row, mass) in enumerate(zip(rows, there.log_masses)):
            if share[i] or not np.isfinite(mass):
                shortened[row] += 1
                is_open[row] = found[i, 0, 0] != -np.inf
            if not np.isfinite(mass):
                going[row] = False
                continue
            last_moves[row] = there.points[i] - at[row]
            gone[row] += whole[i] * _SHARES[share[i]]
            at[row], axes[row] = there.points[i], there.axes[i]
            points[row].append(there.points[i])
            masses[row].append(mass)
            deep = mass < masses[row][0] - deepest
            is_open[row] = (is_open[row] or not share[i]) and not deep
            going[row] = not deep and gone[row] < room[row] * (1 - 1e-9) and shortened[row] < 8
    return [
        Tail(j, side, np.array(points[i]), np.array(masses[i]), is_open[i], coordinates.is_real[j])
        for i, (j, side) in enumerate(zip(moved.tolist(), sides.tolist()))
    ]


def _ahead(at: np.ndarray, last: np.ndarray, moved: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The points to try next, for each walk and share of its step.

    The other coordinates are held, moved as much as last time, moved in proportion, and further.
    """
    own = np.arange(at.shape[1]) == moved[:, None]
    steps = steps[:, None] * _SHARES
    ratios = steps / last[own][:, None]
    factors = np.stack([0 * ratios, np.minimum(ratios, 1.0), ratios, 2 * ratios], axis=-1)
    moves = factors[..., None] * last[:, None, None]
    return at[:, None, None] + np.where(own[:, None, None], steps[..., None, None], moves)
