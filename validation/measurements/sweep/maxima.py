"""The oracle's search for the highest point of a likelihood, and of its limits."""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from measurements.sweep.models import Model, build
from measurements.sweep.search import climb, shake
from measurements.sweep.tails import Array


class Limit(NamedTuple):
    """A family that another runs to."""

    family: str
    runaway: dict[str, int]
    """The parameters that go to the lower (-1) or upper (1) end of their range."""
    shared: tuple[str, ...] = ()


LIMITS = {
    "burr12": [
        Limit("weibull", {"power": 1, "scale": 1}, ("shape",)),
        Limit("pareto", {"shape": 1, "power": -1}, ("scale",)),
    ],
    "accelerated-burr12": [Limit("weibull", {"power": 1, "intercept": 1}, ("shape", "x"))],
    "generalized-gamma": [
        Limit("pareto", {"q": -1, "sigma": -1}),
        Limit("power-law", {"q": 1, "sigma": -1}),
    ],
    "weibull3": [Limit("sev", {"threshold": -1, "shape": 1, "scale": 1})],
    "lognormal3": [Limit("normal", {"threshold": -1, "mu": 1, "sigma": -1})],
    "inverse-gaussian": [Limit("levy", {"mean": 1}, ("shape",))],
}
_GAPS = np.arange(-12, 8, 0.7)


class Surface:
    """One model's log-likelihood over its coordinates, with any spike at a threshold cut off."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.size = len(model.names)
        self.rng = np.random.default_rng(0)
        self.shifted = "threshold" in model.names
        self.wall = -np.inf
        self.spiked = self.shifted and self.size == 3 and model.rows.first_is_exact

    def objective(self, points: Array) -> tuple[Array, Array]:
        return np.where(points[:, -1] > self.wall, self.model.height(points), -np.inf), points

    def starts(self, count: int) -> Array:
        spreads = np.linspace(0, 2.5, count)[:, None]
        return self.rng.normal(size=(count, self.size)) * spreads

    @cached_property
    def kinks(self) -> Array:
        """The last coordinates at which the end of the support meets a row's end or an entry."""
        r, f, name = self.model.rows, self.model.frame, self.model.spec.name
        ends = np.unique(np.r_[r.lower, r.upper[~r.survived], r.entry])
        ends = ends[ends > 0]
        if name == "pareto":
            return np.log(np.log(f.first / ends[ends < f.first][-12:]) / f.width)
        if name == "power-law":
            return np.log(np.log(ends[ends > f.last][:12] / f.last) / f.width)
        return f.gap(ends[ends < f.first][-12:]) if self.shifted else np.empty(0)

    @cached_property
    def ridge(self) -> tuple[Array, Array]:
        """The profile over a threshold, from the first failure downwards, on the kinks too."""
        gaps = np.unique(np.r_[_GAPS, self.kinks])
        starts = np.c_[np.zeros((len(gaps), self.size - 1)), gaps]
        starts[:, -2] = 1.0
        return climb(self.objective, starts, held=[self.size - 1])

    @cached_property
    def floor(self) -> float:
        """The threshold's coordinate in the valley between the spike and the rest."""
        if not self.spiked:
            return -np.inf
        heights, points = self.ridge
        rises = np.flatnonzero(np.diff(heights) > 1e-7)
        return float(points[rises[0], -1]) if len(rises) else np.inf

    def walled(self, level: float) -> "Surface":
        """A copy that ends at the valley, if that is below `level` and so keeps the spike apart."""
        if not np.isfinite(self.floor):
            return self
        heights, points = self.ridge
        if heights[points[:, -1] == self.floor][0] >= level:
            return self
        surface = copy(self)
        surface.wall = self.floor
        return surface

    def off_spike(self, points: Array) -> Array:
        return points[:, -1] > self.floor + 0.05

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The heights and points at which searches ended, the highest first."""
        found = [climb(self.objective, self.starts(4 * self.size))]
        if self.shifted or len(self.kinks):
            heights, points = self.ridge
            around = np.r_[-np.inf, heights, -np.inf]
            peaks = np.flatnonzero((heights >= around[2:]) & (heights >= around[:-2]))
            found.append(climb(self.objective, points[peaks]))
        heights, points = (np.concatenate(part) for part in zip(*found))
        if self.spiked:
            heights = np.where(
                self.off_spike(points) & self._settled(heights, points), heights, -np.inf
            )
        elif np.isfinite(heights.max()):
            best = shake(self.objective, points[heights.argmax()], self.rng)[1]
            height, point = climb(self.objective, best)
            heights, points = np.r_[heights, height], np.r_[points, point]
        order = np.argsort(-heights)
        return heights[order], points[order]

    def _settled(self, heights: Array, points: Array) -> Array:
        """Whether each search has stopped, and is not on its way to the spike."""
        return climb(self.objective, points, steps=6)[0] < heights + 1e-5

    @cached_property
    def limits(self) -> list[tuple[Limit, "Surface"]]:
        spec, rows = self.model.spec, self.model.rows
        return [
            (limit, Surface(build(spec._replace(families=(limit.family,)), rows)))
            for limit in LIMITS.get(spec.name, [])
        ]

    def stressed_pareto(self) -> float:
        """The height of a Burr XII under a stress, with its power held at 1e-8."""
        model: Any = self.model
        if model.spec.name != "accelerated-burr12":
            return -np.inf
        g, width = model.law(model.rows.stress), model.frame.width

        def loss(x: Array) -> float:
            slope = model.slope + model.step * x[0]
            edge = (np.log(model.rows.upper) - slope * g).min() - width * (1e-7 + x[1] ** 2)
            return -model.loglik([edge, slope, 1e8 * np.exp(x[2]) / width, 1e-8]).item()

        starts = ([slope, 0.3, 0.0] for slope in (-0.5, 0.0, 0.5))
        return -min(minimize(loss, start, method="Nelder-Mead").fun for start in starts)

    @property
    def top(self) -> float:
        return float(self.ends[0][0])

    def describe(self, point: Array) -> str:
        values = self.model.from_chart(point)
        pairs = ", ".join(f"{name}={float(v):.10g}" for name, v in zip(self.model.names, values))
        return f"{self.model.spec.name}({pairs})"

    def is_clear(self) -> bool:
        """Whether the highest point is above each limit, and every profile falls away from it.

        A profile is the maximum with one coordinate held. It falls on both sides of a strict
        maximum or a kink, and on at most one side along a ridge or towards an edge.
        """
        top, point = self.top, self.ends[1][0]
        sizes = np.abs(self.model.from_chart(point))
        if not np.isfinite(top) or sizes.max() > 1e250 or sizes[sizes > 0].min() < 1e-250:
            return False
        if max([self.stressed_pareto(), *(limit.top for _, limit in self.limits)]) > top - 1e-3:
            return False
        for axis in range(self.size):
            starts = np.tile(point, (6, 1))
            for offset in (0.1, 0.2, 0.7, 2.0):
                starts[:, axis] += offset * np.array([1, -1] * 3)
                jitter = self.rng.normal(size=(4, self.size)) * offset
                starts[2:] = np.tile(starts[:2], (2, 1)) + jitter * (np.arange(self.size) != axis)
                heights, starts = climb(self.objective, starts, held=[axis])
                if offset == 0.1 and not np.isfinite(heights[:2]).all():
                    return False
                if (heights[self.off_spike(starts)] > top - 1e-3 * offset**2).any():
                    return False
        return True
