"""Columns that a reading leaves out, although they could change the answer."""

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.reading import evidence, statuses
from jaxrel.reading.additions import names_a_cutoff
from jaxrel.reading.column import Column
from jaxrel.reading.options import DATE_ROLES, SEPARATE_ROLES
from jaxrel.reading.roles import Plan
from jaxrel.reading.words import FALLBACK_NAMES, ROLE_OF, TIME_UNITS, words_of

Reason = tuple[str, bool] | None
"""What to say after the column's name, and whether the evidence is strong."""


def row_for_row(plan: Plan) -> bool:
    return not (plan.options.table or plan.among(*SEPARATE_ROLES))


def assumes_failure(plan: Plan, data: LifeData) -> bool:
    """Whether nothing in the reading tells survivors from failures."""
    told = plan.status or plan.options.all_failed or not row_for_row(plan)
    return not told and not data.survivors


def as_cutoff(plan: Plan, data: LifeData, column: Column) -> Reason:
    """Right truncation that is not read makes the estimated lives too short."""
    certain = names_a_cutoff(column)
    if not certain and "cutoff" not in column.topics and column.key != "tr":
        return None
    unread = "may be right truncation, but is not read"
    if column.values is None or not column.filled.any():
        return (unread, False) if certain and column.values is None else None
    if not row_for_row(plan):
        return unread, False
    early = column.values < np.where(data.survived, data.lower, data.upper)
    if not early.any():
        message = "looks like right truncation, but is not read; the estimate would be short"
        return message, not data.survivors and column.key != "tr"
    mixed = (column.values > data.upper).any() and "stress" not in column.topics
    if certain or (mixed and column.key != "tr"):
        return f"{unread}, since row {plan.grid.rows[early.argmax()]} ends after it", False
    return None


def _truncation(plan: Plan, data: LifeData, column: Column) -> Reason:
    if not column.measures or not column.filled.any() or not row_for_row(plan):
        return None
    ended = np.where(data.survived, data.lower, data.upper)
    weight = evidence.as_entry(column, ended)
    if "entry" in plan.roles or weight <= 0 or (weight < 3 and "time" not in plan.roles):
        return None
    if weight >= 3 and not evidence.is_human_age(column):
        return "looks like the age at which observation began, but is not read", True
    return "may be the start of observation or of an interval, but is not read", False


def _tally(plan: Plan, data: LifeData, column: Column) -> Reason:
    """Counts of failures, survivors or units at risk; or the survivors' times."""
    if not column.measures or not column.filled.any() or plan.among(*DATE_ROLES):
        return None
    about, unsaid = column.topics, assumes_failure(plan, data)
    if "time" in about and "count" not in about:
        if "survived" in about and (unsaid or column.blank.any()) and not _is_settled(plan, column):
            return "looks like the times of survivors, but is not read", unsaid
        return None
    if not row_for_row(plan):
        topics = ("failed", "survived", "risk") if not data.survivors else ()
        counted = plan.among(*SEPARATE_ROLES) and "count" in about and not column.serial_numbers
        if counted or any(evidence.as_tally(column, topic) > 0.9 for topic in topics):
            return "looks like a count of units, but is not read", False
        return None
    if column.coded and "count" not in about:
        return None
    for topic, what in (("failed", "failures"), ("survived", "survivors"), ("risk", "units")):
        certain = not any(map(evidence.is_other_noun, words_of(column.name)))
        if topic in about and not about & evidence.DESCRIPTIVE and not column.serial_numbers:
            if unsaid and (column.whole or topic == "survived"):
                return f"looks like it counts {what}, but every row was read as failed", certain
            if column.whole and certain and (topic != "risk" or _dwindles(plan, data, column)):
                return f"looks like it counts {what}, but is not read", False
    if unsaid and column.whole and not about and not column.serial_numbers and "time" in plan.roles:
        steps = np.diff(data.lower)
        tabled = len(data) <= 60 and (steps > 0).all() and 2 * len(column.distinct) > len(data)
        if tabled or (column.filled.min() == 0 and len(column.distinct) > 4):
            return "may count failures or survivors, but each row was read as one failure", False
    return None


