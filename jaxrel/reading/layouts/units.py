"""Several rows of one unit: its visits, its repairs, or its periods of observation."""

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.layouts.values import Lives, Values


def by_unit(values: Values, lives: Lives) -> tuple[Lives, np.ndarray | None]:
    """The rows, and their entries. Rows that only repeat each unit's one life count once.

    Otherwise each row goes on from the unit's previous age, as after a minimal repair.
    """
    column = values.plan.roles["id"]
    if column.blank.any():
        row = values.grid.rows[column.blank.argmax()]
        raise DataError(f"row {row}, column {column.label!r}: write the unit's id in every row")
    if "entry" in values.plan.roles:  # Each row says itself where it starts.
        return lives, None
    order = np.lexsort([lives.upper, lives.lower, column.levels[1]])
    again = np.append(False, np.diff(column.levels[1][order]) == 0)
    lower, upper = lives.lower[order], lives.upper[order]
    repeats = (lower == np.roll(lower, 1)) & (upper == np.roll(upper, 1))
    _leave_out_changes(values, order, again & repeats)
    if repeats[again].all():
        values.notes.append(
            counted(
                again.sum(),
                "row repeats a unit, and counts once",
                "rows repeat a unit, and count once",
            )
        )
        kept = np.sort(order[~again])
        units = None if lives.units is None else lives.units[kept]
        return Lives(lives.lower[kept], lives.upper[kept], units, kept), None
    if ((lower < upper) & (upper < np.inf) & (lower > 0)).any():
        raise DataError("with --id, the rows of a unit need exact ages to follow one another")
    for start in (values.plan.roles[x] for x in values.plan.among("start_date", "time_from")):
        if (np.diff(start.levels[1][order]) != 0)[again[1:]].any():
            raise DataError(
                f"with --id, ages count from one start, but a unit's {start.label!r} changes"
            )
    values.notes.append("each row of a unit goes on from its previous age")
    entry = np.zeros(len(order))
    entry[order] = np.where(again, np.roll(np.where(upper < np.inf, upper, lower), 1), 0.0)
    return lives, entry


def check_periods(values: Values, data: LifeData) -> None:
    """Refuse rows of one unit that overlap, which would count its time at risk twice."""
    column = values.plan.roles["id"]
    order, early = np.lexsort([end_times(data), column.levels[1]]), np.zeros(len(data), bool)
    again = np.diff(column.levels[1][order]) == 0
    early[order[1:]] = again & (data.entry[order[1:]] < end_times(data)[order[:-1]])
    if early.any():
        row = values.grid.rows[early.argmax()]
        raise DataError(f"row {row} begins before another row of its {column.label!r} has ended")


def _leave_out_changes(values: Values, order: np.ndarray, tied: np.ndarray) -> None:
    """Ignore a column that differs between rows of one unit and age, or refuse it if named."""
    plan = values.plan
    named = [*plan.stresses.values(), *(plan.roles[x] for x in plan.among("count", "cause"))]
    for column in [*named, *plan.spare] if tied.any() else []:
        levels, changes = column.levels[1][order], np.zeros(len(order), bool)
        changes[order] = tied & (levels != np.roll(levels, 1))
        if column in named:
            with values.grid.locating(column):
                refuse(changes, lambda _: "another row of this unit and age has another value")
        elif changes.any():
            plan.ignored.append(column)
