"""Where the data let a threshold lie, and a scan of the likelihood along it.

The likelihood ends at the first failure. It has a kink wherever the threshold passes a time at
which a unit was seen alive or entered, and it may have a peak between any two of those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.fitting.attempts import NEWTON, Attempt
from jaxrel.fitting.surface import Point, Surface
from jaxrel.models.base import Model
from jaxrel.models.limits import Member

_MOST_KINKS = 40
_GAPS = np.geomspace(1e-5, 30, 20)


class Threshold(NamedTuple):
    member: Member
    wall: float
    """The first failure."""
    kinks: np.ndarray
    """Before the wall, in order."""
    spike: bool
    """The time of the first failure is exact, so that its density can grow without limit."""
    width: float
    """Of the failures' times."""

    @property
    def name(self) -> str:
        return self.member.names["threshold"]


def thresholds(model: Model, data: LifeData) -> list[Threshold]:
    """The model's free thresholds. That of a mode must precede only the failures that name it."""
    found = []
    for member in model.members():
        if member.names.get("threshold") not in model.free or not member.family.family:
            continue
        failed = ~data.survived & (data.count > 0)
        own = failed & (data.cause == member.mode) if member.mode else failed
        if own.any():
            wall, times = data.upper[own].min(), np.concatenate([data.lower, data.entry])
            kinks = np.unique(times[(times > 0) & (times < wall)])
            spike = bool((data.exact & own & (data.upper == wall)).any())
            width = np.ptp(data.upper[own]) or data.lower.max() - wall or wall
            found.append(Threshold(member, float(wall), kinks, spike, float(abs(width))))
    return found


def _grid(threshold: Threshold) -> np.ndarray:
    """Values to scan: dense before the wall and first kink; at, just before and between kinks."""
    kinks, size = threshold.kinks, threshold.width
    kinks = kinks[
        np.unique(np.linspace(0, len(kinks) - 1, min(len(kinks), _MOST_KINKS)).astype(int))
    ]
    ends = np.append(kinks, threshold.wall)
    between = [ends[1:] - share * np.diff(ends) for share in (0.01, 0.5)]
    return np.unique(np.concatenate([kinks, *between, *(x - size * _GAPS for x in ends[[0, -1]])]))


def scanned(surface: Surface, threshold: Threshold) -> Iterator[Attempt]:
    """The peaks of the threshold's profile: on a kink, or else as Newton's method finds them."""
    model, name = surface.model, threshold.name
    starts = [
        x for at in _grid(threshold) for x in model.fix(**{name: at}).starts(surface.sample)[:1]
    ]
    profile = surface.climb_holding([x for x in starts if not model.outside_domain(x)], name)
    profile = [point for point in profile if point.converged]
    heights = np.array([point.loglik for point in profile])
    rises = np.diff(heights)
    for i in range(1, len(profile) - 1):
        point, peak = profile[i], rises[i - 1] > 0 >= rises[i]
        # A shallow peak may hide where the rise is least.
        shoulder = i < len(rises) - 1 and 0 < rises[i] < min(rises[i - 1], rises[i + 1])
        if point.params[name] in threshold.kinks and _is_cusp(surface, threshold, point):
            if not threshold.spike:
                yield Attempt(point.params, surface.without_errors(point, name))
        elif peak or shoulder:
            yield from NEWTON.run(surface, [point.params], 0)


def _is_cusp(surface: Surface, threshold: Threshold, point: Point) -> bool:
    at = point.params[threshold.name]
    beside = [at + side * 1e-7 * threshold.width for side in (-1, 1)]
    return max(surface.logliks([point.params | {threshold.name: x} for x in beside])) < point.loglik
