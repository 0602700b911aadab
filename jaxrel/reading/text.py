"""Delimited text: its encoding and its delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from jaxrel.errors import DataError
from jaxrel.reading.cells import STATUS_WORDS
from jaxrel.reading.columns import ROLE_OF, Wanted, simplified
from jaxrel.reading.grid import HEADER_WITHIN, MAX_ROWS, Grid, Record, find_header, grid_from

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


def text_grid(file: BinaryIO, wanted: Wanted, encoding: str | None) -> Grid:
    if not file.seekable():
        file = io.BytesIO(file.read(MAX_BYTES + 1))
    _refuse_if_huge(file)
    sample = file.read(_SAMPLE)
    file.seek(0)
    if sample.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
    encoding = encoding or _detect_encoding(sample, wanted)
    try:
        # A byte that does not decode spoils only its own cell, which is refused if it is needed.
        head = sample.decode(encoding, errors="replace")
    except LookupError as error:
        raise DataError(f"unknown encoding {encoding!r}") from error
    if "\0" in head.rstrip("\0"):
        raise DataError("this is not a text file; save it as CSV, TSV or xlsx")
    lines = list(itertools.islice(io.StringIO(head, newline=""), HEADER_WITHIN))

    def strength(delimiter: str) -> int:
        try:
            return find_header(list(_records(lines, delimiter, strict=False)), wanted)[0]
        except DataError:
            return 0

    # Spaces separate the words of a title too, so they are the last resort.
    delimiter = max(_DELIMITERS[:-1], key=strength)
    if not strength(delimiter) and strength(" ") > 1:
        delimiter = " "
    grid = grid_from(_decoded(file, encoding, delimiter), wanted, delimiter)
    if not encoding.startswith("utf-8"):
        grid.notes.append(f"decoded as {encoding}")
    return grid


def _refuse_if_huge(file: BinaryIO) -> None:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size > MAX_BYTES:
        raise DataError(f"the file has {size / 2**30:.1f} GiB; the limit is 2 GiB")
    if size > MAX_ROWS:
        feeds = returns = 0
        while block := file.read(1 << 24):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            if max(feeds, returns) > MAX_ROWS + HEADER_WITHIN:
                raise DataError(
                    f"the file has more than {MAX_ROWS:,} rows, which is the limit; merge equal "
                    "rows with a count column"
                )
        file.seek(0)


def _detect_encoding(sample: bytes, wanted: Wanted) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if sample.count(0) > len(sample) / 5:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        # Numbers read the same in every code page; choose the one that yields known words.
        known = {*ROLE_OF, *STATUS_WORDS, *wanted.names}

        def recognised(encoding: str) -> int:
            cells = re.split(r"[,;\t|\r\n]", sample[:20_000].decode(encoding, errors="replace"))
            return sum(simplified(cell) in known for cell in set(cells))

        return max(_CODE_PAGES, key=recognised)
    return "utf-8"


def _decoded(file: BinaryIO, encoding: str, delimiter: str) -> Iterator[Record]:
    text = io.TextIOWrapper(file, encoding, errors="replace", newline="")
    try:
        yield from _records(text, delimiter, strict=True)
    finally:
        if not file.closed:
            text.detach()


def _records(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            if cells != ["\x1a"]:  # the end-of-file mark of old Windows programs
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"row {number} cannot be split ({error}); check its quotes") from error
