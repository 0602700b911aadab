"""Dates as people write them. The order of day and month is never guessed."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from jaxrel.reading.options import ORDERS
from jaxrel.reading.words import folded

SERIALS = (10_000, 80_000)
"""Excel's numbers for the days from 1927 to 2119. Below these, a number is likelier a duration."""
_SERIAL_OF_EPOCH = 25_569

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MONTHS = re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec")
_CLOCK = r"(?:[ t]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?)?"
_YEAR = r"(\d{4}|\d\d)"
_FORMS = {
    "ymd": re.compile(rf"(\d{{4}})[-/.年](\d\d?)[-/.月](\d\d?)日?{_CLOCK}"),
    "dmy": re.compile(rf"(\d\d?)[- ]?([a-z]{{3}})[a-z]*\.?[- ]?{_YEAR}{_CLOCK}"),
    "mdy": re.compile(rf"([a-z]{{3}})[a-z]*\.? (\d\d?),? (\d{{4}}){_CLOCK}"),
    "": re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}{_CLOCK}"),
}


def day_number(cell: str, order: str) -> float | None:
    """Days since 1970, or None for what is no date. `order` matters only for such as 01/02/2024."""
    for form, pattern in _FORMS.items():
        if match := pattern.fullmatch(folded(cell)):
            parts = dict(zip(form or order, match.groups()))
            if len(parts["y"]) < 2:
                return None
            try:
                return _midnight(parts) + _hours(*match.groups()[3:]) / 24
            except ValueError:
                return None
    return None


def numbered_day(number: float) -> float | None:
    """Days since 1970 of Excel's serial number, or of such as 20240630."""
    if SERIALS[0] <= number <= SERIALS[1]:
        return number - _SERIAL_OF_EPOCH
    digits = f"{number:.15g}"
    compact = re.fullmatch(r"(19|20)\d{6}", digits)
    return day_number(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}", "ymd") if compact else None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if year >= 100 else year + (2000 if year < 69 else 1900)


def _midnight(parts: dict[str, str]) -> float:
    year = full_year(parts["y"])
    month = int(parts["m"]) if parts["m"].isdigit() else MONTHS.index(parts["m"]) + 1
    return (datetime(year, month, int(parts["d"]), tzinfo=UTC) - _EPOCH).days


def _hours(hour: str, minute: str, second: str, half: str, zone: str) -> float:
    clock = int(hour or 0), int(minute or 0), float(second or 0)
    if clock[1] > 59 or clock[2] >= 61 or clock > ((12, 59, 61) if half else (24, 0, 0)):
        raise ValueError("no such time of day")
    hours = clock[0] % 12 + 12 * (half == "pm") if half else clock[0]
    offset = int(zone[1:3]) + int(zone[-2:]) / 60 if zone and zone[0] in "+-" else 0.0
    sign = -1 if zone and zone[0] == "-" else 1
    return hours + clock[1] / 60 + clock[2] / 3600 - sign * offset


def is_date(cell: str) -> bool:
    return any(day_number(cell, order) is not None for order in ORDERS)


def possible_orders(cells: Iterable[str]) -> tuple[list[str], str]:
    """The orders under which the most cells are dates, and a cell on which they differ.

    Orders that read every cell alike count as one.
    """
    open_cells = sorted({cell for cell in cells if _FORMS[""].fullmatch(folded(cell))})
    readings = {order: [day_number(cell, order) for cell in open_cells] for order in ORDERS}
    fewest = min(days.count(None) for days in readings.values())
    orders: list[str] = []
    for order, days in readings.items():
        if days.count(None) == fewest and all(days != readings[x] for x in orders):
            orders.append(order)
    first, second = readings[orders[0]], readings[orders[:2][-1]]
    return orders, next((x for x, a, b in zip(open_cells, first, second) if a != b), "")
