"""The roles that need no flag: those that a column's name states, and its values allow."""

from collections.abc import Callable

from jaxrel.reading.advice import evidence
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.layouts import statuses, warranty
from jaxrel.reading.layouts.causes import survivor_codes
from jaxrel.reading.layouts.plan import Plan, check, named_plan
from jaxrel.reading.obstacles import RoleError
from jaxrel.reading.options import DATE_ROLES, SEPARATE_ROLES, TALLY_ROLES, TIME_ROLES, Options
from jaxrel.reading.words import FALLBACK_NAMES, ROLE_OF, Outcome, legend, outcome_of

_HINTS = {"surv", "survival", "fu", "tte", "los", "period"}
"""Enough to suggest a column as the time, but not to take it."""


def plan_for(grid: CellGrid, options: Options) -> Plan:
    plan = named_plan(grid, options)
    if "shipped" in plan.roles:
        warranty.set_periods_apart(plan)
        return plan
    if not grid.headed and not plan.among(*TIME_ROLES):
        first = ", ".join(x.levels[0][x.levels[1][0]] for x in grid.columns)[:120]
        raise RoleError(f"no header found: row {grid.rows[0]} reads {first!r}")
    tallied = plan.among(*TALLY_ROLES, *SEPARATE_ROLES)
    if not plan.among("time", *SEPARATE_ROLES, *DATE_ROLES) and not evidence.is_nevada_chart(grid):
        _find_times(plan)
    if not plan.among(*TIME_ROLES) or len(plan.among("lower", "upper")) == 1:
        raise RoleError(f"found the columns {grid.listing}, but {_why_no_times(grid)}")
    if not (tallied or plan.status or options.all_failed):
        _find_status(plan)
        _status_from_cause(plan)
    elif plan.status and plan.roles[plan.status] is plan.roles.get("cause"):
        _list_survivors(plan)
    if not tallied and "count" not in plan.roles:
        _find_count(plan)
    if "entry" not in plan.roles:
        _by_name(plan, "entry", lambda column: not column.dated)
    check(plan)
    if (age := plan.guessed("time")) and evidence.is_human_age(age) and "entry" not in plan.roles:
        dated = [column for column in plan.spare if evidence.is_date(column)]
        if dated[1:] or any(evidence.names_a_life(column, grid) > 1 for column in plan.spare):
            raise RoleError(f"{age.label!r} may be only a person's age; name the lifetimes")
    return plan


def _by_name(plan: Plan, role: str, suits: Callable[[Column], bool] = bool) -> bool:
    found = [c for c in plan.spare if ROLE_OF.get(c.key) == role and suits(c)]
    found = [column for column in found if column.key not in FALLBACK_NAMES] or found
    if len(found) > 1:
        raise RoleError(f"both {found[0].name!r} and {found[1].name!r} could be the {role} column")
    return _only(plan, role, found)


def _only(plan: Plan, role: str, found: list[Column]) -> bool:
    if len(found) == 1:
        plan.roles[role] = found[0]
    return len(found) == 1


def _find_times(plan: Plan) -> None:
    named = {column.key: column for column in plan.spare if column.measures}
    for start, stop in (("start", "stop"), ("tstart", "tstop")):  # R's counting-process rows.
        if {start, stop} <= named.keys() and not plan.among("lower", "upper", "entry", "time_from"):
            statused = plan.status or {"status", "event", "failed", "censored"} & named.keys()
            if statused and not named[stop].blank.any():
                plan.roles |= {"time": named[stop], "entry": named[start]}
                return
    keys = {column.key for column in plan.spare if not column.dated}
    if "left" in named and named["left"].coded and "right" not in keys:  # They left their jobs.
        keys.remove("left")
    timed = [key for key in keys if ROLE_OF.get(key) == "time"]
    bounded = {ROLE_OF.get(key) for key in keys} & {"lower", "upper"}
    if plan.among("lower", "upper") or (bounded and not (timed and plan.status)):
        if not plan.among("lower", "upper") and set(timed) - set(FALLBACK_NAMES):
            raise RoleError(
                f"of the columns {plan.grid.listing}, some suggest intervals and one a single time"
            )
        for role in ("lower", "upper"):
            if role not in plan.roles:
                _by_name(plan, role, lambda column: not column.dated)
    elif not _by_name(plan, "time"):
        _times_by_words(plan)


