"""Failures at known times, among units that were stopped at times or at others' failures.

Each unit that may fail has a row of the simulated tables. Units that survive together share one,
so a large fleet with few failures makes a short table.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import merged
from jaxrel.data.table import Table, Times
from jaxrel.models.base import Model
from jaxrel.models.series import Series
from jaxrel.runtime.numerics import Array, Params, compiled
from jaxrel.uncertainty.imitation.design import (
    hazards,
    lives,
    repeated,
    strata,
    table_of,
    tested_apart,
    window,
)
from jaxrel.uncertainty.nonparametric import empirical

_CROWD = 24
"""Of more survivors than this at one time, only as many have rows as might fail."""


class _Slots(NamedTuple):
    """The rows of a simulated table, in runs. A run's lives are drawn in rising order."""

    source: np.ndarray
    """The row of the data that each stands for."""
    units: np.ndarray
    running: np.ndarray
    """Among how many units its life is the shortest; infinite for a row of survivors."""
    first: np.ndarray
    """Whether it begins a run."""
    waits: np.ndarray
    """Whether failures end its run, and not a time."""


class Timed:
    def __init__(
        self,
        model: Model,
        params: Params,
        data: LifeData,
        by: Sequence[str] = (),
        may_wait: bool = True,
    ) -> None:
        """With `may_wait`, survivors that all left at failures show a plan of type II."""
        data = merged(data._but(lower=np.maximum(data.lower, data.entry)))[0]
        self.model, self.params, self.data = model, params, data
        self.groups = tested_apart(model, data, by)
        # Only units that are alike fail in an order that can be drawn.
        alike = len(self.groups) > 1 or len(strata(model, data)) == 1
        may_wait &= alike and not (data.truncated or data.right_truncated)
        parts = [
            _in_order(data, rows) if may_wait and _waits(data[rows]) else self._apart(rows)
            for rows in self.groups
        ]
        self.slots = _Slots(*map(np.concatenate, zip(*parts)))
        self.sources = self.slots.source
        self.table = table_of(model, data._but(self.sources, count=self.slots.units))

    def _apart(self, rows: np.ndarray) -> _Slots:
        data = self.data
        units = data.count[rows]
        crowded = data.survived[rows] & (units > _CROWD)
        own = np.where(crowded, np.minimum(units, self._most_failures(rows, crowded)), units)
        lengths = (own + (own < units)).astype(int)
        rank = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        source, units, own, crowded = (np.repeat(x, lengths) for x in (rows, units, own, crowded))
        rest = rank == own
        running = np.where(rest, np.inf, np.where(crowded, units - rank, 1.0))
        first = ~crowded | (rank == 0)
        return _Slots(source, np.where(rest, units - own, 1.0), running, first, first & False)

    def _most_failures(self, rows: np.ndarray, crowded: np.ndarray) -> np.ndarray:
        """The most failures of each row: more would come once in a million.

        It is rounded up, so that it seldom changes.
        """
        if not crowded.any():
            return np.zeros(len(rows))
        table = self.model.table(self.data[rows]).padded()
        start, _ = window(self.model, self.params, table, 1)
        hazard = hazards(self.model, self.params, table.stress, table.lower[None]) - start
        expected = (table.count * -np.expm1(-hazard[0]))[: len(rows)]
        expected = 1.5 ** np.ceil(np.log(np.maximum(expected, 0.05)) / np.log(1.5))
        return np.ceil(expected + 5 * np.sqrt(expected) + 4)

    def draw(self, random: np.random.Generator, count: int, positive: bool = False) -> Table:
        """Draw `count` tables. With `positive`, only lives above 0 are drawn."""
        slots, table, size = self.slots, self.table, len(self.sources)
        own = np.ones((count, len(table.lower)))
        own[:, :size] = _hazards_in_order(slots, random, count)
        start, chance = window(self.model, self.params, table, 1, positive)
        if table.cutoff is not None:
            own = np.where(chance < 1, -np.log1p(chance * np.expm1(-own)), own)
        times = lives(self.model, self.params, table.stress, start + own)
        if table.is_truncated:
            times = np.clip(times, table.entry, table.cutoff)
        times, ends = times[:, :size], self._ends(random, count)
        never, last = times > 1e200, self.data.lower.max()
        failed = (times <= ends) & ~never & (slots.running < np.inf)
        stopped = np.where(ends < np.inf, ends, np.where(never, last, times))
        lower, upper = np.tile(table.lower, (count, 1)), np.tile(table.upper, (count, 1))
        lower[:, :size] = np.where(failed, times, stopped)
        upper[:, :size] = np.where(failed, times, np.inf)
        cause = None if table.cause is None else self._causes(random, lower) * (upper < np.inf)
        return replace(repeated(table, count), lower=lower, upper=upper, cause=cause)

    def _ends(self, random: np.random.Generator, count: int) -> np.ndarray:
        """The time at which each row would be stopped."""
        data, sources = self.data, self.sources
        fixed = np.where(data.survived[sources] & ~self.slots.waits, data.lower[sources], np.inf)
        ends = np.tile(fixed, (count, 1))
        for rows in self.groups:
            open_ended = data.exact[sources] & (data.cutoff[sources] == np.inf) & ~self.slots.waits
            own = np.flatnonzero(open_ended & np.isin(sources, rows))
            if len(own) and data.survived[rows].any():
                ends[:, own] = _censoring(data[rows], data[sources[own]], random, count)
        return ends

    def _causes(self, random: np.random.Generator, times: np.ndarray) -> np.ndarray:
        """Draw causes by the modes' hazards, and mask as large a share as in the data."""
        shares = np.asarray(_shares(self.model, self.params, self.table.stress, times))
        cause = 1.0 + (np.cumsum(shares, axis=1)[:, :-1] < random.random(times.shape)[:, None]).sum(
            1
        )
        masked = self.data.count[self.data.exact & (self.data.cause == "")].sum()
        return cause * (random.random(times.shape) >= masked / self.data.failures)


