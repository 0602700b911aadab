"""Samples of one plan at one truth, which are simulated and fitted together."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxrel.data.table import Table, padded_length
from jaxrel.errors import NotApplicableError
from jaxrel.fitting.batch import Fits, fit_singly, fit_with_covariances
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.methods import named
from jaxrel.fitting.record import Record
from jaxrel.fitting.stack import Stack
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme
from jaxrel.schemes.base import Draw, draws_of
from jaxrel.schemes.support import FOREVER


@dataclass
class Samples:
    """Numbered samples. Each depends on `entropy` and its number, not on the others with it."""

    model: Model
    scheme: Scheme
    truth: Params
    entropy: Sequence[int]
    numbers: range
    size: int
    """So many are simulated, however few are wanted, so that nothing is recompiled."""
    start: Params | None
    first_seed: int = 0
    """For the fit of sample number 0."""

    def __post_init__(self) -> None:
        self._words = np.random.SeedSequence(self.entropy).generate_state(2)
        self._data: dict[int, Any] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def _draws(self) -> Draw:
        first = self.numbers.start
        return draws_of(self.scheme, self.model, self.truth, self._words, first, self.size)

    def _own_seed(self, word: int, row: int) -> int:
        return (int(self._words[word]) + self.numbers[row]) % 2**32

    def data(self, row: int) -> Any:
        if row not in self._data:
            self._data[row] = (
                self.scheme._simulated(self.model, self.truth, self._own_seed(0, row))
                if self.model.bare
                else self.scheme._life_data(self._draws.one(row), self.model)
            )
        return self._data[row]

    def fit(self, method: str, row: int, start: Params | None = None) -> Record:
        if row >= len(self):
            raise NotApplicableError("past the last replicate")
        seed = self._own_seed(1, row) if self.model.bare else self.first_seed + self.numbers[row]
        return estimate(
            self.data(row), self.model, method, start or self.start, seed % 2**62
        ).record

    @cached_property
    def tables(self) -> Table:
        """The samples as one table, whose columns have one row a sample."""
        model, draws = self.model, self._draws
        if self.scheme._in_python:
            rows = np.minimum(np.arange(self.size), len(self) - 1).tolist()
            return _stacked([model.table(self.data(row)) for row in rows])
        possible = ((draws.lower >= 0) & (draws.lower < FOREVER)).all(axis=1)
        for row in np.flatnonzero(~possible[: len(self)]).tolist():
            self.data(row)  # which refuses it, and says why
        stress = {key: (draws.stress or {})[key] for key in model.stresses}
        return Table.of_columns(*draws[:4], stress, draws.cause, draws.cutoff)

    @property
    def in_data(self) -> np.ndarray:
        """Which cells of `tables` are rows of `data`."""
        count = self.tables.count[: len(self)]
        if self.scheme._in_python:
            lengths = np.array([[len(self.data(row))] for row in range(len(self))])
            return np.arange(count.shape[1]) < lengths
        return (count > 0) | self.scheme._keeps_empty_rows

    @cached_property
    def _stack(self) -> Stack:
        seeds = (self.first_seed + self.numbers.start) % 2**62 + np.arange(self.size)
        near = self.start or self.truth
        return Stack(self.model, self.tables, self.data(0), near, bool(self.start), seeds)

    def fits(self, method: str) -> tuple[Fits, np.ndarray]:
        """The fits by one method, with the covariances of their links."""
        fit_one = functools.partial(self.fit, method)
        if self.model.bare:
            return fit_singly(self.model, len(self), fit_one)
        fits, covariances = fit_with_covariances(self._stack, named(method), fit_one)
        return Fits(*(field[: len(self)] for field in fits)), covariances[: len(self)]


def _stacked(tables: list[Table]) -> Table:
    """One table from tables of any lengths. A column that only some have is filled in."""
    size = padded_length(max(len(table.lower) for table in tables))
    tables = [table.padded(size) for table in tables]

    def column(name: str, absent: float = 0.0) -> Any:
        parts = [getattr(table, name) for table in tables]
        if all(x is None for x in parts):
            return None
        return np.stack([np.broadcast_to(absent if x is None else x, size) for x in parts])

    stress = {key: np.stack([table.stress[key] for table in tables]) for key in tables[0].stress}
    lower, upper, count, entry = map(column, ("lower", "upper", "count", "entry"))
    return Table.of_columns(
        lower, upper, count, entry, stress, column("cause"), column("cutoff", np.inf)
    )
