"""Which cells of a warranty chart lie within each shipment's service, and the doubts about that."""

from typing import NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.obstacles import Doubt

_OF_AGE = "of age"
_TELLING = 3
"""So many empty cells beyond one age are more than chance."""
_MANY_RETURNS = 7
"""After a period with so many, one without any has a chance of a thousandth."""


class Shape(NamedTuple):
    """For each row, the columns from `first` up to `end` are its periods in service."""

    by: str
    first: np.ndarray
    end: np.ndarray

    def inside(self, width: int) -> np.ndarray:
        return (self.first[:, None] <= np.arange(width)) & (np.arange(width) < self.end[:, None])


def by_calendar(later: np.ndarray, lead: int | None, filled: np.ndarray) -> Shape:
    """The shape of a chart whose periods are those of the calendar.

    Service begins in the period of shipment if the chart fills that in, and else in the next.
    """
    if lead is not None and lead < -1:
        raise DataError(
            "the first shipment is over a period older than the first column of returns, so its "
            "early returns are missing; add them, or leave that shipment out with --skip-row"
        )
    own, width = later + (lead or 0), filled.shape[1]
    shown = (own >= 0) & (own < width)
    waits = lead == -1 or not filled[shown, own[shown]].any()
    return Shape("of the calendar", own + waits, np.full(len(own), width))


def by_age(later: np.ndarray, filled: np.ndarray) -> list[Shape]:
    """The shape of a chart by age, if the youngest shipment has fewer periods than columns."""
    width = filled.shape[1]
    reached = (filled * np.arange(1, width + 1)).max(axis=1)
    now = width if filled.all() else (reached + later)[reached > 0].max(initial=width)
    return [Shape(_OF_AGE, 0 * later, np.minimum(now - later, width))] * int(
        now - later.max() < width
    )


def _oldest(shape: Shape, filled: np.ndarray) -> int:
    """The greatest age at which a cell is filled in."""
    ages = np.arange(filled.shape[1]) - shape.first[:, None] + 1
    return int(ages[filled & shape.inside(filled.shape[1])].max(initial=0))


def within_warranty(shape: Shape, filled: np.ndarray) -> Shape:
    """The shape cut off at the warranty's end, if the cells that are filled in make a band."""
    limit = _oldest(shape, filled)
    band = Shape(
        f"{shape.by}, up to the age {limit}", shape.first, shape.end.clip(0, shape.first + limit)
    )
    is_band = (band.inside(filled.shape[1]) == filled).all()
    return band if is_band and (shape.end - band.end).sum() >= _TELLING else shape


def empty_cells(plan: Plan, shape: Shape, returns: np.ndarray, is_dated: bool) -> list[str]:
    """Doubts about empty cells that were read as 0."""
    filled, inside = ~np.isnan(returns), shape.inside(returns.shape[1])
    empty, columns = inside & ~filled, np.arange(returns.shape[1])
    edge = shape.end - 1 if shape.by == _OF_AGE else shape.first
    late = empty & (columns - shape.first[:, None] >= _oldest(shape, filled))
    reasons = {
        "the warranty may have ended": late * (late.sum() >= _TELLING or (late == empty).all()),
        "the shipment may be later": empty & (columns == edge[:, None]) & (not is_dated),
        "other cells say 0": empty & (inside & (returns == 0)).any(),
    }
    return [
        f"row {plan.grid.rows[cells.any(axis=1).argmax()]} has an empty cell that was read as no "
        f"returns, but {reason}; write 0 wherever none came back"
        for reason, cells in reasons.items()
        if cells.any()
    ]


def sudden_silence(plan: Plan, shape: Shape, returns: np.ndarray) -> list[Doubt]:
    """A doubt if the last columns hold only zeros, where returns had been common."""
    if not returns.any() or (last := np.flatnonzero(returns.any(axis=0))[-1]) == len(returns.T) - 1:
        return []
    if returns[shape.inside(len(returns.T))[:, last + 1], last].sum() < _MANY_RETURNS:
        return []
    labels = tuple(column.label for column in plan.periods[last + 1 :])
    message = (
        f"the returns stop at once from {labels[0]!r} on, which was read as service without "
        "failures; if those periods are still to come, or past the warranty, give them to --ignore"
    )
    return [Doubt(message, False, [{"ignore": labels}])]
