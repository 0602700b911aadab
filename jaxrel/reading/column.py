"""One column of a file, held compactly, so that many readings of the file can be tried."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxrel.errors import RowError
from jaxrel.reading import cells, dates
from jaxrel.reading.words import simplified, topics

_MOST_LEVELS = 100_000
_OTHER = "\u2026"


class Column:
    """Each row has a code among the distinct `tokens`, or the code -1 and a number in `floats`.

    A file's first rows are always kept as tokens, so its decimal mark can still be decided. Later
    rows become floats at once if they read plainly under the mark that the first rows proved.
    """

    def __init__(self, name: str, label: str | None = None, unit: str = "") -> None:
        self.name, self.unit = name, unit
        self.label = name if label is None else label
        """What to call it in a flag: its name, or `column 3` if that is missing or repeated."""
        self.key, self.topics = simplified(name), topics(f"{name} ({unit})" if unit else name)
        self._index: dict[str, int] = {}
        self._parts: list[np.ndarray] = []
        self._proved: str | None = None
        self._free_text = False
        self._spans: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def add(self, chunk: Sequence[str] | np.ndarray) -> None:
        if isinstance(chunk, np.ndarray):
            self._parts.append(chunk)
        elif self._parts and (numbers := _bare_numbers(chunk, self._proved)) is not None:
            self._parts.append(numbers)
        else:
            self._add_tokens(chunk)

    def add_coded(self, distinct: Sequence[str], codes: np.ndarray) -> None:
        """A chunk, as its distinct cells and each row's position among them."""
        self.add(distinct)
        self._parts[-1] = self._parts[-1][codes]

    @property
    def takes_points(self) -> bool:
        return self._proved == "."

    def _add_tokens(self, chunk: Sequence[str]) -> None:
        index = self._index
        if self._free_text:  # Serial numbers and remarks would fill the memory.
            chunk = [cell if cell in index or not cell else _OTHER for cell in chunk]
        self._parts.append(np.array([index.setdefault(x, len(index)) for x in chunk], np.int32))
        self._proved = self._proved or cells.decimal_evidence(dict.fromkeys(chunk))[0]
        if len(index) > _MOST_LEVELS:
            self._free_text = not any(cells.is_number(x) or dates.is_date(x) for x in chunk[:100])

    @cached_property
    def tokens(self) -> list[str]:
        return list(self._index)

    def each(self, meanings: Sequence[Any], of_floats: Callable[[np.ndarray], Any]) -> np.ndarray:
        """One value a row: `meanings` has one for each token, and `of_floats` gives the rest."""
        table = np.array(meanings)
        parts = [table[x] if x.dtype.kind == "i" else of_floats(x) for x in self._parts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def row_of(self, token: str) -> int:
        return int(self.each([x == token for x in self.tokens], _nowhere).argmax())

    @cached_property
    def blank(self) -> np.ndarray:
        return self.each([cells.is_blank(token) for token in self.tokens], np.isnan)

    @cached_property
    def decimal_evidence(self) -> tuple[str | None, dict[str, str]]:
        return cells.decimal_evidence(self.tokens)

    def numbers(self, decimal: str) -> np.ndarray:
        """Missing values become NaN."""
        return self.each(self._parsed(cells.value, decimal), np.asarray)

    def spans(self, decimal: str) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of times that may carry marks, as 158+ does."""
        if decimal not in self._spans:
            found = self._parsed(cells.span, decimal)
            lower = upper = self.each([x[0] for x in found], np.asarray)
            ends = np.reshape(found, (-1, 2))
            if not np.array_equal(ends[:, 0], ends[:, 1], equal_nan=True):
                upper = self.each([x[1] for x in found], np.asarray)
            lower.flags.writeable = upper.flags.writeable = False
            self._spans[decimal] = lower, upper
        return self._spans[decimal]

    def _parsed(self, parse: Callable[[str, str], Any], decimal: str) -> list[Any]:
        found = []
        for token in self.tokens:
            if (meaning := parse(token, decimal)) is None:
                raise RowError(self.row_of(token), _why_no_number(token, decimal))
            found.append(meaning)
        return found

    @cached_property
    def levels(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells as text, and each row's position among them."""
        index = dict(self._index)

        def coded(floats: np.ndarray) -> np.ndarray:
            distinct, codes = np.unique(floats, return_inverse=True)
            texts = ["" if math.isnan(x) else f"{x:.15g}" for x in distinct.tolist()]
            return np.array([index.setdefault(x, len(index)) for x in texts], np.int32)[codes]

        codes = self.each(np.arange(len(index), dtype=np.int32), coded)  # type: ignore[arg-type]
        return [cells.shown(token) for token in index], codes

    def taken(self, rows: np.ndarray) -> "Column":
        """The same column with only the rows of this mask."""
        twin = Column(self.name, self.label, self.unit)
        masks = np.split(rows, np.cumsum([len(part) for part in self._parts])[:-1])
        for part, mask in zip(self._parts, masks):
            if part.dtype.kind == "i":
                twin._add_tokens([self.tokens[code] for code in part[mask].tolist()])
            else:
                twin._parts.append(part[mask])
        return twin

    # What the values say about the column. These weigh evidence, and never give the data.

    @cached_property
    def values(self) -> np.ndarray | None:
        """Its numbers, with NaN for blanks. None if a cell is no number, or all are blank."""
        try:
            lower, upper = self.spans(self.decimal_evidence[0] or ".")
        except RowError:
            return None
        found = lower if lower is upper else np.where(np.isinf(upper), lower, upper)
        return None if np.isnan(found).all() else found

    @cached_property
    def filled(self) -> np.ndarray:
        """Its finite numbers."""
        if self.values is None:
            return np.zeros(0)
        finite = np.isfinite(self.values)
        return self.values if finite.all() else self.values[finite]

    @cached_property
    def distinct(self) -> np.ndarray:
        """The distinct numbers among the first 10,000."""
        return np.unique(self.filled[:10_000])

    @cached_property
    def measures(self) -> bool:
        """Whether it holds numbers, none of them negative."""
        return bool(len(self.filled) and self.filled.min() >= 0)

    @cached_property
    def marked(self) -> bool:
        return self.values is not None and any(
            cells.value(x, ".") is None and cells.value(x, ",") is None for x in self.tokens
        )

    @cached_property
    def whole(self) -> bool:
        return (
            self.measures
            and not self.marked
            and bool(all((np.floor(x) == x).all() for x in (self.filled[:99], self.filled)))
        )

    @cached_property
    def coded(self) -> bool:
        """Whether its numbers are only such as code a status."""
        return bool(len(self.distinct)) and set(self.distinct.tolist()) <= {-1, 0, 1, 2}

    @cached_property
    def row_numbers(self) -> bool:
        """Whether it holds consecutive whole numbers, each once, in any order."""
        n = len(self.filled)
        return self.whole and n >= 3 and self._all_different and np.ptp(self.filled) == n - 1

    @cached_property
    def serial_numbers(self) -> bool:
        """Whether it holds row numbers, some of which may have been left out."""
        n = len(self.filled)
        gapped = self.whole and n >= 6 and self._all_different and np.ptp(self.filled) < 1.5 * n
        return bool(self.row_numbers or gapped)

    @property
    def _all_different(self) -> bool:
        return len(self.distinct) == min(len(self.filled), 10_000)

    @cached_property
    def dated(self) -> bool:
        """Whether most of its filled cells are dates."""
        first = [token for token in self.tokens[:50] if not cells.is_blank(token)]
        return self.values is None and 2 * sum(map(dates.is_date, first)) > len(first)


def _nowhere(floats: np.ndarray) -> np.ndarray:
    return np.zeros(len(floats), bool)


def _bare_numbers(chunk: Sequence[str], decimal: str | None) -> np.ndarray | None:
    """The chunk's numbers, if Python's own `float` reads them as `cells.value` would."""
    joined = "".join(chunk)
    if "_" in joined or (decimal != "." and "." in joined):
        return None
    if decimal == ",":
        chunk = [cell.replace(",", ".") for cell in chunk]
    try:
        return np.array([float(cell) if cell else math.nan for cell in chunk])
    except ValueError:
        return None


def _why_no_number(token: str, decimal: str) -> str:
    cause = f"{token[:40]!r} is not a number"
    if token.startswith("="):
        return cause + "; save the workbook from a spreadsheet, so that formulas have values"
    if cells.value(token, "," if decimal == "." else ".") is not None:
        return cause + f" with {decimal!r} as the decimal mark, which other cells use"
    return cause + (", but a date" if dates.is_date(token) else "")
