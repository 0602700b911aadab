"""From a plan to `LifeData`, with a statement of what was read."""

import re
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.checks import Fresh, Levels
from jaxrel.data.life_data import LifeData
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import additions, calendar, rows, warranty
from jaxrel.reading.layouts.amendments import with_total, with_zero_times
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.layouts.tallies import meaning, table_of_counts
from jaxrel.reading.layouts.units import by_unit, check_periods
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.obstacles import ObstacleError
from jaxrel.reading.options import DATE_ROLES, SEPARATE_ROLES, TEXT_ROLES
from jaxrel.reading.words import TIME_UNITS, words_of

_DITTOS = {'"', '-"-', "\u201d", "\u3003", "ditto", "同上"}


class Reading(NamedTuple):
    data: LifeData
    values: Values
    modes: Column | None
    """The column of the causes, which need not have that role."""


def assemble(plan: Plan) -> Reading:
    """Read the data by a plan. A fault is named by its row, its column and its cause."""
    for column in (*plan.roles.values(), *plan.stresses.values()):
        _refuse_dittos(plan, column)
    values = Values(plan)
    lives = with_total(values, with_zero_times(values, _lives(values)))
    lives, entry = by_unit(values, lives) if "id" in plan.roles else (lives, None)
    origin = slice(None) if lives.origin is None else lives.origin
    entry = _entry(values)[origin] if "entry" in plan.roles else entry
    if "entry" in plan.roles:
        _check_clock(plan, lives, entry)
    cutoff = additions.cutoffs(values, lives, entry)
    modes, cause = additions.causes(plan, lives)
    if modes:
        _refuse_dittos(plan, modes)
    stresses = {} if plan.options.total else _stresses(values)
    timing = [column for role, column in plan.roles.items() if role not in TEXT_ROLES]
    with plan.grid.locating(*timing), lives.located():
        stress: dict[str, Any] = {
            name: found[origin] if found.dtype.kind == "f" else Levels(found[origin])
            for name, (_, found) in stresses.items()
        }
        ends: Any = [Fresh(np.asarray(x, float)) for x in (lives.lower, lives.upper)]
        data = LifeData(ends[0], ends[1], lives.units, entry, stress, cause, cutoff)
    if len(plan.among("id", "entry")) == 2:
        check_periods(values, data)
    data._headers = {name: f"{c.name} {c.unit}".strip() for name, (c, _) in stresses.items()}
    data._unit = _time_unit(plan)
    data.source = "; ".join(_notes(values, data, [c for c, _ in stresses.values()], modes))
    return Reading(data, values, modes)


def _refuse_dittos(plan: Plan, column: Column) -> None:
    """Refuse a ditto mark, which as a code would be a cause, a level or a unit of its own."""
    if (marked := column.rows_that(lambda cell: cell.strip().lower() in _DITTOS)).any():
        raise DataError(
            f"row {plan.grid.rows[marked.argmax()]}, column {column.label!r}: this is a ditto "
            "mark; write out the value that it stands for"
        )


def _check_clock(plan: Plan, lives: Lives, entry: Any) -> None:
    """Refuse entries that are still on the clock from which the times have been taken."""
    origin, times = plan.roles.get("time_from"), np.where(lives.lower > 0, lives.lower, lives.upper)
    if origin and "entry_from" not in plan.roles and np.mean(entry > times) > 0.2:
        message = f"many units enter after their time, from which {origin.label!r} was subtracted"
        raise ObstacleError(message, [{"entry_from": origin.label}])


def _entry(values: Values) -> np.ndarray:
    column = values.plan.roles["entry"]
    if calendar.is_dated(values.plan) and column.dated:
        return calendar.age_on(values, column)
    return values.since("entry", values.of(column))


def _time_unit(plan: Plan) -> str:
    if plan.periods:
        return warranty.time_unit(plan)
    if calendar.is_dated(plan):
        return plan.options.unit or "days"
    columns = (plan.roles[role] for role in plan.among("time", "lower", "upper", *SEPARATE_ROLES))
    for column in columns:
        words = [word for word in words_of(column.name) if word in TIME_UNITS]
        # The whole name is kept for such as "1000 hours" and "million cycles".
        if column.unit or words:
            scaled = re.search(r"\d|illion|thousand|kilo|\bk\b", column.name.lower())
            return column.unit or (column.name if scaled or len(words) > 1 else words[0])
    return ""


def _lives(values: Values) -> Lives:
    plan = values.plan
    if plan.periods:
        return warranty.chart(values)
    if plan.among(*DATE_ROLES):
        return calendar.between_dates(values)
    if plan.among(*SEPARATE_ROLES):
        return rows.separate_columns(values)
    if plan.options.table:
        return table_of_counts(values)
    return rows.one_time(values) if "time" in plan.roles else rows.two_bounds(values)


def _stresses(values: Values) -> dict[str, tuple[Column, np.ndarray]]:
    """The stresses that the user named, and every other column that is full of numbers."""
    plan, found = values.plan, {}
    named = {column: name for name, column in plan.stresses.items()}
    spare = [] if plan.among(*SEPARATE_ROLES) else plan.spare
    for column in plan.grid.columns:
        if column in named:
            found[named[column]] = column, values.stress(named[column])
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
        notes.append(meaning(options))
    elif "time" in plan.roles and not (plan.status or plan.roles["time"].marked or options.total):
        notes.append("no status column, so every unit failed")
    if calendar.is_dated(plan):
        notes.append(f"times are in {options.unit or 'days'}")
        early = int(((data.lower == 0) & (data.upper <= calendar.one_day(plan))).sum())
        if early and not options.zero_within:
            notes.append(f"{counted(early, 'row')} failed within a day of starting")
    if options.as_of and not options.total:
        notes.append(f"running units are counted to {options.as_of}")
    if values.decimal == ",":
        notes.append("decimal commas")
    for column in filter(None, [modes, *stresses]):
        if any("\ufffd" in token for token in column.worded.values()):
            notes.append(f"{column.label!r} holds bytes that were not decoded; see --encoding")
    unread = [c for c in [*plan.spare, *plan.ignored] if c.name and c not in (*stresses, modes)]
    others = calendar.as_of_column(plan), warranty.dating_column(plan), plan.roles.get("id")
    read = [column.label for column in others if column]
    if names := [column.name for column in unread if column.label not in read]:
        notes.append(f"not read: {', '.join(names)}")
    return notes + values.notes + plan.grid.notes
