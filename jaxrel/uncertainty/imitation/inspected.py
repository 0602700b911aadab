"""Failures that were only found at inspections: on one schedule, or one inspection a unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.data.table import Table
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.imitation.design import (
    UncalibratedError,
    hazards,
    repeated,
    strata,
    table_of,
)


class _Look(NamedTuple):
    """One inspection of a cohort. Its two rows count those found failed and those that leave."""

    row: int
    start: float
    end: float
    joining: float
    """The size of the cohort, at its first inspection."""
    failed: float
    leaving: float
    last: bool


class Inspected:
    def __init__(
        self, model: Model, params: Params, data: LifeData, by: Sequence[str] = ()
    ) -> None:
        if model.modes and data.causes:
            raise UncalibratedError("the causes of failures found at inspections are not imitated")
        self.once = once = not ((data.lower > 0) & ~data.survived).any()
        looks = [
            x
            for rows in strata(model, data, by)
            for x in (_once if once else _schedule)(data, rows)
        ]
        rows, starts, ends, _, failed, leaving, _ = map(np.array, zip(*looks))
        self.sources = np.repeat(rows, 2)
        cells = data._but(
            self.sources,
            lower=np.column_stack([starts, ends]).ravel(),
            upper=np.column_stack([ends, ends + np.inf]).ravel(),
            count=np.column_stack([failed, leaving]).ravel(),
        )
        self.model, self.params, self.data, self.looks = model, params, data, looks
        self.table = table_of(model, cells)

    def chances(self, params: Params, count: int) -> np.ndarray:
        """The chance of being found failed at each look, for a unit that is still there."""
        at = hazards(self.model, params, self.table.stress, np.tile(self.table.lower, (count, 1)))
        at = at[:, : 2 * len(self.looks)]
        return np.nan_to_num(-np.expm1(at[:, ::2] - at[:, 1::2]), nan=1.0)

    def draw(self, random: np.random.Generator, count: int) -> Table:
        chances, counts = self.chances(self.params, 1)[0], np.zeros((count, len(self.table.count)))
        running = np.zeros(count, int)
        for i, look in enumerate(self.looks):
            running += int(look.joining)
            failed = random.binomial(running, max(chances[i], 0.0))
            leaving = np.minimum(running - failed, np.inf if look.last else look.leaving).astype(
                int
            )
            counts[:, 2 * i], counts[:, 2 * i + 1] = failed, leaving
            running -= failed + leaving
        return replace(repeated(self.table, count), count=counts)


def _tally(data: LifeData, rows: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    index = np.searchsorted(times, end_times(data)[rows])
    count, survived = data.count[rows], data.survived[rows]
    return np.bincount(index, count * ~survived, len(times)), np.bincount(
        index, count * survived, len(times)
    )


def _once(data: LifeData, rows: np.ndarray) -> list[_Look]:
    times = np.unique(end_times(data)[rows])
    found = zip(times, *_tally(data, rows, times))
    return [_Look(rows[0], 0.0, t, dead + alive, dead, alive, True) for t, dead, alive in found]


def _schedule(data: LifeData, rows: np.ndarray) -> list[_Look]:
    edges = np.unique([0.0, *data.lower[rows], *data.upper[rows]])
    edges, spans = edges[edges < np.inf], rows[~data.survived[rows]]
    if (
        np.searchsorted(edges, data.upper[spans]) - np.searchsorted(edges, data.lower[spans]) > 1
    ).any():
        raise UncalibratedError(
            "the units were inspected at different times, and the data do not say when the others "
            "would have been"
        )
    failed, leaving = _tally(data, rows, edges[1:])
    size = data.count[rows].sum()
    return [
        _Look(rows[0], start, end, size * (start == 0), dead, alive, end == edges[-1])
        for start, end, dead, alive in zip(edges, edges[1:], failed, leaving)
    ]
