"""Delimited text: its delimiter and its rows."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Generator, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.files import long_text
from jaxrel.reading.files.encodings import CODE_PAGES, encoding_of
from jaxrel.reading.files.grid import MAX_ROWS, ROW_NAME, CellGrid, grid_from
from jaxrel.reading.files.header import HEADER_WITHIN, SheetRow, find_header, is_value
from jaxrel.reading.files.preambles import preamble
from jaxrel.reading.obstacles import Doubt
from jaxrel.reading.options import Options

MAX_BYTES = 2**31

_GAP = "  "
"""Two spaces or more, between cells that may hold single ones."""
_DELIMITERS = (",", ";", "\t", "|", " ", _GAP)
_SAMPLE = 1 << 20
_CONTROL = re.compile(r"[\0-\x08\x0e-\x1f]")
"""A tenth of random bytes are such. A stray one spoils only its cell."""
_SHORT_HEADER = (
    "the header has one name fewer than the rows have cells, so the first cell of each row was "
    "taken for its name; if it is data, add the name that the header lacks"
)


def text_grid(file: BinaryIO, options: Options) -> CellGrid:
    size = _checked_size(file)
    sample = file.read(_SAMPLE)
    encoding = options.encoding or encoding_of(file, sample, options.names)
    try:
        # A byte that does not decode spoils only its own cell, which is refused if it is needed.
        head = sample.decode(encoding, errors="replace")
    except LookupError as error:
        raise DataError(f"unknown encoding {encoding!r}") from error
    if "\0" in head and len(_CONTROL.findall(head.rstrip("\0"))) > 2 + len(head) // 50:
        raise DataError("this is not a text file; save it as CSV, TSV or xlsx")
    comments = preamble(head)
    lines = list(itertools.islice(io.StringIO(head, newline=""), len(comments) + HEADER_WITHIN))
    lines = [*comments, *lines[len(comments) :]]
    marks = [
        mark for mark in _DELIMITERS if mark in (",", " ") or any(mark in line for line in lines)
    ]
    delimiter = max(marks, key=lambda mark: _merit(lines, mark, options))
    quoted = all(line[:1] in '"\r\n' for line in lines)
    row_names = delimiter != "," or quoted

    def careful(rows: int | None) -> CellGrid:
        with contextlib.closing(_decoded(file, encoding, delimiter, comments)) as records:
            return grid_from(itertools.islice(records, rows), options, delimiter, row_names)

    grid = None
    if size > long_text.LEAST_BYTES and encoding in ("utf-8", "utf-8-sig") and " " not in delimiter:
        grid = long_text.completed(careful(2 * HEADER_WITHIN), file, sample)
    grid = grid or careful(None)
    first = grid.columns[0]
    if first.unit == ROW_NAME and not (quoted or first.values is None or first.serial_numbers):
        grid.doubts.append(Doubt(_SHORT_HEADER, False, []))
    if skipped := sum(not line.strip() for line in comments):
        grid.notes.append(f"skipped {counted(skipped, 'line')} of comment")
    if encoding in CODE_PAGES and not options.encoding:
        grid.guessed_code_page = encoding
        grid.notes.append(f"decoded as {encoding}, a guess that --encoding overrides")
    elif not encoding.startswith("utf-8"):
        grid.notes.append(f"decoded as {encoding}")
    return grid


def _merit(lines: list[str], delimiter: str, options: Options) -> tuple[float, ...]:
    """A key by which to rank a delimiter.

    The right delimiter splits the header, and most rows, and leaves no other one behind.
    """
    try:
        records = list(_records(lines, delimiter, strict=False))
    except DataError:
        return (0,)
    records = [record for record in records if str(record[0]) not in options.skip_row]
    header = find_header(records, options)
    rows = [row for _, row in records[header.position :] if "".join(row).strip()]
    named = delimiter == " " and all(re.match(r'"[^"]*"( |\s*$)', line) for line in lines)
    if not rows or sum(bool(cell.strip()) for cell in rows[0]) + named < 2:
        return (0.5,)
    body = rows[1:] or rows
    split = 2 * sum(len(row) > 1 for row in body) > len(body)
    valued = not rows[1:] or any(is_value(cell) for row in body for cell in row)
    unsplit = 2 * sum(bool(re.search("[;\t]", "".join(row))) for row in body) > len(body)
    aligned = delimiter == "\t" and any(re.search(r"\d {2,}\d", x) for row in body for x in row)
    aligned |= delimiter == "\t" and any(any(row[len(rows[0]) :]) for row in body)
    # Spaces separate the words of a title too, so they are the last resort.
    spaced = " " in delimiter
    even = spaced and len({len(row) for row in body}) == 1 and len(body[0]) - len(rows[0]) in (0, 1)
    merit = (
        float(split and valued) - (aligned or (spaced and not even)) / 4,
        not spaced,
        not unsplit,
        even,
    )
    return (*merit, delimiter != _GAP, header.strength)


def _count(block: bytes, mark: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(mark)))


def _checked_size(file: BinaryIO) -> int:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size > MAX_BYTES:
        raise DataError(f"the file has {size / 2**30:.1f} GiB; the limit is 2 GiB")
    if size > 2 * MAX_ROWS:  # A row has a cell and an end.
        feeds = returns = 0
        while block := file.read(1 << 20):
            feeds, returns = feeds + _count(block, b"\n"), returns + _count(block, b"\r")
            if max(feeds, returns) > MAX_ROWS + HEADER_WITHIN:
                raise DataError(
                    f"the file has more than {MAX_ROWS:,} rows, which is the limit; merge equal "
                    "rows with a count column"
                )
        file.seek(0)
    return size


def _decoded(file: BinaryIO, encoding: str, delimiter: str, top: list[str]) -> Generator[SheetRow]:
    """The file's records, with `top` in place of its first lines."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace", newline="")
    try:
        lines = itertools.chain(top, itertools.islice(text, len(top), None))
        yield from _records(lines, delimiter, strict=True)
    finally:
        if not file.closed:
            text.detach()


def _records(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[SheetRow]:
    if delimiter == " ":  # Columns that are aligned with spaces, tabs or both.
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif delimiter == _GAP:
        lines, delimiter = (re.sub(r"\s{2,}", "\t", x.strip()) + "\n" for x in lines), "\t"
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for row in reader:
            if row and row != ["\x1a"]:  # the end-of-file mark of old Windows programs
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"row {number} cannot be split ({error}); check its quotes") from error
