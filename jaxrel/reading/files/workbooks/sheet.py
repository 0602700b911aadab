"""The cells of one worksheet, with repeated and merged cells written out."""

import re
from bisect import bisect_left

from jaxrel.errors import DataError

SheetRow = tuple[int, list[str]]

# A few bytes can describe billions of cells: far to the right, repeated or merged. A sheet is
# therefore allowed a number of cells that grows with the size of its file.
CELLS_ALLOWED = 4_000_000
CELLS_ALLOWED_PER_BYTE = 50
ROW_COST = 20  # a row takes about as much memory as this many cells

# What a merge spreads across columns: anything but words. A number typed as text is included,
# because the blank beside it would read as an open end.
NOT_WORDS = re.compile(
    r"""[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?
    | \d{4}-\d\d-\d\d(\ [\d:.]+)? | -?\d+:\d\d:[\d.]+
    | True | False | \#[A-Z][A-Z/0_]+[!?]? | Err:\d+ | =.*""",
    re.VERBOSE | re.DOTALL,
)


class Sheet:
    """A worksheet's cells. Rows count from 1 and columns from 0."""

    def __init__(self, name: str, file_size: int) -> None:
        self._name = name
        self._allowance = CELLS_ALLOWED + CELLS_ALLOWED_PER_BYTE * file_size
        self._rows: dict[int, list[str]] = {}
        self._merges: list[tuple[range, range]] = []
        self.hidden: list[range] = []
        """Rows that are hidden or filtered out."""

    def put(self, row: int, column: int, text: str) -> None:
        if not text:
            return
        cells = self._rows.setdefault(row, [])
        if column != len(cells):
            self._widen(cells, column)
        cells[column : column + 1] = (text,)

    def put_block(self, rows: range, columns: range, text: str) -> None:
        """Give the same text, which is not empty, to every cell of a rectangle."""
        self._spend(len(rows) * len(columns) + (len(rows) - 1) * ROW_COST)
        block = [text] * len(columns)
        for row in rows:
            cells = self._rows.setdefault(row, [])
            self._widen(cells, columns.start)
            cells[columns.start : columns.stop] = block

    def merge(self, rows: range, columns: range) -> None:
        if not rows or not columns:
            raise ValueError("a merged range ends before it begins")
        self._merges.append((rows, columns))

    def records(self) -> list[SheetRow]:
        for rows, columns in self._merges:
            cells = self._rows.get(rows.start, [])
            if columns.start < len(cells) and (text := cells[columns.start]):
                self.put_block(rows, columns if NOT_WORDS.fullmatch(text) else columns[:1], text)
        return sorted(self._rows.items())

    def hidden_rows(self) -> list[int]:
        """The hidden rows that are not empty."""
        rows = sorted(self._rows)
        places = ((bisect_left(rows, x.start), bisect_left(rows, x.stop)) for x in self.hidden)
        return [row for first, last in places for row in rows[first:last]]

    def _widen(self, cells: list[str], width: int) -> None:
        if (gap := width - len(cells)) > 0:
            self._spend(gap)
            cells.extend([""] * gap)

    def _spend(self, cells: int) -> None:
        self._allowance -= cells
        if self._allowance < 0:
            raise DataError(
                f"{self._name!r} is not a readable sheet: its far-away, repeated or merged cells "
                "span millions of places; copy the table alone to a new workbook"
            )
