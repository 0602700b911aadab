"""Which column plays which part: as the user says, by a plain name, or on strong evidence."""

from collections.abc import Callable
from dataclasses import dataclass, field

from jaxrel.errors import DataError
from jaxrel.reading import statuses
from jaxrel.reading.causes import survivor_codes
from jaxrel.reading.column import Column
from jaxrel.reading.grid import CellGrid
from jaxrel.reading.options import (
    DATE_ROLES,
    SEPARATE_ROLES,
    STATUS_ROLES,
    TALLY_ROLES,
    TIME_ROLES,
    Options,
)
from jaxrel.reading.words import (
    FALLBACK_NAMES,
    FILLERS,
    ROLE_OF,
    Outcome,
    legend,
    outcome_of,
    word_topics,
    words_of,
)

_COUNTED = {"state", "group", "item", "items", "event", "events", "obs", "observations", "parts"}
_COUNTED |= {"samples", "specimens", "devices", "case", "unit", "subjects", "patients"}


@dataclass
class Plan:
    """A grid with a role for some of its columns."""

    grid: CellGrid
    options: Options
    roles: dict[str, Column] = field(default_factory=dict)
    stresses: dict[str, Column] = field(default_factory=dict)
    ignored: list[Column] = field(default_factory=list)

    @property
    def spare(self) -> list[Column]:
        taken = [*self.roles.values(), *self.stresses.values(), *self.ignored]
        return [column for column in self.grid.columns if column not in taken]

    def among(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self.roles]

    @property
    def status(self) -> str | None:
        """The role of the status column, if there is one."""
        return next(iter(self.among(*STATUS_ROLES)), None)

    def guessed(self, role: str) -> Column | None:
        """This role's column, unless the user named it."""
        return None if role in self.options.columns else self.roles.get(role)


def named_plan(grid: CellGrid, options: Options) -> Plan:
    """With only the columns that the user named."""
    plan = Plan(
        grid,
        options,
        {role: grid.locate(name) for role, name in options.columns.items()},
        {name: grid.locate(name) for name in options.stresses},
        [grid.locate(name) for name in options.ignore],
    )
    # With listed values, a time or a count may be its own status: 10,000,000 cycles is a run-out.
    parts = [c for role, c in plan.roles.items() if role != plan.status or not options.lists_values]
    if (cause := plan.roles.get("cause")) and cause is plan.roles.get(plan.status or ""):
        parts = [c for role, c in plan.roles.items() if role != "cause"]
    if len({*parts, *plan.ignored}) < len(parts) + len(set(plan.ignored)):
        raise DataError("one column was named for two roles")
    return plan


def plan_for(grid: CellGrid, options: Options) -> Plan:
    plan = named_plan(grid, options)
    if not grid.headed and not plan.among(*TIME_ROLES):
        first = ", ".join(column.levels[0][0] for column in grid.columns)[:120]
        raise DataError(f"no header found: row {grid.rows[0]} reads {first!r}")
    if is_nevada_chart(grid) and not plan.among(*TIME_ROLES):
        raise DataError(f"found the columns {grid.listing}, but {_why_no_times(grid)}")
    tallied = plan.among(*TALLY_ROLES, *SEPARATE_ROLES)
    if not plan.among(*SEPARATE_ROLES, *DATE_ROLES):
        _find_times(plan)
    if not (tallied or plan.status or options.all_failed):
        _find_status(plan)
        _status_from_cause(plan)
    elif plan.status and plan.roles[plan.status] is plan.roles.get("cause"):
        _list_survivors(plan)
    if not tallied and "count" not in plan.roles:
        _find_count(plan)
    if "entry" not in plan.roles:
        _by_name(plan, "entry")
    _check(plan)
    return plan


def _by_name(plan: Plan, role: str, suits: Callable[[Column], bool] = bool) -> bool:
    found = [c for c in plan.spare if ROLE_OF.get(c.key) == role and suits(c)]
    found = [column for column in found if column.key not in FALLBACK_NAMES] or found
    if len(found) > 1:
        raise DataError(f"both {found[0].name!r} and {found[1].name!r} could be the {role} column")
    return _only(plan, role, found)


def _only(plan: Plan, role: str, found: list[Column]) -> bool:
    if len(found) == 1:
        plan.roles[role] = found[0]
    return len(found) == 1


def _find_times(plan: Plan) -> None:
    if "time" in plan.roles:
        return
    keys = {column.key for column in plan.spare if not column.dated}
    timed = [key for key in keys if ROLE_OF.get(key) == "time"]
    bounded = {ROLE_OF.get(key) for key in keys} & {"lower", "upper"}
    if plan.among("lower", "upper") or (bounded and not (timed and plan.status)):
        if not plan.among("lower", "upper") and set(timed) - set(FALLBACK_NAMES):
            raise DataError(
                f"of the columns {plan.grid.listing}, some suggest intervals and one a single time"
            )
        for role in ("lower", "upper"):
            if role not in plan.roles:
                _by_name(plan, role, lambda column: not column.dated)
    elif not _by_name(plan, "time"):
        _times_by_words(plan)


