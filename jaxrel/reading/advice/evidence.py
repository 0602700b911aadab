"""What a column's name and values say of it. Each test is a yes or a no, and none is weighed."""

import itertools
import re

import numpy as np

from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.files.periods import shipments_in
from jaxrel.reading.layouts.calendar import holds_numbered_days
from jaxrel.reading.words import FILLERS, word_topics, words_of

DESCRIPTIVE = frozenset(["label", "group", "stress", "age", "date"])
"""Topics of columns that describe a unit, and do not say how its life ended."""
_COUNTED = {"state", "group", "item", "items", "event", "events", "obs", "observations", "parts"}
_COUNTED |= {"samples", "specimens", "devices", "case", "unit", "subjects", "patients"}
_NO_LIVES = {"per", "avg", "average", "mean", "rate", "ratio", "monthly", "daily", "weekly", "over"}
_NO_LIVES |= {"start", "begin", "previous", "prior", "downtime", "repair", "wait", "waiting"}
_BEGINS = {"start", "tstart", "begin", "from", "t0", "time0"}
_LIFE = re.compile(r".*time[12]?|t[12]?|duration.*|life.*|surv.*|tenure|follow.*|fu|tt[fe]|lenfol")


def words(column: Column) -> set[str]:
    return set(words_of(f"{column.name} {column.unit}"))


def own_words(column: Column) -> set[str]:
    """The name's words that are not in the vocabulary, as `repairs` in `number of repairs`."""
    return {x for x in words_of(column.name) if len(x) > 2 and not (x in FILLERS or word_topics(x))}


def is_hertz(column: Column) -> bool:
    return bool({"hz", "khz", "hertz", "rpm", "cpm"} & words(column))


def is_human_age(column: Column) -> bool:
    aged = "age" in column.topics and not words(column) & {"days", "hours", "months"}
    found = column.filled
    return bool(aged and column.measures and 15 <= np.median(found) <= 90 and found.max() <= 110)


def is_date(column: Column) -> bool:
    """Whether it holds dates. A date of birth describes a person, and does not count."""
    dated = column.dated or ("date" in column.topics and holds_numbered_days(column))
    return dated and not words(column) & {"birth", "born", "dob"}


def holds_years(column: Column) -> bool:
    first = 1000 if "year" in words(column) else 1700
    return column.measures and first <= column.filled.min() <= column.filled.max() <= 2100


def is_calendar(column: Column, grid: CellGrid) -> bool:
    """Whether it is a calendar year, or the month or day beside one."""
    if column.key in ("month", "day", "week") and column.measures and column.filled.max() <= 53:
        return any(c.key == "year" and holds_years(c) for c in grid.columns)
    timed = "time" in column.topics and not words(column) & {"year", "yr", "years"}
    return holds_years(column) and not timed


def is_varied(column: Column) -> bool:
    """Whether it holds more numbers than a code or a level would, and no row numbers."""
    enough = column.variety > min(5, len(column.blank) / 2) and not column.coded
    return column.measures and enough and not column.serial_numbers


def names_a_life(column: Column, grid: CellGrid) -> int:
    """How plainly a column holds lives, from 0 to 3.

    3 for `time` itself, 2 for only words of that kind, 1 for a unit or a mere hint, else 0.
    """
    about, found = column.topics, words(column)
    if column.coded or not np.isfinite(column.legible).mean() > 0.6:
        return 0
    if is_date(column) or is_calendar(column, grid):
        return 0
    if about & {"entry", "cutoff", "label", "risk"} or found & _NO_LIVES or is_human_age(column):
        return 0
    classes = column.variety < 6 < len(column.blank) / 3 and not about  # Such as 20-40 and >40.
    if (column.marked and not classes) or column.key in ("time", "t", "duration"):
        return 3
    if found & {"os", "pfs", "dfs", "rfs", "efs"} and is_varied(column):
        return 2
    if not about & {"time", "age", "inspection"} or {"inspection", "count"} <= about:
        return 0
    plain = any(map(_LIFE.fullmatch, found)) or about & {"failed", "event"}
    return 1 + bool(plain and not own_words(column) - {"overall"} and "age" not in about)


def are_chained(lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether most intervals begin where another ends, as between inspections."""
    return bool(np.isin(lower[lower > 0], upper).sum() >= 0.5 * (lower > 0).sum())


def names_a_count(column: Column) -> bool:
    """Whether it is such as `Number in State` or `Frequencies`, and not `Part number`."""
    found = [word for word in words_of(column.name) if word not in FILLERS]
    only_counts = all("count" in word_topics(word) or word in _COUNTED for word in found)
    if not (found and only_counts and "count" in column.topics and column.whole):
        return False
    if column.topics & {"survived", "risk"}:
        return False
    labelling = found != ["number"] and found[-1] in ("number", "no", "nr", "num", "#")
    weighs = {"wt", "weight", "weights"} & {*found}
    return not (labelling or weighs or is_hertz(column) or column.serial_numbers)


def is_entry(column: Column, times: np.ndarray, paired: bool) -> bool:
    """Whether no unit's time precedes it, and its name says why or chance could hardly do so."""
    if not column.measures or not column.filled.any() or (column.legible > times).any():
        return False
    about = column.topics
    if about & {"count", "risk", "stress", "failed", "survived", "event"}:
        return False
    if paired or "entry" in about or words(column) & _BEGINS:
        return True
    found = column.filled
    chance = np.log1p(-np.searchsorted(np.sort(times), found) / (len(times) + 1)).sum()
    zeros = 0.1 <= (found == 0).mean() < 0.9  # Units that were watched from new.
    unlikely = (column.legible == times).mean() < 0.05 and chance < (-2 if zeros else -10)
    return bool(unlikely and is_varied(column) and about <= {"time"} and len(column.key) < 2)


def is_curve(column: Column, times: np.ndarray) -> bool:
    """Whether it is a share that only falls or only rises with time, in steps of unequal size."""
    found = column.filled
    if len(found) != len(times) or column.variety < 4 or found.min() < 0:
        return False
    named = re.search(r"rel|surv|prob|cdf|percent|%|frac|share|^[rsf]$", column.key + column.unit)
    if found.max() > (100 if named else 1):
        return False
    rises = (np.diff(x[np.lexsort([x, times])]) for x in (found, -found))
    # Plotting positions of a complete sample, with one failure in each row, rise evenly.
    return any((x >= 0).all() and np.ptp(x) > 0.15 * x.mean() and len(x) > 3 for x in rises)


def is_nevada_chart(grid: CellGrid) -> bool:
    """Whether it is a triangle of returns, with a row for each shipment and a column a period."""
    if len(grid.columns) < 3 or len(grid.rows) > 1000:
        return False
    lengths = [len(x.filled) for x in grid.columns if x.whole]
    is_triangle = any(lengths[i : i + 3] == [1, 2, 3] for i in range(len(lengths)))
    return is_triangle or shipments_in([column.name for column in grid.columns]) is not None


def shipments(grid: CellGrid) -> list[Column]:
    """A Nevada chart's shipments: the column before the periods, or else the last full one."""
    if (position := shipments_in([column.name for column in grid.columns])) is not None:
        return [grid.columns[position]]
    full = itertools.takewhile(lambda column: not column.blank.any(), grid.columns)
    return [column for column in full if column.whole][-1:]
