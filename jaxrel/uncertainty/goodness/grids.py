"""Which values a tied time may have been rounded from, as far as the records show.

No one grid is sought. A time that several failures share stands for all that lies nearer to it than
to its neighbours. Where two such times are further apart than the recorded values nearby, the gap
holds further cells, which are empty or have a lone failure. Where only some records were rounded,
they make heaps, and all failures are put in the cells of those.
"""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData

_NEARBY = 4
"""The step is judged from so many recorded values on each side."""
_MOST_CELLS = 40
"""In one gap. Beyond that its times are as good as exact."""
_IMPLAUSIBLE = 10.0
"""No cells are put in a gap if they should then have held this many more failures."""
_HEAP = 5
"""A heap has more failures than this many times the usual count on each side of it."""
_SPARSE = 2
"""So few failures after a long step do not show that the grid has changed."""
ALIKE = 1.2
"""Two steps within this ratio are one step, as those of months in days are."""
_SHORTER = 1.05
"""A gap that even steps exceed by this ratio is not one of them."""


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
    """The heaps' values, if there are three; and by their usual step, those between and after."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(counts, _NEARBY, "edge"), _NEARBY)
    usual = np.median(nearby, axis=1)
    heaps = times[counts > _HEAP * np.maximum(usual[: len(times)], usual[_NEARBY + 1 :])]
    if len(heaps) < 3:
        return heaps[:0]
    step = np.median(np.diff(heaps))
    ends = np.append(heaps, heaps[-1] + step * ((times[-1] - heaps[-1]) // step + 1))
    steps = np.clip(np.round(np.diff(ends) / step), 1, _MOST_CELLS).astype(int)
    return np.unique(np.concatenate(list(map(np.linspace, ends, ends[1:], steps + 1))))


def _alike(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a < ALIKE * b) & (b < ALIKE * a)


def _own_steps(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The step below each value.

    Where even steps begin after an odd and shorter gap, their first cell is as wide as the rest. So
    if a time that rounds to 0 is recorded as half a step or less, its cell is that of 0.
    """
    earlier, later = np.append(np.nan, below[:-1]), np.append(below[2:], [np.nan] * 2)[: len(below)]
    begins = _alike(above, later) & (_SHORTER * below < above) & ~_alike(below, earlier)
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


def _seams(times: np.ndarray, counts: np.ndarray) -> list[tuple[float, float]]:
    """The spans of values between an even grid and a coarser one that does not simply continue it.

    Days, then weeks from day 30, put 28 in both grids, so no edge from 28 to 35 is known. A span
    begins where the even fine steps end; or a coarse step before its own end, if they stop short.
    """
    steps = np.diff(times)
    steps = np.append(steps, steps[-1:])
    runs, found = np.flatnonzero(_alike(steps[:-1], steps[1:])), []
    for fine, coarse in itertools.pairwise(runs):
        first = coarse + (_SHORTER * steps[coarse] < steps[coarse + 1])
        coarser = steps[first] > ALIKE * steps[fine] and counts[coarse + 1] > _SPARSE
        if coarser and coarse >= fine + 2 < first:
            stops_short = steps[first - 1] > ALIKE * steps[fine]
            overlap = times[first] - 1.001 * steps[first] * stops_short
            found.append((min(times[fine + 2], times[times >= overlap][0]), times[first]))
    return found


class Values(NamedTuple):
    """The times that stand for cells, in order, with the step on each side."""

    times: np.ndarray
    below: np.ndarray
    """NaN if the cell holds all that came earlier."""
    above: np.ndarray
    joined: np.ndarray
    """Whether each shares its cell with the one before."""


def _step_beyond(data: LifeData, times: np.ndarray, counts: np.ndarray, last: int) -> float:
    """The step past the last failure, which may have grown, as that of significant figures does.

    Survivors that were rounded alike show by how much, if no empty cell is plausible.
    """
    if last + 1 < len(times):
        return float(times[last + 1] - times[last])
    left = data.lower[data.survived]
    later = left[left > times[last]]
    if len(later) and counts[last] > _IMPLAUSIBLE and np.isin(left, times).mean() > 0.5:
        return float(later.min() - times[last])
    return 0.1 * float(times[last])


def _between(
    times: np.ndarray, counts: np.ndarray, anchors: np.ndarray, coarse_from: Collection[float]
) -> tuple[list[float], list[float]]:
    """The values from the first anchor to the last, and the steps between them."""
    values, widths = [times[anchors[0]]], list[float]()
    for left, right in itertools.pairwise(anchors):
        is_one = right == left + 1 and times[left] in coarse_from
        steps = 1 if is_one else _cells_across(times, counts, left, right)
        new = np.linspace(times[left], times[right], steps + 1 if steps <= _MOST_CELLS else 2)
        values += list(new[1:])
        widths += [(times[right] - times[left]) / steps] * (len(new) - 1)
    return values, widths


def recorded_values(data: LifeData, groups: list[np.ndarray]) -> Values:
    (times, counts), anchors = _recorded(data), _anchors(data, groups)
    tied = mostly_tied(data)
    if len(heaps := _heaps(times, counts)):
        times, counts, tied = heaps, np.full(len(heaps), data.units), True
        anchors = np.arange(len(heaps))
    if not len(anchors):
        return Values(times[:0], times[:0], times[:0], np.zeros(0, bool))
    first, last = anchors[[0, -1]]
    seams = _seams(times, counts) if tied else []
    values, widths = _between(times, counts, anchors, {end for _, end in seams})
    # Outside the anchors, a lone failure is a neighbour, but not a nearer one than the inner.
    inner = (widths[0], widths[-1]) if widths and tied else (0.0, 0.0)
    lone = first or counts[0] == 1
    lowest = max(inner[0], times[first] - times[max(first - 1, 0)]) if lone else np.nan
    highest = max(inner[1], _step_beyond(data, times, counts, last))
    above = np.array([*widths, highest])
    below = _own_steps(np.array([lowest, *widths]), above)
    if tied and highest:  # Simulated failures are rounded too, as long as units were watched.
        more = int(np.clip((data.lower.max() - values[-1]) / highest - 0.51, 0, _MOST_CELLS))
        values += list(values[-1] + highest * np.arange(1, more + 1))
        below, above = (np.append(x, [highest] * more) for x in (below, above))
    found, joined = np.array(values), np.zeros(len(values), bool)
    for start, end in seams:
        joined[1:] |= (found[1:] > start) & (found[:-1] < end)
    return Values(found, below, above, joined)
