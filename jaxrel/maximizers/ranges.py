"""Coordinates in which a search cannot leave the range that the data allow."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from jaxrel.runtime.numerics import Array

_FURTHEST = 17.0


class Ranges(NamedTuple):
    """For each free parameter's link, a wall above it or a floor below it, if it has either."""

    wall: Array
    floor: Array
    unit: Array
    """A distance from the wall or floor that changes the distribution noticeably."""

    @classmethod
    def none(cls, size: int) -> "Ranges":
        return cls(np.full(size, np.inf), np.full(size, -np.inf), np.ones(size))

    @property
    def limited(self) -> np.ndarray:
        return np.isfinite(self.wall) | np.isfinite(self.floor)

    def link(self, point: Array, xp: ModuleType = np) -> Array:
        above = self.floor + self.unit * xp.logaddexp(point, 0.0)
        below = self.wall - self.unit * xp.exp(-point)
        return xp.where(self.wall < np.inf, below, xp.where(self.floor > -np.inf, above, point))

    def too_far(self, points: np.ndarray) -> np.ndarray:
        """Whether each point, along the last axis, has a threshold too far below its wall.

        There it would round different times to one age, which can raise the likelihood.
        """
        return (points[self.wall < np.inf] < -_FURTHEST).any(axis=0)

    def point(self, link: np.ndarray, margin: float) -> np.ndarray:
        """The inverse of `link`, once that is at least `margin` units inside its range."""
        gap = np.maximum(np.minimum(self.wall - link, link - self.floor) / self.unit, margin)
        inside = np.where(self.wall < np.inf, -np.log(gap), gap + np.log(-np.expm1(-gap)))
        return np.where(self.limited, inside, link)
