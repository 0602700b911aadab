"""One reading of a grid: from the options to `LifeData`, with the doubts that remain."""

import re
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading import additions
from jaxrel.reading import rows as layouts
from jaxrel.reading.column import Column
from jaxrel.reading.doubts import Doubt, doubts_about
from jaxrel.reading.grid import CellGrid
from jaxrel.reading.options import DATE_ROLES, SEPARATE_ROLES, TEXT_ROLES, Options
from jaxrel.reading.roles import Plan, plan_for
from jaxrel.reading.rows import Lives, Values
from jaxrel.reading.tallies import MEANINGS, table_of_counts
from jaxrel.reading.words import TIME_UNITS, words_of


class Reading(NamedTuple):
    data: LifeData
    plan: Plan
    doubts: list[Doubt]


def assemble(grid: CellGrid, options: Options) -> Reading:
    """A fault is named by its row, its column and its cause."""
    grid, doubts = without_totals(grid, options)
    plan = _one_sample(plan_for(grid, options), doubts)
    values = Values(plan)
    rows = _rows(values)
    origin = slice(None) if rows.origin is None else rows.origin
    entry = values.of(plan.roles["entry"])[origin] if "entry" in plan.roles else None
    cutoff = additions.cutoffs(values, rows, entry)
    modes, cause = additions.causes(plan, rows)
    stresses = _stresses(values)
    timing = [column for role, column in plan.roles.items() if role not in TEXT_ROLES]
    with plan.grid.locating(*timing), rows.located():
        stress = {name: found[origin] for name, (_, found) in stresses.items()}
        data = LifeData(rows.lower, rows.upper, rows.units, entry, stress, cause, cutoff)
    data._headers = {name: f"{c.name} {c.unit}".strip() for name, (c, _) in stresses.items()}
    data._unit = _time_unit(plan)
    data.source = "; ".join(_notes(values, data, [c for c, _ in stresses.values()], modes))
    return Reading(data, plan, doubts + doubts_about(values, data, modes))


def _time_unit(plan: Plan) -> str:
    if "start_date" in plan.roles and plan.roles["start_date"].dated:
        return plan.options.unit or "days"
    columns = (plan.roles[role] for role in plan.among("time", "lower", "upper", *SEPARATE_ROLES))
    for column in columns:
        words = [word for word in words_of(column.name) if word in TIME_UNITS]
        # The whole name is kept for such as "1000 hours" and "million cycles".
        if column.unit or words:
            scaled = re.search(r"\d|illion|thousand|kilo|\bk\b", column.name.lower())
            return column.unit or (column.name if scaled or len(words) > 1 else words[0])
    return ""


def _rows(values: Values) -> Lives:
    plan = values.plan
    if plan.among(*DATE_ROLES):
        return layouts.between_dates(values)
    if plan.among(*SEPARATE_ROLES):
        return layouts.separate_columns(values)
    if plan.options.table:
        return table_of_counts(values)
    return layouts.one_time(values) if "time" in plan.roles else layouts.two_bounds(values)


def without_totals(grid: CellGrid, options: Options) -> tuple[CellGrid, list[Doubt]]:
    """Without the rows that the user skips, and those labelled as totals."""
    for number in options.skip_row:
        if not number.isdigit() or int(number) not in grid.rows:
            raise DataError(f"there is no row {number} among the data to skip")
    skipped = np.isin(grid.rows, [int(number) for number in options.skip_row])
    totals = tuple(map(str, grid.rows[grid.totals & ~skipped].tolist()))
    if not totals and not options.skip_row:
        return grid, []
    kept = grid.taken(~(skipped | grid.totals))
    kept.notes = [*grid.notes, f"left out row {', '.join([*options.skip_row, *totals])}"]
    message = f"row {', '.join(totals)} is a total or other summary, and was left out"
    return kept, [Doubt(message, settled_by={"skip_row": totals})] if totals else []


def _one_sample(plan: Plan, doubts: list[Doubt]) -> Plan:
    """Without the last rows, if only a longer sample beside this one reaches down to them."""
    empty = np.logical_and.reduce([column.blank for column in plan.roles.values()])
    length = len(empty) - int(empty.sum())
    if not 0 < length < len(empty) or empty[:length].any() or plan.among(*SEPARATE_ROLES):
        return plan
    longer = [column for column in plan.spare if not column.blank[length:].all()]
    time = next(column for role, column in plan.roles.items() if role not in TEXT_ROLES)
    if longer and not any(_is_twin(column, time) for column in longer):
        if not any(c.measures and not c.serial_numbers for c in longer) or plan.guessed("time"):
            return plan
        names = tuple(column.label for column in longer)
        message = (
            f"{time.label!r} is blank from row {plan.grid.rows[length]} on, where "
            f"{', '.join(map(repr, names))} goes on; those rows were left out as another sample's"
        )
        doubts.append(Doubt(message, settled_by={"ignore": names}))
    grid = plan.grid.taken(~empty)
    grid.notes = [*grid.notes, f"the sample ends at row {grid.rows[-1]}"]
    return plan_for(grid, plan.options)


def _is_twin(column: Column, time: Column) -> bool:
    """Whether the two are named as samples of one kind are: Temp80 and Temp100."""
    shared = set(words_of(column.name)) & set(words_of(time.name))
    return column.measures and (bool(shared) or column.key[:4] == time.key[:4])


def _stresses(values: Values) -> dict[str, tuple[Column, np.ndarray]]:
    """Those that the user named, and every other column that is full of numbers."""
    plan, found = values.plan, {}
    named = {column: name for name, column in plan.stresses.items()}
    spare = [] if plan.among(*SEPARATE_ROLES) else plan.spare
    for column in plan.grid.columns:
        if column in named:
            found[named[column]] = column, values.stress(column)
        elif column in spare and column.name == column.label and column.values is not None:
            proved, doubtful = column.decimal_evidence
            unsure = set(doubtful) - {values.decimal}
            if len(column.filled) == len(column.blank) and not (column.marked or unsure):
                found[column.name] = column, column.numbers(proved or values.decimal)
    return found


def _notes(
    values: Values, data: LifeData, stresses: list[Column], modes: Column | None
) -> list[str]:
    plan, options = values.plan, values.plan.options
    labels = {"failed": "status (1 = failure)", "censored": "status (1 = survivor)"}
    labels = dict.fromkeys(labels, "status") if options.lists_values else labels
    notes = [
        ", ".join(
            f"{labels.get(role, role.replace('_', ' '))} = {column.label!r}"
            for role, column in (plan.roles | ({"cause": modes} if modes else {})).items()
        )
    ]
    for name in ("failed", "censored", "left"):
        if listed := getattr(options, f"{name}_when"):
            notes.append(f"{name} when {' or '.join(listed)}")
    if options.table:
        notes.append(MEANINGS[options.table])
    elif "time" in plan.roles and not plan.status and not plan.roles["time"].marked:
        notes.append("no status column, so every unit failed")
    if "start_date" in plan.roles and plan.roles["start_date"].dated:
        notes.append(f"times are in {options.unit or 'days'}")
        if early := int(((data.lower == 0) & (data.upper < np.inf)).sum()):
            notes.append(f"{early} rows failed within a day of their start")
    if options.as_of:
        notes.append(f"running units are counted to {options.as_of}")
    if values.decimal == ",":
        notes.append("decimal commas")
    unread = [c for c in [*plan.spare, *plan.ignored] if c.name and c not in (*stresses, modes)]
    if names := [column.name for column in unread if column is not layouts.as_of_column(plan)]:
        notes.append(f"not read: {', '.join(names)}")
    return notes + plan.grid.notes
