"""A header and the cells below it, whatever they were read from."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.columns import EXPECTED, Wanted, header_strength

MAX_ROWS = 20_000_000
HEADER_WITHIN = 100
_CHUNK = 50_000

Record = tuple[int, list[str]]
"""A row's number in its file, and its cells."""


class Chunk(NamedTuple):
    numbers: np.ndarray
    columns: Sequence[Any]
    """Each is a sequence of strings, or a float array."""


@dataclass
class Grid:
    header: list[str]
    chunks: Iterator[Chunk]
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)


def find_header(records: Sequence[Record], wanted: Wanted) -> tuple[int, int]:
    """The strength and position of the row that names the most columns. Titles may precede it."""
    strengths = [header_strength(cells, wanted) for _, cells in records]
    best = max(strengths, default=0)
    return best, strengths.index(best) if best else 0


def grid_from(records: Iterator[Record], wanted: Wanted, delimiter: str = "") -> Grid:
    top = list(itertools.islice(records, HEADER_WITHIN))
    strength, position = find_header(top, wanted)
    filled = [(number, cells) for number, cells in top if "".join(cells).strip()]
    if not filled:
        raise DataError("the file is empty")
    if not strength:
        number, cells = max(filled, key=lambda record: sum(map(bool, record[1])))
        raise DataError(
            f"no header found: row {number} reads {', '.join(cells)[:120]!r}; {EXPECTED}"
        )
    titles = [record for record in filled if record[0] < top[position][0]]
    for number, cells in titles:
        if len(cells) > 1 and cells[1].strip() and cells[0].strip().replace(".", "").isdigit():
            raise DataError(f"row {number} looks like data, but is above the header")
    header = [cell.strip().lstrip("\ufeff") for cell in top[position][1]]
    while not header[-1]:
        header.pop()
    notes = [f"skipped {len(titles)} title rows"] if titles else []
    body = itertools.chain(top[position + 1 :], records)
    return Grid(header, _chunks(body, len(header)), delimiter, notes)


def _chunks(records: Iterator[Record], width: int) -> Iterator[Chunk]:
    """No row is kept as a list: the garbage collector's visits would triple the time."""
    rows = _even_rows(records, width)
    while True:
        numbers: list[int] = []
        cells: list[str] = []
        for number, row in itertools.islice(rows, _CHUNK):
            numbers.append(number)
            cells += row
        if not numbers:
            return
        yield Chunk(np.array(numbers, dtype=np.int32), [cells[i::width] for i in range(width)])


def _even_rows(records: Iterator[Record], width: int) -> Iterator[Record]:
    """The rows that are not empty, each as wide as the header."""
    for number, cells in records:
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise DataError(
                    f"row {number} has {len(cells)} cells, but the header names {width} "
                    "columns; is there a comma inside a number?"
                )
            cells = (cells + [""] * width)[:width]
        if "".join(cells).strip():
            yield number, cells
