"""Reasons to think that a reading is not the right one.

Every column that could change the answer is used, or named here. A strong doubt is a refusal, and
a weak one a warning. What the user named is not doubted.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading import evidence, statuses
from jaxrel.reading import rows as layouts
from jaxrel.reading.causes import unclear_codes
from jaxrel.reading.column import Column
from jaxrel.reading.roles import Plan
from jaxrel.reading.rows import Values
from jaxrel.reading.unread import agrees, as_cutoff, assumes_failure, reason_to_read, row_for_row
from jaxrel.reading.words import FALLBACK_NAMES, Outcome, words_of


class Doubt(NamedTuple):
    message: str
    strong: bool = False
    settled_by: Mapping[str, Any] = {}
    """What to add to the options to keep this reading. Naming the columns settles the rest."""
    instead: Mapping[str, Any] = {}
    """What to add for the likelier reading, where that is no other choice of columns."""


def doubts_about(values: Values, data: LifeData, modes: Column | None) -> list[Doubt]:
    plan = values.plan
    found = [*_chosen_time(plan, data), *_chosen_count(plan, data), *_chosen_status(values, data)]
    found += _named_cause(plan, data)
    for column in plan.spare:
        if column.blank.all() or column is layouts.as_of_column(plan):
            continue
        if column is modes and _only_causes(plan, data, column):
            continue
        if said := as_cutoff(plan, data, column):
            instead = {"columns": {**plan.options.columns, "cutoff": column.label}}
            found.append(Doubt(f"{column.label!r} {said[0]}", said[1], _ignoring(column), instead))
        elif said := reason_to_read(plan, data, column):
            found.append(Doubt(f"{column.label!r} {said[0]}", said[1], _ignoring(column)))
    return found or list(_last_rows(plan, data))


def _only_causes(plan: Plan, data: LifeData, column: Column) -> bool:
    """Whether something else says who survived, so that a column of causes need not."""
    unclear = set(unclear_codes(statuses.codes(column)))
    if "lower" in plan.roles and column.key == "cause":
        unclear.discard(statuses.BLANK)
    return not unclear and ("lower" in plan.roles or not assumes_failure(plan, data))


def _named_cause(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    column = plan.roles.get("cause")
    if not column or not assumes_failure(plan, data) or _only_causes(plan, data, column):
        return
    if unclear := unclear_codes([statuses.code_of(token) for token in column.levels[0]]):
        yield Doubt(
            f"in {column.label!r}, {unclear[0]!r} may mark a survivor, but every unit was read as "
            "failed; say which with --censored-when or --all-failed",
            True,
            {"all_failed": True},
            {"censored_when": (unclear[0],)},
        )


def _ignoring(column: Column) -> dict[str, Any]:
    return {"ignore": (column.label,)}


# Columns that were given a role by their names, and whose values speak against it.


def _chosen_time(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    time = plan.guessed("time")
    if not time or plan.options.table:
        return
    if any(token.strip()[-1:] == "*" and token.strip() != "*" for token in time.tokens):
        yield Doubt(f"a time with a star in {time.label!r} was read as a survivor's")
    if "inspection" in time.topics and data.exact.any() and not (data.lower == 0).any():
        yield Doubt(
            f"{time.label!r} looks like times of inspection, but the failures were read as "
            "happening exactly then"
        )


def _chosen_count(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    if not (column := plan.guessed("count")) or not row_for_row(plan):
        return
    found, read = column.filled, f"{column.label!r} was read as the number of units in each row"
    status = plan.guessed("status")
    if column.serial_numbers and (column.key in FALLBACK_NAMES or len(found) > 4):
        yield Doubt(f"{read}, but looks like row numbers")
    elif evidence.is_load_frequency(column):
        yield Doubt(f"{read}, but may be the frequency of the loading")
    elif column.key in FALLBACK_NAMES and found.max() > 1 and any(map(_names_units, plan.spare)):
        yield Doubt(f"{read}, but another column names one unit in each")
    elif status and status.coded and "failed" in status.topics and data.survivors:
        tested = data.count[~data.survived]
        alone = len(np.unique(data.lower)) == len(data)
        if alone and len(tested) and tested.min() >= 5 and column.key not in ("count", "freq"):
            yield Doubt(f"{read}, but {status.label!r} may count the failures among them")
    elif assumes_failure(plan, data) and "time" in plan.roles and len(found) > 2:
        falling = found.min() > 1 and (np.diff(found) < 0).all()
        if falling and column.key in FALLBACK_NAMES:
            yield Doubt(f"{read}, but falls as the number at risk would")


def _names_units(column: Column) -> bool:
    labels = {"id", "serial", "sn", "patient", "subject", "specimen"} & {*words_of(column.name)}
    return bool(labels) and len(column.levels[0]) == len(column.blank)


def _chosen_status(values: Values, data: LifeData) -> Iterator[Doubt]:
    plan = values.plan
    if not (column := plan.guessed("status")):
        return
    if "lower" in plan.roles:
        yield from _status_beside_bounds(values, data, column)
    elif statuses.is_logical(statuses.codes(column)) and "time" in plan.roles and data.survivors:
        last = data.lower == data.lower.max()
        crowd = data.count[last].sum()
        if not data.survived[last].any() and crowd >= max(3, 0.9 * data.failures):
            yield Doubt(
                f"by {column.label!r}, nearly all failures are at the longest time and the "
                "survivors earlier; its values may mean the opposite"
            )


def _status_beside_bounds(values: Values, data: LifeData, column: Column) -> Iterator[Doubt]:
    plan, (lower, upper), said = values.plan, values.bounds(), values.outcomes()
    assert said is not None
    if layouts.status_is_idle(plan, lower, upper, said):
        if not agrees(column, data):
            message = f"{column.label!r} disagrees with the open ends about who survived"
            yield Doubt(f"{message}, and is not read", False, _ignoring(column))
        return
    first, second = plan.roles["lower"], plan.roles["upper"]
    spanned = data.survived & (lower > 0) & (lower < upper) & (data.lower == upper)
    if "inspection" in first.topics or np.isnan(upper).any():
        if spanned.any() and "inspection" not in first.topics:
            yield Doubt(f"some survivors by {column.label!r} have two times; the later was read")
    elif said.max() <= Outcome.FAILED and {"start", "begin", "from"} & {*words_of(first.name)}:
        if not (lower == upper).any():
            yield Doubt(
                f"beside the status {column.label!r}, {first.label!r} and {second.label!r} may be "
                "the bounds of a failure, or the start and end of observation",
                strong=bool(data.survivors),
            )
    elif spanned.any():
        yield Doubt(f"some survivors by {column.label!r} have two times; the later was read")


def _last_rows(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    """Evidence in the times themselves: an unlabelled total, or a test that was stopped."""
    if "time" not in plan.roles or not assumes_failure(plan, data) or len(data) < 5:
        return
    times, name = data.upper, plan.roles["time"].label
    last = times == times.max()
    if np.isclose(times[-1], times[:-1].sum(), rtol=1e-9) and times[-1] != 2 * times[-2]:
        message = f"row {plan.grid.rows[-1]} was read as a unit, but is the total of those above"
        yield Doubt(message, False, {"all_failed": True}, {"skip_row": (str(plan.grid.rows[-1]),)})
    elif data.exact.all() and (crowd := data.count[last].sum()) >= 3:
        _, rows = np.unique(times[~last], return_inverse=True)
        if not last.all() and crowd > 2 * np.bincount(rows, data.count[~last]).max():
            yield Doubt(
                f"{crowd:g} units share the longest time in {name!r}, as if the test ended then, "
                "but all were read as failures",
                settled_by={"all_failed": True},
                instead={
                    "columns": {**plan.options.columns, "time": name, "status": name},
                    "censored_when": (f"{times.max():.15g}",),
                },
            )


def refuse_strong(doubts: list[Doubt]) -> None:
    if strong := [doubt.message for doubt in doubts if doubt.strong]:
        raise DataError("; ".join(strong))