def _times_by_words(plan: Plan) -> None:
    """`Operating hours` is the time if nothing else could be; so is Weibull++'s pair of bounds."""
    numeric = [c for c in plan.spare if c.measures and not (c.coded and len(c.filled) > 3)]
    times = [c for c in numeric if "time" in c.topics]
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
    if "lower" in plan.roles:  # Bounds can do without a status, so an unclear one is only weighed.
        named = [c for c in named if statuses.in_words(c) or _is_unambiguous(c)]
    elif plan.among(*DATE_ROLES):
        named = [c for c in named if statuses.in_words(c) or (_is_unambiguous(c) and not c.dated)]
    if named:
        plan.roles["status"] = named[0]
    else:
        _only(plan, "status", [c for c in plan.spare if _speaks_for_itself(c)])


def _status_from_cause(plan: Plan) -> None:
    """A column such as seal, shaft, censored is both."""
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


def is_hertz(column: Column) -> bool:
    return bool({"hz", "khz", "hertz", "rpm", "cpm"} & {*words_of(f"{column.name} {column.unit}")})


def _find_count(plan: Plan) -> None:
    def suits(column: Column) -> bool:
        numbered = column.key in FALLBACK_NAMES and column.row_numbers and len(column.filled) > 4
        return not (is_hertz(column) or numbered)

    if not _by_name(plan, "count", suits):
        _only(plan, "count", [c for c in plan.spare if names_a_count(c)])


def names_a_count(column: Column) -> bool:
    """Whether it is such as `Number in State` or `Frequencies`, and not `Part number`."""
    words = [word for word in words_of(column.name) if word not in FILLERS]
    only_counts = all("count" in word_topics(word) or word in _COUNTED for word in words)
    if not (words and only_counts and "count" in column.topics and column.whole):
        return False
    labelling = len(words) > 1 and words[-1] in ("number", "no", "nr", "num", "#")
    vague = words[0] in ("no", "nr", "num", "#", "wt") or words[0].startswith("weight")
    return not (
        labelling or (vague and len(words) == 1) or is_hertz(column) or column.serial_numbers
    )


def _check(plan: Plan) -> None:
    options, roles = plan.options, plan.roles
    layouts = [
        plan.among(*group) for group in (["time"], ["lower", "upper"], SEPARATE_ROLES, DATE_ROLES)
    ]
    if len(chosen := [layout[0] for layout in layouts if layout]) > 1:
        raise DataError(f"{_flag(chosen[0])} and {_flag(chosen[1])} do not go together")
    if not chosen or len(layouts[1]) == 1:
        raise DataError(f"found the columns {plan.grid.listing}, but {_why_no_times(plan.grid)}")
    tallies = plan.among(*TALLY_ROLES)
    told = plan.among(*STATUS_ROLES) + ["all_failed"] * options.all_failed
    if len(clash := told + (layouts[2] + tallies)[:1]) > 1:
        raise DataError(f"{_flag(clash[0])} and {_flag(clash[1])} do not go together")
    if options.lists_values and not plan.status:
        raise DataError("name the column that holds these values, with --status")
    if layouts[3] and ("start_date" not in roles or len(layouts[3]) < 2 or tallies):
        raise DataError("dates need --start-date, and --failure-date or --removal-date")
    if not layouts[3] and (options.as_of or options.unit or options.date_order):
        raise DataError("--as-of, --unit and --date-order go with --start-date")
    if layouts[2] and (extra := {*plan.among("count", "entry"), *tallies} - {*TALLY_ROLES[:2]}):
        raise DataError(f"{_flag(layouts[2][0])} and {_flag(extra.pop())} do not go together")
    if bool(options.table) != bool(tallies and not layouts[2]):
        raise DataError(
            "a table of counts needs both its columns, such as --failures and --at-risk, and "
            "--table to say when the failures happened"
        )


def is_nevada_chart(grid: CellGrid) -> bool:
    """Whether it is a triangle of returns, with a row for each shipment and a column a period."""
    lengths = [len(x.filled) for x in grid.columns if len(grid.columns) > 2 and x.whole]
    return any(lengths[i : i + 3] == [1, 2, 3] for i in range(len(lengths)))


def _why_no_times(grid: CellGrid) -> str:
    if is_nevada_chart(grid):
        return (
            "they look like a Nevada chart, which is not read; add up the returns by age into a "
            "table of counts"
        )
    if sum(column.dated for column in grid.columns) > 1:
        return (
            "only dates, and no lifetimes; name them with --start-date and --failure-date, and "
            "give the date on which the records end with --as-of"
        )
    return "cannot tell which hold the lifetimes; name them with --time, or --lower and --upper"


def _flag(role: str) -> str:
    return "--" + role.replace("_", "-")
