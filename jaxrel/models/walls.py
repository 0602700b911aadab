"""How far the data let the ends of a family's support go."""

from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds


class Wall(NamedTuple):
    """The first failure, for a lower end; for an upper one, the last time a unit was alive."""

    name: str
    at: float
    side: int
    """+1 if the parameter must lie below the wall, and -1 if above."""
    width: float
    """A distance from the wall that changes the distribution noticeably."""

    def inside(self, share: float) -> float:
        return self.at - self.side * share * self.width


def _reach(data: LifeData) -> tuple[float, float]:
    used = data.count > 0
    return float(data.upper[used].min()), float(np.maximum(data.lower, data.entry)[used].max())


def walls(model: Model, data: LifeData) -> list[Wall]:
    """The wall of each end of the model's support that is a free parameter."""
    if not model.free_ends:
        return []
    found, (first, last) = [], _reach(data)
    for end, at, side in zip(model.support, (first, last), (1, -1)):
        if isinstance(end, str) and end in model.free and 0 < at < np.inf:
            far_end = bounds(model.domains[end])[side < 0]
            found.append(Wall(end, at, side, min(abs(last - first) or at, abs(far_end - at))))
    return found


def check_inside(model: Model, data: LifeData) -> None:
    """Refuse data that lie beyond a known end."""
    if model.support == Model.support:
        return
    (low, high), (first, last) = model.support.widest(model.fixed), _reach(data)
    if first < low or last > high:
        unit = f"fails by {first:g}" if first < low else f"is alive at {last:g}"
        raise DataError(f"a unit {unit}, outside the support of {model.name}, ({low:g}, {high:g})")
