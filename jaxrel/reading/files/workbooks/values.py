"""The text of numbers, dates and durations."""

import datetime as dt
import re
from collections.abc import Callable, Mapping

# Turns the number stored in a cell into text. Which one applies depends on the cell's format.
Writer = Callable[[float], str]

SECONDS_PER_DAY = 86_400
UNNAMED_ERROR = "#ERROR!"

# The formats that Excel knows by number (ECMA-376, part 1, 18.8.30), East Asian ones included.
BUILT_IN_DATES = frozenset([*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)])
BUILT_IN_DURATION = 46

ELAPSED = re.compile(r"\[(hh?|mm?|ss?)\]", re.IGNORECASE)
LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # quoted, escaped, or padding
BRACKETED = re.compile(r"\[[^\[\]]*\]")  # a colour, a condition or a locale
DATE_LETTER = re.compile("[dmhys]", re.IGNORECASE)
ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")


def writer_for(format_id: int, codes: Mapping[int, str], from_1904: bool) -> Writer:
    """The writer for an Excel number format. `codes` holds the formats that the file defines."""
    if format_id in codes:
        code = LITERAL.sub("", codes[format_id]).partition(";")[0]
        is_duration = bool(ELAPSED.search(code))
        is_date = bool(DATE_LETTER.search(BRACKETED.sub("", code)))
    else:
        is_duration, is_date = format_id == BUILT_IN_DURATION, format_id in BUILT_IN_DATES
    if is_duration:
        return _duration_text
    if is_date:
        return lambda days: _serial_text(days, from_1904)
    return number_text


def number_text(number: float) -> str:
    if number.is_integer() and abs(number) < 1e15:
        return str(int(number))
    return f"{number:.17e}"  # exact, and in a form that cannot pass for grouped thousands


def iso_text(value: str) -> str:
    """The text of a date, time of day or duration that is stored in ISO 8601."""
    if match := ISO_DURATION.fullmatch(value):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        length = days + (3600 * hours + 60 * minutes + seconds) / SECONDS_PER_DAY
        return _duration_text(-length if match[1] else length)
    if value[2:3] == ":" or value.startswith("T"):
        return dt.time.fromisoformat(value).replace(tzinfo=None).isoformat()
    return _moment_text(dt.datetime.fromisoformat(value).replace(tzinfo=None))


def _moment_text(moment: dt.datetime) -> str:
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _serial_text(days: float, from_1904: bool) -> str:
    """The text of Excel's count of days from its epoch. Less than one day is a time of day."""
    if 0 <= days < 1:
        return _duration_text(days)
    epoch = dt.datetime(1904, 1, 1) if from_1904 else dt.datetime(1899, 12, 30)
    if not from_1904 and 0 < days < 60:
        days += 1  # Excel counts a 29 February 1900
    try:
        return _moment_text(epoch + dt.timedelta(milliseconds=_milliseconds(days)))
    except (OverflowError, ValueError):
        return "#VALUE!"


def _duration_text(days: float) -> str:
    try:
        seconds, milliseconds = divmod(_milliseconds(abs(days)), 1000)
    except (OverflowError, ValueError):
        return "#VALUE!"
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return ("-" if days < 0 else "") + clock + (f".{milliseconds:03}" if milliseconds else "")


def _milliseconds(days: float) -> int:
    return round(days * SECONDS_PER_DAY * 1000)
