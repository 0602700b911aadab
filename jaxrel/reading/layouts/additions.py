"""The causes and the cutoffs of rows that have been read: as named, or where they are plain."""

import contextlib

import numpy as np

from jaxrel.data.checks import check_cutoffs
from jaxrel.errors import DataError, RowError
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import statuses
from jaxrel.reading.layouts.causes import causes_in, names_a_cause
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.options import SEPARATE_ROLES
from jaxrel.reading.words import TIME_UNITS, outcome_of, words_of

_CUTOFFS = {"cutoff", "righttruncation", "righttrunc", "rtrunc", "righttruncated"}


def names_a_cutoff(column: Column) -> bool:
    """Whether it is such as `Cut-off time (h)`, and not `Cutoff (V)`."""
    idle = {"time", "age", "at", *TIME_UNITS}
    words = words_of(f"{column.name} {column.unit}")
    return "".join(word for word in words if word not in idle) in _CUTOFFS


def cutoffs(values: Values, rows: Lives, entry: np.ndarray | None) -> np.ndarray | None:
    """Each row's cutoff, from the column that is named or plain; otherwise None.

    A column that gives survivors a cutoff may be the end of the study, and is not taken.
    """

    def read(column: Column) -> np.ndarray:
        found = values.since("cutoff", values.of(column, np.inf))
        found = found[slice(None) if rows.origin is None else rows.origin]
        with values.grid.locating(column), rows.located():
            check_cutoffs(found, rows.upper, np.zeros(len(found)) if entry is None else entry)
        return found

    plan = values.plan
    if "cutoff" in plan.roles:
        return read(plan.roles["cutoff"])
    named = [c for c in plan.spare if names_a_cutoff(c) and c.measures]
    if len(named) != 1 or plan.options.total:
        return None
    proved, doubtful = named[0].decimal_evidence
    if {proved, *doubtful} <= {None, values.decimal} or proved == values.decimal:
        with contextlib.suppress(DataError):
            found = read(named[0])
            plan.roles["cutoff"] = named[0]
            return found
    return None


def causes(plan: Plan, rows: Lives) -> tuple[Column | None, np.ndarray | None]:
    """The column of the causes, and each row's cause, if there are any.

    A column that nobody named keeps its other uses, and is still weighed as a status.
    """
    status, survived = plan.roles.get(plan.status or ""), np.isinf(rows.upper)
    if column := plan.roles.get("cause"):
        with plan.grid.locating(column), rows.located():
            return column, causes_in(column, survived, rows.origin, column is status)
    named = [c for c in plan.spare if names_a_cause(c) and statuses.codes(c)]
    if len(named) == 1 and not (plan.options.table or plan.among(*SEPARATE_ROLES)):
        with contextlib.suppress(RowError):
            return named[0], causes_in(named[0], survived, rows.origin, False)
    elif not named and status and _may_hold_modes(plan, status):
        found = causes_in(status, survived, rows.origin, True)
        if len(np.unique(found[found != ""])) > 1:
            return status, found
    return None, None


def _may_hold_modes(plan: Plan, status: Column) -> bool:
    found = statuses.codes(status)
    if not found or status.dated or list(plan.roles.values()).count(status) > 1:
        return False
    if plan.options.left_when or any((outcome_of(x) or 0) > 1 and len(x) > 2 for x in found):
        return False
    own = [code for code in found if outcome_of(code) is None]
    return names_a_cause(status) or (plan.options.lists_values and len(own) > 1)
