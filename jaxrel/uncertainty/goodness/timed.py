"""Failures at known times: the distance of the fit's residuals from their Kaplan-Meier estimate.

A unit's residual is the fitted cumulative hazard of its life, given its stress, entry and cutoff.
If the model is right, the residuals are a censored sample of the standard exponential.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.errors import NoMLEError
from jaxrel.fitting.estimation import estimate
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.goodness.cells import ROUNDINGS, Cells
from jaxrel.uncertainty.goodness.grids import mostly_tied
from jaxrel.uncertainty.imitation import Timed, UncalibratedError
from jaxrel.uncertainty.imitation.design import (
    given_cutoff,
    hazards,
    repeated,
    tested_apart,
    window,
)

_TOO_FEW = "the failures have too few distinct times"
_USUAL = 1.0
"""Data are simulated as rounded to the nearest, unless that loses this much log-likelihood."""


class _Reading(NamedTuple):
    """The data, by one way of rounding."""

    cells: Cells
    recorded: LifeData
    celled: LifeData
    params: Params
    distance: float
    loglik: float = 0.0


class Residuals:
    """The distance of a fit's residuals, for the data and for data drawn like them.

    Where most times are tied, the data do not say whether they were rounded to the nearest value,
    up or down. The distance is then the least of the three, for simulated data too.
    """

    name = "weighted Cramér-von Mises distance"

    def __init__(self, model: Model, params: Params, data: LifeData) -> None:
        times = np.where(data.exact, data.count, 1).astype(int)
        count = np.repeat(np.where(data.exact, 1.0, data.count), times)
        data = data._but(np.repeat(np.arange(len(data)), times), count=count)
        self.model, self.groups = model, tested_apart(model, data)
        if len(np.unique(data.lower[data.exact])) <= max(len(model.free), 1):
            raise UncalibratedError(_TOO_FEW)
        cells = Cells.of(data, self.groups)
        self.uneven = bool(len(cells.values)) and cells.are_uneven(data)
        if len(cells.values):
            self.readings = list(self._as_rounded(cells, params, data))
        else:
            self.readings = [self._read(cells, data, data, params)]
        if not self.readings:
            raise UncalibratedError("with the tied times taken as rounded, there is no MLE")
        self.statistic = min(x.distance for x in self.readings)
        self.cells, recorded, self.data, self.params, *_ = max(
            self.readings, key=lambda x: x.loglik + _USUAL * (x.cells.share == ROUNDINGS[0])
        )
        may_wait = not np.isin(data.lower[data.survived], cells.values).any()
        self.imitation = Timed(model, self.params, recorded, may_wait=may_wait)

    def _read(self, cells: Cells, recorded: LifeData, celled: LifeData, params: Params) -> _Reading:
        distance = self.distance(repeated(self.model.table(celled).padded(), 1), params)
        return _Reading(cells, recorded, celled, params, float(distance[0]))

    def _as_rounded(self, cells: Cells, params: Params, data: LifeData) -> Iterator[_Reading]:
        for share in ROUNDINGS if mostly_tied(data) else ROUNDINGS[:1]:
            own = cells._replace(share=share)
            recorded, celled = own.recorded(data, self.groups)
            kinds = len(np.unique(celled.upper[~celled.survived]))
            if kinds <= len(self.model.free) and not self.model.stresses:
                raise UncalibratedError(_TOO_FEW)
            try:
                fit = estimate(celled, self.model, "newton", params, 0).record
            except NoMLEError:
                continue
            if fit.status in ("global", "local"):
                yield self._read(own, recorded, celled, fit.params)._replace(loglik=fit.loglik)

    def draw(self, random: np.random.Generator, count: int) -> list[Table]:
        """The same data sets, in each reading."""
        tables = self.imitation.draw(random, count, positive=True)
        if not len(self.cells.values):
            return [tables]
        return [self.cells.rounded(tables, x.cells) for x in self.readings]

    def distance(self, tables: Table, params: Params) -> np.ndarray:
        failed = (tables.upper < np.inf) & (tables.count > 0)
        fitted = np.clip(np.nan_to_num(self._survivals(tables, params)), 2e-16, 1 - 1e-15)
        order = np.argsort(np.log(fitted) * (1e-12 * failed - 1), axis=1)
        failed, fitted, count = (
            np.take_along_axis(x, order, 1) for x in (failed, fitted, tables.count)
        )
        at_risk = np.maximum(np.cumsum(count[:, ::-1], axis=1)[:, ::-1], 1.0)
        after = np.cumprod(1 - failed / at_risk, axis=1)
        seen = (after + np.column_stack([np.ones(len(after)), after[:, :-1]])) / 2
        # Both tails weigh more, whether it is the data or the model that is sparse there.
        weights = np.where(failed, seen * (1 - seen) * fitted * (1 - fitted), 1.0) ** -0.5
        return (failed * weights * (seen - fitted) ** 2).sum(axis=1)

    def _survivals(self, tables: Table, params: Params) -> np.ndarray:
        """exp(-residual) of each row. The failures of one cell are spread evenly over it."""
        table = jax.tree.map(lambda column: column[0], tables)
        start, chance = window(self.model, params, table, len(tables.lower), positive=True)

        def at(times: np.ndarray) -> np.ndarray:
            hazard = hazards(self.model, params, table.stress, times) - start
            return np.exp(-given_cutoff(np.maximum(hazard, 0.0), chance))

        early = at(tables.lower)
        if not tables.intervals:
            return early
        celled = (tables.lower < tables.upper) & (tables.upper < np.inf) & (tables.count > 0)
        late = np.where(celled, at(tables.upper), early)
        return early + (late - early) * _places(np.where(celled, early + late, -1.0))


def _places(keys: np.ndarray) -> np.ndarray:
    """For the i-th of m equal keys in a row, (i - 1/2) / m."""
    order, position = np.argsort(keys, axis=1, kind="stable"), np.arange(keys.shape[1])
    ordered = np.take_along_axis(keys, order, 1)
    changes = np.diff(ordered, axis=1, prepend=np.nan, append=np.nan) != 0
    begins, ends = changes[:, :-1], changes[:, 1:]
    first = np.maximum.accumulate(np.where(begins, position, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, position, len(position))[:, ::-1], axis=1)[:, ::-1]
    places = np.empty(keys.shape)
    np.put_along_axis(places, order, (position - first + 0.5) / (last - first + 1), 1)
    return places
