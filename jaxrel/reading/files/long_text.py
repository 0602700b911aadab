"""Long, regular files, split by Arrow. Whatever is irregular is left to the careful path.

That path finds the header in any case. Both give the same coded text.
"""

import csv
import functools
import mmap
import sys
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from jaxrel.reading.files.coding import Coded, Form
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid

LEAST_BYTES = 2_000_000
"""Below this, loading Arrow takes longer than it saves."""
_ADDRESS_SPACE = 16 << 30
"""Arrow reserves far more than it uses, and aborts the process if a thread of its own gets none."""


def completed(head: CellGrid, file: BinaryIO, sample: bytes) -> CellGrid | None:
    """The grid of the whole file, or None if Arrow cannot be used.

    `head` holds the first rows of the file, whose first bytes are `sample`.
    """
    above, lines = int(head.rows[0]) - 1, sample[: 1 << 17].splitlines(keepends=True)
    if above >= len(lines) - 1 or _is_short_of_memory():
        return None
    try:
        import pyarrow as pa
    except (ImportError, MemoryError):
        return None
    try:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        start, end = sum(map(len, lines[:above])), len(content)
        while end > start and content[end - 1] in b"\r\n":
            end -= 1
        if content.find(b"\x1a", start) >= 0 or content[start : start + 3] == b"\xef\xbb\xbf":
            return None
        cells = _cells(pa.py_buffer(content)[start:end], len(head.columns), head.delimiter)
        if content.find(b'"', start) >= 0:
            cells = [_unquoted(column) for column in cells]
        with ThreadPoolExecutor(pa.cpu_count()) as casts, ThreadPoolExecutor(2) as pool:
            coded = list(pool.map(functools.partial(_coded, casts), cells))
        columns = [Column(c.name, x, c.label, c.unit) for c, x in zip(head.columns, coded)]
    except (OSError, RuntimeError, ValueError, MemoryError, pa.ArrowException):
        return None
    if np.logical_and.reduce([column.blank for column in columns]).any():
        return None
    rows = np.arange(above + 1, above + 1 + len(cells[0]), dtype=np.int32)
    return replace(head, columns=columns, rows=rows)


def _is_short_of_memory() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return any(0 <= limit < _ADDRESS_SPACE for limit in limits)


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
            check_utf8=False,  # Each cell is cast or decoded later, and a bad byte fails there.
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
    """The cells without their quotes.

    Quotes may only enclose a whole cell that holds no quote, delimiter or leading space.
    """
    import pyarrow.compute as pc

    if pc.any(pc.match_substring(texts, '"')).as_py():
        if not pc.all(pc.match_substring_regex(texts, '^([^"]*|"([^" ][^"]*)?")$')).as_py():
            raise ValueError("irregular quotes")
        return pc.utf8_trim(texts, '"')
    return texts


def _coded(pool: Executor, texts: Any) -> Coded:
    import pyarrow.compute as pc

    varied = 2 * len(texts[:1000].unique()) > len(texts[:1000])  # A dictionary would save nothing.
    if varied and (numbers := _numbers(pool, texts)) is not None:
        pointed = any(pc.any(pc.match_substring(x, ".")).as_py() for x in texts.chunks)
        forms = np.full(len(texts), Form.POINT if pointed else Form.UNMARKED, np.int8)
        return Coded(_ArrowTexts(texts), np.arange(len(texts), dtype=np.int32), numbers, forms)
    if (coded := _characters(texts)) is not None:
        return coded
    parts = pc.dictionary_encode(texts, null_encoding="encode").chunks
    tokens = [(text or "").lstrip(" ") for text in parts[-1].dictionary.to_pylist()]
    return Coded.of(tokens, np.concatenate([np.from_dlpack(x.indices) for x in parts]))


def _characters(texts: Any) -> Coded | None:
    """A column of one-byte cells, such as a status, coded without hashing; otherwise None."""
    parts = []
    for chunk in texts.chunks:
        _, offsets, content = chunk.buffers()
        ends = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
        if (np.diff(ends) != 1).any():
            return None
        parts.append(content[ends[0] : ends[-1]])
    cells = b"".join(parts)
    every = np.frombuffer(cells, np.uint8)
    used = bytes(x for x in range(every.min(), int(every.max()) + 1) if x in cells)
    codes = np.frombuffer(cells.translate(bytes.maketrans(used, bytes(range(len(used))))), np.uint8)
    return Coded.of([x.strip(" ") for x in used.decode("ascii")], codes.astype(np.int32))


def _numbers(pool: Executor, texts: Any) -> np.ndarray | None:
    """The cells as numbers.

    None unless each cell is empty or a finite number. Arrow takes more spellings of NaN.
    """
    import pyarrow as pa

    numbers, ends = np.empty(len(texts)), np.cumsum([len(chunk) for chunk in texts.chunks])

    def cast(chunk: Any, end: int) -> bool:
        found = chunk.cast(pa.float64())
        part = numbers[end - len(chunk) : end]
        part[:] = found.to_numpy(False) if found.null_count else np.from_dlpack(found)
        return bool(len(part) - np.count_nonzero(np.isfinite(part)) == chunk.null_count)

    try:
        return numbers if all(pool.map(cast, texts.chunks, ends)) else None
    except pa.ArrowInvalid:
        return None


class _ArrowTexts:
    def __init__(self, texts: Any) -> None:
        self._texts = texts

    def __getitem__(self, positions: np.ndarray) -> "_ArrowTexts":
        import pyarrow as pa

        indices = pa.py_buffer(np.ascontiguousarray(positions, np.int64))
        indices = pa.Array.from_buffers(pa.int64(), len(positions), [None, indices])
        return _ArrowTexts(self._texts[: int(positions.max(initial=-1)) + 1].take(indices))

    def tolist(self) -> list[str]:
        return [text or "" for text in self._texts.to_pylist()]
