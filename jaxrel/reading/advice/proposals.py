"""Roles to add to the user's, each on positive evidence. Where columns tie, none is proposed."""

import itertools
import re

import numpy as np

from jaxrel.reading.advice import evidence
from jaxrel.reading.advice.endings import are_partners, meanings, names_a_status, status_of
from jaxrel.reading.advice.tables import tables
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import statuses
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.obstacles import Remedy
from jaxrel.reading.options import DATE_ROLES, SEPARATE_ROLES

Proposals = list[Remedy] | None
"""None if the file does not have this layout. Empty if it has, but the roles are not clear."""

_STARTS = re.compile(
    r"install.*|start.*|service|commission.*|ship.*|sale|sold|begin|built|hire.*|join.*|sign.*|"
    r"onset|diag.*|entry|enter.*|enrol.*|admi.*|random.*|surgery|purchase.*|open.*|created|from|in|"
    r"onstudy"
)


def proposals(plan: Plan) -> list[Remedy]:
    """Roles to add to the user's `plan`, all from the first layout that has evidence."""
    if plan.among(*SEPARATE_ROLES):
        return []
    if evidence.is_nevada_chart(plan.grid):
        return [{"shipped": column.label} for column in evidence.shipments(plan.grid)]
    if named := plan.among("time", "upper"):
        return _ended(plan, **{named[0]: plan.roles[named[0]]})
    layouts = (_window, _separate, _one_time, _dates, _difference, _unnamed_time)
    found = (layout(plan) for layout in ((_dates,) if plan.among(*DATE_ROLES) else layouts))
    return next((ways for ways in found if ways is not None), [])


def _ended(plan: Plan, **roles: Column) -> list[Remedy]:
    """These roles, of which the last holds the ends of the lives, with how those ended."""
    time, options = [*roles.values()][-1], plan.options
    columns = [column for column in plan.spare if column not in roles.values()]
    ways: Proposals = [{}]
    if plan.status and not options.lists_values:  # Only its values can be left to explain.
        ways = [_as_lists(plan, way) for way in meanings(plan.roles[plan.status], time)] or ways
    elif not (plan.status or options.all_failed) and (ways := tables(plan, time, columns)) is None:
        lives = [column for column in columns if evidence.names_a_life(column, plan.grid)]
        if column := status_of(time, columns, lives):
            ways = [{"status": column.label}] if options.lists_values else meanings(column, time)
        else:
            ways = [] if any(map(names_a_status, columns)) else [{}]
    return [{role: x.label for role, x in roles.items()} | dict(way) for way in ways or []]


def _as_lists(plan: Plan, way: Remedy) -> Remedy:
    found = statuses.codes(plan.roles["status"]) if plan.status == "status" else []
    ones = tuple(code for code in found if statuses.truth(code, found))
    said = {f"{role}_when": ones for role in ("failed", "censored") if role in way and ones}
    return {name: listed for name, listed in way.items() if name.endswith("when")} or said


def _lives(plan: Plan) -> list[Column]:
    """The columns whose names say most plainly that they hold lives."""
    said = {column: evidence.names_a_life(column, plan.grid) for column in plan.spare}
    return [column for column in said if said[column] == max(1, *said.values())]


def _one_time(plan: Plan) -> Proposals:
    found = _lives(plan)
    if len(found) > 1:  # Each may have a status of its own. Overall survival is the usual one.
        spare = [column for column in plan.spare if column.coded or names_a_status(column)]
        ends = [plan.roles[plan.status]] if plan.status else spare
        found = [*{time: 0 for end in ends for time in found if are_partners(end, time)}]
        found.sort(key=lambda x: not evidence.words(x) & {"os", "overall"})
        return [way for time in found for way in _ended(plan, time=time)[:1]]
    hinted = found and evidence.own_words(found[0]) and sum(map(evidence.is_date, plan.spare)) > 1
    return _ended(plan, time=found[0]) if found and not hinted else None


def _unnamed_time(plan: Plan) -> Proposals:
    """The only column of varied numbers that describes nothing, alone or beside a status."""
    found = [c for c in plan.spare if evidence.is_varied(c) and not evidence.holds_years(c)]
    found = [c for c in found if not c.topics & (evidence.DESCRIPTIVE | {"risk"})]
    alone = all(c in found or c.serial_numbers or evidence.names_a_count(c) for c in plan.spare)
    ways = _ended(plan, time=found[0]) if len(found) == 1 else []
    return [way for way in ways if alone or plan.status or len(way) > 1]


