"""Links that take each parameter's range, as the prior and the data narrow it, to the whole line.

So the density has no cliff at the end of a uniform prior, or at the first failure for a threshold.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.fitting.thresholds import thresholds
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.models.walls import walls
from jaxrel.runtime.numerics import Array
from jaxrel.uncertainty.bayes.priors import Range

FAR = 40.0
"""Beyond such a link, a density of 0 may be an overflow."""
FLOATS = 660.0
"""The logarithm of the largest number that is used, with room for a product."""
_FURTHEST = 1e10
"""The largest link beyond floats. It and the logarithm of a density may cancel, to 1e-6."""
_DIGITS = 1e-12
"""How near to an end other than 0 a value may come, relative to that end."""


class Coordinates:
    """The map between links and values, whose arrays hold the free parameters on the last axis."""

    def __init__(self, model: Model, data: Any, supports: Mapping[str, Range]) -> None:
        self.names, self._spare = model.free, model._spare_weight()
        self._weights = [model.domains[name] == "weight" for name in model.free]
        ends = {name: [bounds(model.domains[name])] for name in model.free}
        for name, support in supports.items():
            ends[name].append(support)
        for threshold in thresholds(model, data):
            ends[threshold.name].append((-math.inf, threshold.wall))
        for wall in walls(model, data):
            ends[wall.name].append((-math.inf, wall.at) if wall.side > 0 else (wall.at, math.inf))
        self.ranges = [(max(x for x, _ in each), min(x for _, x in each)) for each in ends.values()]
        for name, (low, high) in zip(self.names, self.ranges):
            if not low < high:
                raise DataError(f"the prior of {name} has no mass where the data are possible")
        self.is_real = np.array([x == (-math.inf, math.inf) for x in self.ranges])
        self.limits = np.array([_limits(*x) for x in self.ranges]).T
        """The least and the greatest links at which floats still tell values apart."""
        self.reach = self.limits
        """Those that are used."""

    @property
    def is_extended(self) -> bool:
        return self.reach is not self.limits

    def extend(self) -> None:
        """Extend the reach to where logarithms tell values apart, which is slow to compile."""
        is_open = (np.abs(self.limits) == FLOATS) & ~np.array(self._weights)
        self.reach = np.where(is_open, np.sign(self.limits) * _FURTHEST, self.limits)

    def are_beyond_floats(self, links: np.ndarray) -> np.ndarray:
        """Whether each point lies outside `limits`."""
        return _are_outside(links, self.limits)

    def are_out_of_reach(self, links: np.ndarray) -> np.ndarray:
        return _are_outside(links, self.reach)

    @np.errstate(all="ignore")
    def extended(self, links: np.ndarray) -> np.ndarray:
        """The values, of which those beyond floats have only their signs; then their log sizes."""
        near = np.clip(links, *self.limits)
        values, further = self.values(near)[0], np.abs(links - near)
        logs = np.log(np.abs(values))
        return np.concatenate([values, logs + np.sign(logs) * further], axis=-1)

    def units(self, links: np.ndarray) -> np.ndarray:
        """A large move from here: a factor of e, or the size of a real parameter."""
        return np.where(self.is_real, np.maximum(np.abs(links), 1.0), 1.0)

    def _range(self, j: int, earlier: list[Array], xp: ModuleType) -> tuple[Array, Array]:
        """The range of parameter j. A weight may take only what those before it leave."""
        low, high = self.ranges[j]
        if not self._weights[j]:
            return low, high
        taken = sum(x for x, is_weight in zip(earlier, self._weights) if is_weight)
        return low, xp.minimum(high, self._spare - taken)

    def values(self, links: Array, xp: ModuleType = np) -> tuple[Array, Array]:
        """The values at these links, and the logarithm of the Jacobian."""
        found: list[Array] = []
        log_jacobian = xp.zeros(links.shape[:-1])
        for j, (first, last) in enumerate(self.ranges):
            link, (low, high) = links[..., j], self._range(j, found, xp)
            if self.is_real[j]:
                found.append(link)
            elif last == math.inf:
                found.append(low + xp.exp(link))
                log_jacobian += link
            elif first == -math.inf:
                found.append(high - xp.exp(-link))
                log_jacobian -= link
            else:
                size = xp.where(link < 0, -link, link)
                odds = xp.exp(-size)
                gap = (high - low) * odds / (1 + odds)
                found.append(xp.where(link < 0, low + gap, high - gap))
                log_jacobian += xp.log(high - low) - size - 2 * xp.log1p(odds)
        return xp.stack(found, axis=-1), log_jacobian

    @np.errstate(all="ignore")
    def links(self, values: np.ndarray) -> np.ndarray:
        """The links of these values; NaN for a value outside its range."""
        columns, found = list(np.moveaxis(values, -1, 0)), []
        for j, (first, last) in enumerate(self.ranges):
            low, high = self._range(j, columns[:j], np)
            above = np.log(columns[j] - low) if first > -math.inf else 0.0
            below = np.log(high - columns[j]) if last < math.inf else 0.0
            found.append(columns[j] if self.is_real[j] else above - below)
        return np.stack(found, axis=-1)


def _are_outside(links: np.ndarray, limits: np.ndarray) -> np.ndarray:
    low, high = limits
    if not links.size or (links.min() >= low.max() and links.max() <= high.min()):
        return np.zeros(links.shape[:-1], bool)
    return ((links < low) | (links > high)).any(axis=-1)


def _limits(low: float, high: float) -> Range:
    if (low, high) == (-math.inf, math.inf):
        return -math.exp(FLOATS / 3), math.exp(FLOATS / 3)
    width = high - low if high - low < math.inf else 1.0
    below, above = (
        math.log(width / (_DIGITS * abs(end))) if 0 < abs(end) < math.inf else FLOATS
        for end in (low, high)
    )
    return -below, above
