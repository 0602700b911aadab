"""Where a fault begins, and a small data set that shows it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxrel.data.kinds import row_kinds
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, typical_times
from jaxrel.models.returned import Fault

Fails = Callable[[LifeData], bool | None]
"""True if the fault shows on these data, False if the formula is right there, None if unknown."""

_FEATURES = {
    "right": ("right-censored data", "a unit is censored (a survivor)"),
    "left": ("left-censored data", "a unit is left-censored"),
    "interval": ("interval-censored data", "a unit is interval-censored"),
    "counts": ("data with counts", "a row has a count other than 1"),
    "entry": ("truncated data", "a unit enters late (truncation)"),
    "cutoff": ("right-truncated data", "a unit has a cutoff (right truncation)"),
}
_SHRINK_TRIALS = 40
_MOST_ROWS = 16_000


def _kinds(data: LifeData) -> dict[str, np.ndarray]:
    masks = row_kinds(data) | {"counts": data.count != 1}
    return {name: masks[name] for name in _FEATURES}


def features(data: Any) -> list[str]:
    """What the data have beyond plain failure times."""
    if not isinstance(data, LifeData):
        return []
    return [name for name, rows in _kinds(occupied(data)).items() if rows.any()]


def _with_only(data: LifeData, kept: Sequence[str]) -> LifeData | None:
    """Rows of any other kind become failures at their typical times, and counts become rows."""
    if "counts" not in kept:
        if (data.count % 1).any() or data.units > _MOST_ROWS:
            return None
        data = data._but(np.repeat(np.arange(len(data)), data.count.astype(int)), count=None)
    kinds, times = _kinds(data), typical_times(data)
    plain = np.zeros(len(data), dtype=bool)
    for name in {"right", "left", "interval"} - set(kept):
        plain |= kinds[name]
    lower, upper = (np.where(plain, times, column) for column in (data.lower, data.upper))
    return data._but(lower=lower, upper=upper, **dict.fromkeys({"entry", "cutoff"} - set(kept)))


def _right_on(kept: Sequence[str]) -> str:
    return " and ".join(_FEATURES[name][0] for name in kept) or "complete data"


def onset(data: LifeData, fails: Fails) -> tuple[str, LifeData]:
    """A sentence on where the fault begins, and the simplest form of the data that has it.

    The sentence rests on two verdicts that differ in one feature. Counts are blamed only if the
    formula is right with each row written out that many times, which is the same likelihood.
    """
    data, present = occupied(data), features(data)
    if not present:
        return "It is wrong even on complete data.", data
    others = [name for name in present if name != "counts"]
    written_out = _with_only(data, others)
    verdict = written_out is not None and ("counts" not in present or fails(written_out))
    if written_out is not None and verdict is False:
        return f"It is right on {_right_on(others)}, wrong once {_FEATURES['counts'][1]}.", data
    # A formula for grouped data need not work on failure times.
    if not verdict or written_out is None or not data.exact.any():
        return "", data
    right_so_far = False
    for count in range(len(others) + 1):
        simpler = _with_only(written_out, others[:count]) or written_out
        outcome = count == len(others) or fails(simpler)
        if outcome and count == 0:
            return "It is wrong even on complete data.", simpler
        if outcome and right_so_far:
            cause = _FEATURES[others[count - 1]][1]
            return f"It is right on {_right_on(others[: count - 1])}, wrong once {cause}.", simpler
        right_so_far = outcome is False
    return "", data


def shrink(data: LifeData, fails: Fails) -> LifeData:
    """Drop rows, many and then few at a time, for as long as the fault still shows."""
    trials, size = 0, len(data) // 2
    while size >= 1 and trials < _SHRINK_TRIALS and len(data) > 3:
        for first in range(0, len(data), size):
            keep = np.ones(len(data), dtype=bool)
            keep[first : first + size] = False
            # A test that withdraws units at a failure must still do so.
            keep |= data.exact & np.isin(data.lower, data.lower[keep & data.survived])
            if (
                keep.all()
                or keep.sum() < 3
                or not data.count[keep].any()
                or trials >= _SHRINK_TRIALS
            ):
                continue
            trials += 1
            if fails(data[keep]):
                data = data[keep]
                size = min(size, len(data) // 2)
                break
        else:
            size //= 2
    return data


def reads_its_data(formula: Callable[..., Any], data: Any, *params: Any) -> bool:
    """A formula that closes over its data is wrong on any other, which explains nothing."""
    if not isinstance(data, LifeData):
        return False
    other = data.rescaled(1.5)._but(count=2 * data.count)
    first, second = (formula(*map(dict, params), rows) for rows in (data, other))
    return isinstance(first, Fault) or repr(first) != repr(second)
