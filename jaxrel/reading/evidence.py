"""How strongly a column's name and values speak for a role. Above 0 is worth a thought."""

import numpy as np

from jaxrel.reading import statuses
from jaxrel.reading.column import Column
from jaxrel.reading.roles import is_hertz, names_a_count
from jaxrel.reading.words import (
    FALLBACK_NAMES,
    FILLERS,
    ROLE_OF,
    Outcome,
    hints_at_survival,
    outcome_of,
    word_topics,
    words_of,
)

DESCRIPTIVE = frozenset(["label", "group", "stress", "age", "date"])
"""Topics of columns that describe a unit, and do not say how its life ended."""
_LETTERS = {("d", "failed"), ("r", "survived"), ("w", "survived"), ("c", "survived")}
ENDINGS = frozenset(["status", "mode", "failed", "survived"])


def is_human_age(column: Column) -> bool:
    return "age" in column.topics and column.measures and 10 <= np.median(column.filled) <= 90


def as_time(column: Column) -> float:
    if not column.measures or (column.coded and len(column.filled) > 3):
        return -9.0
    about = column.topics
    score = 0.5 + min(len(column.distinct), 10) / min(len(column.filled), 10)
    if "time" in about or column.marked:
        score += 3.0 + (ROLE_OF.get(column.key) == "time" and column.key not in FALLBACK_NAMES)
        score -= 2.0 * bool(about & {"entry", "cutoff", "survived", "stress", "group"})
    elif "age" in about:
        score += 0.5 if is_human_age(column) else 2.0
    elif about & {"inspection", "lower", "upper"} and "count" not in about:
        score += 1.0
    elif about & (DESCRIPTIVE | {"count", "risk"}):
        # N is the number of cycles in a fatigue table, and Temp80 may head lives at 80 degrees.
        varied = len(column.distinct) > 0.6 * min(len(column.filled), 10_000)
        wide = varied and np.ptp(column.filled) > np.median(column.filled)
        score -= 0.5 if wide and not about & {"label", "risk"} else 2.5
    if column.row_numbers and "time" not in about:
        score -= 2.5
    return score - 2.0 * (len(column.distinct) == 1 < len(column.filled))


def is_load_frequency(column: Column) -> bool:
    """Whether a `frequency` is fractional, or takes a few values above 1 again and again."""
    found = column.filled
    repeated = found.min() > 1 and 3 * len(column.distinct) <= len(found)
    return column.key.startswith("freq") and (not column.whole or bool(repeated))


def as_count(column: Column, survived: np.ndarray | None = None, grouped: bool = False) -> float:
    """`grouped` says that no two rows are alike, although they are intervals that units share."""
    found = column.filled
    if not column.measures or (found == 1).all() or is_hertz(column) or column.marked:
        return -9.0
    if column.serial_numbers and (len(found) > 4 or "count" not in column.topics):
        return -1.4 if "count" in column.topics else -9.0
    if found.min() > 50 and len(found) > 8 and not grouped:
        return -1.4 if "count" in column.topics else -3.0
    if names_a_count(column) or ROLE_OF.get(column.key) == "count":
        return -0.5 if is_load_frequency(column) else 3.0
    if column.topics & (DESCRIPTIVE | {"time", "entry"}) or column.blank.any() or found.max() == 1:
        return -1.0 if "count" in column.topics else -3.0
    if not column.whole:
        return 0.5 if column.key in ("weight", "weights", "w") and found.min() <= 1 else -3.0
    ones = np.mean(found == 1)
    heaped = ones >= 0.3 and found.min() >= 1 and (len(column.distinct) > 3 or found.max() > 4)
    if survived is not None and len(survived) == len(found) and 0 < survived.sum() < len(found):
        heaped |= (
            found[~survived].min() == 1 and found[survived].max() >= 3 * found[~survived].max()
        )
    named = "count" in column.topics and not column.coded and found.min() <= 20
    named &= not any(is_other_noun(word) for word in words_of(column.name))
    return -1.0 + 1.5 * heaped + 1.5 * (grouped and not column.coded) + 1.5 * named


def is_other_noun(word: str) -> bool:
    """Whether it is such as `repairs`, which makes `number of repairs` no count of units."""
    return word not in FILLERS and not word.isdigit() and not word_topics(word)


