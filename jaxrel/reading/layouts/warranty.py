"""Warranty (Nevada) charts: a row for each shipment, and a column for each period's returns.

The periods are those of the calendar, so that each row begins later, or those of a unit's age, so
that each ends sooner.
"""

from itertools import takewhile

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.periods import Periods, are_periods, names_a_total, periods_of
from jaxrel.reading.layouts.chart_shapes import (
    Shape,
    by_age,
    by_calendar,
    empty_cells,
    sudden_silence,
    within_warranty,
)
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.obstacles import Doubt, ObstacleError

CONVENTIONS = {
    "exact": "a return in a unit's k-th period failed at the age k",
    "readout": "a return in a unit's k-th period failed between the ages k - 1 and k",
}
HOW = "say " + ", or ".join(f"with --table {name} that {x}" for name, x in CONVENTIONS.items())
_IDLE = (
    "total",
    "as_of",
    "unit",
    "all_failed",
    "drop_missing",
    "zero_within",
    "failed_when",
    "censored_when",
    "left_when",
)
_SUMMED = 5
"""A row of fewer returns may equal a sum by chance."""
_UNITS = {("months", 1): "months", ("months", 3): "quarters", ("months", 12): "years"}
_UNITS |= {("names", 1): "months", ("days", 1): "days", ("days", 7): "weeks"}


def set_periods_apart(plan: Plan) -> None:
    """Find the periods: the columns after the shipments, less totals and those with another use."""
    options, columns = plan.options, plan.grid.columns
    idle = [role for role in plan.roles if role != "shipped"]
    idle += [name for name in _IDLE if getattr(options, name)]
    if idle:
        raise DataError(f"--shipped and --{idle[0].replace('_', '-')} do not go together")
    if options.table not in CONVENTIONS:
        remedies = [{"table": x} for x in CONVENTIONS if not options.table]
        raise ObstacleError(f"for a Nevada chart, {HOW}", remedies)
    later = [c for c in columns[columns.index(plan.roles["shipped"]) + 1 :] if c in plan.spare]
    plan.ignored += [c for c in later if names_a_total(c.name) or (not c.name and c.blank.all())]
    plan.periods = [c for c in later if c not in plan.ignored]
    if not plan.periods:
        raise DataError("no columns of returns follow the one that --shipped names")
    _refuse_strangers(plan.periods)
    backwards = periods_of([column.name for column in plan.periods[::-1]], options.date_order)
    if backwards and backwards.are_even and not ((x := _headings(plan)) and x.are_even):
        plan.periods.reverse()


def _refuse_strangers(periods: list[Column]) -> None:
    """Refuse columns that would be taken for periods of service, and may be none."""
    if any("cumulative" in column.topics for column in periods):
        raise DataError("the returns are running totals; give each period's own")
    dated = are_periods([column.name for column in periods])
    strangers = [
        column
        for column, is_period in zip(periods, dated)
        if (not is_period and sum(dated) > 1)
        or not (column.whole or is_period or column.blank.all())
    ]
    if labels := tuple(column.label for column in strangers):
        message = f"{labels[0]!r} is not a period of returns; set it aside with --ignore"
        raise ObstacleError(message, [{"ignore": labels}])
    empty = takewhile(lambda column: column.blank.all(), periods[::-1])
    if labels := tuple(column.label for column in empty)[::-1]:
        is_sparse = all(column.blank.any() for column in periods)
        raise ObstacleError(
            f"{labels[0]!r} is empty; write 0 if none came back, or if it is still to come set it "
            "aside with --ignore",
            [] if is_sparse else [{"ignore": labels}],
        )


def _headings(plan: Plan) -> Periods | None:
    return periods_of([column.name for column in plan.periods], plan.options.date_order)


def time_unit(plan: Plan) -> str:
    headings = _headings(plan)
    return _UNITS.get((headings.kind, int(headings.step)), "periods") if headings else "periods"


def chart(values: Values) -> Lives:
    plan = values.plan
    column = plan.roles["shipped"]
    plan.grid.require(
        column.blank, column, cause="the value is missing; write 0 if none were shipped"
    )
    shipped = values.of(column)
    returns = np.stack([_counts(values, x) for x in plan.periods], axis=1)
    _refuse_sums(plan, np.c_[shipped, np.nan_to_num(returns)])
    shape = _shape(values, returns)
    returns = np.nan_to_num(returns)
    values.doubts += sudden_silence(plan, shape, returns)
    with plan.grid.locating(column):
        gone = returns.sum(axis=1)
        refuse(
            gone > shipped,
            lambda i: f"{counted(gone[i], 'return')} of {counted(shipped[i], 'unit')}",
        )
    values.notes.append(f"a warranty chart of {counted(len(plan.periods), 'period')} {shape.by}")
    values.notes.append(f"times are in {time_unit(plan)}")
    rows, columns = np.nonzero(returns)
    ages, left = columns - shape.first[rows] + 1.0, np.flatnonzero(gone < shipped)
    return Lives(
        np.append(
            ages - (plan.options.table == "readout"), (shape.end - shape.first).clip(0)[left]
        ),
        np.append(ages, np.full(len(left), np.inf)),
        np.append(returns[rows, columns], (shipped - gone)[left]),
        np.append(rows, left),
    )


