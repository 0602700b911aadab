"""The distribution function without a model: Kaplan-Meier, or Turnbull for intervals."""

from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import last_seen_alive, merged, occupied


class Steps(NamedTuple):
    times: np.ndarray
    failed: np.ndarray
    """F at each time. Under truncation, given a life between the first entry and last cutoff."""
    positions: np.ndarray
    """For a probability plot: the middle of the jump at an exact time, else its top."""
    name: str


def empirical(data: LifeData) -> Steps:
    data, _ = merged(occupied(data))
    if (data.exact | data.survived).all() and not data.right_truncated:
        times, failed = _kaplan_meier(data)
        name, exact = "Kaplan-Meier", np.ones(len(times), dtype=bool)
    else:
        times, failed, exact = _turnbull(data)
        name = "Turnbull"
    return Steps(times, failed, failed - exact * np.diff(failed, prepend=0.0) / 2, name)


def _kaplan_meier(data: LifeData) -> tuple[np.ndarray, np.ndarray]:
    times, index = np.unique(data.lower[data.exact], return_inverse=True)
    deaths = np.bincount(index, data.count[data.exact])

    def units_from(ages: np.ndarray) -> np.ndarray:
        order = np.argsort(ages)
        tail = np.append(np.cumsum(data.count[order][::-1])[::-1], 0.0)
        return tail[np.searchsorted(ages[order], times)]

    at_risk = units_from(last_seen_alive(data)) - units_from(data.entry)
    return times, 1 - np.cumprod(1 - deaths / np.maximum(at_risk, deaths))


def _turnbull(data: LifeData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Self-consistency on the innermost intervals, with truncation as unseen failures."""
    starts = np.where(data.exact, np.nextafter(data.lower, 0), last_seen_alive(data))
    opens = np.unique(np.append(starts, data.cutoff[data.cutoff < np.inf]))
    closes = np.unique(np.append(data.upper, data.entry[data.entry > 0]))
    edges = np.union1d(opens, closes)
    inner = np.isin(edges[:-1], opens) & np.isin(edges[1:], closes)
    left, right = edges[:-1][inner], edges[1:][inner]
    first, last = np.searchsorted(left, starts), np.searchsorted(right, data.upper, side="right")
    entered, size = np.searchsorted(left, data.entry), len(left)
    cut = np.searchsorted(right, data.cutoff, side="right")

    def spread(low: np.ndarray, high: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(low, weight, size + 1) - np.bincount(high, weight, size + 1))[
            :-1
        ]

    mass = np.full(size, 1 / size)
    for _ in range(min(20_000, 200_000_000 // len(data))):
        total = np.append(0.0, np.cumsum(mass))
        seen = spread(first, last, data.count / np.maximum(total[last] - total[first], 1e-300))
        ghosts = data.count / np.maximum(total[cut] - total[entered], 1e-12)
        unseen = ghosts.sum() - spread(entered, cut, ghosts)
        previous, mass = mass, mass * np.maximum(seen + unseen, 0.0)
        mass /= mass.sum()
        if np.abs(mass - previous).max() < 1e-10:
            break
    shown = (mass > 1e-7) & np.isfinite(right)
    return right[shown], np.cumsum(mass)[shown], (np.nextafter(right, 0) == left)[shown]
