"""Dates as people write them. The order of day and month is never guessed."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from jaxrel.reading.words import folded

DAYS_IN = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
ORDERS = ("dmy", "mdy")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec")
_CLOCK = r"(?:[ t]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|[+-]\d\d:?\d\d)?)?"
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
            try:
                return _midnight(parts) + _hours(*match.groups()[3:]) / 24
            except ValueError:
                return None
    return None


def _midnight(parts: dict[str, str]) -> float:
    year = int(parts["y"])
    if year < 100:
        year += 2000 if year < 69 else 1900
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"]) + 1
    return (datetime(year, month, int(parts["d"]), tzinfo=UTC) - _EPOCH).days


def _hours(hour: str, minute: str, second: str, half: str, zone: str) -> float:
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    offset = int(zone[1:3]) + int(zone[-2:]) / 60 if zone and zone != "z" else 0.0
    sign = -1 if zone and zone[0] == "-" else 1
    return hours + int(minute or 0) / 60 + float(second or 0) / 3600 - sign * offset


def is_date(cell: str) -> bool:
    return any(day_number(cell, order) is not None for order in ORDERS)


def order_evidence(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The order that a cell such as 25/02/2024 proves, or else a cell that leaves it open."""
    doubtful = None
    for cell in cells:
        first, second = (day_number(cell, order) for order in ORDERS)
        if (first is None) != (second is None):
            return ORDERS[first is None], None
        if first != second:
            doubtful = doubtful or cell
    return None, doubtful


def iso(days: float) -> str:
    moment = _EPOCH + timedelta(seconds=round(days * 86400))
    return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
