"""Long, regular files, split by Arrow. Whatever is irregular is left to the careful path.

The first rows go through that path in any case, and the rest reach each column in the same chunks,
so both paths give the same columns.
"""

import csv
import mmap
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO

import numpy as np

from jaxrel.reading.column import Column
from jaxrel.reading.grid import CHUNK, FIRST_CHUNK, CellGrid

LEAST_BYTES = 2_000_000
"""Below this, loading Arrow takes longer than it saves."""


def completed(head: CellGrid, file: BinaryIO, sample: bytes) -> CellGrid | None:
    """`head` holds the first chunk of the file, whose first bytes are `sample`."""
    import pyarrow as pa

    last, lines = int(head.rows[-1]), sample.splitlines(keepends=True)
    if len(head.rows) < FIRST_CHUNK or last >= len(lines) or lines[last - 1].count(b'"') % 2:
        return None
    try:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        start, end = sum(map(len, lines[:last])), len(content)
        while end > start and content[end - 1] in b"\r\n":
            end -= 1
        if content.find(b"\x1a", start) >= 0 or content[start : start + 3] == b"\xef\xbb\xbf":
            return None
        cells = _cells(pa.py_buffer(content)[start:end], len(head.columns), head.delimiter)
        if content.find(b'"', start) >= 0:
            cells = [_unquoted(column) for column in cells]
    except (OSError, ValueError, pa.ArrowException):
        return None
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        for column, texts in zip(head.columns, cells):
            chunks = [texts[first : first + CHUNK] for first in range(0, len(texts), CHUNK)]
            for chunk, floats in zip(chunks, pool.map(_floats, chunks)):
                _add(column, chunk, floats)
    if np.logical_and.reduce([column.blank for column in head.columns]).any():
        return None
    head.rows = np.append(head.rows, np.arange(last + 1, last + 1 + len(cells[0]), dtype=np.int32))
    return head


def _cells(buffer: Any, width: int, delimiter: str) -> list[Any]:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv as arrow

    names = list(map(str, range(width)))
    table = arrow.read_csv(
        pa.BufferReader(buffer),
        arrow.ReadOptions(column_names=names),
        arrow.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
        arrow.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    longest = max(pc.max(pc.binary_length(column)).as_py() or 0 for column in table.columns)
    if longest >= csv.field_size_limit():
        raise ValueError("a cell is too long")
    return table.columns


def _unquoted(texts: Any) -> Any:
    """Quotes may only enclose a whole cell that holds no quote, delimiter or leading space."""
    import pyarrow.compute as pc

    if pc.any(pc.match_substring(texts, '"')).as_py():
        if not pc.all(pc.match_substring_regex(texts, '^([^"]*|"([^" ][^"]*)?")$')).as_py():
            raise ValueError("irregular quotes")
        return pc.utf8_trim(texts, '"')
    return texts


def _floats(texts: Any) -> np.ndarray | None:
    """None unless Python's `float` reads them alike. Arrow takes more spellings of NaN."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        parts = pc.cast(texts, pa.float64()).chunks
    except pa.ArrowException:
        return None
    floats = np.concatenate(
        [np.from_dlpack(x) if not x.null_count else x.to_numpy(False) for x in parts]
    )
    return floats if np.isnan(floats).sum() == texts.null_count else None


def _add(column: Column, texts: Any, floats: np.ndarray | None) -> None:
    import pyarrow.compute as pc

    if floats is not None and (column.takes_points or not _has_a_point(texts)):
        column.add(floats)
        return
    coded = pc.fill_null(texts, "").combine_chunks().dictionary_encode()
    distinct = [text.lstrip(" ") for text in coded.dictionary.to_pylist()]
    column.add_coded(distinct, coded.indices.to_numpy())


def _has_a_point(texts: Any) -> bool:
    """Anywhere in the buffers behind them, which errs on the safe side."""
    buffers = (part.buffers()[2] for part in texts.chunks)
    return any(x is not None and b"." in x.to_pybytes() for x in buffers)