def _refuse_sums(plan: Plan, table: np.ndarray) -> None:
    """Refuse subtotals, which add up the rows since the last, and totals of all the rows above."""
    sums: list[int] = []
    section, whole, length = 0 * table[0], 0 * table[0], 0
    for i, row in enumerate(table):
        is_sum = (length > 1 and (row == section).all()) or (sums and (row == whole).all())
        if is_sum and row[1:].sum() >= _SUMMED:
            sums.append(i)
            section, length = 0 * row, 0
        else:
            section, whole, length = section + row, whole + row, length + 1
    if rows := tuple(map(str, plan.grid.rows[sums].tolist())):
        named = f"rows {', '.join(rows)} are sums" if len(rows) > 1 else f"row {rows[0]} is a sum"
        raise ObstacleError(f"{named} of the rows above; use --skip-row", [{"skip_row": rows}])


def _counts(values: Values, column: Column) -> np.ndarray:
    """A column's counts of returns, with NaN for an empty cell."""
    found = values.of(column, np.nan)
    with values.grid.locating(column):
        bad = (found < 0) | (found % 1 > 0) | np.isinf(found)
        refuse(bad, lambda i: f"{found[i]:g} is no count of returns")
    return found


def _shape(values: Values, returns: np.ndarray) -> Shape:
    plan, filled, width = values.plan, ~np.isnan(returns), returns.shape[1]
    headings = _headings(plan)
    if headings and not headings.are_even:
        raise DataError("the columns of returns are not one period after another; is one missing?")
    spacings, lead = _shipping_times(plan, headings)
    shapes = [by_calendar(later, lead, filled) for later in spacings]
    if not headings or (headings.kind == "numbers" and lead is None):
        shapes += [shape for later in spacings for shape in by_age(later, filled)]
    possible = [x for x in shapes if not (returns > 0)[~x.inside(width)].any()]
    exact = [x for x in shapes if (x.inside(width) == filled).all()]
    if not possible:
        row, column = np.argwhere((returns > 0) & ~shapes[0].inside(width))[0]
        raise DataError(
            f"row {plan.grid.rows[row]}, column {plan.periods[column].label!r}: returns come "
            "before the shipment; rows without dates are taken to be one period apart"
        )
    if len(possible) > 1 and not exact:
        raise DataError(
            "the chart's periods may be of the calendar or of age; write 0 where none came back, "
            "and leave empty the cells outside a shipment's service"
        )
    shape = exact[0] if exact else within_warranty(possible[0], filled)
    doubts = empty_cells(plan, shape, returns, lead is not None)
    if not headings and width > spacings[0].max() + 1:
        doubts.append(
            f"there are more periods than shipments, and {plan.periods[-1].label!r} was read as "
            "the last; if it is one, number or date the columns, and if not, give it to --ignore"
        )
    values.doubts += [Doubt(message, False, []) for message in doubts[:1]]
    return shape


def _labels(plan: Plan) -> list[tuple[Column, Periods]]:
    """The columns before the shipments that may date them."""
    columns, order = plan.grid.columns, plan.options.date_order
    before = (x for x in columns[: columns.index(plan.roles["shipped"])] if x not in plan.ignored)
    found = ((x, periods_of([x.levels[0][i] for i in x.levels[1]], order)) for x in before)
    return [(column, labels) for column, labels in found if labels]


def dating_column(plan: Plan) -> Column | None:
    return (
        next((x for x, at in _labels(plan) if at.kind != "numbers"), None) if plan.periods else None
    )


def _shipping_times(plan: Plan, headings: Periods | None) -> tuple[list[np.ndarray], int | None]:
    """Each way to count the periods since the first; and, if all is dated, that one's own column.

    Numbers with gaps may be those of periods, or only of lots.
    """
    spacings = [np.arange(len(plan.grid.rows))]
    for column, labels in _labels(plan):
        if headings and labels.go_on_in(headings):
            return [labels.at - labels.at.min()], int(labels.at.min() - headings.at[0])
        if labels.kind == "numbers":
            steps = np.diff(labels.at)
            if not labels.are_even and (steps > 0).all() and labels.step == 1:
                spacings.append(labels.at - labels.at[0])
            continue
        if labels.lack_years:
            raise DataError(f"{column.label!r} names a month twice; write each month's year")
        if not headings or headings.kind == "numbers":
            return [_whole(labels.at - labels.at.min(), labels.step)], None
        labels = labels if headings.kind == "days" else labels.in_months()
        if (labels.kind == "days") != (headings.kind == "days"):
            raise DataError(f"{column.label!r} holds months, but the returns are by days or weeks")
        lead = labels.at.min() - headings.at[0]
        lead = (lead + 6) % 12 - 6 if "names" in (labels.kind, headings.kind) else lead
        return [_whole(labels.at - labels.at.min(), headings.step)], int(lead // headings.step)
    return spacings, None


def _whole(times: np.ndarray, step: float) -> np.ndarray:
    if (times % step).any():
        raise DataError("the shipments are not a whole number of the returns' periods apart")
    return (times // step).astype(int)
