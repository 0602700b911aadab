"""Named columns of cells, whatever they were read from."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jaxrel.display.wording import counted
from jaxrel.errors import DataError, RowError
from jaxrel.reading.files import cells
from jaxrel.reading.files.coding import Coded, Coder
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.header import HEADER_WITHIN, SheetRow, find_header, is_unit_row
from jaxrel.reading.obstacles import Doubt, MissingValueError, ObstacleError, RoleError
from jaxrel.reading.options import Options
from jaxrel.reading.words import folded, simplified

MAX_ROWS = 20_000_000
ROW_NAME = "row name"
"""The unit of a first column that the header does not name."""
_CHUNK = 50_000
_MOST_COLUMNS = 2000

_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|median|"
    r"mittelwert|合计|总计|合計|總計)(:| .*)?",
    re.IGNORECASE,
)


@dataclass
class CellGrid:
    columns: list[Column]
    rows: np.ndarray
    """Each row's number in its file."""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    headed: bool = True
    skipped: list[int] = field(default_factory=list)
    """Rows near the top that the user skips. They go before the header is sought."""
    guessed_code_page: str = ""
    has_durations: bool = False
    doubts: list[Doubt] = field(default_factory=list)
    """About the file's form, whatever roles its columns get."""

    @property
    def listing(self) -> str:
        labels = [column.label for column in self.columns]
        return ", ".join(labels[:30] + ["\u2026"] * (len(labels) > 30))

    def locate(self, name: str) -> Column:
        for form in (str, folded, simplified):
            found = [column for column in self.columns if form(column.name) == form(name)]
            if len(found) > 1:
                labels = " or ".join(repr(column.label) for column in found)
                raise DataError(f"{len(found)} columns are named {name!r}; say {labels}")
            if found:
                return found[0]
        for position, column in enumerate(self.columns, start=1):
            if folded(name) == f"column {position}":
                return column
        raise RoleError(f"no column named {name!r}; the columns are {self.listing}")

    @contextmanager
    def locating(self, *columns: Column) -> Iterator[None]:
        """Restates a row's fault with the file's own row number."""
        try:
            yield
        except RowError as error:
            names = ", ".join(repr(column.label) for column in columns)
            row = int(self.rows[error.index])
            message = f"row {row}, column {names}: {error.cause}"
            raise ObstacleError(message, [{"skip_row": (str(row),)}]) from None

    def require(self, missing: np.ndarray, *columns: Column, cause: str = "") -> None:
        """Refuses the rows of this mask, which lack a value."""
        if count := int(missing.sum()):
            names = ", ".join(repr(column.label) for column in columns)
            others = f" (in {count} rows)" * (count > 1)
            place = f"row {self.rows[missing.argmax()]}, column {names}"
            raise MissingValueError(f"{place}: {cause or 'the value is missing'}{others}", missing)

    def taken(self, keep: np.ndarray) -> "CellGrid":
        if not keep.any():
            raise DataError("no rows are left to read")
        columns = [column.taken(keep) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[keep], notes=list(self.notes))

    @cached_property
    def totals(self) -> np.ndarray:
        """Mask of the rows that are labelled as totals or means of the others."""
        found = np.zeros(len(self.rows), bool)
        for column in self.columns:
            # A level such as `average` or `total hip` may be data. A total comes last.
            last = (column.worded.get(code, "") for code in column.text.codes[-5:].tolist())
            if not any(_SUMMARY.fullmatch(x.strip()) for x in last):
                continue
            here = column.rows_that(lambda x: _SUMMARY.fullmatch(x.strip()))
            if here.sum() <= 5 or _mostly_blank(self.columns, here):
                found |= here & _unlike_data(self.columns, column, here)
        return found


def _mostly_blank(columns: Sequence[Column], rows: np.ndarray) -> bool:
    return any(c.blank[rows].all() and not c.blank[~rows].any() for c in columns if (~rows).any())


def _unlike_data(columns: Sequence[Column], labels: Column, rows: np.ndarray) -> bool:
    """Whether these rows hold sums, or words among numbers, or leave a full column blank."""
    if rows.all():
        return False
    if labels.taken(~rows).values is not None or _mostly_blank(columns, rows):
        return True
    for column in columns:
        if column.values is not None and (~rows).sum() > 1:
            rest = column.values[~rows]
            sums = [np.nansum(rest), *([np.nanmean(rest)] if column.variety > 3 else [])]
            if sums[0] > 1 and np.isclose(column.values[rows, None], sums, rtol=1e-3).any():
                return True
    return False


