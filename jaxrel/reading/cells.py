"""What one cell means: a number, an open end or a status."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from jaxrel.errors import RowError
from jaxrel.reading.columns import folded

_MISSING = {"", "na", "n/a", "#n/a", "nan", "*", "null", "none"}
_FAILED = "f fail failed failure event dead died 失效 故障"
_SURVIVED = (
    "s c r suspended suspension susp censored right_censored survived survivor running alive "
    "删失 刪失 截尾 未失效 正常"
)
STATUS_WORDS = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_SURVIVED.split(), False)
"""Words that say by themselves whether the unit failed."""

_YES_NO = dict.fromkeys(["true", "t", "yes", "y", "是"], True) | dict.fromkeys(
    ["false", "no", "n", "否"], False
)

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def _value(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for what is no number."""
    text = folded(cell).replace("\u2212", "-").replace("\u221e", "inf")
    if text in _MISSING:
        return math.nan
    if text.lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text[0] == "-" else math.inf
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\de+{decimal}-]", "", text).replace(",", "."))


def decimal_mark(cells: Iterable[str], delimiter: str) -> tuple[str | None, str | None]:
    """The mark that the cells prove, or else a cell such as 1,234 that needs to be told."""
    doubtful = {}
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = _value(cell, "."), _value(cell, ",")
            if (point is None) != (comma is None):
                return ("." if comma is None else ","), None
            if point is not None:
                doubtful["," if "," in cell else "."] = cell
    usual = "," if delimiter == ";" else "."
    unusual = doubtful.get("." if usual == "," else ",")
    return (usual if doubtful and not unusual else None), unusual


def numbers(cells: Sequence[str] | np.ndarray, decimal: str) -> np.ndarray:
    """Missing values become NaN."""
    if isinstance(cells, np.ndarray):
        return cells
    joined = "".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
        try:
            return np.array([float(cell) if cell else math.nan for cell in plain])
        except ValueError:
            pass
    values = {cell: _value(cell, decimal) for cell in dict.fromkeys(cells)}
    for cell, value in values.items():
        if value is None:
            cause = f"{cell[:40]!r} is not a number"
            if cell.startswith("="):
                cause += "; save the workbook from a spreadsheet, so that formulas have values"
            elif _value(cell, "," if decimal == "." else ".") is not None:
                cause += f" with {decimal!r} as the decimal mark, which other cells use"
            raise RowError(cells.index(cell), cause)
    return np.array([values[cell] for cell in cells])


def _truth(token: str) -> bool | None:
    number = _value(token.replace(",", "."), ".")
    return {0.0: False, 1.0: True}.get(number) if number is not None else _YES_NO.get(token)


def looks_like_status(token: str) -> bool:
    word = folded(token)
    return word in STATUS_WORDS or _truth(word) is not None or _value(word, ".") in (2, -1)


def failure_flags(tokens: Sequence[str], role: str, name: str) -> np.ndarray:
    """Whether each distinct token of a status column means a failure."""
    words = [re.sub(r"[\s-]+(?=[a-z])", "_", folded(token)) for token in tokens]
    logical = any(word in _YES_NO for word in words)  # beside T or TRUE, an F means false
    flags = []
    for i, word in enumerate(words):
        truth = False if logical and word == "f" else _truth(word)
        if truth is None and word in STATUS_WORDS:
            flags.append(STATUS_WORDS[word])
        elif truth is None:
            raise RowError(
                i,
                f"{tokens[i][:40]!r} is not a status; use F/S, failed/suspended or 1/0",
            )
        elif role == "unclear":
            raise RowError(
                i,
                f"libraries disagree on whether 1 means failed or censored in a column of this "
                f"name; say which with --failed {name} or --censored {name} (in Python, "
                f"columns={{'failed': {name!r}}})",
            )
        else:
            flags.append(truth == (role == "failed"))
    return np.array(flags, dtype=bool)