def _window(plan: Plan) -> Proposals:
    """Two columns named as a start and an end: bounds, or the span of observation."""
    numeric = [c for c in plan.spare if c.values is not None and not c.marked and not c.coded]
    numeric = [c for c in numeric if not c.topics & {"stress", "date", "count"}]
    firsts = [c for c in numeric if c.topics & {"lower", "entry"} or c.key == "time"]
    pairs = itertools.product([plan.roles["lower"]] if "lower" in plan.roles else firsts, numeric)
    found = [(a, b) for a, b in pairs if a is not b and "upper" in b.topics]
    found = [(a, b) for a, b in found if a.key != "time" or b.key == "time2"]
    if len(found := [(a, b) for a, b in found if (a.legible > b.legible).mean() <= 0.02]) != 1:
        return None
    first, last = found[0]
    low, high = first.legible, last.legible
    if "failed" in last.topics and evidence.words(first) & {"follow", "followup", "contact"}:
        apart = (first.blank != last.blank).all()
        return [{"failure_times": last.label, "survivor_times": first.label}] if apart else []
    if not np.isfinite(low + high).all():
        return [{"lower": first.label, "upper": last.label}]
    if "lower" in plan.roles or evidence.words(first) & {"lower", "left", "l", "tl", "inspected"}:
        return _ended(plan, lower=first, upper=last)
    if any(c not in found[0] and evidence.names_a_life(c, plan.grid) > 1 for c in plan.spare):
        return None
    ways = _ended(plan, entry=first, time=last)
    if ways and not {"failed", "censored", "censored_when"} & {*ways[0]} and not plan.status:
        return _ended(plan, lower=first, upper=last) if evidence.are_chained(low, high) else []
    if evidence.holds_years(first):
        return _ended(plan, time_from=first, time=last)
    aged = low.min() == 0 or first.topics & {"entry", "age"} or last.key == "time2"
    return ways if aged and (low == high).mean() < 0.05 else []


def _difference(plan: Plan) -> Proposals:
    """Two readings of one clock, far from its zero, named as the start and the end of a life."""
    varied = [c for c in plan.spare if evidence.is_varied(c) and not c.blank.any()]
    starts = [c for c in varied if any(map(_STARTS.fullmatch, evidence.words(c)))]
    pairs = [
        (a, b) for a in starts for b in varied if a is not b and b.topics & {"failed", "upper"}
    ]
    pairs = [(a, b) for a, b in pairs if (a.legible <= b.legible).all()]
    pairs = [(a, b) for a, b in pairs if a.filled.min() > np.ptp(b.filled) / 2]
    return _ended(plan, time_from=pairs[0][0], time=pairs[0][1]) if len(pairs) == 1 else None


def _dates(plan: Plan) -> Proposals:
    dated = [column for column in plan.spare if evidence.is_date(column)]
    starts = [c for c in dated if any(map(_STARTS.fullmatch, evidence.words(c)))]
    starts = [c for c in starts if not c.topics & {"failed", "event", "upper"}]
    start = plan.roles.get("start_date") or (starts[0] if len(starts) == 1 else None)
    ends = [column for column in dated if column is not start]
    failing = [c for c in ends if c.topics & {"failed", "event"}]
    failing = [plan.roles["failure_date"]] if "failure_date" in plan.roles else failing
    seen = {"follow", "followup", "fu", "contact", "seen", "visit"}
    others = [c for c in ends if c.topics & {"upper", "survived"} or evidence.words(c) & seen]
    others = [column for column in others if column not in failing]
    ends = failing + others if failing else ends
    if start is None or len(failing) > 1 or not 0 < len(ends) <= len(failing) + 1:
        return [] if len(dated) > 1 else None
    named = {role: column.label for role, column in zip(DATE_ROLES, [start, *ends])}
    rest = [column for column in plan.spare if column not in dated]
    if not (plan.status or failing) and (status := status_of(ends[0], rest, [])):
        return [{**named, **way} for way in meanings(status, ends[0])]
    return [named] if failing or plan.status or ends[0].blank.any() or not rest else []


def _separate(plan: Plan) -> Proposals:
    """Failures' and survivors' times, in columns that are not filled row for row."""
    found: dict[str, Column] = {}
    counts = [column for column in plan.spare if "count" in column.topics and column.whole]
    for role, tally, topic in zip(
        SEPARATE_ROLES, ("failures", "survivors"), ("failed", "survived")
    ):
        times = [c for c in plan.spare if topic in c.topics and c.measures and c not in counts]
        if len(times := [c for c in times if not c.coded and c.filled.min() > 0]) != 1:
            return None
        beside = [column for column in counts if (column.blank == times[0].blank).all()]
        found |= {role: times[0]} | ({tally: beside[0]} if len(beside) == 1 else {})
    if (found["failure_times"].blank == found["survivor_times"].blank).all() and _lives(plan):
        return None
    return [{role: column.label for role, column in found.items()}]