def named_columns(
    names: Sequence[str], texts: Sequence[Coded], units: Sequence[str] = ()
) -> list[Column]:
    found = zip(names, texts, itertools.chain(units, itertools.repeat("")))
    return [
        Column(name, text, name if name and names.count(name) == 1 else f"column {i + 1}", unit)
        for i, (name, text, unit) in enumerate(found)
    ]


def check_width(columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise DataError(f"there are {columns} columns; the limit is {_MOST_COLUMNS}")


def grid_from(
    records: Iterator[SheetRow], options: Options, delimiter: str = "", row_names: bool = False
) -> CellGrid:
    """The grid of these records, below their header.

    With `row_names`, one cell more than the header names cannot be a number split in two.
    """
    top = list(itertools.islice(records, HEADER_WITHIN))
    skipped = [number for number, _ in top if str(number) in options.skip_row]
    top = [(number, row) for number, row in top if "".join(row).strip() and number not in skipped]
    if not top:
        raise DataError("the file is empty")
    header = find_header(top, options)
    if header.strength:
        names, units, body, notes = _split(top, header.position, row_names)
    else:
        names, units, body, notes = [""] * max(len(row) for _, row in top), [], top, []
    check_width(len(names))
    coders, numbers = [Coder() for _ in names], []
    for rows, chunk in _chunks(_even_rows(itertools.chain(body, records), len(names), options)):
        numbers.append(rows)
        for i, coder in enumerate(coders):
            coder.add(chunk[i :: len(names)])
    if not numbers:
        raise DataError("there are no rows below the header")
    columns = named_columns(names, [coder.coded() for coder in coders], units)
    rows = np.concatenate(numbers)
    return CellGrid(columns, rows, delimiter, notes, bool(header.strength), skipped)


def _split(
    top: list[SheetRow], position: int, row_names: bool
) -> tuple[list[str], list[str], list[SheetRow], list[str]]:
    """The names in this row, their units, the rows of data below it, and notes on the others."""
    for number, row in top[:position]:
        if len(row) > 1 and row[1].strip() and cells.is_number(row[0]):
            raise DataError(f"row {number} looks like data, but is above the header")
    names = [cells.shown(cell).lstrip("\ufeff") for cell in top[position][1]]
    width = len(names)
    while not names[-1]:
        names.pop()
    notes = [f"skipped {counted(position, 'title row')}"] if position else []
    body, units = top[position + 1 :], []
    if len(body) > 1 and is_unit_row(body[0][1], names):
        number, row = body.pop(0)
        units = [x.strip().strip("()[]") * (x != name) for x, name in zip(row, names)]
        notes.append(f"row {number} holds units")
    elif _has_row_names([row for _, row in body], width, row_names):
        names, units = ["", *names], [ROW_NAME]
        notes.append("the first cell of each row is its name")
    elif any("".join(row[len(names) :]).strip() for _, row in body):
        names += [""] * (width - len(names))
    return names, units, body, notes


def _has_row_names(rows: list[list[str]], width: int, allowed: bool) -> bool:
    """Whether rows begin with names, as R's `write.table` leaves them: distinct, and unheaded."""
    firsts = {row[0] for row in rows}
    wider = all(len(row) == width + 1 for row in rows) and any(row[-1].strip() for row in rows)
    return wider and len(firsts) == len(rows) and (allowed or not any(map(cells.is_number, firsts)))


def _chunks(rows: Iterator[SheetRow]) -> Iterator[tuple[np.ndarray, list[str]]]:
    """The rows in chunks, each as its row numbers and one flat list of cells.

    No row is kept as a list: the garbage collector's visits would triple the time.
    """
    while True:
        numbers: list[int] = []
        chunk: list[str] = []
        for number, row in itertools.islice(rows, _CHUNK):
            numbers.append(number)
            chunk += row
        if not numbers:
            return
        yield np.array(numbers, dtype=np.int32), chunk


def _even_rows(records: Iterator[SheetRow], width: int, options: Options) -> Iterator[SheetRow]:
    """The rows that are not empty, each as wide as the header."""
    for number, row in records:
        filled = "".join(row).strip()
        if len(row) != width:
            if "".join(row[width:]).strip() and str(number) not in options.skip_row:
                raise ObstacleError(
                    f"row {number} has {len(row)} cells, but the header names "
                    f"{counted(width, 'column')}; is there a comma inside a number?",
                    [{"skip_row": (str(number),)}],
                )
            row = (row + [""] * width)[:width]
        if filled:
            yield number, row
