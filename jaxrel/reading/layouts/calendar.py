"""Lives that run from one date to another."""

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.errors import DataError, RowError
from jaxrel.reading.files import cells, dates
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.layouts.rows import with_status
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.obstacles import ObstacleError, UnstatedError
from jaxrel.reading.options import DATE_ROLES, DAYS_IN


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


def holds_numbered_days(column: Column) -> bool:
    """Whether its numbers could all be Excel's serial dates, or all such as 20240630."""
    ends = [column.filled.min(), column.filled.max()] if len(column.filled) else []
    return bool(ends) and None not in map(dates.numbered_day, ends) and np.ptp(ends) < 2e6


def _columns(plan: Plan) -> list[Column]:
    found = [plan.roles[role] for role in plan.among(*DATE_ROLES)]
    return found + list(filter(None, [as_of_column(plan)]))


def is_dated(plan: Plan) -> bool:
    """Whether the start and the end are dates, and not numbers read off some other clock."""
    if "start_date" not in plan.roles:
        return False
    options, start = plan.options, plan.roles["start_date"]
    if any(column.dated for column in _columns(plan)):
        return True
    told = options.unit or dates.is_date(options.as_of or "") or "date" in start.topics
    return holds_numbered_days(start) and bool(told or start.filled[0] > dates.SERIALS[1])


def date_orders(plan: Plan) -> list[str]:
    """The order in which dates are read, and then "ymd" if the year may also come first."""
    if plan.options.date_order:
        return [plan.options.date_order]
    found = [token for column in _columns(plan) for token in column.worded.values()]
    orders, cell = dates.possible_orders([*found, plan.options.as_of or ""])
    if orders[:2] == ["dmy", "mdy"]:
        message = f"in {cell!r}, either day or month may come first; say which with --date-order"
        raise ObstacleError(message, [{"date_order": order} for order in orders])
    return orders


def day_numbers(values: Values, column: Column) -> np.ndarray:
    if not is_dated(values.plan):
        return values.clock(column, np.nan)
    values.require(column, filled=False)
    order = date_orders(values.plan)[0]
    days = [_day_number(token, order) for token in column.tokens]
    if None in days:
        token = column.tokens[days.index(None)]
        with values.grid.locating(column):
            raise RowError(
                column.row_of(token), f"{cells.shown(token)[:40]!r} is not a date ({order})"
            )
    return column.each(days)


def _day_number(token: str, order: str) -> float | None:
    if cells.is_blank(token) or token.strip().startswith("9999-12-31"):  # A database's "never".
        return np.nan
    number = cells.value(token.replace(",", "."))
    return dates.day_number(token, order) if number is None else dates.numbered_day(number)


def between_dates(values: Values) -> Lives:
    """Lives that end at the failure date, else at the removal date, else at the as-of date."""
    orders = date_orders(values.plan)
    try:
        return _between_dates(values)
    except ObstacleError as error:
        if len(orders) > 1 and "skip_row" in (error.remedies or [{}])[0]:
            remedies = [{"date_order": "ymd"}, *error.remedies]
            raise ObstacleError(f"{error}; the year may come first", remedies) from None
        raise


def _between_dates(values: Values) -> Lives:
    plan, grid = values.plan, values.grid
    columns = [plan.roles[role] for role in plan.among(*DATE_ROLES)]
    start, failure, removal = (
        day_numbers(values, plan.roles[role])
        if role in plan.roles
        else np.full(len(grid.rows), np.nan)
        for role in DATE_ROLES
    )
    end = np.where(np.isnan(failure), removal, failure)
    if (said := values.outcomes()) is None:
        said = (~np.isnan(end if plan.options.all_failed else failure)).astype(np.int8)
    as_of = _as_of(values)
    grid.require(np.isnan(start), columns[0], cause="the start date is missing")
    undated = (said > 0) & np.isnan(end)
    grid.require(undated, *columns[1:], cause="the unit failed, but has no date for that")
    if (running := np.isnan(end) & np.isnan(as_of)).any():
        raise UnstatedError(
            f"row {grid.rows[running.argmax()]}: the unit is still running; give the date on "
            "which the records end, --as-of",
            "--as-of DATE",
        )
    with grid.locating(*columns):
        refuse(end > as_of, lambda _: "the date is after the as-of date")
        life = np.where(np.isnan(end), as_of, end) - start
        refuse(life < 0, lambda _: "the unit's life ends before it starts")
        step = one_day(plan)
        lower, upper = with_status(life * step, life * step, said)
    # A unit that failed on its first day lived for less than a day, and not for no time.
    first_day = (upper == 0) & (start % 1 == 0) & (is_dated(plan) and not plan.options.zero_within)
    return Lives(lower, np.where(first_day, step, upper), values.counts())


def age_on(values: Values, column: Column) -> np.ndarray:
    """Each unit's age on this column's date."""
    values.grid.require(column.blank, column)
    start = day_numbers(values, values.plan.roles["start_date"])
    return (day_numbers(values, column) - start) * one_day(values.plan)


def one_day(plan: Plan) -> float:
    """A day in the unit of the lives."""
    return 1 / DAYS_IN[plan.options.unit or "days"] if is_dated(plan) else 1.0


def _as_of(values: Values) -> np.ndarray | float:
    plan = values.plan
    as_of, dated = plan.options.as_of, is_dated(plan)
    if column := as_of_column(plan):
        return day_numbers(values, column)
    if not dated and plan.options.unit:
        raise DataError("--unit is for dates; these columns hold numbers, which keep their unit")
    if not as_of:
        return np.nan
    order = date_orders(plan)[0]
    if (found := _day_number(as_of, order) if dated else cells.value(as_of)) is None:
        raise DataError(f"--as-of {as_of!r} is not written as the file's dates are ({order})")
    return found
