"""The rest of a tail that falls as a power of its coordinate, too slowly to be followed to its end.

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

_ROUNDING = 1e-5
"""Of q, at most."""


class SlowTails(NamedTuple):
    """Of one coordinate."""

    coordinate: int
    edges: np.ndarray
    """For each side, those of its last four decades: the outermost first."""

    @classmethod
    def of(cls, tails: Sequence[Tail]) -> "SlowTails":
        ends = {x.side: x.points[-1, x.coordinate] / 2 for x in tails}
        return cls(tails[0].coordinate, np.outer(list(ends.values()), 0.1 ** np.arange(5)))

    def cut_off(self, function: Batched) -> Batched:
        def within(points: np.ndarray) -> np.ndarray:
            beyond = (points[..., self.coordinate, None] / self.edges[:, 0] > 1).any(axis=-1)
            return np.where(beyond, -np.inf, function(points))

        return within

    def among(self, steps: Sequence[np.ndarray]) -> list[np.ndarray]:
        """A panel must end at each edge."""
        return [
            np.append(x, self.edges) if j == self.coordinate else x for j, x in enumerate(steps)
        ]

    def continued(self, found: Integral) -> Integral:
        return functools.reduce(self._continued, self.edges, found)

    def _continued(self, found: Integral, edges: np.ndarray) -> Integral:
        """The nodes of the last decade stand for all that lies beyond it, too."""
        beyond = [found.points[..., self.coordinate] / edge > 1 for edge in edges[1:]]
        masses = np.diff([found.weights[x].sum() for x in beyond], prepend=0.0)
        shares = masses[:-1] / masses[1:]
        outer, inner = -np.diff(shares)
        if not (shares < 1).all() or outer > max(inner, _ROUNDING):
            return found._replace(error=math.inf)
        rest, other = masses[0] * (shares / (1 - shares))[:2]
        error = found.error * (1 + rest / (1 - shares[0])) + 10 * abs(rest - other) / (1 + rest)
        values = np.where(beyond[0], found.values / (1 - shares[0]), found.values) / (1 + rest)
        return Integral(found.log_value + math.log1p(rest), error, found.points, values)
