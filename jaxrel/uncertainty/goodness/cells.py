"""Tied failure times, as what they are: the cells between recorded values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.uncertainty.goodness.grids import ALIKE, recorded_values

ROUNDINGS = (0.5, 0.0, 1.0)
"""How far a cell reaches towards the next value, if times are rounded to the nearest, up, down."""

_LOPSIDED = 0.1
"""A value within half this share of its cell from the middle is the middle, and keeps its ties."""
_FULL = 30
"""Failures in two neighbouring cells."""


def _replaced(times: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A time that is among `old` becomes the entry of `new` for its first place there."""
    old, first = np.unique(old, return_index=True)
    at = np.minimum(np.searchsorted(old, times), len(old) - 1)
    return np.where(old[at] == times, new[first][at], times)


class Cells(NamedTuple):
    values: np.ndarray
    """The time that stands for each cell, in order."""
    before: np.ndarray
    """Each one's neighbour below; NaN if the cell holds all that came earlier."""
    after: np.ndarray
    joined: np.ndarray
    """Whether each value shares its cell with the one before."""
    share: float = 0.5

    @classmethod
    def of(cls, data: LifeData, groups: list[np.ndarray]) -> "Cells":
        values, below, above, joined = recorded_values(data, groups)
        return cls(values, values - below, values + above, joined)

    @property
    def _own_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of each value's own cell, before any are joined.

        The first cell holds all that came earlier, as where 0 is recorded as one step.
        """
        lower = np.fmax(self.before + self.share * (self.values - self.before), 0.0)
        lower[1:] = np.maximum(lower[1:], self.values[:-1])
        upper = self.values + self.share * (self.after - self.values)
        return lower, np.minimum(upper, np.append(lower[1:], np.inf))

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the cell that each value has or shares."""
        (lower, upper), firsts = self._own_edges, np.flatnonzero(~self.joined)
        cell = np.cumsum(~self.joined) - 1
        return lower[firsts][cell], upper[np.append(firsts, len(upper))[1:] - 1][cell]

    @property
    def departures(self) -> np.ndarray:
        """When a survivor that is recorded at each value is taken to have left: mid-cell.

        At the value itself, survivors would favour rounding down in any data, and be misplaced
        among uneven steps.
        """
        lower, upper = self._own_edges
        lopsided = np.abs(lower + upper - 2 * self.values) > _LOPSIDED * (upper - lower)
        moved = lopsided & ((lower > 0) | (self.share != ROUNDINGS[0]))
        return np.where(moved, (lower + upper) / 2, self.values)

    def are_uneven(self, data: LifeData) -> bool:
        """Whether the step changes among cells so full that a misplaced edge could show."""
        index = self.holding(data.lower[data.exact])
        counts = np.bincount(index + 1, data.count[data.exact], len(self.values) + 1)[1:]
        steps = np.diff(self.values)[counts[:-1] + counts[1:] > _FULL]
        return bool(len(steps) and steps.max() > ALIKE * steps.min())

    def holding(self, times: np.ndarray) -> np.ndarray:
        """The cell in which each true time lies, or -1."""
        lower, upper = self.edges
        index = np.searchsorted(lower, times) - 1
        return np.where((index >= 0) & (times <= upper[index]), index, -1)

    def recorded(self, data: LifeData, groups: list[np.ndarray]) -> tuple[LifeData, LifeData]:
        """The data with their recorded times, and with their cells.

        Where a group's test ends within a cell, the data do not say whether rounding or stopping
        came first, nor how far the cell reaches. So the group is taken to have been stopped where
        that cell begins.
        """
        index, (lower, upper) = self._replace(share=0.5).holding(data.lower), self.edges
        stopped = np.zeros(len(data), bool)
        for rows in groups * (not data.right_truncated):
            last = index[rows[data.lower[rows].argmax()]]
            within = rows[index[rows] == last]
            stopped[within] = last >= 0 and lower[last] > 0 and data.count[within].sum() > 1
        start = np.maximum(lower[index], data.entry)
        end = np.minimum(upper[index], data.cutoff)
        left = np.maximum(_replaced(data.lower, self.values, self.departures), data.entry)
        timed = data._but(
            lower=np.where(stopped, start, np.where(data.survived, left, data.lower)),
            upper=np.where(stopped, np.inf, data.upper),
        )
        tied = timed.exact & (index >= 0) & (start < end)
        return timed, timed._but(
            lower=np.where(tied, start, timed.lower), upper=np.where(tied, end, timed.upper)
        )

    def rounded(self, tables: Table, reading: "Cells") -> Table:
        """Simulated tables, in which a failure in one of these cells is known only by that cell,
        and the cells then have the edges of `reading`.
        """
        index, (lower, upper) = self.holding(tables.lower), reading.edges
        failed = tables.upper < np.inf
        tied = failed & (index >= 0)
        start = np.where(tied, lower[index], tables.lower)
        if reading.share != self.share:  # Survivors move with the edge or the value they left at.
            own, other = (np.append(x.edges[0], x.departures) for x in (self, reading))
            start = np.where(failed, start, _replaced(start, own, other))
        end = np.where(tied, upper[index], tables.upper)
        if tables.cutoff is not None:
            end = np.minimum(end, tables.cutoff)
        if tables.is_truncated:  # In another reading, a cell may lie outside a unit's window.
            empty = tied & (end <= np.maximum(start, 0.0 if tables.entry is None else tables.entry))
            start, end = (np.where(empty, tables.lower, x) for x in (start, end))
        return replace(tables, lower=start, upper=end, intervals=True)
