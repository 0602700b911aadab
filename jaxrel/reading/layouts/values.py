"""A plan's columns as numbers, and the rows of bounds that a layout makes of them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from jaxrel.data.checks import refuse, text_column
from jaxrel.errors import DataError, RowError
from jaxrel.reading.files import cells
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import statuses
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.obstacles import Doubt, ObstacleError
from jaxrel.reading.options import TEXT_ROLES

_SPELLED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")


class Lives(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    units: np.ndarray | None = None
    origin: np.ndarray | None = None
    """The grid's row that each comes from, where that is not one for one."""
    end: float = 0.0
    """A table's last time, at which there may have been no failure."""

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
        self.notes: list[str] = []
        self.doubts: list[Doubt] = []
        numeric = [c for role, c in plan.roles.items() if role not in TEXT_ROLES and not c.dated]
        self.decimal = plan.options.decimal or self._decimal(
            [*numeric, *plan.stresses.values(), *plan.periods]
        )

    def _decimal(self, columns: list[Column]) -> str:
        for column in columns:
            if proved := column.decimal_evidence[0]:
                return proved
        usual, unusual = ",." if self.grid.delimiter == ";" else ".,"
        for column in columns:
            if cell := column.decimal_evidence[1].get(unusual):
                raise ObstacleError(
                    f"row {self.grid.rows[column.row_of(cell)]}, column {column.label!r}: {cell!r} "
                    "may hold a decimal mark or a thousands separator; give the decimal mark "
                    "with --decimal",
                    [{"decimal": usual}, {"decimal": unusual}],
                )
        return usual if any(column.decimal_evidence[1] for column in columns) else "."

    def of(self, column: Column, blank: float | None = None) -> np.ndarray:
        """A column's numbers. A blank is refused, unless `blank` gives it a value."""
        self.require(column, blank is None)
        with self.grid.locating(column):
            found = column.numbers(self.decimal)
        return found if blank is None else np.where(np.isnan(found), blank, found)

    def require(self, column: Column, filled: bool = True) -> None:
        """Refuse missing values. A question mark is one, and is never an open end."""
        unknown = column.rows_that(lambda cell: cell.strip() == "?")
        self.grid.require(unknown | column.blank if filled else unknown, column)

    def clock(self, column: Column, blank: float | None = None) -> np.ndarray:
        """Numbers to subtract. Those that spell a date, as 20240630 and 202406 do, are not such."""
        digits = [f"{x:.15g}" for x in np.unique(column.filled)[:1000]]
        if digits and all(_SPELLED_DATE.fullmatch(x) for x in digits):
            raise DataError(
                f"{column.label!r} holds dates such as {digits[0]}, which do not subtract; name "
                "whole dates with --start-date and --failure-date"
            )
        return self.of(column, blank)

    def since(self, role: str, readings: np.ndarray) -> np.ndarray:
        """The readings less this role's origin, if any. Equal differences stay equal in floats."""
        if (column := self.plan.roles.get(f"{role}_from")) is None:
            return readings
        origin = self.clock(column)
        with self.grid.locating(column):
            refuse(np.isinf(origin), lambda _: "the value is infinite")
        size = np.abs(np.append(origin, readings[np.isfinite(readings)])).max()
        return np.round(readings - origin, 13 - int(np.log10(size)) if 0 < size < 1e200 else 0)

    def stress(self, name: str) -> np.ndarray:
        """A stress's values, as numbers or as text.

        It is text unless most rows hold numbers: among those, a word is a fault. 007 is a word. The
        levels of a factor stay text also where two are one number, as 3.1 and 3.10 are.
        """
        column, is_factor = self.plan.stresses[name], name in self.plan.options.factors
        if name == self.plan.options.groups:  # NA may be North America.
            self.grid.require(np.array([not x for x in column.levels[0]])[column.levels[1]], column)
            return text_column(*column.levels)
        self.require(column)
        if column.values is None or is_factor:
            tokens, rows = column.levels
            if column.values is not None:
                worded = len(tokens) > len(np.unique(column.values))
            else:
                numbers = [cells.is_number(x) and not re.match(r"0\d", x) for x in tokens]
                worded = is_factor or np.array(numbers)[rows].mean() < 0.5
            if worded:
                return text_column(tokens, rows)
        return self.of(column)

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds that the column of times states."""
        self.require(column := self.plan.roles["time"])
        if column.dated:
            raise DataError(f"{column.label!r} holds dates; use --start-date and --failure-date")
        with self.grid.locating(column):
            lower, upper = column.spans(self.decimal)
        first = self.since("time", lower)
        if lower is upper:
            return first, first
        return np.where((lower == 0) & (upper > 0), 0.0, first), self.since("time", upper)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds, with NaN for an open end."""
        columns = [self.plan.roles["lower"], self.plan.roles["upper"]]
        lower, upper = (self.since("time", self.of(column, np.nan)) for column in columns)
        lower[lower == -np.inf], upper[upper == np.inf] = np.nan, np.nan
        self.grid.require(
            np.isnan(lower) & np.isnan(upper), *columns, cause="both ends are missing"
        )
        return lower, upper

    def counts(self) -> np.ndarray | None:
        return self.of(self.plan.roles["count"]) if "count" in self.plan.roles else None

    def outcomes(self) -> np.ndarray | None:
        if (role := self.plan.status) is None:
            return None
        return statuses.outcomes(self.grid, self.plan.roles[role], role, self.plan.options)
