"""Tables of counts, in which a row tells of failures and survivors at once."""

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.files import cells
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.layouts.warranty import CONVENTIONS
from jaxrel.reading.options import Options

_MEANINGS = {
    "exact": "the failures happened at the row's time",
    "readout": "the failures happened since the previous inspection",
    "actuarial": "each row is an interval, and those who left it are counted to its start",
    "once": "each row is other units, inspected once",
}


def meaning(options: Options) -> str:
    """What the option `table` says, in words."""
    return (CONVENTIONS if "shipped" in options.columns else _MEANINGS)[str(options.table)]


def table_of_counts(values: Values) -> Lives:
    plan, table = values.plan, values.plan.options.table
    tallies = plan.among("failures", "cumulative_failures", "count")
    stocks = plan.among("survivors", "remaining", "at_risk")
    if len(tallies) > 1 or {"remaining", "at_risk"} <= set(stocks):
        clash = tallies if len(tallies) > 1 else stocks[-2:]
        raise DataError(f"{' and '.join(clash).replace('_', ' ')} say the same; name only one")
    for failed in (plan.roles[role] for role in tallies):  # An empty cell or a dash is 0.
        plan.grid.require(
            failed.rows_that(lambda x: cells.is_blank(x) and "n" in x.lower()), failed
        )
    counts = {role: values.of(plan.roles[role], 0.0) for role in tallies + stocks}
    for role, column in counts.items():
        with plan.grid.locating(plan.roles[role]):
            refuse(column < 0, lambda _: "a count is negative")
    start, end = _times(values)
    rows = np.arange(len(end))
    in_turn = table != "once" and bool({"remaining", "at_risk", "cumulative_failures"} & {*counts})
    stepped = table in ("readout", "actuarial") and bool((start == end).all())
    before = _previous(values, np.where(np.isinf(end), start, end)) if in_turn or stepped else None
    after = np.full(len(rows), -1)
    if before is not None:
        after[before[before >= 0]] = rows[before >= 0]
    with plan.grid.locating(*(plan.roles[role] for role in counts)):
        failures = _failures(counts, before if in_turn else None, len(rows))
        leaving = _leaving(counts, failures, after if in_turn else None)
    if stepped and before is not None:
        if table == "readout":
            start = np.where(before >= 0, end[before], 0.0)
        else:  # The last interval is taken to be as wide as the one before it.
            end = np.where(after >= 0, start[after], 2 * start - start[before] * (before >= 0))
    elif table == "once" and (start == end).all():
        start = np.zeros(len(rows))
    elif table != "readout" and table != "actuarial" and (start < end)[np.isfinite(end)].any():
        raise DataError("the rows are intervals, so the table is a readout or actuarial")
    left_at = np.where(np.isinf(end) | (table == "actuarial"), start, end)
    count = np.concatenate([failures, leaving])
    kept = count > 0
    lower, upper = np.concatenate([start, left_at]), np.append(end, np.full(len(rows), np.inf))
    last = float(np.where(np.isinf(end), start, end).max())
    return Lives(lower[kept], upper[kept], count[kept], np.tile(rows, 2)[kept], last)


def _times(values: Values) -> tuple[np.ndarray, np.ndarray]:
    if "time" in values.plan.roles:
        return values.spans()
    lower, upper = values.bounds()
    return np.nan_to_num(lower), np.where(np.isnan(upper), np.inf, upper)


def _previous(values: Values, times: np.ndarray) -> np.ndarray:
    """The row of the same units' previous inspection, or -1.

    Where times repeat, the table holds several series: one for each stress, or each level of
    some other column, or one after another.
    """
    plan = values.plan
    stressed = [column.levels[1] for column in plan.stresses.values()]
    others = [c for c in [*plan.spare, *plan.ignored] if not c.blank.any()]
    few = [c.levels[1] for c in others if 2 * len(c.levels[0]) <= len(times)]
    restarts = np.cumsum(np.diff(times, prepend=times[0]) < 0)
    labelled = [c.levels[1] for c in others if c.topics & {"group", "stress"} and c.values is None]
    for keys in [
        [*stressed, *(key for key in labelled if 2 * key.max() < len(times))],
        *([*stressed, key] for key in few),
        [*stressed, *few],
        [*stressed, restarts],
    ]:
        order = np.lexsort([times, *keys])
        same = np.ones(len(times) - 1, bool)
        for key in keys:
            same &= np.diff(key[order]) == 0
        if (np.diff(times[order])[same] > 0).all():
            before = np.full(len(times), -1)
            before[order[1:][same]] = order[:-1][same]
            return before
    raise DataError("a time is repeated, so the rows are not one inspection after another")


def _failures(counts: dict[str, np.ndarray], before: np.ndarray | None, rows: int) -> np.ndarray:
    """Each row's failures.

    Without a column of them, they are the fall in the units remaining, or one in each row.
    """
    if counts.keys() == {"remaining"} and before is not None:
        fall = (counts["remaining"][before] - counts["remaining"]) * (before >= 0)
        refuse(fall < 0, lambda _: "the number still working rises")
        return fall
    if "cumulative_failures" not in counts:
        return counts.get("failures", counts.get("count", np.ones(rows)))
    total = counts["cumulative_failures"]
    new = total if before is None else total - total[before] * (before >= 0)
    refuse(new < 0, lambda _: "the cumulative number of failures falls")
    return new


def _leaving(
    counts: dict[str, np.ndarray], failures: np.ndarray, after: np.ndarray | None
) -> np.ndarray:
    """The units that left at each row without failing. `after` is the same units' next row."""
    stated = counts.get("survivors")
    if "at_risk" not in counts and "remaining" not in counts:
        return np.zeros(len(failures)) if stated is None else stated
    at_risk = counts["at_risk"] if "at_risk" in counts else counts["remaining"] + failures
    if after is not None and "at_risk" in counts:
        at_risk = _followed(at_risk, failures, stated, after)
    refuse(
        failures > at_risk,
        lambda i: f"{counted(failures[i], 'failure')} among {counted(at_risk[i], 'unit')}",
    )
    leaving = at_risk - failures - (0.0 if after is None else at_risk[after] * (after >= 0))
    refuse(leaving < 0, lambda _: "more units are at risk in the next row than are left in this")
    if stated is not None:
        last = np.zeros(len(failures), bool) if after is None else after < 0
        refuse(
            np.where(last, stated > leaving, stated != leaving),
            lambda i: (
                f"{counted(stated[i], 'survivor is', 'survivors are')} stated, but "
                f"{counted(leaving[i], 'unit leaves', 'units leave')}"
            ),
        )
    return leaving


def _followed(
    at_risk: np.ndarray, failures: np.ndarray, stated: np.ndarray | None, after: np.ndarray
) -> np.ndarray:
    """A sample size that is repeated in each row, or given once, as the units still at risk."""
    linked = after >= 0
    following = at_risk[after[linked]]
    if not ((following == at_risk[linked]).all() or not following.any()):
        return at_risk
    gone, at_risk = failures + (0.0 if stated is None else stated), at_risk.copy()
    for row in np.setdiff1d(np.arange(len(after)), after):
        while after[row] >= 0:
            at_risk[after[row]] = at_risk[row] - gone[row]
            row = after[row]
    return at_risk