def _dwindles(plan: Plan, data: LifeData, column: Column) -> bool:
    """Whether it falls with time, as a number at risk does, and the rows have no counts."""
    if "count" in plan.roles or len(column.filled) != len(data) or column.serial_numbers:
        return False
    return bool((np.diff(column.filled[np.argsort(data.lower, kind="stable")]) <= 0).all())


def _is_settled(plan: Plan, column: Column) -> bool:
    """Whether the rows in which the column is filled are already read as survivors."""
    return bool(plan.status) or "survivor_times" in plan.roles


def _status(plan: Plan, data: LifeData, column: Column) -> Reason:
    if not row_for_row(plan) or plan.options.all_failed or plan.options.lists_values:
        return None
    if "cutoff" in plan.roles and "cutoff" in column.topics and column.values is None:
        return None  # It gives the side of the truncation: Right.
    weight = evidence.as_status(column)
    if assumes_failure(plan, data):
        inspected = "lower" in plan.roles and not data.exact.all()
        if weight <= 0 or (inspected and weight < 2):
            return None
        what = "its blanks" if column.blank.any() else "its values"
        named = column.topics & evidence.ENDINGS or column.key in ROLE_OF
        strong = weight >= 3 and ("time" in plan.roles or bool(named and plan.guessed("lower")))
        verb = "looks like" if strong else "may be"
        return (
            f"{verb} one that marks survivors, by {what}, but every unit was read as failed",
            strong,
        )
    if weight < 3 or not column.topics & evidence.ENDINGS or agrees(column, data):
        return None
    if plan.status and not plan.guessed("status"):
        return None
    strong = ROLE_OF.get(column.key) in ("failed", "censored") and "time" in plan.roles
    return "looks like a status, but is not read, and marks other rows as survivors", strong


def agrees(column: Column, data: LifeData) -> bool:
    """Whether each of its values goes only with failures, or only with survivors."""
    keys = column.levels[1] if statuses.codes(column) else column.blank
    sorts = not np.intersect1d(keys[data.survived], keys[~data.survived]).size
    return sorts or bool(((keys == keys[data.exact.argmax()]) == data.exact).all())


def _count(plan: Plan, data: LifeData, column: Column) -> Reason:
    if "count" in plan.roles or not row_for_row(plan):
        return None
    spans = np.column_stack([data.lower, data.upper])[:10_000]
    grouped = len(np.unique(spans, axis=0)) == len(spans) and not data.exact.any()
    if ROLE_OF.get(column.key) == "count" and column.row_numbers:
        return "holds row numbers, so it was not read as a count of units", False
    if evidence.as_count(column, data.survived, grouped) > 0:
        return "may be the number of units in each row, but each row was read as one unit", False
    return None


def _other_time(plan: Plan, data: LifeData, column: Column) -> Reason:
    if "time" not in plan.roles or not column.measures or plan.options.table:
        return None
    time, about = plan.roles["time"], column.topics
    later = len(column.blank) == len(data) and not (column.values < data.lower).any()
    ending = "lower" in time.topics or ("time" in about and "failed" not in about)
    if "upper" in about and not about & evidence.DESCRIPTIVE and later and ending:
        return "may be the end of an interval, but is not read", False
    if not plan.guessed("time"):
        return None
    weight = evidence.as_time(column)
    if time.key == "age" and evidence.is_human_age(time) and weight > 1:
        lived = column.key in ("t", "futime", "stime") or "follow" in column.key
        return f"may be the lifetime, and {time.label!r} only a patient's age", lived
    twin = column.key.rstrip("0123456789._") == time.key and column.key != time.key
    varied = len(column.distinct) > 3
    if weight > 3 and varied and (twin or time.key not in ROLE_OF or time.key in FALLBACK_NAMES):
        return f"may be the lifetime, or another sample, but only {time.label!r} is read", False
    return None


def _units(plan: Plan, data: LifeData, column: Column) -> Reason:
    found = statuses.codes(column) if column.values is None else []
    if len({code[0] for code in found}) > 1 and all(x in TIME_UNITS and x[1:] for x in found):
        return f"gives the times in different units ({', '.join(found)}); convert them to one", True
    return None


def reason_to_read(plan: Plan, data: LifeData, column: Column) -> Reason:
    rules = (_truncation, _units, _tally, _status, _count, _other_time)
    return next(filter(None, (rule(plan, data, column) for rule in rules)), None)
