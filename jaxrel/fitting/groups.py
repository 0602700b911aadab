"""Many groups of one table, of any sizes, as stacks for Newton's method."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import BLOCK, Table
from jaxrel.fitting.attempts import is_clear
from jaxrel.fitting.stack import LOCKSTEP_LIMIT, Stack
from jaxrel.fitting.subsamples import subsample
from jaxrel.maximizers.blocks import is_wide
from jaxrel.maximizers.newton import Solution
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.runtime.threads import on_all_cores

_SIZES = (64, 256, 1024)
"""Groups are padded to these. A longer one gains nothing from company."""


class Groups(NamedTuple):
    rows: np.ndarray
    """Those that have units, group after group."""
    starts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, index: np.ndarray, count: np.ndarray) -> "Groups":
        """The groups of a table, where `index` is each row's group, from 0."""
        groups = int(index.max()) + 1
        rows = np.argsort(index.astype(np.min_scalar_type(groups)), kind="stable")
        rows = rows[count[rows] > 0]
        sizes = np.bincount(index[rows], minlength=groups)
        return cls(rows, np.cumsum(sizes) - sizes, sizes)

    def rows_of(self, group: int) -> np.ndarray:
        return self.rows[self.starts[group] : self.starts[group] + self.sizes[group]]

    def stacks(self) -> Iterator[tuple[np.ndarray, int]]:
        """Groups of like size, and the length to which they are padded."""
        for shorter, size in zip((0, *_SIZES), _SIZES):
            found, width = (
                np.flatnonzero((shorter < self.sizes) & (self.sizes <= size)),
                BLOCK // size,
            )
            yield from ((found[i : i + width], size) for i in range(0, len(found), width))

    def tables(self, table: Table, groups: np.ndarray, size: int) -> Table:
        """The groups' tables, filled to one shape for each size by copies of count 0."""
        groups = np.resize(groups, BLOCK // size)
        used = np.arange(size) < self.sizes[groups, None]
        tables = table.taken(self.rows[self.starts[groups, None] + used * np.arange(size)])
        return replace(tables, count=tables.count * used)


def proved_maxima(
    model: Model, data: LifeData, groups: Groups
) -> list[tuple[np.ndarray, Solution]]:
    """Those groups whose likelihood is concave and shows a strict maximum, with their maxima."""
    concave = model.kind == "linear" and not (data.truncated or data.right_truncated)
    if not concave or model.underlying is not model or not model.free or is_wide(model):
        return []
    sample = subsample(model, data, 4096)
    with np.errstate(all="ignore"):
        (near,) = model.starts(sample)
    climbed = functools.partial(_climbed, model, model.table(data), sample, near, groups)
    return on_all_cores(climbed, list(groups.stacks()))


def _climbed(
    model: Model,
    table: Table,
    sample: LifeData,
    near: Params,
    groups: Groups,
    part: tuple[np.ndarray, int],
) -> tuple[np.ndarray, Solution]:
    some, tables = part[0], groups.tables(table, *part)
    stack = Stack(model, tables, sample, near, False, np.zeros(0))
    solution = stack.solutions(stack.starts, LOCKSTEP_LIMIT)
    clear = np.flatnonzero(is_clear(solution)[: len(some)])
    return some[clear], Solution(*(field[clear] for field in solution))