@compiled
def _shares(model: Model, params: Params, stress: dict[str, Array], times: Array) -> Array:
    series = cast(Series, model.lifetime(params, stress).parts[0])
    densities = jax.vmap(lambda t: jnp.stack(series.log_pdfs(Times.at(t))))(times)
    return jax.nn.softmax(densities, axis=1)


def _hazards_in_order(slots: _Slots, random: np.random.Generator, count: int) -> np.ndarray:
    """Draw the cumulative hazard at which each slot fails.

    The next of m running units fails after a further hazard that is exponential, of mean 1/m.
    """
    gaps = random.standard_exponential((len(slots.running), count)) / slots.running[:, None]
    for row in np.flatnonzero(~slots.first):
        gaps[row] += gaps[row - 1]
    return gaps.T


def _waits(data: LifeData) -> bool:
    left = data.lower[data.survived]
    return bool(len(left)) and bool(np.isin(left, data.lower[data.exact]).all())


def _in_order(data: LifeData, rows: np.ndarray) -> _Slots:
    """One run, in which survivors leave at the failure before them."""
    rows = rows[np.lexsort((data.survived[rows], data.lower[rows]))]
    source = np.repeat(rows, np.where(data.exact[rows], data.count[rows], 1).astype(int))
    count = np.where(data.exact[source], 1.0, data.count[source])
    running = np.where(data.exact[source], np.cumsum(count[::-1])[::-1], np.inf)
    return _Slots(source, count, running, np.arange(len(source)) == 0, count > 0)


def _censoring(
    units: LifeData, failed: LifeData, random: np.random.Generator, count: int
) -> np.ndarray:
    """Draw each failure's censoring time from those of the units that outlasted it.

    This is the conditional bootstrap of Davison and Hinkley (1997), algorithm 7.3. Where the last
    unit failed, the censoring times' estimate has some mass left. If it has stopped most units by
    then, that is put at the last age, or simulated tests would run on for longer than any did.
    """

    def ages(data: LifeData) -> np.ndarray:
        """A failure that ties with a survivor came first."""
        return np.maximum(data.lower - data.entry, 1e-300) * (1 - 1e-12 * data.exact)

    ended_by_time = LifeData(
        ages(units), np.where(units.survived, ages(units), np.inf), units.count
    )
    times, ended, *_ = empirical(ended_by_time)
    before = np.append(0.0, ended)[np.searchsorted(times, ages(failed))]
    drawn = np.searchsorted(ended, before + (1 - before) * random.random((count, len(failed))))
    last = (units.lower - units.entry).max() if ended[-1] > 0.5 else np.inf
    return failed.entry + np.append(times, last)[drawn]
