"""One column of a file. It stays text until a role asks for its numbers, dates or levels."""

import heapq
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxrel.errors import RowError
from jaxrel.reading.files import cells, dates
from jaxrel.reading.files.coding import FORM_OF, Coded, Form
from jaxrel.reading.words import simplified, topics

MANY = 50
"""Distinct values are counted up to this."""


class Column:
    """A named column of coded text. No property depends on the order of the rows."""

    def __init__(self, name: str, text: Coded, label: str | None = None, unit: str = "") -> None:
        self.name, self.text, self.unit = name, text, unit
        self.label = name if label is None else label
        """What to call it in a flag: its name, or `column 3` if that is missing or repeated."""
        self.key, self.topics = simplified(name), topics(f"{name} ({unit})" if unit else name)
        self._spans: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def tokens(self) -> list[str]:
        return self.text.tokens.tolist()

    def _tokens_where(self, mask: np.ndarray) -> dict[int, str]:
        positions = np.flatnonzero(mask)
        return dict(zip(positions.tolist(), self.text.tokens[positions].tolist()))

    @cached_property
    def worded(self) -> dict[int, str]:
        """The tokens that are neither empty nor bare numbers, by their positions."""
        return self._tokens_where(self.text.forms == Form.OTHER)

    def each(self, meanings: Sequence[Any] | np.ndarray) -> np.ndarray:
        """One value a row, from one for each token."""
        return np.asarray(meanings)[slice(None) if self._as_listed else self.text.codes]

    @cached_property
    def _as_listed(self) -> bool:
        """Whether each row has a token of its own, in order."""
        codes = self.text.codes
        return len(codes) == len(self.text.forms) and bool((codes[1:] > codes[:-1]).all())

    def rows_that(self, holds: Callable[[str], Any]) -> np.ndarray:
        """Mask of the rows whose cell is worded, and passes this test."""
        found = np.zeros(len(self.text.forms), bool)
        found[[i for i, token in self.worded.items() if holds(token)]] = True
        return self.each(found) if found.any() else np.zeros(len(self.text.codes), bool)

    def row_of(self, token: str) -> int:
        return int(self.each([x == token for x in self.tokens]).argmax())

    @cached_property
    def blank(self) -> np.ndarray:
        found = self.rows_that(cells.is_blank)
        empty = np.isnan(self.text.numbers) & (self.text.forms != Form.OTHER)
        return found | self.each(empty) if empty.any() else found

    @cached_property
    def decimal_evidence(self) -> tuple[str | None, dict[str, str]]:
        # Cells that prove both marks are a fault under either, so any one proof will do.
        for forms in (self.text.forms[:100], self.text.forms):
            found = cells.decimal_evidence(self.text.tokens[np.flatnonzero(forms)].tolist())
            if found[0]:
                break
        return found

    def numbers(self, decimal: str) -> np.ndarray:
        """Each row's number, with NaN for a missing value."""
        numbers = self.text.numbers.copy()
        positions, found = self._parsed(cells.value, decimal)
        numbers[positions] = found
        return self.each(numbers)

    def spans(self, decimal: str) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of times that may carry marks, as 158+ does."""
        if decimal not in self._spans:
            positions, found = self._parsed(cells.span, decimal)
            numbers, ends = self.text.numbers, np.reshape(found, (-1, 2))
            if positions:
                numbers = numbers.copy()
                numbers[positions] = ends[:, 0]
            lower = upper = self.each(numbers)
            if not np.array_equal(ends[:, 0], ends[:, 1], equal_nan=True):
                numbers = numbers.copy()
                numbers[positions] = ends[:, 1]
                upper = self.each(numbers)
            lower.flags.writeable = upper.flags.writeable = False
            self._spans[decimal] = lower, upper
        return self._spans[decimal]

    def _parsed(self, parse: Callable[[str, str], Any], decimal: str) -> tuple[list[int], list]:
        """The positions and values of the tokens that are not bare numbers with this mark."""
        forms, found = self.text.forms, []
        others = self._tokens_where((forms != Form.UNMARKED) & (forms != FORM_OF[decimal]))
        for position, token in others.items():
            if (meaning := parse(token, decimal)) is None:
                row = int((self.text.codes == position).argmax())
                raise RowError(row, _why_no_number(token, decimal))
            found.append(meaning)
        return list(others), found

    @cached_property
    def levels(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells as their writer saw them, and each row's position among them."""
        index: dict[str, int] = {}
        places = [index.setdefault(cells.shown(token), len(index)) for token in self.tokens]
        return list(index), self.each(np.array(places, np.int32))

    def taken(self, rows: np.ndarray) -> "Column":
        """The same column with only the rows of this mask."""
        return Column(self.name, self.text.taken(rows), self.label, self.unit)

    # What the values say about the column. These are evidence, and never give the data.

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
    def legible(self) -> np.ndarray:
        """Its numbers, with NaN for whatever is none."""
        return self.each(self.text.numbers) if self.values is None else self.values

    @cached_property
    def filled(self) -> np.ndarray:
        """Its finite numbers."""
        if self.values is None:
            return np.zeros(0)
        finite = np.isfinite(self.values)
        return self.values if finite.all() else self.values[finite]

    @cached_property
    def variety(self) -> int:
        """How many distinct numbers and words it holds, up to `MANY`."""
        numbers = self.text.numbers[~np.isnan(self.text.numbers)]
        if len(np.unique(numbers[: 20 * MANY])) >= MANY or len(self.worded) > 5 * MANY:
            return MANY
        words = sum(not cells.is_blank(token) for token in self.worded.values())
        return min(len(np.unique(numbers)) + words, MANY)

    @cached_property
    def measures(self) -> bool:
        """Whether it holds numbers, none of them negative."""
        return bool(len(self._present) and self._present.min() >= 0)

    @cached_property
    def _present(self) -> np.ndarray:
        """Each of `filled` at least once. Of whole numbers, that takes no pass over the rows."""
        numbers = self.text.numbers
        return self.filled if self.text.forms.any() else numbers[np.isfinite(numbers)]

    @cached_property
    def marked(self) -> bool:
        return self.values is not None and any(
            cells.value(x, ".") is None and cells.value(x, ",") is None
            for x in self.worded.values()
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
        few = len(self._present) and self.variety <= 4
        return bool(few and np.isin(self._present, (-1, 0, 1, 2)).all())

    @cached_property
    def row_numbers(self) -> bool:
        """Whether it holds consecutive whole numbers, each once, in any order."""
        n = len(self.filled)
        return bool(self.whole and n >= 3 and np.ptp(self.filled) == n - 1 and self._all_different)

    @cached_property
    def serial_numbers(self) -> bool:
        """Whether it holds row numbers, some of which may have been left out."""
        n = len(self.filled)
        gapped = self.whole and n >= 6 and np.ptp(self.filled) < 1.5 * n and self._all_different
        return bool(self.row_numbers or (gapped and self.filled.min() > 0))

    @cached_property
    def _all_different(self) -> bool:
        return len(np.unique(self.filled)) == len(self.filled)

    @cached_property
    def dated(self) -> bool:
        """Whether most of the worded cells that come first and last in the alphabet are dates."""
        if self.values is not None:
            return False
        worded = self.worded.values()
        some = {*heapq.nsmallest(25, worded), *heapq.nlargest(25, worded)}
        some = {token for token in some if not cells.is_blank(token)}
        return 2 * sum(map(dates.is_date, some)) > len(some)


def _why_no_number(token: str, decimal: str) -> str:
    cause = f"{token[:40]!r} is not a number"
    if token.startswith("="):
        return cause + cells.UNCALCULATED
    if cells.value(token, "," if decimal == "." else ".") is not None:
        return cause + f" with {decimal!r} as the decimal mark, which other cells use"
    return cause + (", but a date" if dates.is_date(token) else "")
