"""Delimited text: its encoding and its delimiter."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Generator, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading import long_text
from jaxrel.reading.grid import MAX_ROWS, CellGrid, grid_from
from jaxrel.reading.header import HEADER_WITHIN, SheetRow, find_header, is_value
from jaxrel.reading.options import Options
from jaxrel.reading.words import ROLE_OF, STATUS_WORDS, simplified

MAX_BYTES = 2**31

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "big5", "cp932", "cp1251", "cp1250")
_DELIMITERS = ",;\t| "
_SAMPLE = 1 << 20


def text_grid(file: BinaryIO, options: Options) -> CellGrid:
    size = _checked_size(file)
    sample = file.read(_SAMPLE)
    file.seek(0)
    encoding = options.encoding or _detect_encoding(sample, options)
    try:
        # A byte that does not decode spoils only its own cell, which is refused if it is needed.
        head = sample.decode(encoding, errors="replace")
    except LookupError as error:
        raise DataError(f"unknown encoding {encoding!r}") from error
    if "\0" in head.rstrip("\0"):
        raise DataError("this is not a text file; save it as CSV, TSV or xlsx")
    lines = list(itertools.islice(io.StringIO(head, newline=""), HEADER_WITHIN))
    marks = [mark for mark in _DELIMITERS if mark == "," or any(mark in line for line in lines)]
    delimiter = max(marks, key=lambda mark: _merit(lines, mark, options))
    grid = None
    if size > long_text.LEAST_BYTES and encoding in ("utf-8", "utf-8-sig") and delimiter != " ":
        with contextlib.closing(_decoded(file, encoding, delimiter)) as records:
            first = grid_from(records, options, delimiter, chunks=1)
        grid = long_text.completed(first, file, sample)
        file.seek(0)
    grid = grid or grid_from(_decoded(file, encoding, delimiter), options, delimiter)
    if not encoding.startswith("utf-8"):
        grid.notes.append(f"decoded as {encoding}")
    return grid


def _merit(lines: list[str], delimiter: str, options: Options) -> tuple[float, ...]:
    """The right delimiter splits the header, and most rows, and leaves no other one behind."""
    try:
        records = list(_records(lines, delimiter, strict=False))
    except DataError:
        return (0,)
    header = find_header(records, options)
    rows = [row for _, row in records[header.position :] if "".join(row).strip()]
    if not rows or sum(bool(cell.strip()) for cell in rows[0]) < 2:
        return (0.5,)
    body = rows[1:] or rows
    split = 2 * sum(len(row) > 1 for row in body) > len(body)
    valued = not rows[1:] or any(is_value(cell) for row in body for cell in row)
    unsplit = 2 * sum(bool(re.search("[;\t]", "".join(row))) for row in body) > len(body)
    # Spaces separate the words of a title too, so they are the last resort.
    return (float(split and valued), delimiter != " ", not unsplit, header.strength)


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


def _detect_encoding(sample: bytes, options: Options) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if sample.count(0) > len(sample) / 5:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        # Numbers read the same in every code page; choose the one that yields known words.
        known = {*ROLE_OF, *STATUS_WORDS, *map(simplified, options.names)}

        def recognised(encoding: str) -> int:
            parts = re.split(r"[,;\t|\r\n]", sample[:20_000].decode(encoding, errors="replace"))
            return sum(simplified(cell) in known for cell in set(parts))

        return max(_CODE_PAGES, key=recognised)
    return "utf-8"


def _decoded(file: BinaryIO, encoding: str, delimiter: str) -> Generator[SheetRow]:
    text = io.TextIOWrapper(file, encoding, errors="replace", newline="")
    try:
        yield from _records(text, delimiter, strict=True)
    finally:
        if not file.closed:
            text.detach()


def _records(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[SheetRow]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for row in reader:
            if row != ["\x1a"]:  # the end-of-file mark of old Windows programs
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"row {number} cannot be split ({error}); check its quotes") from error
