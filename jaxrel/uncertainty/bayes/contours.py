"""A line along which the log density stays far below its peak, but short of an overflow."""

from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.coordinates import Coordinates
from jaxrel.uncertainty.bayes.density import Density

_DEPTH = 1e200
_DISTANCES = np.concatenate([np.arange(1, 300) / 10, 30 * 1.1 ** np.arange(206)])
"""Along it, in the logarithm of the parameter, as far as links reach."""
_SCAN = np.sinh(np.linspace(-23.7, 23.7, 25))
"""Across it, likewise."""
_MOST_HALVINGS = 70
_SHARP = 1e-5
"""Where neighbouring floats differ by more of the depth, rounding is about to rule."""


class Way(NamedTuple):
    coordinate: int
    side: int

    def points(
        self, coordinates: Coordinates, starts: np.ndarray, distances: np.ndarray
    ) -> np.ndarray:
        """From each start, the points at these distances in the logarithm of the parameter."""
        j, moves = self.coordinate, distances
        if coordinates.is_real[j]:
            moves = coordinates.units(starts)[:, [j]] * np.sinh(distances)
        found = np.repeat(starts[:, None], len(distances), axis=1)
        found[..., j] += self.side * moves
        return found


class Piece(NamedTuple):
    points: np.ndarray
    is_open: bool
    """It ends where numbers give out, and not where the ridge itself falls below it."""


@np.errstate(all="ignore")
def contour(
    density: Density, start: np.ndarray, along: Way, across: Way, fewest: int
) -> list[Piece]:
    """The pieces of it that can be followed for so many points, in a plane through `start`.

    It leads along one coordinate, and lies to one side of the ridge in another.
    """
    coordinates = density.coordinates
    coordinates.extend()
    line = along.points(coordinates, start[None], _DISTANCES)[0]
    scans = across.points(coordinates, line, _SCAN)
    scanned, rows = density(scans), np.arange(len(line))
    last = np.minimum(len(_SCAN) - 1 - (scanned[:, ::-1] > -_DEPTH).argmax(axis=1), len(_SCAN) - 2)
    pairs = rows[:, None], last[:, None] + np.arange(2)
    ends, heights = scans[pairs], scanned[pairs]
    for _ in range(_MOST_HALVINGS):
        is_found = (np.abs(heights / _DEPTH + 1) < _SHARP).all(axis=1)
        going = rows[~is_found & (heights[:, 0] > -_DEPTH) & ~(heights[:, 1] > -_DEPTH)]
        height = density(middle := ends[going].mean(axis=1))
        end = 1 - (height > -_DEPTH)
        ends[going, end], heights[going, end] = middle, height
    runs = np.split(rows[is_found], np.flatnonzero(np.diff(rows[is_found]) > 1) + 1)
    goes_on = np.append((scanned[1:] > -_DEPTH).any(axis=1), True)
    pieces = [Piece(ends[run, 0], goes_on[run[-1]]) for run in runs if len(run) >= fewest]
    return [x for x in pieces if not density.cancellation(x.points[-1])]
