"""Reasons to think that a reading is not the right one. A role that the user gave stands."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.errors import DataError
from jaxrel.reading.advice import evidence
from jaxrel.reading.advice.endings import crowding
from jaxrel.reading.advice.unread import agrees, assumes_failure, doubt_about, row_for_row
from jaxrel.reading.files.column import MANY
from jaxrel.reading.layouts import calendar, rows, statuses
from jaxrel.reading.layouts.assemble import Reading, assemble
from jaxrel.reading.layouts.causes import unclear_codes
from jaxrel.reading.layouts.plan import Plan, pair_codes
from jaxrel.reading.layouts.values import Values
from jaxrel.reading.obstacles import Doubt
from jaxrel.reading.words import FALLBACK_NAMES, Outcome

_ID = re.compile(r"id$|serial|^sn$|unit|asset|system|patient|subject|engine|machine")
_ENDPOINT = re.compile(r"param(cd)?|end ?point|e(vent)? ?type|outcome|trans(ition)?")
_DITTO_WORDS = {"dito", "idem"}


def doubts_about(reading: Reading) -> list[Doubt]:
    plan, data = reading.values.plan, reading.data
    found = [x for rule in (_year_first, _total, _clocks) for x in rule(plan, data)]
    found += [*reading.values.doubts, *_ditto_words(reading)]
    found += _endpoints(plan) if row_for_row(plan) else []
    if plan.options.total or "id" in plan.roles:  # Columns are judged beside one row for each.
        roles = {role: column for role, column in plan.roles.items() if role != "id"}
        ignored = [*plan.ignored, *filter(None, [plan.roles.get("id")])]
        options = plan.options.but(total=None, as_of=None) if plan.options.total else plan.options
        reading = assemble(replace(plan, roles=roles, ignored=ignored, options=options))
    data, values, modes = reading
    plan = values.plan
    if rowwise := row_for_row(plan):
        found += [*_time(plan, data), *_bounds(values, data), *_count(plan, data)]
        found += [*_status(values, data), *_cause(plan, data)]
    unclear = set(unclear_codes(statuses.codes(modes))) - {statuses.BLANK} if modes else ()
    told = ("lower" in plan.roles and not unclear) or not assumes_failure(plan, data)
    used = [calendar.as_of_column(plan), modes if told else None]
    spare = [column for column in plan.spare if column not in used and not column.blank.all()]
    found += filter(None, (doubt_about(plan, data, column) for column in spare))
    if found or not rowwise or "time" not in plan.roles:
        return found
    return [*_same_units(plan, data), *_last_rows(plan, data)]


def _ditto_words(reading: Reading) -> Iterator[Doubt]:
    """Doubts about words for "as above". Unlike a ditto mark, such a word may be a name."""
    plan = reading.values.plan
    columns = filter(None, [*plan.roles.values(), *plan.stresses.values(), reading.modes])
    for label, column in {column.label: column for column in columns}.items():
        marked = column.rows_that(lambda cell: cell.strip().lower() in _DITTO_WORDS)
        if marked.any() and not marked[0]:
            where = f"row {plan.grid.rows[marked.argmax()]}, column {label!r}"
            yield Doubt(f"{where} may mean 'as above', but was read as it stands", False, [])


def _time(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    if not (time := plan.guessed("time")):
        return
    if any(x.strip()[-1:] == "*" and x.strip() != "*" for x in time.worded.values()):
        message = f"a time with a star in {time.label!r} was read as a survivor's"
        yield Doubt(message, False, [{"time": time.label}])
    if "inspection" in time.topics and data.exact.any() and not (data.lower == 0).any():
        message = "looks like times of inspection, but the failures were read as happening then"
        yield Doubt(f"{time.label!r} {message}")
    if evidence.is_human_age(time) and "entry" not in plan.roles:
        varied = [c for c in plan.spare if evidence.is_varied(c) and "stress" not in c.topics]
        message = f"{time.label!r} was taken for the lifetime, but may be only a person's age"
        yield from [Doubt(message, False, [])] * bool(varied)
    if (entry := plan.guessed("entry")) and "lower" in entry.topics and entry.filled.min() > 0:
        message = f"no unit enters at 0, so the life may run from {entry.label!r} to {time.label!r}"
        yield Doubt(message, evidence.holds_years(entry))


def _bounds(values: Values, data: LifeData) -> Iterator[Doubt]:
    plan = values.plan
    if not (first := plan.guessed("lower")):
        return
    second, (lower, upper), said = plan.roles["upper"], values.bounds(), values.outcomes()
    closed = not np.isnan(lower + upper).any()
    if first.key == "start" and closed and (said is None or said.max() <= Outcome.FAILED):
        bounding = (
            evidence.are_chained(lower, upper) if said is None else np.mean(lower == upper) > 0.05
        )
        message = "may be the bounds of a failure, or the start and end of observation"
        if (years := evidence.holds_years(first)) or not bounding:
            strong = bool(data.survivors or years)
            yield Doubt(f"{first.label!r} and {second.label!r} {message}", strong)
    top = f"{np.fmax.reduce(upper):.15g}"
    if said is None and rows.is_placeholder(lower, upper, np.isfinite(upper)).sum() > 1:
        remedy = {"upper": second.label, "status": second.label, "censored_when": (top,)}
        message = f"{top} in {second.label!r} may stand for an open end"
        yield Doubt(message, False, [remedy])


def _count(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    if not (column := plan.guessed("count")):
        return
    found, read = column.filled, f"{column.label!r} was read as the number of units in each row"
    status, vague = plan.guessed("status"), column.key in FALLBACK_NAMES
    ignored = [{"ignore": (column.label,)}]
    repeated = found.min() > 1 and 3 * column.variety <= len(found)
    ids = [c for c in plan.spare if evidence.words(c) & {"id", "serial", "patient", "specimen"}]
    once = len(np.unique(data.lower)) == len(data) > 1
    counted = status and status.coded and "failed" in status.topics and data.survivors and once
    if column.serial_numbers and (vague or len(found) > 4):
        yield Doubt(f"{read}, but looks like row numbers", False, ignored)
    elif column.key.startswith("freq") and (repeated or not column.whole):
        yield Doubt(f"{read}, but may be the frequency of the loading", False, ignored)
    elif vague and found.max() > 1 and any(len(c.levels[0]) == len(found) for c in ids):
        yield Doubt(f"{read}, but another column names one unit in each", False, ignored)
    elif vague and plan.status and (found.min() == 0 or len(plan.spare) > 5) and found.max() > 1:
        yield Doubt(f"{read}, but may describe each unit, as a tumour's stage does", False, [])
    elif status and counted and data.count[~data.survived].min(initial=np.inf) >= 5:
        yield Doubt(f"{read}, but {status.label!r} may count the failures among them")
    elif vague and once and data.count.min() > 1 and assumes_failure(plan, data):
        falls = len(data) > 2 and (np.diff(data.count[np.argsort(data.lower)]) < 0).all()
        yield from [Doubt(f"{read}, but falls as the number at risk would", False, [])] * int(falls)


def _status(values: Values, data: LifeData) -> Iterator[Doubt]:
    plan = values.plan
    if not (column := plan.guessed("status")):
        return
    name, last = column.label, (ages := end_times(data)) == ages.max()
    if "lower" in plan.roles and (said := values.outcomes()) is not None:
        (lower, upper), first = values.bounds(), plan.roles["lower"]
        spanned = data.survived & (lower > 0) & (lower < upper) & (data.lower == upper)
        if (idle := rows.status_is_idle(plan, lower, upper, said)) and not agrees(column, data):
            message = f"{name!r} disagrees with the open ends about who survived, and is not read"
            yield Doubt(message, False, [{"ignore": (name,)}])
        elif not idle and spanned.any() and "inspection" not in first.topics:
            yield Doubt(f"some survivors by {name!r} have two times; the later was read")
    elif statuses.is_logical(statuses.codes(column)) and (time := plan.roles.get("time")):
        crowd = crowding(column, time, 3) or data.count[last].sum() >= max(3, 0.9 * data.failures)
        if crowd and data.survivors and not data.survived[last].any():
            turned = "censored" if statuses.one_means_failed(column) else "failed"
            message = f"by {name!r}, all at the longest time failed; it may mean the opposite"
            most = 2 * data.count[last].sum() > data.failures
            yield Doubt(message, False, [{turned: name}] if most else [])
        elif column.key == "censored" and 0 < (~data.survived).sum() < len(data) / 10:
            yield Doubt(f"by {name!r}, few failed; some libraries write 1 for a failure", False, [])


def _cause(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    if not (column := plan.roles.get("cause")) or not assumes_failure(plan, data):
        return
    unclear = unclear_codes(sorted({statuses.code_of(token) for token in column.levels[0]}))
    if unclear := [x for x in unclear if x != statuses.BLANK or "lower" not in plan.roles]:
        yield Doubt(
            f"in {column.label!r}, {unclear[0]!r} may mark a survivor, but every unit was read as "
            "failed; say which with --censored-when or --all-failed",
            True,
            [{"censored_when": (unclear[0],)}],
        )


def _year_first(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    """A doubt about dates whose year may come first.

    Under the wrong order, days stand for years, and the lives come out longer.
    """
    if calendar.is_dated(plan) and len(orders := calendar.date_orders(plan)) > 1:
        with contextlib.suppress(DataError):
            other = assemble(replace(plan, options=plan.options.but(date_order="ymd"))).data
            ways = [{"date_order": order} for order in orders]
            message = f"the dates were read as {orders[0]}, but the year may come first"
            yield Doubt(message, False, ways[:: -1 if other.lower.max() < data.lower.max() else 1])


def _total(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    options = plan.options
    stocks, count = plan.among("survivors", "at_risk", "remaining"), plan.guessed("count")
    counted = options.table or (count and "failed" in count.topics and not plan.status)
    if counted and not (stocks or data.survivors or options.total or options.all_failed):
        message = "the table holds only failures; give the total on test, or say --all-failed"
        yield Doubt(message, False, [], flag="--total NUMBER")
    for column in plan.spare if options.total else ():
        if "stress" in column.topics and column.variety > 1:
            message = f"--total pools the levels of {column.label!r}; give their survivors rows"
            yield Doubt(message, False, [])


def _clocks(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    """Doubts about columns that may count from another moment than the lives do."""
    origin = plan.roles.get("time_from")
    for role in ("entry", "cutoff"):
        if origin and (column := plan.roles.get(role)) and f"{role}_from" not in plan.roles:
            later = (column.legible >= origin.legible).all()
            message = f"{column.label!r} was read as an age, with {origin.label!r} not subtracted"
            if plan.guessed(role) or (later and column in plan.grid.columns):
                yield Doubt(message, False, [{f"{role}_from": origin.label}] if later else [])
    if (ids := plan.roles.get("id")) and data.truncated and "entry" not in plan.roles:
        order = np.argsort(ids.levels[1], kind="stable")
        steps = np.diff(end_times(data)[order])[np.diff(ids.levels[1][order]) == 0]
        if steps.min() < 0 < steps.max():
            message = "a unit's times do not rise; they were sorted as ages, but may be gaps"
            yield Doubt(f"{message} between repairs, which need no --id", False, [])


def _same_units(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    """A doubt where one unit seems to have several rows, with one age or with rising ages."""
    if "entry" in plan.roles or "id" in plan.options.columns:
        return
    ages, closes = end_times(data), "count" not in plan.roles and data.survivors < len(data) / 2
    for column in (c for c in plan.spare if not c.blank.any()):
        named, one_each = _ID.search(column.key), column.variety == min(data.survivors, MANY)
        if not (named or (closes and not column.topics and one_each)):
            continue
        units = column.text.codes if column.values is None else column.values
        listed = np.argsort(units, kind="stable")
        again = np.diff(units[listed]) == 0
        if again.sum() < 3 or again.all() or len(np.unique(ages)) < 3:
            continue
        steps, ordered = np.diff(ages[listed])[again], np.lexsort([data.survived, ages, units])
        rising = again.sum() > 4 and (steps > 0).mean() > 0.95 and (np.diff(ages) < 0).any()
        watched = (data.survived[ordered] == np.append(~again, True)).all()  # To a last age each.
        repaired = watched or (named and rising and not evidence.own_words(column))
        if repaired or (named and not steps.any()):
            how = "rising ages, as of repairs" if steps.any() else "the same life"
            message = f"{column.label!r} repeats with {how}, but each row was read as another unit"
            remedies = [{"id": column.label}] if data.survivors or not steps.any() else []
            yield Doubt(message, False, remedies)
            return


def _endpoints(plan: Plan) -> Iterator[Doubt]:
    """A doubt where each unit has a row for each endpoint, as in trials and multi-state data."""
    ids = [plan.roles["id"]] if "id" in plan.roles else [c for c in plan.spare if _ID.search(c.key)]
    ids = [column for column in ids if 2 < column.variety < 0.7 * len(column.blank)]
    for kind in (column for column in plan.spare if _ENDPOINT.fullmatch(column.key)):
        if units := next((c for c in ids if np.bincount(pair_codes(c, kind)).max() == 1), None):
            message = f"each {units.label!r} has a row for each {kind.label!r}, but all were read"
            advice = "keep the rows of one, or name it as a stress"
            yield Doubt(f"{message} as lives of one kind; {advice}", False, [])
            return


def _last_rows(plan: Plan, data: LifeData) -> Iterator[Doubt]:
    """Doubts from the times themselves: an unlabelled total, or a test that was stopped."""
    if not assumes_failure(plan, data) or len(data) < 5:
        return
    times, name, row = data.upper, plan.roles["time"].label, str(plan.grid.rows[-1])
    last = times == times.max()
    if np.isclose(times[-1], times[:-1].sum(), rtol=1e-9) and times[-1] != 2 * times[-2]:
        message = f"row {row} was read as a unit, but is the total of those above"
        yield Doubt(message, False, [{"skip_row": (row,)}])
    elif data.exact.all() and (crowd := data.count[last].sum()) >= 3:
        _, ties = np.unique(times[~last], return_inverse=True)
        if not last.all() and crowd > 2 * np.bincount(ties, data.count[~last]).max():
            yield Doubt(
                f"{crowd:g} units share the longest time in {name!r}, as if the test ended then, "
                "but all were read as failures",
                False,
                [{"time": name, "status": name, "censored_when": (f"{times.max():.15g}",)}],
            )
