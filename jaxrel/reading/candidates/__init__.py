"""The readings that a grid may have, each with a weight of evidence. None is tried here."""

import itertools

import numpy as np

from jaxrel.reading import evidence
from jaxrel.reading.candidates.calendar import date_choices
from jaxrel.reading.candidates.choice import NOTHING, Choice, best, joined
from jaxrel.reading.candidates.status import status_choices
from jaxrel.reading.candidates.tables import separate_choices, table_choices
from jaxrel.reading.column import Column
from jaxrel.reading.grid import CellGrid
from jaxrel.reading.options import Options
from jaxrel.reading.roles import is_nevada_chart
from jaxrel.reading.words import FALLBACK_NAMES, ROLE_OF, words_of


def candidates(grid: CellGrid, options: Options) -> list[Choice]:
    """Likeliest first. A column keeps the role that the user gave it, unless that cannot be."""
    if is_nevada_chart(grid):
        return []
    reserved = {*options.stresses, *options.ignore, options.columns.get("cutoff")}
    columns = [c for c in grid.columns[:60] if not reserved & {c.label, c.name}]
    named = {c: role for c in columns for role, x in options.columns.items() if _is(c, x)}

    def weigh_time(column: Column) -> float:
        return max(evidence.as_time(column), 5.0 * (named.get(column) == "time"))

    # A bad cell in the column that is called `time` does not make the time of another.
    has_named_time = any(
        ROLE_OF.get(c.key) == "time" and c.key != "age" and not c.dated for c in columns
    )
    times = best(
        columns, "time", weigh_time, 2.5 if has_named_time or "time" in options.columns else -1.0
    )
    pairs = _pairs(columns, named)
    counts = _counts(columns)
    found = [*separate_choices(columns), *date_choices(columns, counts, options)]
    for timing in [*times, *pairs]:
        time = timing.roles.get("time") or timing.roles["upper"]
        others = [column for column in columns if column not in timing.roles.values()]
        entries = _entries(others, time)
        ends = status_choices(others, time, named, options)
        found += joined([timing], ends, counts, entries)
        found += joined([timing], table_choices(others, time, "time" in timing.roles))

    def weight(choice: Choice) -> float:
        used = {column: role for role, column in choice.roles.items()}
        kept = sum(2.0 if used.get(c) == role else 1.0 * (c in used) for c, role in named.items())
        return choice.weight + kept

    return sorted((x._replace(weight=weight(x)) for x in found), key=lambda x: -x.weight)


def _is(column: Column, name: str) -> bool:
    return name == column.label or words_of(name) == words_of(column.key)


def _pairs(columns: list[Column], named: dict[Column, str]) -> list[Choice]:
    """Two columns of which one never exceeds the other."""
    found = []
    numeric = [c for c in columns if c.values is not None and not c.marked][:12]
    for first, second in itertools.permutations(numeric, 2):
        low, high = first.values, second.values
        assert low is not None and high is not None
        if (low > high).any() or (np.isnan(low) & np.isnan(high)).any():
            continue
        weight = -1.5 + 2.5 * ("lower" in first.topics) + 2.5 * ("upper" in second.topics)
        weight += 1.5 * sum("time" in c.topics for c in (first, second)) / 2
        weight += 2.0 * bool(np.isin(low[low > 0], high).mean() > 0.5 if (low > 0).any() else 0)
        weight += 2.0 * bool(0.2 < (low == high).mean() < 1)
        weight += 1.0 * bool(second.blank.any() and (low <= high).any())
        unnamed = [c for c in (first, second) if not c.topics & {"lower", "upper"}]
        weight -= 3.0 * sum(evidence.as_time(c) < 0.5 for c in unnamed)
        weight -= 3.0 * bool(first.topics & {"entry", "count"} or second.topics & {"cutoff"})
        weight += 5.0 * ((named.get(first), named.get(second)) == ("lower", "upper"))
        if weight > 0:
            found.append(Choice(weight, {"lower": first, "upper": second}))
    return sorted(found, key=lambda x: -x.weight)[:2]


def _counts(columns: list[Column]) -> list[Choice]:
    """A column with a count's name is used unless it is ignored."""
    found = best(columns, "count", evidence.as_count, -1.5)
    named = [x for x in found if "count" in x.roles["count"].topics]
    ignore = tuple(x.roles["count"].label for x in named)
    cost = [x.weight * (1.0, 0.3)[x.roles["count"].key in FALLBACK_NAMES] for x in named]
    return [*found, Choice(-max([0.0, *cost]), {}, {"ignore": ignore})]


def _entries(columns: list[Column], time: Column) -> list[Choice]:
    times = time.values
    if times is None:
        return [NOTHING]
    return [NOTHING, *best(columns, "entry", lambda c: evidence.as_entry(c, times))]
