"""Finding the header among titles, units and data."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxrel.reading.files import cells, dates, periods
from jaxrel.reading.options import Options
from jaxrel.reading.words import (
    OTHER_UNITS,
    ROLE_OF,
    TIME_UNITS,
    folded,
    outcome_of,
    simplified,
    topics,
)

HEADER_WITHIN = 100

SheetRow = tuple[int, list[str]]
"""A row's number in its file, and its cells."""


class Header(NamedTuple):
    strength: float
    """0 if no row is a header."""
    position: int
    timed: bool
    """Whether a cell names a column of times in so many words."""


@functools.lru_cache(2048)
def is_value(cell: str) -> bool:
    """Whether a cell is a finite number or a date. `INF` may as well be a name."""
    return (cells.is_number(cell) and not cells.is_infinite(cell)) or dates.is_date(cell)


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]


def is_unit_row(row: Sequence[str], header: Sequence[str]) -> bool:
    """Whether it holds only units, or the header's own cells where those were merged downward."""

    def is_unit(cell: str) -> bool:
        words = re.findall(r"[^\s()\[\]]+", folded(cell))
        known = any(word in TIME_UNITS or word in OTHER_UNITS for word in words)
        return not is_value(cell) and (known or bool(re.fullmatch(r"[(\[].*[)\]]", cell.strip())))

    pairs = [(cell, name) for cell, name in zip(row, header) if cell.strip()]
    if len(pairs) < len(_filled(row)) or any(is_value(cell) for cell, _ in pairs):
        return False
    telling = [x for x, name in pairs if x == name or (is_unit(x) and outcome_of(x) is None)]
    timed = any(folded(cell).strip("()[]") in TIME_UNITS for cell, _ in pairs)
    return bool(pairs) and (timed or 2 * len(telling) > len(pairs))


def find_header(records: Sequence[SheetRow], options: Options) -> Header:
    """The row of text, with numbers below it, that names the most columns."""
    rows = [(i, row) for i, (_, row) in enumerate(records) if _filled(row)]
    values = [sum(is_value(x) or x.strip() in ("NA", "NaN") for x in row[:50]) for _, row in rows]
    named = {simplified(name) for name in options.names}
    best = Header(0, 0, False)
    for k, (position, row) in enumerate(rows):
        if periods.shipments_in(row) is not None and any(values[k + 1 : k + 2]):
            return Header(best.strength + 5 + len(row), position, True)
        # Among numbers, Left and Right are statuses, and no names.
        names = [simplified(x) for x in _filled(row) if not values[k] or outcome_of(x) is None]
        known = sum(name in ROLE_OF or name in named for name in names)
        timed = any(name in named or ROLE_OF.get(name) in ("time", "lower") for name in names)
        if not timed and (not any(values[k + 1 : k + 3]) or (k and values[k] and values[k - 1])):
            continue
        if k and best.position == rows[k - 1][0] and best.strength > 1.5:
            above = rows[k - 1][1]
            if is_unit_row(row, above) and any(map(topics, above)):
                continue
        spoken = sum(bool(topics(cell)) for cell in _filled(row[:50]) if not is_value(cell))
        # Numbers may head columns, as in `ttf,80,100`, but mostly such a row is data.
        if values[k] and not timed and (k or "time" not in topics(row[0]) or is_value(row[0])):
            continue
        below = rows[k + 1][1] if k + 1 < len(rows) else row
        fits = len(_filled(below)) <= len(_filled(row)) + 1
        strength = (0.5 + 4 * timed + 2 * known + spoken + 0.5 * len(names)) * (1 if fits else 0.3)
        strength *= 0.2 if values[k] else 1 if any(values[k + 1 : k + 2]) else 0.8
        if strength > best.strength:
            best = Header(strength, position, timed)
    return best
