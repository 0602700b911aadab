"""One model's likelihood on one data set, prepared once for climbing and measuring."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxrel import likelihood
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import thinned
from jaxrel.data.table import SIZES, Rows, Table
from jaxrel.maximizers import newton
from jaxrel.maximizers.newton import Summit
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model
from jaxrel.models.custom import LogLikelihood
from jaxrel.runtime.numerics import Params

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


class Surface:
    def __init__(self, model: Model, data: LifeData, concave: bool = False) -> None:
        self.model, self.data, self.concave = model, data, concave
        self.long = not isinstance(model, LogLikelihood) and len(data) > SIZES[-1]
        self.sample = thinned(data, SIZES[-1]) if self.long else data

    @cached_property
    def table(self) -> Table | likelihood.Opaque:
        return likelihood.tabulate(self.model, self.data)

    @cached_property
    def _blocks(self) -> list[Rows]:
        return Table.of(self.data, self.model.stresses).blocks()

    def loglik(self, params: Params) -> float:
        return float(likelihood.evaluate(self.model, params, self.table))

    def chart(self, params: Params, concave: bool = False) -> Chart:
        return Chart.at(self.model, params, self.sample, concave)

    def step(self, start: Params, limit: int) -> Point:
        """At most `limit` Newton steps."""
        table = self._blocks if self.long else self.table
        return self.point(newton.climb(self.model, self.chart(start, self.concave), table, limit))

    def point(self, summit: Summit) -> Point:
        with np.errstate(all="ignore"):
            params = {name: float(value) for name, value in self.model.unlink(summit.link).items()}
        strict = bool(summit.definite and (self.concave or summit.spread < MAX_VARIANCE))
        distance = float(summit.decrement) ** 0.5 if summit.definite else np.inf
        iterations = max(int(summit.iterations), 0)
        converged = bool(summit.converged) and strict
        return Point(
            params, float(summit.loglik), summit.covariance, distance, strict, iterations, converged
        )

    def measure(self, params: Params) -> Point:
        """The likelihood at exactly these values, which are not moved."""
        if self.model.outside_domain(params):
            size = len(self.model.free)
            return Point(params, -np.inf, np.full((size, size), np.nan), np.inf, False)
        return self.step(params, 0)._replace(params=params)

    def climb(self, start: Params) -> Point:
        """Newton's method, to the end."""
        if self.long and self.concave:
            rough = Surface(self.model, self.sample).step(start, 30)
            if rough.converged and (point := self._climb_from(rough.params)).converged:
                return point
        return self._climb_from(start)

    def _climb_from(self, start: Params) -> Point:
        table = self._blocks if self.long else self.table
        iterations = 0
        for _ in range(3):
            summit = newton.climb(self.model, self.chart(start, self.concave), table)
            point = self.point(summit)
            iterations += point.iterations
            # Far from its origin a chart is badly scaled, and the covariance would lose digits.
            settled = summit.travelled < 30 and (point.converged or not self.concave)
            if settled or not point.strict or self.model.outside_domain(point.params):
                break
            start = point.params
        return point._replace(iterations=iterations)
