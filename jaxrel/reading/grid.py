"""Named columns of cells, whatever they were read from."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jaxrel.errors import DataError, RowError
from jaxrel.reading import cells
from jaxrel.reading.column import Column
from jaxrel.reading.header import HEADER_WITHIN, SheetRow, find_header, is_unit_row
from jaxrel.reading.options import Options
from jaxrel.reading.words import folded, simplified

MAX_ROWS = 20_000_000
FIRST_CHUNK = 1000
CHUNK = 50_000
_MOST_COLUMNS = 2000

_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|median|"
    r"mittelwert|合计|总计|合計|總計)(:| .*)?"
)


class CellError(DataError):
    """A fault in one row of a file."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


@dataclass
class CellGrid:
    columns: list[Column]
    rows: np.ndarray
    """Each row's number in its file."""
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    headed: bool = True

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
        raise DataError(f"no column named {name!r}; the columns are {self.listing}")

    @contextmanager
    def locating(self, *columns: Column) -> Iterator[None]:
        """Restates a row's fault with the file's own row number."""
        try:
            yield
        except RowError as error:
            names = ", ".join(repr(column.label) for column in columns)
            row = int(self.rows[error.index])
            raise CellError(f"row {row}, column {names}: {error.cause}", row) from None

    def taken(self, keep: np.ndarray) -> "CellGrid":
        if not keep.any():
            raise DataError("no rows are left to read")
        return replace(self, columns=[c.taken(keep) for c in self.columns], rows=self.rows[keep])

    @cached_property
    def totals(self) -> np.ndarray:
        """Mask of the rows that are labelled as totals or means of the others."""
        found = np.zeros(len(self.rows), bool)
        for column in self.columns:
            labels = [bool(_SUMMARY.fullmatch(folded(x))) for x in column.tokens]
            if any(labels):
                here = column.each(labels, lambda floats: np.zeros(len(floats), bool))
                # A level such as `average` or `total hip` may be data. A total comes last.
                if here[-5:].any() and (here.sum() <= 5 or _mostly_blank(self.columns, here)):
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
            sums = [np.nansum(rest), *([np.nanmean(rest)] if len(column.distinct) > 3 else [])]
            if sums[0] > 1 and np.isclose(column.values[rows, None], sums, rtol=1e-3).any():
                return True
    return False


def named_columns(names: Sequence[str], units: Sequence[str] = ()) -> list[Column]:
    if len(names) > _MOST_COLUMNS:
        raise DataError(f"there are {len(names)} columns; the limit is {_MOST_COLUMNS}")
    return [
        Column(name, name if name and names.count(name) == 1 else f"column {i + 1}", unit)
        for i, (name, unit) in enumerate(itertools.zip_longest(names, units, fillvalue=""))
    ]


def grid_from(
    records: Iterator[SheetRow], options: Options, delimiter: str = "", chunks: int | None = None
) -> CellGrid:
    top = list(itertools.islice(records, HEADER_WITHIN))
    top = [(number, row) for number, row in top if "".join(row).strip()]
    if not top:
        raise DataError("the file is empty")
    header = find_header(top, options)
    if header.strength:
        columns, body, notes = _split(top, header.position)
    else:
        columns, body, notes = named_columns([""] * max(len(row) for _, row in top)), top, []
    numbers = []
    for rows, chunk in itertools.islice(
        _chunks(itertools.chain(body, records), len(columns)), chunks
    ):
        numbers.append(rows)
        for i, column in enumerate(columns):
            column.add(chunk[i :: len(columns)])
    if not numbers:
        raise DataError("there are no rows below the header")
    return CellGrid(columns, np.concatenate(numbers), delimiter, notes, bool(header.strength))


def _split(top: list[SheetRow], position: int) -> tuple[list[Column], list[SheetRow], list[str]]:
    """The columns that this row names, the rows of data below it, and notes on the others."""
    for number, row in top[:position]:
        if len(row) > 1 and row[1].strip() and cells.is_number(row[0]):
            raise DataError(f"row {number} looks like data, but is above the header")
    names = [cells.shown(cell).lstrip("\ufeff") for cell in top[position][1]]
    while not names[-1]:
        names.pop()
    notes = [f"skipped {position} title rows"] if position else []
    body, units = top[position + 1 :], []
    if len(body) > 1 and is_unit_row(body[0][1], names):
        number, row = body.pop(0)
        units = [x.strip().strip("()[]") * (x != name) for x, name in zip(row, names)]
        notes.append(f"row {number} holds units")
    return named_columns(names, units), body, notes


def _chunks(records: Iterator[SheetRow], width: int) -> Iterator[tuple[np.ndarray, list[str]]]:
    """No row is kept as a list: the garbage collector's visits would triple the time."""
    rows = _even_rows(records, width)
    for size in itertools.chain([FIRST_CHUNK], itertools.repeat(CHUNK)):
        numbers: list[int] = []
        chunk: list[str] = []
        for number, row in itertools.islice(rows, size):
            numbers.append(number)
            chunk += row
        if not numbers:
            return
        yield np.array(numbers, dtype=np.int32), chunk


def _even_rows(records: Iterator[SheetRow], width: int) -> Iterator[SheetRow]:
    """The rows that are not empty, each as wide as the header."""
    for number, row in records:
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise DataError(
                    f"row {number} has {len(row)} cells, but the header names {width} "
                    "columns; is there a comma inside a number?"
                )
            row = (row + [""] * width)[:width]
        if "".join(row).strip():
            yield number, row
