"""One model's likelihood on one data set, prepared once for climbing and measuring."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood
from jaxrel.data.life_data import LifeData
from jaxrel.data.table import SIZES, Table
from jaxrel.fitting.subsamples import SEARCH_ROWS, subsample
from jaxrel.maximizers import newton, packed
from jaxrel.maximizers.blocks import Blocks, is_long, is_wide
from jaxrel.maximizers.newton import Solution
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, Params, compiled_loop

_STARTS_AT_ONCE = 32
_WORTH_A_SAMPLE = 4
"""So many times its rows. A single start needs them to gain by going over the sample first."""
_HOPELESS = 10.0
"""A run that reaches no maximum is dropped if it ends so far below one, in a sample's units."""

MAX_VARIANCE = 1e8
"""A maximum with a larger variance in its chart is a ridge: 10,000 spreads to a standard error."""


class Point(NamedTuple):
    """Parameter values, and what autodiff says of the likelihood there."""

    params: Params
    loglik: float
    covariance: np.ndarray
    """Of `model.link(params)`, from the observed information."""
    distance: float
    """To the nearest stationary point, in standard errors."""
    strict: bool
    """The Hessian is negative definite, and not by a rounding error."""
    iterations: int = 0
    converged: bool = False

    def ties(self, other: Point) -> bool:
        """Whether the two are of one height, and so count as one maximum."""
        return abs(self.loglik - other.loglik) <= 1e-7 + 1e-12 * abs(self.loglik)


def is_strict(solution: Solution, concave: bool) -> Array:
    return solution.definite & (concave or solution.spread < MAX_VARIANCE)


def columns_of(points: Sequence[Params], length: int) -> Params:
    """One array a parameter, which copies of the last point fill to this length."""
    filled = [*points, *[points[-1]] * (length - len(points))]
    return {name: np.array([point[name] for point in filled]) for name in points[0]}


@compiled_loop
def _logliks(model: Model, links: Array, table: Table | likelihood.Opaque, count: Array) -> Array:
    rows = table.rows()

    def one(_: None, link: Array) -> tuple[Array, None]:
        return likelihood.total(model, model.unlink(link, jnp), rows), None

    return for_each(one, (Stacked(links),), count, jnp.zeros(len(links)))[0]


