"""Tied failure times, as what they are: the cells between recorded values.

No one grid is sought. A time that several failures share stands for all that lies nearer to it than
to its neighbours. Where two such times are further apart than the recorded values nearby, the gap
holds further cells, which are empty or have a lone failure. Where only some records were rounded,
they make heaps, and all failures are put in the cells of those.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table

ROUNDINGS = (0.5, 0.0, 1.0)
"""How far a cell reaches towards the next value, if times are rounded to the nearest, up, down."""

_NEARBY = 4
"""The step is judged from so many recorded values on each side."""
_MOST_CELLS = 40
"""In one gap. Beyond that its times are as good as exact."""
_IMPLAUSIBLE = 10.0
"""No cells are put in a gap if they should then have held this many more failures."""
_HEAP = 5
"""A heap has more failures than this many times the usual count on each side of it."""
_FULL = 30
"""Failures in two neighbouring cells."""
_ALIKE = 1.2
"""Two steps within this ratio are one step, as those of months in days are."""


def mostly_tied(data: LifeData) -> bool:
    counts = _recorded(data)[1]
    return bool(counts[counts > 1].sum() > counts.sum() / 2)


def _recorded(data: LifeData) -> tuple[np.ndarray, np.ndarray]:
    times, index = np.unique(data.lower[data.exact], return_inverse=True)
    return times, np.bincount(index, data.count[data.exact])


def _anchors(data: LifeData, groups: list[np.ndarray]) -> np.ndarray:
    """Of the recorded values, the positions of those that surely have cells."""
    times, counts = _recorded(data)
    chosen = counts > 1
    if mostly_tied(data):
        # The outermost are among them, unless one lies within the cell of its tied neighbour.
        tied = times[chosen]
        steps = np.diff(tied)[[0, -1]] if len(tied) > 1 else (0.0, 0.0)
        chosen[0] |= tied[0] - times[0] > min(steps[0], np.median(np.diff(times[:9]))) / 2
        chosen[-1] |= times[-1] - tied[-1] > min(steps[1], np.median(np.diff(times[-9:]))) / 2
        chosen |= np.isin(times, [data.lower[x].max() for x in groups if data.survived[x].any()])
    return np.flatnonzero(chosen)


def _heaps(times: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """If there are three, their values; and by their usual step, those between and after them."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(counts, _NEARBY, "edge"), _NEARBY)
    usual = np.median(nearby, axis=1)
    heaps = times[counts > _HEAP * np.maximum(usual[: len(times)], usual[_NEARBY + 1 :])]
    if len(heaps) < 3:
        return heaps[:0]
    step = np.median(np.diff(heaps))
    ends = np.append(heaps, heaps[-1] + step * ((times[-1] - heaps[-1]) // step + 1))
    steps = np.clip(np.round(np.diff(ends) / step), 1, _MOST_CELLS).astype(int)
    return np.unique(np.concatenate(list(map(np.linspace, ends, ends[1:], steps + 1))))


def _own_steps(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Where even steps begin after an odd and shorter gap, their first cell is as wide as the rest.

    So if a time that rounds to 0 is recorded as half a step or less, its cell is that of 0.
    """

    def alike(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a < _ALIKE * b) & (b < _ALIKE * a)

    earlier, later = np.append(np.nan, below[:-1]), np.append(below[2:], [np.nan] * 2)[: len(below)]
    begins = alike(above, later) & (1.05 * below < above) & ~alike(below, earlier)
    return np.where(begins, above, below)


def _cells_across(times: np.ndarray, counts: np.ndarray, left: int, right: int) -> int:
    """The number of steps from one anchor to the next."""
    step = np.quantile(np.diff(times[max(left - _NEARBY, 0) : right + _NEARBY + 1]), 0.4)
    steps = max(round((times[right] - times[left]) / step), 1)
    lone = right - left - 1
    missing = ((counts[left] + counts[right]) / 2 - 2) * (steps - 1) - lone
    if missing < _IMPLAUSIBLE:
        return steps
    return 1 if lone < 3 else lone + 1  # One or two are exact times, and more have their own cells.


class Cells(NamedTuple):
    values: np.ndarray
    """The time that stands for each cell, in order."""
    before: np.ndarray
    """Each one's neighbour below; NaN if the cell holds all that came earlier."""
    after: np.ndarray
    share: float = 0.5

    @classmethod
    def of(cls, data: LifeData, groups: list[np.ndarray]) -> "Cells":
        (times, counts), anchors = _recorded(data), _anchors(data, groups)
        tied = mostly_tied(data)
        if len(heaps := _heaps(times, counts)):
            times, counts, tied = heaps, np.full(len(heaps), data.units), True
            anchors = np.arange(len(heaps))
        if not len(anchors):
            return cls(*np.zeros((3, 0)))
        first, last = anchors[[0, -1]]
        values, below, above = [times[first]], [np.nan], list[float]()
        for left, right in itertools.pairwise(anchors):
            steps = _cells_across(times, counts, left, right)
            new = np.linspace(times[left], times[right], steps + 1 if steps <= _MOST_CELLS else 2)
            values += list(new[1:])
            for widths in (below, above):
                widths += [(times[right] - times[left]) / steps] * (len(new) - 1)
        # Outside the anchors, a lone failure is a neighbour, but not a nearer one than the inner.
        inner = (above[0], below[-1]) if above and tied else (0.0, 0.0)
        if first or counts[0] == 1:
            below[0] = max(inner[0], times[first] - times[max(first - 1, 0)])
        # Past the last failure, the step may have grown, as that of significant figures does.
        beyond = times[last + 1] - times[last] if last + 1 < len(times) else 0.1 * times[last]
        above.append(max(inner[1], beyond))
        if tied and above[-1]:  # Simulated failures are rounded too, as long as units were watched.
            more = int(np.clip((data.lower.max() - values[-1]) / above[-1] - 0.51, 0, _MOST_CELLS))
            values += list(values[-1] + above[-1] * np.arange(1, more + 1))
            below, above = (widths + above[-1:] * more for widths in (below, above))
        before = np.subtract(values, _own_steps(np.array(below), np.array(above)))
        return cls(np.array(values), before, np.add(values, above))

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The first cell holds all that came earlier, as where 0 is recorded as one step."""
        lower = np.fmax(self.before + self.share * (self.values - self.before), 0.0)
        lower[1:] = np.maximum(lower[1:], self.values[:-1])
        upper = self.values + self.share * (self.after - self.values)
        return lower, np.minimum(upper, np.append(lower[1:], np.inf))

    def are_uneven(self, data: LifeData) -> bool:
        """Whether the step changes among cells so full that a misplaced edge could show."""
        index = self.holding(data.lower[data.exact])
        counts = np.bincount(index + 1, data.count[data.exact], len(self.values) + 1)[1:]
        steps = np.diff(self.values)[counts[:-1] + counts[1:] > _FULL]
        return bool(len(steps) and steps.max() > _ALIKE * steps.min())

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
        timed = data._but(
            lower=np.where(stopped, start, data.lower), upper=np.where(stopped, np.inf, data.upper)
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
        if reading.share != self.share:  # A test that is stopped at an edge moves with it.
            edge = np.minimum(np.searchsorted(self.edges[0], start), len(lower) - 1)
            start = np.where(~failed & (self.edges[0][edge] == start), lower[edge], start)
        end = np.where(tied, upper[index], tables.upper)
        if tables.cutoff is not None:
            end = np.minimum(end, tables.cutoff)
        if tables.is_truncated:  # In another reading, a cell may lie outside a unit's window.
            empty = tied & (end <= np.maximum(start, 0.0 if tables.entry is None else tables.entry))
            start, end = (np.where(empty, tables.lower, x) for x in (start, end))
        return replace(tables, lower=start, upper=end, intervals=True)
