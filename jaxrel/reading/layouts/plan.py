"""Which column plays which role, and which roles go together."""

from dataclasses import dataclass, field

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.files import cells
from jaxrel.reading.files.coding import Coded
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.obstacles import RoleError
from jaxrel.reading.options import (
    DATE_ROLES,
    ORIGIN_ROLES,
    SEPARATE_ROLES,
    STATUS_ROLES,
    TALLY_ROLES,
    Options,
)


@dataclass
class Plan:
    """A grid with a role for some of its columns."""

    grid: CellGrid
    options: Options
    roles: dict[str, Column] = field(default_factory=dict)
    stresses: dict[str, Column] = field(default_factory=dict)
    ignored: list[Column] = field(default_factory=list)
    periods: list[Column] = field(default_factory=list)
    """Of a warranty chart."""

    @property
    def spare(self) -> list[Column]:
        taken = [*self.roles.values(), *self.stresses.values(), *self.ignored, *self.periods]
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
    """The plan with only the columns that the user named."""
    plan = Plan(
        grid,
        options,
        {role: _located(grid, role, name) for role, name in options.columns.items()},
        {name: grid.locate(name) for name in options.stresses},
        [grid.locate(name) for name in options.ignore],
    )
    # With listed values, a time or a count may be its own status: 10,000,000 cycles is a run-out.
    parts = [c for role, c in plan.roles.items() if role != plan.status or not options.lists_values]
    if (cause := plan.roles.get("cause")) and cause is plan.roles.get(plan.status or ""):
        parts = [c for role, c in plan.roles.items() if role != "cause"]
    origins = [plan.roles[role] for role in plan.among(*ORIGIN_ROLES)]
    if len({*parts, *plan.ignored}) < len(parts) + len({*plan.ignored}) - _repeats(origins):
        raise DataError("one column was named for two roles")
    if options.groups and (ids := plan.roles.get("id")):
        plan.roles["id"] = _within(ids, plan.stresses[options.groups])
        plan.ignored.append(ids)
    return plan


def pair_codes(inner: Column, outer: Column) -> np.ndarray:
    """For each row, the number of its pair of values among those that occur, from 0."""
    pairs = outer.levels[1].astype(np.int64) * len(inner.levels[0]) + inner.levels[1]
    return np.unique(pairs, return_inverse=True)[1]


def _within(ids: Column, groups: Column) -> Column:
    """Ids made distinct by group: a machine's pump and its fan share an id, but are two units."""
    found, codes = np.unique(np.where(ids.blank, -1, pair_codes(ids, groups)), return_inverse=True)
    return Column(ids.name, Coded.of([str(x) * (x >= 0) for x in found.tolist()], codes), ids.label)


def _repeats(columns: list[Column]) -> int:
    return len(columns) - len(set(columns))


def _located(grid: CellGrid, role: str, name: str) -> Column:
    """The column that is named for a role. A cutoff may be one number for all rows."""
    try:
        return grid.locate(name)
    except RoleError:
        if role != "cutoff" or not cells.is_number(str(name)):
            raise
        return Column(str(name), Coded.of([str(name)], np.zeros(len(grid.rows), np.int32)))


def _clashes(plan: Plan) -> list[list[str]]:
    """Lists of the flags in use, of each of which only one may be given."""
    options, among = plan.options, plan.among
    separate, dated, tallies = among(*SEPARATE_ROLES), among(*DATE_ROLES), among(*TALLY_ROLES)
    failing, total = ["all_failed"] * options.all_failed, ["total"] * bool(options.total)
    stocks = among("at_risk", "remaining")
    stress = ["each" if options.groups else "stress"] * bool(plan.stresses)
    rivals = [
        [among("time"), among("lower", "upper"), separate, dated],
        [*([role] for role in among(*STATUS_ROLES)), failing],
        [among(*STATUS_ROLES), separate + tallies],
        [failing, separate + among("survivors") + stocks],
        [among("time_from"), separate + dated],
        [among("id"), separate + tallies + total],
        [total, stocks + among("entry", "cutoff") + failing + dated + stress],
        [separate, among("count", "entry", *TALLY_ROLES[2:])],
    ]
    return [[group[0] for group in groups if group] for groups in rivals]


def check(plan: Plan) -> None:
    options, roles = plan.options, plan.roles
    separate, dated, tallies = (plan.among(*x) for x in (SEPARATE_ROLES, DATE_ROLES, TALLY_ROLES))
    for names in _clashes(plan):
        if len(names) > 1:
            first, second = ("--" + name.replace("_", "-") for name in names[:2])
            raise DataError(f"{first} and {second} do not go together")
    if options.lists_values and not plan.status:
        raise RoleError("name the column that holds these values, with --status")
    for role in ("entry", "cutoff"):
        if f"{role}_from" in roles and role not in roles:
            raise DataError(f"--{role}-from needs --{role}")
    if dated and ("start_date" not in roles or len(dated) < 2 or tallies):
        raise RoleError("dates need --start-date, and --failure-date or --removal-date")
    idle = [options.date_order, options.as_of and not options.total]
    if not dated and any([*idle, options.unit and not plan.grid.has_durations]):
        raise RoleError("--as-of, --unit and --date-order go with --start-date")
    if bool(options.table) != bool(tallies and not separate):
        raise RoleError(
            "a table of counts needs both its columns, such as --failures and --at-risk, and "
            "--table to say when the failures happened"
        )
