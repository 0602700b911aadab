"""Rows in the form that compiled code takes: padded to a few sizes, with their kinds known."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import is_constant
from jaxrel.data.life_data import LifeData
from jaxrel.runtime.memory import aligned
from jaxrel.runtime.numerics import Array

SIZES = (64, 160, 384, 1024, 4096, 16384)
"""Padded lengths. Each is compiled once, so there are few."""

BLOCK = 65536
"""Longer tables are a whole number of blocks, each small enough to stay in the cache."""

_COLUMNS = ("lower", "upper", "count", "entry", "cutoff", "cause")

NARROW = 0.01
"""An interval is narrow when its width is less than this share of its lower end."""


def padded_length(rows: int, sizes: Sequence[int] = SIZES) -> int:
    return next((size for size in sizes if size >= rows), -(-rows // BLOCK) * BLOCK)


class Times(NamedTuple):
    """Positive times beside their logarithms, which are taken once and not in every iteration."""

    value: Array
    log: Array

    @classmethod
    def at(cls, value: Array, xp: ModuleType = jnp) -> Times:
        long = xp is np and value.size >= BLOCK
        return cls(value, np.log(value, out=aligned(value.shape)) if long else xp.log(value))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Table:
    """The columns of a `LifeData`. The flags spare compiled code any absent kind of row."""

    lower: Array
    upper: Array
    count: Array
    entry: Array | None
    stress: dict[str, Array]
    intervals: bool = field(metadata={"static": True})
    narrow: bool = field(metadata={"static": True})
    cutoff: Array | None = None
    cause: Array | None = None
    """The mode's number, from 1; 0 for a survivor or a masked failure."""
    spans_have_causes: bool = field(default=False, metadata={"static": True})
    only: str = field(default="", metadata={"static": True})
    """"exact", "survivors" or "intervals", where the rows were sorted by kind."""
    none_masked: bool = field(default=False, metadata={"static": True})
    """Every failure has its cause. Only a `final` table says so."""

    @classmethod
    def of(cls, data: LifeData, stress: Any = (), cause: Array | None = None) -> Table:
        """The table of these data. `stress` holds the model's columns, as numbers."""
        entry = data.entry if data.truncated else None
        cutoff = data.cutoff if data.right_truncated else None
        return cls.of_columns(
            data.lower, data.upper, data.count, entry, dict(stress), cause, cutoff
        )

    @classmethod
    def of_columns(
        cls,
        lower: Array,
        upper: Array,
        count: Array,
        entry: Array | None,
        stress: dict[str, Array],
        cause: Array | None = None,
        cutoff: Array | None = None,
    ) -> Table:
        spans = (lower != upper) & (upper != np.inf)
        intervals = bool(np.count_nonzero(spans))
        narrow = False
        if intervals:
            start = lower if entry is None else np.maximum(lower, entry)
            narrow = bool((spans & (upper - start < NARROW * start)).any())
        caused = cause is not None and bool((spans & (cause > 0)).any())
        return cls(lower, upper, count, entry, stress, intervals, narrow, cutoff, cause, caused)

    @property
    def is_truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    def padded(self, size: int | None = None) -> Table:
        """The table filled to a standard size, with copies of the first row that have count 0."""
        rows = len(self.lower)
        size = size or padded_length(rows)
        if size == rows:
            return self

        def fill(column: np.ndarray) -> np.ndarray:
            longer = aligned((size,)) if size >= BLOCK else np.empty(size)
            longer[:rows] = column
            longer[rows:] = column[0]
            return longer

        names = [name for name in _COLUMNS if getattr(self, name) is not None]
        columns: dict[str, Any] = {name: fill(getattr(self, name)) for name in names}
        columns["count"][rows:] = 0.0
        columns["stress"] = {name: fill(column) for name, column in self.stress.items()}
        return Table(**(vars(self) | columns))

    def final(self, size: int | None = None) -> Table:
        """The table padded for the likelihood. Unlike a simulation's, it gets no other rows."""
        table = self.padded(size)
        if self.cause is None:
            return table
        return replace(table, none_masked=not ((self.cause == 0) & (self.upper < np.inf)).any())

    def taken(self, rows: Any) -> Table:
        return jax.tree.map(lambda column: column[rows], self)

    def by_kind(self) -> Iterator[Table]:
        """The rows of each kind that there is, which need only that kind's terms."""
        exact, survived = self.lower == self.upper, self.upper == np.inf
        plain = replace(self, intervals=False, narrow=False, spans_have_causes=False)
        for only, table, rows in (
            ("exact", plain, exact),
            ("survivors", replace(plain, cause=None), survived),
            ("intervals", self, ~(exact | survived)),
        ):
            if rows.any():
                yield replace(table.taken(np.flatnonzero(rows)), only=only)

    def rows(self, xp: ModuleType = jnp) -> Rows:
        """Classify the rows. An end that is 0 or inf is replaced by a harmless time."""
        start = self.lower if self.entry is None else xp.maximum(self.lower, self.entry)
        # A simulated life may be negative, if the family reaches below 0.
        bounded, closed = start != 0, self.upper < np.inf
        if xp is np and bounded.all():
            # One count for all rows is broadcast in compiled code, which spares copying it there.
            count = self.count[:1] if is_constant(self.count) else self.count
            lower = Times.at(start, xp)
        else:
            lower = Times.at(xp.where(bounded, start, xp.where(closed, self.upper, 1.0)), xp)
            count = xp.where(bounded | closed, self.count, 0.0)
        interval = late = None
        if self.intervals:
            upper = Times.at(xp.where(closed, self.upper, lower.value), xp)
            interval = Intervals(closed & (start < self.upper), bounded, upper)
        if self.entry is not None:
            entered = self.entry > 0
            late = Entries(entered, Times.at(xp.where(entered, self.entry, lower.value), xp))
        exact = self.lower == self.upper
        cutoffs = None
        if self.cutoff is not None:
            cut = self.cutoff < np.inf
            entered = xp.zeros_like(cut) if late is None else late.where
            cutoffs = Intervals(cut, entered, Times.at(xp.where(cut, self.cutoff, lower.value), xp))
        kinds = self.cause, self.spans_have_causes, self.only, self.none_masked
        return Rows(lower, exact, count, interval, late, self.stress, self.narrow, cutoffs, *kinds)


class Intervals(NamedTuple):
    where: Array
    bounded_below: Array
    upper: Times


class Entries(NamedTuple):
    where: Array
    time: Times


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Rows:
    """All that the likelihood needs and that does not depend on the parameters."""

    lower: Times
    exact: Array
    count: Array
    intervals: Intervals | None
    entries: Entries | None
    stress: dict[str, Array]
    narrow: bool = field(metadata={"static": True})
    cutoffs: Intervals | None = None
    """From entry to cutoff."""
    cause: Array | None = None
    spans_have_causes: bool = field(default=False, metadata={"static": True})
    only: str = field(default="", metadata={"static": True})
    none_masked: bool = field(default=False, metadata={"static": True})
