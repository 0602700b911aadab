"""Starting points for a mixture: ways to share the ordered failures among the components.

Maxima come in three kinds, and each has its starts: early and late components side by side;
a narrow component inside a broad one; and a component that lies mostly past the end of the test.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import last_seen_alive, typical_times


class Part(NamedTuple):
    share: float
    centre: float
    spread: float
    """Centre and spread are the mean and standard deviation of log T."""


Guess = list[Part]

_CUTS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)
_WINDOWS = ((0.0, 0.3), (0.15, 0.45), (0.35, 0.65), (0.55, 0.85), (0.7, 1.0), (0.2, 0.8))
_CLUSTER_SIZES = (4, 6, 9, 14)
_CLUSTERS_PER_SIZE = 3
_POINTS = 400


def guesses(data: LifeData, components: int, every_order: bool) -> list[Guess]:
    """The same number of guesses, of the same kinds in the same order, for any data."""
    sample = _Sample(data)
    found = sample.pairs()
    random = np.random.default_rng(0)
    for count in range(3, components + 1):
        # Add a window to each guess with one component fewer, and also cut at random.
        grown = []
        for guess in found:
            start = random.uniform(0, 0.8)
            extra = sample.part(start, start + 0.2)
            grown.append([p._replace(share=p.share * (1 - extra.share)) for p in guess] + [extra])
        cuts = [np.linspace(0, 1, count + 1)]
        cuts += [np.cumsum([0, *random.dirichlet([2.0] * count)]) for _ in range(12 * count)]
        found = [sample.side_by_side(edges) for edges in cuts] + grown
    if every_order:
        orders = list(itertools.islice(itertools.permutations(range(components)), 24))
        found = [[guess[j] for j in order] for guess in found for order in orders]
    return found


class _Sample:
    """The failures as up to 400 equally weighted log times, in order."""

    def __init__(self, data: LifeData) -> None:
        failed = ~data.survived if data.failures else data.survived
        log_times = np.log(typical_times(data))
        order = np.flatnonzero(failed)[np.argsort(log_times[failed])]
        cumulative = np.cumsum(data.count[order])
        size = int(np.clip(round(cumulative[-1]), 4, _POINTS))
        rows = order[np.searchsorted(cumulative, (np.arange(size) + 0.5) / size * cumulative[-1])]
        self.points = log_times[rows]
        lower = last_seen_alive(data)[rows]
        self.blur = np.minimum(np.log(data.upper[rows] / np.maximum(lower, 1e-300)), 2.0) / 3
        self.spread = max(math.hypot(self.points.std(), self.blur.mean()), 1e-6)
        self.failed = min(cumulative[-1] / data.units, 1.0)
        self.end = float(log_times.max())
        exposure = data.count @ np.exp((log_times - self.end) / self.spread)
        centre = self.end + self.spread * (math.log(exposure / cumulative[-1]) - 0.5)
        self.whole = Part(1.0, centre, 1.2 * self.spread)

    def part(self, start: float, stop: float) -> Part:
        size = len(self.points)
        first = min(int(start * size), size - 2)
        return self._slice(first, max(int(stop * size), first + 2))

    def _slice(self, first: int, last: int) -> Part:
        points = self.points[first:last]
        centre = float(points.sum()) / len(points)
        spread = math.sqrt(
            ((points - centre) ** 2 + self.blur[first:last] ** 2).sum() / len(points)
        )
        share = min(self.failed * len(points) / len(self.points), 0.9)
        return Part(share, centre, spread if spread > 1e-6 * self.spread else self.spread / 10)

    def side_by_side(self, edges: np.ndarray | tuple[float, ...]) -> Guess:
        parts = [self.part(start, stop) for start, stop in itertools.pairwise(edges)]
        # The survivors go to the last component, which moves later to hold them.
        last = parts[-1]
        share = last.share + 1 - self.failed
        spread = last.spread + (1 - self.failed) * self.spread / 2
        return [
            *parts[:-1],
            Part(share, last.centre + spread * math.log(share / last.share), spread),
        ]

    def _inside(self, narrow: Part) -> Guess:
        return [self.whole._replace(share=1 - narrow.share), narrow]

    def _clusters(self, size: int) -> list[Part]:
        """The runs of `size` failures that are densest against their surroundings."""
        points, total = self.points, len(self.points)
        size = min(size, total - 1)
        first = np.arange(total - size + 1)
        width = points[first + size - 1] - points[first] + self.blur[first]
        low, high = np.maximum(first - 3 * size, 0), np.minimum(first + 4 * size, total) - 1
        around = (points[high] - points[low]) / (high - low)
        density = np.where(width > 0, around / np.where(width > 0, width, 1.0), 0.0)
        parts = []
        for _ in range(_CLUSTERS_PER_SIZE):
            best = int(density.argmax())
            parts.append(self._slice(best, best + size))
            density[max(best - size // 2, 0) : best + size // 2 + 1] = -1.0
        return parts

    def pairs(self) -> list[Guess]:
        found = [self.side_by_side((0.0, cut, 1.0)) for cut in _CUTS]
        found += [self._inside(self.part(*window)) for window in _WINDOWS]
        for stop, width in ((1.0, 0.3), (0.8, 1.0)):
            early = self.part(0.0, stop)
            late = Part(1 - early.share, self.end + width * self.spread, width * self.spread)
            found.append([early, late])
        found.append([self.whole._replace(share=0.5, spread=k * self.spread) for k in (0.5, 2.0)])
        for size in _CLUSTER_SIZES:
            found += [self._inside(cluster) for cluster in self._clusters(size)]
        return found
