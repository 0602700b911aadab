"""Where a fault begins, and a small data set that shows it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, typical_times

Fails = Callable[[LifeData], bool | None]
"""True if the fault shows on these data, False if the formula is right there, None if unknown."""

_FEATURES = {
    "right": ("right-censored data", "a unit is censored (a survivor)"),
    "left": ("left-censored data", "a unit is left-censored"),
    "interval": ("interval-censored data", "a unit is interval-censored"),
    "counts": ("data with counts", "a row has a count other than 1"),
    "entry": ("truncated data", "a unit enters late (truncation)"),
}
_SHRINK_TRIALS = 40


def _kinds(data: LifeData) -> dict[str, np.ndarray]:
    spans = ~data.exact & ~data.survived
    return {
        "right": data.survived,
        "left": spans & (data.lower == 0),
        "interval": spans & (data.lower > 0),
        "counts": data.count != 1,
        "entry": data.entry > 0,
    }


def features(data: Any) -> list[str]:
    """What the data have beyond plain failure times."""
    if not isinstance(data, LifeData):
        return []
    return [name for name, rows in _kinds(occupied(data)).items() if rows.any()]


def _with_only(data: LifeData, kept: Sequence[str]) -> LifeData:
    """Rows of any other kind become failures at their typical times."""
    kinds, times = _kinds(data), typical_times(data)
    plain = np.zeros(len(data), dtype=bool)
    for name in {"right", "left", "interval"} - set(kept):
        plain |= kinds[name]
    return LifeData(
        np.where(plain, times, data.lower),
        np.where(plain, times, data.upper),
        data.count if "counts" in kept else None,
        data.entry if "entry" in kept else None,
        data.stress,
    )


def _right_on(kept: Sequence[str]) -> str:
    return " and ".join(_FEATURES[name][0] for name in kept) or "complete data"


def onset(data: LifeData, fails: Fails, confirmed: Sequence[LifeData]) -> tuple[str, LifeData]:
    """A sentence on where the fault begins, and the simplest form of the data that has it.

    Features are put back one at a time. A formula for grouped data need not work on failure times,
    so data without any are only compared with the other data sets.
    """
    present = features(data)
    if data.exact.any() and present:
        right_so_far = False
        for count in range(len(present) + 1):
            simpler = _with_only(occupied(data), present[:count]) if count < len(present) else data
            outcome = simpler is data or fails(simpler)
            if outcome and count == 0:
                return "It is wrong even on complete data.", simpler
            if outcome and right_so_far:
                cause = _FEATURES[present[count - 1]][1]
                return (
                    f"It is right on {_right_on(present[: count - 1])}, wrong once {cause}.",
                    simpler,
                )
            right_so_far = outcome is False
    if not present:
        return "It is wrong even on complete data.", data
    seen = [name for name in _FEATURES if any(name in features(other) for other in confirmed)]
    new = [name for name in present if name not in seen]
    if confirmed and new:
        causes = " or ".join(_FEATURES[name][1] for name in new)
        return f"It is right on {_right_on(seen)}, wrong once {causes}.", data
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
