"""Doubts about the columns that a reading leaves out, although they could change the answer."""

import re

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.reading.advice import evidence
from jaxrel.reading.advice.endings import ENDINGS, crowding, names_a_status
from jaxrel.reading.advice.tables import tallies
from jaxrel.reading.files.coding import Coded
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import statuses
from jaxrel.reading.layouts.additions import names_a_cutoff
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.obstacles import Doubt
from jaxrel.reading.options import DATE_ROLES, SEPARATE_ROLES
from jaxrel.reading.words import FALLBACK_NAMES, ROLE_OF, TIME_UNITS, hints_at_survival


def row_for_row(plan: Plan) -> bool:
    return not (plan.options.table or plan.among(*SEPARATE_ROLES))


def assumes_failure(plan: Plan, data: LifeData) -> bool:
    """Whether nothing in the reading tells survivors from failures."""
    told = plan.status or plan.options.all_failed or not row_for_row(plan)
    return not told and not data.survivors


def _cutoff(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    """A doubt about unread right truncation, which makes the estimated lives too short."""
    certain = names_a_cutoff(column)
    if not certain and "cutoff" not in column.topics and column.key != "tr":
        return None
    unread = "may be right truncation, but is not read"
    if column.values is None or not column.filled.any():
        return Doubt(unread, False, []) if certain and column.values is None else None
    if not row_for_row(plan):
        return Doubt(unread, False, [])
    if not (early := column.values < end_times(data)).any():
        message = "looks like right truncation, but is not read; the estimate would be short"
        return Doubt(message, not data.survivors and column.key != "tr", [{"cutoff": column.label}])
    mixed = (column.values > data.upper).any() and "stress" not in column.topics
    if certain or (mixed and column.key != "tr"):
        row = plan.grid.rows[early.argmax()]
        return Doubt(f"{unread}, since row {row} ends after it", False, [])
    return None


def _entry(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    if "entry" in plan.roles:
        return None
    named, time = "entry" in column.topics, plan.roles.get("time")
    stem = time.key[:-1] if time and time.key[-1:] == "2" else "?"  # As R's time and time2.
    paired = column.key in (stem, stem + "1") and (stem == "time" or 0 in column.filled)
    bound = not time and not named and "lower" in column.topics
    if bound or not evidence.is_entry(column, end_times(data), paired):
        return None
    message = "looks like the age at which observation began, but is not read"
    return Doubt(message, named and not evidence.is_human_age(column), [{"entry": column.label}])


def _units(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    found = statuses.codes(column) if column.values is None else []
    if len({code[0] for code in found}) > 1 and all(x in TIME_UNITS and x[1:] for x in found):
        message = f"gives the times in different units ({', '.join(found)}); convert them to one"
        return Doubt(message, True, [])
    return None


def _curve(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    if "time" not in plan.roles or "stress" in column.topics or not assumes_failure(plan, data):
        return None
    if column.values is None and next(iter(column.worded.values()), "").strip().endswith("%"):
        tokens = [token.strip().removesuffix("%").strip() for token in column.tokens]
        column = Column(column.name, Coded.of(tokens, column.text.codes), unit="%")
    if not evidence.is_curve(column, data.lower):
        return None
    message = "looks like a reliability curve, but each row was read as one failure"
    return Doubt(f"{message}; give the counts that it came from", column.filled.max() <= 1, [])


def _tally(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    """A doubt about unread counts of failures, survivors or units at risk, or survivors' times."""
    if not column.measures or not column.filled.any() or plan.among(*DATE_ROLES):
        return None
    about, unsaid = column.topics, assumes_failure(plan, data)
    apart = unsaid or (column.blank.any() and not (plan.status or "survivor_times" in plan.roles))
    if {"time", "survived"} <= about and apart:
        return Doubt("looks like the times of survivors, but is not read", unsaid)
    if (column.coded and "count" not in about) or column.serial_numbers or "time" in about:
        return None
    named = about & {"failed", "survived", "risk"} and not about & evidence.DESCRIPTIVE
    if unsaid and named and (column.whole or "survived" in about):
        message = "looks like a count of units, but every row was read as one failure"
        return Doubt(message, not evidence.own_words(column))
    counts = any(tallies([column], x) for x in ("failed", "survived")) or "risk" in column.key
    once = len(np.unique(data.lower)) > 0.9 * len(data)
    tabled = once if row_for_row(plan) else not data.survivors
    if (named and counts and tabled) or (plan.among(*SEPARATE_ROLES) and "count" in about):
        return Doubt("looks like a count of units, but is not read")
    return None


def _status(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    if plan.options.all_failed or plan.options.lists_values:
        return None
    named, found, time = names_a_status(column), statuses.codes(column), plan.roles.get("time")
    if not assumes_failure(plan, data):
        rival = ROLE_OF.get(column.key) in ("failed", "censored") if time else named > 1
        if not rival or (plan.status and not plan.guessed("status")) or agrees(column, data):
            return None
        return Doubt("looks like a status, but is not read, and marks other rows", bool(time), [])
    if "cutoff" in plan.roles and "cutoff" in column.topics:
        return None  # It gives the side of the truncation: Right.
    hinted = any(map(hints_at_survival, found or column.worded.values()))
    telling = {"date", "label"} if column.coded and len(data) > 3 else {"date"}  # 0/1 is no label.
    described = column.topics & (evidence.DESCRIPTIVE - telling) and not column.topics & ENDINGS
    gaps = column.blank.any() and column.values is None and "note" not in column.topics
    alike = len(found) == 1 and (found == ["1"] or not named or column.values is None)
    numbered = column.values is None and found and all(re.search(r"\d$", x) for x in found)
    if described or ((alike or numbered) and not hinted):
        return None
    coded = column.coded or statuses.is_logical(found)
    # Two words of no known meaning, unless they label groups, or split the units evenly.
    worded = len(found) == 2 < len(data) and bool(np.ptp(np.bincount(column.levels[1])))
    worded = worded and not re.search(r"\d|\ba b$|male|.type", " ".join([column.key, *found]))
    shown = time and (hinted or gaps or worded or crowding(column, time, 2 + column.measures))
    if not (named or coded or shown):
        return None
    strong = bool(time and (coded or (named and (hinted or column.dated or named > 2))))
    verb, what = "looks like" if strong else "may be", "blanks" if column.blank.any() else "values"
    message = f"{verb} one that marks survivors, by its {what}, but every unit was read as failed"
    return Doubt(message, strong or bool(named > 1 and coded and plan.guessed("lower")))


def agrees(column: Column, data: LifeData) -> bool:
    """Whether each of its values goes only with failures, or only with survivors."""
    keys = column.levels[1] if statuses.codes(column) else column.blank
    return any(not np.intersect1d(keys[x], keys[~x]).size for x in (data.survived, data.exact))


def _count(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    found, survived = column.legible, data.survived
    if "count" in plan.roles or not column.whole or column.blank.any():
        return None
    message = "may be the number of units in each row, but each row was read as one unit"
    if evidence.names_a_count(column):
        return Doubt(message, False, [])
    if ROLE_OF.get(column.key) == "count" and column.row_numbers:
        message = "holds row numbers, so it was not read as a count of units"
        return Doubt(message, False, [{"ignore": (column.label,)}])
    if column.serial_numbers or found.max() < 2 or column.topics - {"count"} or len(plan.spare) > 4:
        return None
    # In a table of counts hardly two rows are alike, but for this column.
    others = [c.levels[1] for c in plan.spare if c is not column and c.variety < min(9, len(data))]
    if len(data) > 2000 or len(set(zip(data.lower, data.upper, *others))) < 0.95 * len(data):
        return None
    named = re.fullmatch(r"[fmw]|wt|wgt|weights?|num|no", column.key) and found.min() <= 1
    crowds = found[survived].max(initial=0) >= 5 * found[~survived].max(initial=1)
    grouped = not data.exact.any() and evidence.are_chained(data.lower, data.upper)
    steps = np.diff(np.unique(data.lower))
    even = len(steps) > 3 and np.isclose(steps, np.median(steps)).mean() > 0.7
    sure = named or (crowds and found.min() == 1) or (grouped and not column.coded)
    small = assumes_failure(plan, data) and found.min() < (4 if len(plan.spare) < 3 else 1)
    doubted = sure or (column.variety > 2 and (even or small))
    return Doubt(message, False, [{"count": column.label}] if sure else []) if doubted else None


def _other_time(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    if not (time := plan.guessed("time")) or not column.measures:
        return None
    about, said = column.topics, evidence.names_a_life(column, plan.grid)
    ending = "lower" in time.topics or ("time" in about and not about & {"failed", "event"})
    ending |= time.key == "t" or assumes_failure(plan, data)
    ending = (ending and "upper" in about and "stress" not in about) or np.inf in column.legible
    if ending and not (column.legible < data.lower).any():
        return Doubt("may be the end of an interval, but is not read")
    twin = column.key.rstrip("0123456789._") == time.key != column.key
    vague = time.key not in ROLE_OF or time.key in FALLBACK_NAMES
    rival = twin or (vague and said >= evidence.names_a_life(time, plan.grid))
    if said and rival and evidence.is_varied(column) and not evidence.own_words(column):
        return Doubt(f"may be the lifetime, or another sample, but only {time.label!r} is read")
    return None


def doubt_about(plan: Plan, data: LifeData, column: Column) -> Doubt | None:
    every = (_cutoff, _entry, _units, _curve, _tally, _status, _count, _other_time)
    rules = every if row_for_row(plan) else (_cutoff, _units, _tally)
    if doubt := next(filter(None, (rule(plan, data, column) for rule in rules)), None):
        return doubt._replace(message=f"{column.label!r} {doubt.message}")
    return None
