"""One reading of a grid: the rows that count, the plain roles, the data and the doubts."""

from collections.abc import Sequence

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.advice.doubts import doubts_about
from jaxrel.reading.advice.roles import plan_for
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.layouts.assemble import assemble
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.obstacles import Doubt, MissingValueError
from jaxrel.reading.options import SEPARATE_ROLES, TEXT_ROLES, Options
from jaxrel.reading.words import words_of


@np.errstate(all="ignore")
def examine(grid: CellGrid, options: Options) -> tuple[LifeData, list[Doubt]]:
    grid, doubts = without_totals(grid, options)
    plan, dropped = _one_sample(plan_for(grid, options), doubts), 0
    while True:
        try:
            reading = assemble(plan)
            break
        except MissingValueError as error:
            if not options.drop_missing or error.rows.all():
                raise
            dropped += int(error.rows.sum())
            plan = plan_for(plan.grid.taken(~error.rows), _less(plan, error.rows))
    if dropped and "id" in plan.roles and "entry" not in plan.roles and reading.data.truncated:
        raise DataError("--drop-missing would leave gaps in a unit's rows; give --entry, not --id")
    if options.drop_missing:
        rows = counted(dropped, "row that lacks", "rows that lack")
        reading.data.source += f"; left out {rows} a needed value"
    return reading.data, [*grid.doubts, *doubts, *doubts_about(reading)]


def _less(plan: Plan, rows: np.ndarray) -> Options:
    """The options with these rows' units off the total, as they may not have survived."""
    options, count = plan.options, plan.roles.get("count")
    if options.total is None:
        return options
    units = count.legible[rows].sum() if count else rows.sum()
    if options.table or plan.among(*SEPARATE_ROLES) or not units < options.total:
        raise DataError("--total needs the number of units in the rows that lack a value")
    return options.but(total=options.total - float(units))


def without_totals(grid: CellGrid, options: Options) -> tuple[CellGrid, list[Doubt]]:
    """The grid without the rows that the user skips, and those labelled as totals."""
    if not options.skip_row and not grid.totals.any():
        return grid, []
    for number in options.skip_row:
        if not number.isdecimal() or not (int(number) in grid.skipped or int(number) in grid.rows):
            raise DataError(f"there is no row {number} among the data to skip")
    skipped = np.isin(grid.rows, [int(number) for number in options.skip_row])
    totals = tuple(map(str, grid.rows[grid.totals & ~skipped].tolist()))
    kept = grid.taken(~(skipped | grid.totals))
    kept.notes.append(f"left out {_named_rows([*options.skip_row, *totals])}")
    one, many = "is a total or other summary, and was", "are totals or other summaries, and were"
    message = f"{_named_rows(totals)} {many if len(totals) > 1 else one} left out"
    return kept, [Doubt(message, False, [{"skip_row": totals}])] if totals else []


def _named_rows(numbers: Sequence[str]) -> str:
    return f"{'rows' if len(numbers) > 1 else 'row'} {', '.join(numbers)}"


def _one_sample(plan: Plan, doubts: list[Doubt]) -> Plan:
    """The plan without the last rows, if only a longer sample beside this one fills them."""
    if plan.periods:
        return plan
    empty = np.logical_and.reduce([column.blank for column in plan.roles.values()])
    length = len(empty) - int(empty.sum())
    if not 0 < length < len(empty) or empty[:length].any() or plan.among(*SEPARATE_ROLES):
        return plan
    longer = [column for column in plan.spare if not column.blank[length:].all()]
    time = next(column for role, column in plan.roles.items() if role not in TEXT_ROLES)
    if longer and not any(_is_twin(column, time) for column in longer):
        sampled = any(c.measures and not c.serial_numbers for c in longer)
        if not sampled or plan.guessed("time") or plan.options.drop_missing:
            return plan
        message = f"{time.label!r} is blank from row {plan.grid.rows[length]} on"
        doubts.append(
            Doubt(f"{message}; those rows were left out", False, [{"drop_missing": True}])
        )
    grid = plan.grid.taken(~empty)
    grid.notes.append(f"the sample ends at row {grid.rows[-1]}")
    return plan_for(grid, plan.options)


def _is_twin(column: Column, time: Column) -> bool:
    """Whether the two are named as samples of one kind are: Temp80 and Temp100."""
    shared = set(words_of(column.name)) & set(words_of(time.name))
    return column.measures and (bool(shared) or column.key[:4] == time.key[:4])
