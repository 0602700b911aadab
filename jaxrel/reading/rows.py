"""From a plan's columns to rows of bounds: the layouts that have one kind of unit in each row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.errors import DataError, RowError
from jaxrel.reading import cells, dates, statuses
from jaxrel.reading.column import Column
from jaxrel.reading.options import DATE_ROLES, TEXT_ROLES, OpenQuestionError
from jaxrel.reading.roles import Plan
from jaxrel.reading.words import Outcome


class Lives(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    units: np.ndarray | None = None
    origin: np.ndarray | None = None
    """The grid's row that each comes from, where that is not one for one."""

    @contextmanager
    def located(self) -> Iterator[None]:
        """Restates the fault of one of these rows as that of the grid's row."""
        try:
            yield
        except RowError as error:
            if self.origin is None:
                raise
            raise RowError(self.origin[error.index], error.cause) from None


class Values:
    """A plan's columns as numbers, under the one decimal mark that they share."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.grid = plan, plan.grid
        numeric = [c for role, c in plan.roles.items() if role not in TEXT_ROLES and not c.dated]
        self.decimal = plan.options.decimal or self._decimal([*numeric, *plan.stresses.values()])

    def _decimal(self, columns: list[Column]) -> str:
        for column in columns:
            if proved := column.decimal_evidence[0]:
                return proved
        usual, unusual = ",." if self.grid.delimiter == ";" else ".,"
        for column in columns:
            if cell := column.decimal_evidence[1].get(unusual):
                raise OpenQuestionError(
                    f"row {self.grid.rows[column.row_of(cell)]}, column {column.label!r}: {cell!r} "
                    "may hold a decimal mark or a thousands separator; give the decimal mark "
                    "with --decimal",
                    "decimal",
                    (usual, unusual),
                )
        return usual if any(column.decimal_evidence[1] for column in columns) else "."

    def of(self, column: Column, blank: float | None = None) -> np.ndarray:
        """A blank is refused, unless it has this value."""
        with self.grid.locating(column):
            found = column.numbers(self.decimal)
            if blank is None:
                refuse(np.isnan(found), lambda _: "the value is missing")
                return found
        return np.where(np.isnan(found), blank, found)

    def stress(self, column: Column) -> np.ndarray:
        """Text, unless most rows hold numbers: among those, a word is a fault."""
        if column.values is None:
            tokens, rows = column.levels
            if np.array([cells.is_number(token) for token in tokens])[rows].mean() < 0.5:
                with self.grid.locating(column):
                    refuse(column.blank, lambda _: "the value is missing")
                return np.array(tokens)[rows]
        return self.of(column)

    def spans(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        with self.grid.locating(column):
            lower, upper = column.spans(self.decimal)
            refuse(np.isnan(lower), lambda _: "the value is missing")
        return lower, upper

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """With NaN for an open end."""
        columns = [self.plan.roles["lower"], self.plan.roles["upper"]]
        lower, upper = (self.of(column, np.nan) for column in columns)
        lower[lower == -np.inf], upper[upper == np.inf] = np.nan, np.nan
        with self.grid.locating(*columns):
            refuse(np.isnan(lower) & np.isnan(upper), lambda _: "both ends are missing")
        return lower, upper

    def counts(self) -> np.ndarray | None:
        return self.of(self.plan.roles["count"]) if "count" in self.plan.roles else None

    def outcomes(self) -> np.ndarray | None:
        if (role := self.plan.status) is None:
            return None
        with self.grid.locating(self.plan.roles[role]):
            return statuses.outcomes(self.plan.roles[role], role, self.plan.options)


def one_time(values: Values) -> Lives:
    column = values.plan.roles["time"]
    lower, upper = values.spans(column)
    if (said := values.outcomes()) is not None:
        with values.grid.locating(column, values.plan.roles[values.plan.status or ""]):
            lower, upper = _with_status(lower, upper, said)
    return Lives(lower, upper, values.counts())


def _with_status(
    lower: np.ndarray, upper: np.ndarray, said: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    survived = said == Outcome.SURVIVED.value
    if lower is not upper:
        clash = (lower < upper) & (survived == (upper < np.inf))
        refuse(clash, lambda _: "the mark on the time and the status disagree")
    if said.max() > Outcome.FAILED:
        refuse(
            (said == Outcome.FAILED_BETWEEN) & (lower == upper),
            lambda _: "a failure in an interval needs two times",
        )
        lower = np.where(said == Outcome.FAILED_BEFORE, 0.0, lower)
    return lower, np.where(survived, np.inf, upper)


def two_bounds(values: Values) -> Lives:
    """A survivor outlived the later of its two times; a Left failed by the later."""
    lower, upper = values.bounds()
    said = values.outcomes()
    if said is not None and not status_is_idle(values.plan, lower, upper, said):
        survived = said == Outcome.SURVIVED
        with values.grid.locating(values.plan.roles[values.plan.status or ""]):
            refuse(
                ~survived & (said != Outcome.FAILED_BEFORE) & np.isnan(upper),
                lambda _: "the status says that the unit failed, but its upper bound is open",
            )
        later = np.where(is_placeholder(lower, upper, survived), lower, np.fmax(lower, upper))
        lower = np.where(survived, later, np.where(said == Outcome.FAILED_BEFORE, 0.0, lower))
        upper = np.where(survived, np.nan, np.where(np.isnan(upper), later, upper))
    return Lives(np.nan_to_num(lower, posinf=np.inf), _open(upper), values.counts())


def _open(upper: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(upper), np.inf, upper)


def status_is_idle(plan: Plan, lower: np.ndarray, upper: np.ndarray, said: np.ndarray) -> bool:
    """Whether the bounds mark the survivors themselves, and a status that nobody named differs.

    `censored` is then often 1 for every row that is not an exact failure.
    """
    column = plan.guessed("status")
    if column is None or plan.options.lists_values or not np.isnan(upper).any():
        return False
    survived = said == Outcome.SURVIVED
    if statuses.in_words(column):
        return bool((survived == (lower != upper)).all())
    return bool((survived != np.isnan(upper))[lower != upper].any())


def is_placeholder(lower: np.ndarray, upper: np.ndarray, survived: np.ndarray) -> np.ndarray:
    """Mask of the survivors whose upper bound is only a way to write infinity, such as 99999."""
    top = np.fmax.reduce(upper)
    nines = top >= 999 and set(f"{top:.0f}") == {"9"}
    beyond = nines or top > 100 * np.fmax.reduce(lower)
    return survived & (upper == top) & (lower > 0) & beyond


def separate_columns(values: Values) -> Lives:
    """Failure times in one column and survivors' in another, each perhaps with its counts."""
    roles, parts = values.plan.roles, []
    for role, tally in (("failure_times", "failures"), ("survivor_times", "survivors")):
        if role not in roles:
            if tally in roles:
                raise DataError(f"--{tally} needs its times: --{role.replace('_', '-')}")
            continue
        times = values.of(roles[role], np.nan)
        count = values.of(roles[tally], np.nan) if tally in roles else np.ones(len(times))
        if tally in roles:
            with values.grid.locating(roles[role], roles[tally]):
                alone = np.where(np.isnan(times), count > 0, np.isnan(count))
                refuse(alone, lambda _: "a time and its count go together, but one is missing")
        rows = np.flatnonzero(~np.isnan(times))
        upper = times[rows] if role == "failure_times" else np.full(len(rows), np.inf)
        parts.append((times[rows], upper, count[rows], rows))
    return Lives(*map(np.concatenate, zip(*parts)))


