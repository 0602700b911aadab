"""The rest of a tail that falls as a power, too slowly to be followed to its end.

It is a power of the coordinate itself, or near the end of a range, of the distance from that end.
Each decade of such a tail holds the same share q of the one before, so those beyond the last hold
q / (1 - q) times its mass. The decade before gives a second q, and the difference gives the error.
A q that grows ever faster shows a heavier tail that is yet to come.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched
from jaxrel.uncertainty.bayes.quadrature import Integral
from jaxrel.uncertainty.bayes.tails import Tail

_DECADES = np.arange(5)
_ROUNDED_DECADES = 3
"""So near to the end of a range, the distance from it has too few digits."""
_ROUNDING = 1e-5
"""Of q, at most."""


def _edges(tail: Tail) -> np.ndarray:
    end = tail.side * tail.points[-1, tail.coordinate]
    if tail.ends_far_out:
        return end / 2 * 0.1**_DECADES
    return end - math.log(10) * (_ROUNDED_DECADES + _DECADES)


class SlowTails(NamedTuple):
    """One or both tails of a coordinate, each with its last four decades."""

    coordinate: int
    edges: dict[int, np.ndarray]
    """By side, those of the decades, times the side; the outermost first."""

    @classmethod
    def of(cls, tails: Sequence[Tail]) -> "SlowTails":
        return cls(tails[0].coordinate, {x.side: _edges(x) for x in tails})

    def cut_off(self, function: Batched) -> Batched:
        def within(points: np.ndarray) -> np.ndarray:
            beyond = [side * points[..., self.coordinate] > x[0] for side, x in self.edges.items()]
            return np.where(np.any(beyond, axis=0), -np.inf, function(points))

        return within

    def among(self, steps: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The steps of each coordinate, with the edges, at which a panel must end too."""
        edges = [side * x for side, x in self.edges.items()]
        return [np.append(x, edges) if j == self.coordinate else x for j, x in enumerate(steps)]

    def continued(self, found: Integral) -> Integral:
        """The whole integral, in which the nodes of a last decade stand for all beyond it too."""
        return functools.reduce(self._continued, self.edges, found)

    def _continued(self, found: Integral, side: int) -> Integral:
        beyond = [side * found.points[..., self.coordinate] > x for x in self.edges[side][1:]]
        masses = np.diff([found.weights[x].sum() for x in beyond], prepend=0.0)
        shares = masses[:-1] / masses[1:]
        outer, inner = -np.diff(shares)
        if not (shares < 1).all() or outer > max(inner, _ROUNDING):
            return found._replace(error=math.inf)
        rest, other = masses[0] * (shares / (1 - shares))[:2]
        error = found.error * (1 + rest / (1 - shares[0])) + 10 * abs(rest - other) / (1 + rest)
        values = np.where(beyond[0], found.values / (1 - shares[0]), found.values) / (1 + rest)
        return Integral(found.log_value + math.log1p(rest), error, found.points, values)