def as_entry(column: Column, times: np.ndarray) -> float:
    """For the age at which observation began, which no unit's time precedes."""
    if column.values is None or not column.measures or not column.filled.any():
        return -9.0
    about = column.topics
    if (column.values > times).any() or about & {"count", "risk", "stress", "failed", "survived"}:
        return -9.0
    if "entry" in about:
        return 3.0
    if "lower" in about:
        return 2.0 if {"start", "begin", "began", "from", "t0"} & {*words_of(column.name)} else 0.5
    later = column.filled[column.filled > 0]
    tally = column.whole and later.max() <= 20
    spread = len(column.distinct) > 4 and np.median(later) > 0.1 * np.nanmedian(times) and not tally
    return 0.5 if spread and column.filled.min() == 0 and not about & DESCRIPTIVE else -2.0


def as_tally(column: Column, topic: str) -> float:
    """For a column of a table of counts: of the `failed`, the `survived`, or those at `risk`."""
    if not column.whole:
        return -9.0
    about = column.topics
    score = 3.0 * (topic in about) - 2.0 * bool(about & {"failed", "survived", "risk"} - {topic})
    if topic != "survived" and about & {"count"} and not about & {"failed", "survived"}:
        score += 1.0 if topic == "risk" else 0.3
    score += 1.0 * (column.key == topic[0] or (column.key, topic) in _LETTERS)
    if about & {"time", "stress", "label", "age"} and "count" not in about:
        score -= 3.5
    return score - 2.0 * (column.row_numbers and len(column.filled) > 4)


def as_status(column: Column) -> float:
    """3 or more if, with no other status, it cannot be that every unit failed."""
    about, found = column.topics, statuses.codes(column)
    if column.blank.all():
        return -9.0
    ending = bool(about & ENDINGS) or ROLE_OF.get(column.key) == "unclear"
    described = (bool(about & DESCRIPTIVE) or names_a_count(column)) and not ending
    if column.values is not None:
        if column.coded and set(found) != {"1"} and not (column.row_numbers and described):
            return 0.0 if described or (len(found) == 1 and not ending) else 3.0 + ending
        if column.blank.any():
            return 3.0 if "failed" in about else 0.0 if described else 0.5
        if ROLE_OF.get(column.key) in ("failed", "censored", "unclear") and 1 < len(found) <= 5:
            return 4.0 if column.filled.max() <= 4 or column.key not in FALLBACK_NAMES else 0.5
        from_zero = "0" in found and column.whole and column.filled.max() < 10 and not about
        return 1.0 if 1 < len(found) <= 10 and (from_zero or about & {"status", "mode"}) else -1.0
    words = [outcome_of(code) for code in found]
    if any(w in (Outcome.SURVIVED, Outcome.FAILED_BEFORE) for w in words):
        spelled = any(w is Outcome.SURVIVED and len(x) > 2 for x, w in zip(found, words))
        if spelled and not (described and "right" in found):
            return 3.0 + ending
        kinds = {w for x, w in zip(found, words) if len(x) > 1 and x not in ("left", "right")}
        if len(kinds - {None}) > 1 or (not described and (ending or None not in words)):
            return 3.0 + ending
    if statuses.is_logical(found) and len(found) > 1:
        return 0.0 if described else 3.0 + ending
    if any(map(hints_at_survival, (x for x in column.tokens[:200] if len(x) > 2))):
        return 0.0 if described else 3.0 if ending else 2.0
    if column.blank.any():
        # A blank mode may only be unknown, but a blank date of failure is no failure.
        ended = 3.0 if column.dated or "status" in about else 2.5
        return ended if ending else 0.0 if described or "note" in about else 1.0
    if described or column.dated or len(found) < 2 or (words and None not in words):
        return 0.0 if words else -1.0
    if not ending and all(any(map(str.isdigit, code)) for code in found):
        return -1.0
    repeated = len(found) <= max(2, len(column.blank) // 2)
    return 2.0 if ending else 1.0 if repeated and "note" not in about else -1.0


def late_share(times: np.ndarray | None, rows: np.ndarray) -> float:
    """From -1 to 1: how much these rows look like survivors, which crowd at the longest time."""
    if times is None or rows.all() or not rows.any():
        return 0.0
    last = times == np.nanmax(times)
    crowd = (last[rows].sum() - last[~rows].sum()) / max(last.sum(), 2)
    later = np.sign(
        np.nanmedian(np.append(times[rows], 0)) - np.nanmedian(np.append(times[~rows], 0))
    )
    return float(0.8 * crowd + 0.2 * later)