def date_order(plan: Plan) -> str:
    if plan.options.date_order:
        return plan.options.date_order
    columns = [plan.roles[role] for role in plan.among(*DATE_ROLES)]
    columns += filter(None, [as_of_column(plan)])
    found = [token for column in columns for token in column.tokens]
    order, doubt = dates.order_evidence(found)
    doubt = None if order else doubt or dates.order_evidence([plan.options.as_of or ""])[1]
    if doubt:
        message = f"in {doubt!r}, either day or month may come first; say which with --date-order"
        raise OpenQuestionError(message, "date_order", dates.ORDERS)
    return order or dates.order_evidence([plan.options.as_of or ""])[0] or dates.ORDERS[0]


def as_of_column(plan: Plan) -> Column | None:
    as_of = plan.options.as_of
    if not as_of or dates.is_date(as_of) or cells.is_number(as_of):
        return None
    try:
        return plan.grid.locate(as_of)
    except DataError:
        raise DataError(
            f"--as-of takes a date such as 2024-06-30, or a column; not {as_of!r}"
        ) from None


def day_numbers(values: Values, column: Column, order: str) -> np.ndarray:
    """Numbers pass as they are: a start and an end may be read off any one clock."""
    if column.values is not None:
        with values.grid.locating(column):
            found = values.of(column, np.nan)
            compact = (found > 19e6) & (found < 21e6)
            if compact[~np.isnan(found)].all():
                raise RowError(int(compact.argmax()), "write dates as 2024-06-30, not 20240630")
            return found
    days = [np.nan if cells.is_blank(x) else dates.day_number(x, order) for x in column.tokens]
    if None in days:
        token = column.tokens[days.index(None)]
        with values.grid.locating(column):
            raise RowError(column.row_of(token), f"{token[:40]!r} is not a date ({order})")
    return column.each(days, lambda floats: np.full(len(floats), np.nan))