class Surface:
    def __init__(self, model: Model, data: LifeData, concave: bool = False) -> None:
        self.model, self.data, self.concave = model, data, concave
        self.long = is_long(model, 0 if model.bare else len(data))
        self.in_blocks = self.long or is_wide(model)
        self.batch_size = 1 if concave else _STARTS_AT_ONCE
        self.is_packed = (
            concave
            and not (self.long or data.truncated)
            and getattr(model, "only_intercept", False)
        )

    @cached_property
    def sample(self) -> LifeData:
        """The data, or a subsample of a long table to search on."""
        rows = SIZES[-1] if self.concave else SEARCH_ROWS
        return subsample(self.model, self.data, rows) if self.long else self.data

    @cached_property
    def table(self) -> Table | likelihood.Opaque:
        return likelihood.tabulate(self.model, self.data)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.model, self.model.table(self.data))

    def usable_starts(self) -> list[Params]:
        return [x for x in self.model.starts(self.sample) if not self.model.outside_domain(x)]

    def loglik(self, params: Params) -> float:
        return float(likelihood.evaluate(self.model, params, self.table))

    def logliks(self, points: Sequence[Params]) -> list[float]:
        found = []
        for some, batch_size in self.in_turns(points):
            links = self.model.link(columns_of(some, batch_size)).T
            found += np.asarray(_logliks(self.model, links, self.table, len(some)))[
                : len(some)
            ].tolist()
        return found

    def chart(self, params: Params, concave: bool = False) -> Chart:
        return Chart.at(self.model, params, self.sample, concave)

    def charts(self, points: Sequence[Params], length: int) -> Chart:
        """The points' charts, as one chart with a leading axis of this length."""
        model, columns = self.model, columns_of(points, length)
        if not model.has_diagonal_basis:
            bases = [model.basis(point, self.sample) for point in points]
            basis = np.array(bases + bases[-1:] * (length - len(points)))
        else:
            steps = np.array([np.broadcast_to(x, length) for x in model.steps(columns)])
            basis = steps.T[:, :, None] * np.eye(len(steps))
        return Chart(model.link(columns).T, basis)

    def in_turns(self, starts: Sequence[Params]) -> Iterator[tuple[Sequence[Params], int]]:
        """As many starts as one compiled call takes, and that number."""
        batch_size = self.batch_size
        return ((starts[i : i + batch_size], batch_size) for i in range(0, len(starts), batch_size))

    def solutions(self, starts: Sequence[Params], limit: int, *held: str) -> list[Solution]:
        """The solutions after at most `limit` Newton steps from each start, not moving `held`."""

        def holding(chart: Chart) -> Chart:
            moving = ~np.isin(self.model.free, held)[:, None]
            return replace(chart, basis=chart.basis * moving) if held else chart

        if self.is_packed:
            return [packed.climb(self.model, Table.of(self.data), x, limit) for x in starts]
        if self.in_blocks or self.concave:
            charts = [holding(self.chart(start, self.concave)) for start in starts]
            if not (self.in_blocks and starts):
                return [newton.climb(self.model, chart, self.table, limit) for chart in charts]
            stacked = jax.tree.map(lambda *x: np.stack(x), *charts)
            return newton.climb_in_blocks(self.blocks, stacked, limit).each()
        found = []
        for some, batch_size in self.in_turns(starts):
            many = holding(self.charts(some, batch_size))
            found += newton.climb_each(self.model, many, self.table, limit, len(some)).each()
        return found

    def point(self, solution: Solution, params: Params | None = None) -> Point:
        if params is None:
            with np.errstate(all="ignore"):
                params = {name: float(x) for name, x in self.model.unlink(solution.link).items()}
        strict = bool(is_strict(solution, self.concave))
        distance = abs(float(solution.decrement)) ** 0.5 if solution.definite else np.inf
        iterations = max(int(solution.iterations), 0)
        converged = bool(solution.converged) and strict
        return Point(
            params,
            float(solution.loglik),
            solution.covariance,
            distance,
            strict,
            iterations,
            converged,
        )

    def measure_each(self, points: Sequence[Params]) -> list[Point]:
        """The likelihood at exactly these values, which are not moved."""
        size = len(self.model.free)
        blank = np.full((size, size), np.nan)
        valid = [not self.model.outside_domain(params) for params in points]
        solutions = iter(self.solutions(list(itertools.compress(points, valid)), 0))
        return [
            self.point(next(solutions), x) if inside else Point(x, -np.inf, blank, np.inf, False)
            for x, inside in zip(points, valid)
        ]

    def measure(self, params: Params) -> Point:
        return self.measure_each([params])[0]

    def climb(self, starts: Sequence[Params]) -> list[Point]:
        """Newton's method from each start, to the end."""
        if not self.long or not starts:
            return self._climb_from(starts)
        if len(starts) == 1 and not (self.concave and len(self.data) > _WORTH_A_SAMPLE * SIZES[-1]):
            return self._climb_from(starts)
        sample = Surface(self.model, self.sample, self.concave)
        limit = 30 if self.concave else newton.MAX_ITERATIONS
        rough = [sample.point(solution) for solution in sample.solutions(starts, limit)]
        found = self._finished(starts, rough)
        if not any(point.converged for point in found.values()):
            untried = [i for i in range(len(starts)) if i not in found]
            found |= zip(untried, self._climb_from([starts[i] for i in untried]))
        return [found.get(i, x._replace(loglik=-np.inf)) for i, x in enumerate(rough)]

    def _finished(self, starts: Sequence[Params], rough: list[Point]) -> dict[int, Point]:
        """Climb on all rows from each distinct maximum of the sample, and each run near one."""
        found: dict[int, Point] = {}
        top = max((point.loglik for point in rough if point.converged), default=-np.inf)
        for i, point in enumerate(rough):
            if not point.converged:
                if not point.loglik < top - _HOPELESS * len(self.data) / len(self.sample):
                    (found[i],) = self._climb_from([starts[i]])
            elif twins := [j for j in found if found[j].converged and point.ties(rough[j])]:
                found[i] = found[twins[0]]
            elif not (end := self._climb_from([point.params])[0]).converged:
                (found[i],) = self._climb_from([starts[i]])
            else:
                found[i] = end
        return found

    def climb_holding(self, starts: Sequence[Params], *held: str) -> list[Point]:
        """Climb in all parameters but `held`, on a likelihood that is not proved concave."""
        return [self.point(x) for x in self.solutions(starts, newton.MAX_ITERATIONS // 2, *held)]

    def without_errors(self, point: Point, *held: str) -> Point:
        """The point as a maximum on a kink or a wall, where `held` have no standard errors."""
        others = ~np.isin(self.model.free, held)
        covariance = np.where(np.outer(others, others), point.covariance, np.nan)
        return point._replace(covariance=covariance, strict=False)

    def _climb_from(self, starts: Sequence[Params], charts_left: int = 2) -> list[Point]:
        found = []
        for solution in self.solutions(starts, newton.MAX_ITERATIONS):
            point = self.point(solution)
            # Far from its origin a chart is badly scaled, and the covariance would lose digits.
            settled = solution.travelled < 30 and (point.converged or not self.concave)
            usable = point.strict and not settled and not self.model.outside_domain(point.params)
            if usable and charts_left:
                (again,) = self._climb_from([point.params], charts_left - 1)
                # At the edge of what floats hold, the new chart's derivatives may overflow.
                again = again if np.isfinite(again.loglik) else point._replace(converged=False)
                point = again._replace(iterations=point.iterations + again.iterations)
            found.append(point)
        return found
