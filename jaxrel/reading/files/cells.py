"""What one cell means: a number, an open end, or a time with a mark such as 158+."""

import math
import re
from collections.abc import Iterable

from jaxrel.reading.words import Outcome, folded, outcome_of

_MISSING = {"", ".", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "*", "null", "none"}

UNCALCULATED = "; save the workbook from a spreadsheet, so that formulas have values"

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_STORED = re.compile(r"-?\d\.\d{17}e[+-]\d+")
"""How a workbook's numeric cell arrives. It has no decimal mark to be in doubt about."""

_DIGITS = r"(\d[\d.,' ]*?)"
_AFTER = re.compile(rf"{_DIGITS} ?[+*]|(?:>=?|\u2265) ?{_DIGITS}")
_NOTED = re.compile(rf"{_DIGITS} ?\((\D\D+)\)")
_BEFORE = re.compile(rf"(?:<=?|\u2264) ?{_DIGITS}|{_DIGITS} ?-")
_BETWEEN = re.compile(
    rf"{_DIGITS} ?(?:-|\u2013|\u2014|to) ?{_DIGITS}|[(\[]([\d.]+)[,;] ?([\d.]+|inf)[)\]]"
)


def is_blank(cell: str) -> bool:
    return not cell[-1:].isdigit() and folded(cell) in _MISSING


def value(cell: str, decimal: str = ".") -> float | None:
    """A cell's number: NaN for a missing value, and None for what is no number."""
    text = folded(cell).replace("\u2212", "-").replace("\u221e", "inf")
    if text in _MISSING:
        return math.nan
    if text.lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text[0] == "-" else math.inf
    if _STORED.fullmatch(text):
        return float(text)
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\de+{decimal}-]", "", text).replace(",", "."))


def span(cell: str, decimal: str = ".") -> tuple[float, float] | None:
    """The bounds that a time states: 158, 158+, 158*, >158, 158 (runout), <10, 10-20, (10, 20]."""
    if (single := value(cell, decimal)) is not None:
        return single, single
    if (noted := _NOTED.fullmatch(folded(cell))) and outcome_of(noted[2]) is Outcome.SURVIVED:
        cell = noted[1] + "+"
    for pattern in (_AFTER, _BEFORE, _BETWEEN):
        if match := pattern.fullmatch(folded(cell)):
            found = [value(part, decimal) for part in match.groups() if part]
            first, last = found[0], found[-1]
            if first is None or last is None or first > last:
                return None
            return 0.0 if pattern is _BEFORE else first, math.inf if pattern is _AFTER else last
    return None


def is_infinite(cell: str) -> bool:
    return math.isinf(value(cell) or 0.0)


def is_number(cell: str) -> bool:
    """Whether it is a number or a marked time, under either decimal mark."""
    return not is_blank(cell) and (span(cell, ".") or span(cell, ",")) is not None


def decimal_evidence(cells: Iterable[str]) -> tuple[str | None, dict[str, str]]:
    """The mark that the cells prove, and for each mark a cell such as 1,234 that leaves it open."""
    doubtful: dict[str, str] = {}
    for cell in cells:
        if ("." in cell or "," in cell) and not is_blank(cell):
            point, comma = span(cell, "."), span(cell, ",")
            if (point is None) != (comma is None):
                return ("." if comma is None else ","), {}
            if point != comma:
                doubtful.setdefault("," if "," in cell else ".", cell)
    return None, doubtful


def shown(cell: str) -> str:
    """A cell as its writer saw it."""
    return f"{float(cell):.15g}" if _STORED.fullmatch(cell) else cell.strip()