def _times_by_words(plan: Plan) -> None:
    """Find the times by the words of their headers.

    `Operating hours` is the time if nothing else could be; so is Weibull++'s pair of bounds.
    """
    numeric = [c for c in plan.spare if c.measures and not (c.coded and len(c.filled) > 3)]
    times = [c for c in numeric if "time" in c.topics and not evidence.is_calendar(c, plan.grid)]
    times = [c for c in times if evidence.words(c) - _HINTS - evidence.own_words(c)]
    times = [c for c in times if not c.key.startswith(("cutoff", "cut_off"))] or times
    inspected = [c for c in numeric if c.topics >= {"lower", "inspection"}]
    if len(inspected) == 1 and _only(plan, "upper", [c for c in times if c not in inspected]):
        plan.roles["lower"] = inspected[0]
    elif times and not times[0].topics & {"survived", "entry", "stress", "risk", "date"}:
        start = "lower" in times[0].topics
        _only(plan, "time", [] if start else times)


def _find_status(plan: Plan) -> None:
    named = [c for c in plan.spare if ROLE_OF.get(c.key) in ("failed", "censored", "unclear")]
    named.sort(key=lambda c: (c.key in FALLBACK_NAMES, ROLE_OF[c.key] == "unclear"))
    if "lower" in plan.roles:  # Bounds can do without a status, so an unclear one is only doubted.
        named = [c for c in named if statuses.in_words(c) or _is_unambiguous(c)]
    elif plan.among(*DATE_ROLES):
        named = [c for c in named if statuses.in_words(c) or (_is_unambiguous(c) and not c.dated)]
    if named:
        plan.roles["status"] = named[0]
    else:
        _only(plan, "status", [c for c in plan.spare if _speaks_for_itself(c)])


def _status_from_cause(plan: Plan) -> None:
    """Take the cause as the status too, if it holds such as seal, shaft, censored."""
    if plan.status or not (column := plan.roles.get("cause")):
        return
    _list_survivors(plan)
    if plan.options.lists_values:
        plan.roles["status"] = column


def _list_survivors(plan: Plan) -> None:
    if not plan.options.lists_values:
        plan.options = plan.options.but(censored_when=survivor_codes(plan.roles["cause"]))


def _is_unambiguous(column: Column) -> bool:
    named = statuses.one_means_failed(column) is not None
    return named and statuses.is_logical(statuses.codes(column))


def _speaks_for_itself(column: Column) -> bool:
    """Whether it is a status beyond doubt. Under another name, F and S may be any two groups."""
    found = statuses.codes(column)
    if found and set(found) <= legend(f"{column.name} {column.unit}").keys():
        return True
    if not statuses.in_words(column):
        return False
    if column.topics & {"status", "survived"}:
        return True
    spelled = {outcome_of(code) for code in found if len(code) > 1 and code not in ("ok", "pass")}
    telling = spelled & {Outcome.FAILED, Outcome.FAILED_BETWEEN}
    return bool(telling) and Outcome.SURVIVED in spelled and "failed" not in column.topics


def _find_count(plan: Plan) -> None:
    def suits(column: Column) -> bool:
        numbered = column.key in FALLBACK_NAMES and column.row_numbers and len(column.filled) > 4
        return not (evidence.is_hertz(column) or numbered)

    if not _by_name(plan, "count", suits):
        _only(plan, "count", [c for c in plan.spare if evidence.names_a_count(c)])


def _why_no_times(grid: CellGrid) -> str:
    if evidence.is_nevada_chart(grid):
        return (
            f"they look like a Nevada chart; name its shipments with --shipped, and {warranty.HOW}"
        )
    if sum(column.dated for column in grid.columns) > 1:
        return (
            "only dates, and no lifetimes; name them with --start-date and --failure-date, and "
            "give the date on which the records end with --as-of"
        )
    return "cannot tell which hold the lifetimes; name them with --time, or --lower and --upper"