def between_dates(values: Values) -> Lives:
    """A life ends at the failure date, else at the removal date, else at the as-of date."""
    plan, order = values.plan, date_order(values.plan)
    columns = [plan.roles[role] for role in plan.among(*DATE_ROLES)]
    if len({column.values is None for column in columns if not column.blank.all()}) > 1:
        raise DataError(f"of {', '.join(c.label for c in columns)}, only some hold dates")
    start, failure, removal = (
        day_numbers(values, plan.roles[role], order)
        if role in plan.roles
        else np.full(len(plan.grid.rows), np.nan)
        for role in DATE_ROLES
    )
    end = np.where(np.isnan(failure), removal, failure)
    if (said := values.outcomes()) is None:
        said = (~np.isnan(end if plan.options.all_failed else failure)).astype(np.int8)
    as_of = _as_of(values, order)
    with plan.grid.locating(*columns):
        refuse(np.isnan(start), lambda _: "the start date is missing")
        refuse((said > 0) & np.isnan(end), lambda _: "the unit failed, but has no date for that")
        refuse(
            np.isnan(end) & np.isnan(as_of),
            lambda _: "the unit is still running; give the date on which the records end, --as-of",
        )
        refuse(end > as_of, lambda _: "the date is after the as-of date")
        life = np.where(np.isnan(end), as_of, end) - start
        refuse(life < 0, lambda _: "the unit's life ends before it starts")
        step = 1 / dates.DAYS_IN[plan.options.unit or "days"] if columns[0].dated else 1.0
        lower, upper = _with_status(life * step, life * step, said)
    # A unit that failed on its first day lived for less than a day, and not for no time.
    first_day = (upper == 0) & (start % 1 == 0) & columns[0].dated
    return Lives(lower, np.where(first_day, step, upper), values.counts())


def _as_of(values: Values, order: str) -> np.ndarray | float:
    as_of, dated = values.plan.options.as_of, values.plan.roles["start_date"].dated
    if column := as_of_column(values.plan):
        return day_numbers(values, column, order)
    if not dated and values.plan.options.unit:
        raise DataError("--unit is for dates; these columns hold numbers, which keep their unit")
    if not as_of:
        return np.nan
    found = dates.day_number(as_of, order) if dated else cells.value(as_of)
    if found is None:
        raise DataError(f"--as-of {as_of!r} is not written as the file's dates are ({order})")
    return found
