"""Failures at known times: the distance of the fit's residuals from their Kaplan-Meier estimate.

A unit's residual is the fitted cumulative hazard of its life, given its stress, entry and cutoff.
If the model is right, the residuals are a censored sample of the standard exponential.
"""

from dataclasses import replace

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.goodness.design import given_cutoff, hazards, lives, repeated, strata
from jaxrel.uncertainty.nonparametric import empirical


class Timed:
    name = "weighted Cramér-von Mises distance"

    def __init__(self, model: Model, params: Params, data: LifeData) -> None:
        units = data[np.repeat(np.arange(len(data)), data.count.astype(int))]
        self.model, self.params = model, params
        self.units = units._but(lower=np.maximum(units.lower, units.entry), count=None)
        self.table = model.table(self.units).padded()
        self.observed = repeated(self.table, 1)
        groups = strata(model, self.units)
        self.groups = groups if len(self.units) >= 3 * len(groups) else [np.arange(len(units))]
        self.uniform = self.groups is groups and not self.table.is_truncated
        self.step = _rounding(self.units.lower[self.units.exact])

    def _window(self, params: Params, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hazard at entry, and the chance of failing from then to the cutoff."""
        table = self.table

        def at(times: np.ndarray) -> np.ndarray:
            return hazards(self.model, params, table.stress, np.broadcast_to(times, like.shape))

        start = np.zeros(()) if table.entry is None else at(table.entry)
        if self.model.below_zero:  # Only positive lives are ever recorded.
            start = np.maximum(start, at(np.full((), 1e-12 * table.lower.max())))
        return start, np.ones(()) if table.cutoff is None else -np.expm1(start - at(table.cutoff))

    def draw(self, random: np.random.Generator, count: int) -> Table:
        units, tables = self.units, repeated(self.table, count)
        own, ends = random.exponential(size=tables.lower.shape), np.full(tables.lower.shape, np.inf)
        stopped = [rows for rows in self.groups if self.uniform and _stops_at_failures(units[rows])]
        ties = [_in_order(units, rows, own) for rows in stopped]
        for rows in self.groups:
            if not any(rows is other for other in stopped):
                ends[:, rows] = _censoring(units[rows], random, count)
        start, chance = self._window(self.params, own)
        own = np.where(chance < 1, -np.log1p(chance * np.expm1(-own)), own)
        times = lives(self.model, self.params, self.table.stress, start + own)
        if self.step:
            times = np.maximum(np.round(times / self.step), 1) * self.step
        times = np.array(
            np.clip(times, tables.entry, tables.cutoff) if tables.is_truncated else times
        )
        failed = (times <= ends) & (times < 1e200)
        lower = np.where(failed, times, np.where(ends < np.inf, ends, units.lower.max()))
        for survivors in ties:
            failed[:, survivors] = False
        return replace(tables, lower=lower, upper=np.where(failed, lower, np.inf))

    def distance(self, tables: Table, params: Params) -> np.ndarray:
        start, chance = self._window(params, tables.lower)
        residuals = hazards(self.model, params, self.table.stress, tables.lower) - start
        residuals = given_cutoff(residuals, chance)
        size = len(self.units)
        failed = (tables.upper < np.inf)[:, :size]
        residuals = np.clip(np.nan_to_num(residuals[:, :size], nan=36.0), 1e-15, 36.0)
        order = np.argsort(residuals * (1 - 1e-12 * failed), axis=1)
        failed, residuals = (np.take_along_axis(x, order, 1) for x in (failed, residuals))
        after = np.cumprod(1 - failed / np.arange(size, 0, -1), axis=1)
        seen = (after + np.column_stack([np.ones(len(after)), after[:, :-1]])) / 2
        fitted = np.exp(-residuals)
        # Both tails weigh more, whether it is the data or the model that is sparse there.
        weights = np.where(failed, seen * (1 - seen) * fitted * -np.expm1(-residuals), 1.0) ** -0.5
        return (failed * weights * (seen - fitted) ** 2).sum(axis=1)


def _rounding(times: np.ndarray) -> float:
    """The step to which times were rounded, if that has tied many of them; else 0."""
    distinct = np.unique(times)
    if not 1 < len(distinct) < 0.95 * len(times):
        return 0.0
    for step in np.diff(distinct).min() / np.arange(1, 101):
        if np.abs(distinct / step - np.round(distinct / step)).max() < 1e-4:
            return float(step)
    return 0.0


def _stops_at_failures(units: LifeData) -> bool:
    """Type II, or progressive: every survivor left at the moment of a failure."""
    left = units.lower[units.survived]
    return bool(len(left)) and bool(np.isin(left, units.lower[units.exact]).all())


def _in_order(units: LifeData, rows: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Turns these rows' variates into the hazards of the same plan, and returns its survivors."""
    rows = rows[np.lexsort((units.survived[rows], units.lower[rows]))]
    gaps = own[:, rows] * units.exact[rows] / np.arange(len(rows), 0, -1)
    own[:, rows] = np.cumsum(gaps, axis=1)
    return rows[units.survived[rows]]


def _censoring(units: LifeData, random: np.random.Generator, count: int) -> np.ndarray:
    """A survivor keeps its time. A failure's is drawn from those of the units that outlasted it.

    This is the conditional bootstrap of Davison and Hinkley (1997), algorithm 7.3.
    """
    if not units.survivors:
        return np.full((count, len(units)), np.inf)
    watched = units.lower - units.entry
    # A failure that ties with a survivor came first.
    ages = np.maximum(watched, 1e-300) * (1 - 1e-12 * units.exact)
    times, ended, *_ = empirical(LifeData.right_censored(ages, units.survived))
    before = np.append(0.0, ended)[np.searchsorted(times, ages)]
    drawn = np.searchsorted(ended, before + (1 - before) * random.random((count, len(units))))
    ends = units.entry + np.where(units.survived, watched, np.append(times, np.inf)[drawn])
    return np.where(units.cutoff < np.inf, np.inf, ends)
