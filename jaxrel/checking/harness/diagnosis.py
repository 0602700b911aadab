"""Where a fault begins, and a small data set that shows it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxrel.data.kinds import row_kinds
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, typical_times

Fails = Callable[[LifeData], bool | None]
"""True if the fault shows on these data, False if the formula is right there, None if unknown."""

_FEATURES = {
    "counts": ("data with counts", "a row has a count other than 1"),
    "cutoff": ("right-truncated data", "a unit has a cutoff (right truncation)"),
    "entry": ("truncated data", "a unit enters late (truncation)"),
    "masked": ("data with masked causes", "the cause of a failure is masked"),
    "interval": ("interval-censored data", "a unit is interval-censored"),
    "left": ("left-censored data", "a unit is left-censored"),
    "right": ("right-censored data", "a unit is censored (a survivor)"),
}
"""In the order in which they are taken away."""
_SHRINK_TRIALS = 40
_MOST_ROWS = 16_000


def _kinds(data: LifeData) -> dict[str, np.ndarray]:
    masked = bool(data.causes) & (data.cause == "") & ~data.survived
    masks = row_kinds(data) | {"counts": data.count != 1, "masked": masked}
    return {name: masks[name] for name in _FEATURES}


def features(data: Any) -> list[str]:
    """What the data have beyond failure times."""
    if not isinstance(data, LifeData):
        return []
    return [name for name, rows in _kinds(occupied(data)).items() if rows.any()]


def _without(data: LifeData, feature: str) -> LifeData | None:
    """The same units without a feature: counts become rows, and censored rows become failures."""
    if feature == "counts":
        if (data.count % 1).any() or data.units > _MOST_ROWS:
            return None
        return data._but(np.repeat(np.arange(len(data)), data.count.astype(int)), count=None)
    if feature in ("entry", "cutoff"):
        return data._but(**{feature: None})
    rows, changes = _kinds(data)[feature], {}
    if feature != "masked":
        times = typical_times(data)
        changes = {name: np.where(rows, times, getattr(data, name)) for name in ("lower", "upper")}
    if data.causes and feature in ("masked", "right"):
        changes["cause"] = np.where(rows, np.resize(data.causes, len(data)), data.cause)
    return data._but(**changes)


def _right_on(kept: Sequence[str]) -> str:
    kinds = [_FEATURES[name][0] for name in reversed(kept) if name not in ("counts", "masked")]
    adjectives = ", ".join(kind.removesuffix(" data") for kind in kinds)
    if "masked" in kept:
        return f"{adjectives} {_FEATURES['masked'][0]}".strip()
    return f"{adjectives or 'complete'} data"


def onset(
    data: LifeData, fails: Fails, general: bool, reads: Callable[[LifeData, str], bool]
) -> tuple[str, LifeData]:
    """A sentence on where the fault begins, and the simplest form of the data that has it.

    A feature is blamed only if the formula passes without it. That it fails on altered data shows
    nothing unless it is `general`: a right formula that holds its own n would fail there too. So
    would one that does not take its entry ages or cutoffs from the data, which `reads` tells.
    """
    # A formula for grouped data need not work on failure times.
    general, simplest = general and bool(data.exact.any()), data
    for feature in features(data):
        simpler = _without(occupied(simplest), feature)
        outcome = None if simpler is None else fails(simpler)
        if outcome is False:
            cause = _FEATURES[feature][1]
            return f"It is right on {_right_on(features(simpler))}, wrong once {cause}.", simplest
        held = feature in ("entry", "cutoff") and not reads(simplest, feature)
        if simpler is not None and outcome and general and not held:
            simplest = simpler
    return "It is wrong even on complete data." * (general and not features(simplest)), simplest


def _has_every_group(some: LifeData, data: LifeData) -> bool:
    """Whether these rows keep every level and cause, and so the model's parameters."""
    few = {name: np.unique(x) for name, x in data.stress.items() if len(np.unique(x)) < 20}
    levels_kept = all(
        np.isin(x, some.stress[name][some.count > 0]).all() for name, x in few.items()
    )
    return levels_kept and some.causes == data.causes


def shrink(data: LifeData, fails: Fails) -> LifeData:
    """Drop rows, many and then few at a time, for as long as the fault still shows."""
    trials, size = 0, len(data) // 2
    while size >= 1 and trials < _SHRINK_TRIALS and len(data) > 3:
        for first in range(0, len(data), size):
            keep = np.ones(len(data), dtype=bool)
            keep[first : first + size] = False
            # A test that withdraws units at a failure must still do so.
            keep |= data.exact & np.isin(data.lower, data.lower[keep & data.survived])
            usable = 3 <= keep.sum() < len(data) and data.count[keep].any()
            if not usable or trials >= _SHRINK_TRIALS or not _has_every_group(data[keep], data):
                continue
            trials += 1
            if fails(data[keep]):
                data = data[keep]
                size = min(size, len(data) // 2)
                break
        else:
            size //= 2
    return data
