"""Warranty (Nevada) charts: a row for each shipment, and a column for each period's returns.

The periods are those of the calendar, so that each row begins later, or those of a unit's age, so
that each ends sooner.
"""

from typing import NamedTuple

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.errors import DataError
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.periods import Periods, names_a_total, periods_of
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.obstacles import Doubt, ObstacleError

CONVENTIONS = ("exact", "readout")
HOW = (
    "say with --table exact that a return in a unit's k-th period failed at the age k, or with "
    "--table readout that it failed between k - 1 and k"
)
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
_UNITS = {("months", 1): "months", ("months", 3): "quarters", ("months", 12): "years"}
_UNITS |= {("names", 1): "months", ("days", 1): "days", ("days", 7): "weeks"}


class _Shape(NamedTuple):
    """For each row, the columns from `first` up to `end` are its periods in service."""

    by: str
    first: np.ndarray
    end: np.ndarray

    def inside(self, width: int) -> np.ndarray:
        return (self.first[:, None] <= np.arange(width)) & (np.arange(width) < self.end[:, None])


def set_periods_apart(plan: Plan) -> None:
    """They are the columns after the shipments, less totals and those with another use."""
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


def _headings(plan: Plan) -> Periods | None:
    return periods_of([column.name for column in plan.periods], plan.options.date_order)


def time_unit(plan: Plan) -> str:
    headings = _headings(plan)
    return _UNITS.get((headings.kind, int(headings.step)), "periods") if headings else "periods"


def chart(values: Values) -> Lives:
    plan = values.plan
    shipped = values.of(plan.roles["shipped"])
    returns = np.stack([_counts(values, column) for column in plan.periods], axis=1)
    shape = _shape(values, returns)
    returns = np.nan_to_num(returns)
    with plan.grid.locating(plan.roles["shipped"]):
        gone = returns.sum(axis=1)
        refuse(gone > shipped, lambda i: f"{gone[i]:g} returns of {shipped[i]:g} units")
    values.notes.append(f"a warranty chart of {len(plan.periods)} periods {shape.by}")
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


def _counts(values: Values, column: Column) -> np.ndarray:
    """NaN for an empty cell."""
    found = values.of(column, np.nan)
    with values.grid.locating(column):
        bad = (found < 0) | (found % 1 > 0) | np.isinf(found)
        refuse(bad, lambda i: f"{found[i]:g} is no count of returns")
    return found


def _shape(values: Values, returns: np.ndarray) -> _Shape:
    plan, filled, width = values.plan, ~np.isnan(returns), returns.shape[1]
    headings = _headings(plan)
    if headings and not headings.are_even:
        raise DataError("the columns of returns are not one period after another; is one missing?")
    later, lead = _shipping_times(plan, headings)
    shapes = [_by_calendar(later, lead, filled)]
    if not headings or headings.kind == "numbers":
        shapes += _by_age(later, filled)
    possible = [x for x in shapes if not (returns > 0)[~x.inside(width)].any()]
    exact = [x for x in shapes if (x.inside(width) == filled).all()]
    if not possible:
        row, column = np.argwhere((returns > 0) & ~shapes[0].inside(width))[0]
        raise DataError(
            f"row {plan.grid.rows[row]}, column {plan.periods[column].label!r}: returns come "
            "before the shipment; each row must be one period later than the last, or be dated"
        )
    if len(possible) > 1 and not exact:
        raise DataError(
            "the chart's periods may be of the calendar or of age; write 0 where none came back, "
            "and leave empty the cells outside a shipment's service"
        )
    shape = (exact or possible)[0]
    edge = shape.first if shape is shapes[0] else shape.end - 1
    unsure = (shape.first < shape.end) & ~filled[np.arange(len(edge)), edge.clip(0, width - 1)]
    if lead is None and unsure.any():
        message = (
            f"row {plan.grid.rows[unsure.argmax()]} has an empty cell at the chart's edge, which "
            "was read as no returns; if so write 0, and if not, date the rows and columns"
        )
        values.doubts.append(Doubt(message, False, []))
    return shape


def _shipping_times(plan: Plan, headings: Periods | None) -> tuple[np.ndarray, int | None]:
    """In periods after the first shipment; and, if all is dated, that one's own column."""
    columns = plan.grid.columns
    for column in columns[: columns.index(plan.roles["shipped"])]:
        labels = periods_of(
            [column.levels[0][i] for i in column.levels[1]], plan.options.date_order
        )
        if labels is None or labels.kind == "numbers":
            continue
        if not headings or headings.kind == "numbers":
            return _whole(labels.at - labels.at.min(), labels.step), None
        labels = labels if headings.kind == "days" else labels.in_months()
        if (labels.kind == "days") != (headings.kind == "days"):
            raise DataError(f"{column.label!r} holds months, but the returns are by days or weeks")
        lead = labels.at.min() - headings.at[0]
        lead = (lead + 6) % 12 - 6 if "names" in (labels.kind, headings.kind) else lead
        return _whole(labels.at - labels.at.min(), headings.step), int(lead // headings.step)
    return np.arange(len(plan.grid.rows)), None


def _whole(times: np.ndarray, step: float) -> np.ndarray:
    if (times % step).any():
        raise DataError("the shipments are not a whole number of the returns' periods apart")
    return (times // step).astype(int)


def _by_calendar(later: np.ndarray, lead: int | None, filled: np.ndarray) -> _Shape:
    """Service begins in the period of shipment if the chart fills that in, and else in the next."""
    if lead is not None and lead < -1:
        raise DataError(
            "the first shipment is over a period older than the first column of returns, so its "
            "early returns are missing; add them, or leave that shipment out with --skip-row"
        )
    own, width = later + (lead or 0), filled.shape[1]
    shown = (own >= 0) & (own < width)
    waits = lead == -1 or not filled[shown, own[shown]].any()
    return _Shape("of the calendar", own + waits, np.full(len(own), width))


def _by_age(later: np.ndarray, filled: np.ndarray) -> list[_Shape]:
    """None unless the youngest shipment has fewer periods than there are columns."""
    width = filled.shape[1]
    reached = (filled * np.arange(1, width + 1)).max(axis=1)
    now = width if filled.all() else (reached + later)[reached > 0].max(initial=width)
    return [_Shape("of age", 0 * later, np.minimum(now - later, width))] * int(
        now - later.max() < width
    )
