"""From a plan's columns to rows of bounds: the layouts that have one kind of unit in each row."""

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.data.constructors import open_unless
from jaxrel.errors import DataError
from jaxrel.reading.layouts import statuses
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.words import Outcome


def one_time(values: Values) -> Lives:
    column = values.plan.roles["time"]
    lower, upper = values.spans()
    if (said := values.outcomes()) is not None:
        with values.grid.locating(column, values.plan.roles[values.plan.status or ""]):
            lower, upper = with_status(lower, upper, said)
    return Lives(lower, upper, values.counts())


def with_status(
    lower: np.ndarray, upper: np.ndarray, said: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    survived = said == Outcome.SURVIVED.value
    if lower is not upper:
        clash = (lower < upper) & (survived == (upper < np.inf))
        refuse(clash, lambda _: "the mark on the time and the status disagree")
    if said.max() > Outcome.FAILED:
        refuse(
            (said == Outcome.FAILED_BETWEEN) & (lower == upper),
            lambda _: "a failure in an interval needs two times",
        )
        lower = np.where(said == Outcome.FAILED_BEFORE, 0.0, lower)
    return lower, open_unless(~survived, upper)


def two_bounds(values: Values) -> Lives:
    """Lives from two bounds. A survivor outlived the later, and a Left had failed by then."""
    lower, upper = values.bounds()
    said = values.outcomes()
    if said is not None and not status_is_idle(values.plan, lower, upper, said):
        survived = said == Outcome.SURVIVED
        with values.grid.locating(values.plan.roles[values.plan.status or ""]):
            refuse(
                ~survived & (said != Outcome.FAILED_BEFORE) & np.isnan(upper),
                lambda _: "the status says that the unit failed, but its upper bound is open",
            )
        later = np.where(is_placeholder(lower, upper, survived), lower, np.fmax(lower, upper))
        lower = np.where(survived, later, np.where(said == Outcome.FAILED_BEFORE, 0.0, lower))
        upper = np.where(survived, np.nan, np.where(np.isnan(upper), later, upper))
    return Lives(np.nan_to_num(lower, posinf=np.inf), _open(upper), values.counts())


def _open(upper: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(upper), np.inf, upper)


def status_is_idle(plan: Plan, lower: np.ndarray, upper: np.ndarray, said: np.ndarray) -> bool:
    """Whether the bounds mark the survivors themselves, and a status that nobody named differs.

    `censored` is then often 1 for every row that is not an exact failure.
    """
    column = plan.guessed("status")
    if column is None or plan.options.lists_values or not np.isnan(upper).any():
        return False
    survived = said == Outcome.SURVIVED
    if statuses.in_words(column):
        return bool((survived == (lower != upper)).all())
    return bool((survived != np.isnan(upper))[lower != upper].any())


def is_placeholder(lower: np.ndarray, upper: np.ndarray, survived: np.ndarray) -> np.ndarray:
    """Mask of the survivors whose upper bound is only a way to write infinity, such as 99999."""
    top = np.fmax.reduce(upper)
    nines = top >= 999 and set(f"{top:.0f}") == {"9"}
    beyond = nines or top > 100 * np.fmax.reduce(lower)
    return survived & (upper == top) & (lower > 0) & beyond


def separate_columns(values: Values) -> Lives:
    """Failure times in one column and survivors' in another, each perhaps with its counts."""
    roles, parts = values.plan.roles, []
    for role, tally in (("failure_times", "failures"), ("survivor_times", "survivors")):
        if role not in roles:
            if tally in roles:
                raise DataError(f"--{tally} needs its times: --{role.replace('_', '-')}")
            continue
        times = values.of(roles[role], np.nan)
        count = values.of(roles[tally], np.nan) if tally in roles else np.ones(len(times))
        if tally in roles:
            with values.grid.locating(roles[role], roles[tally]):
                alone = np.where(np.isnan(times), count > 0, np.isnan(count))
                refuse(alone, lambda _: "a time and its count go together, but one is missing")
        rows = np.flatnonzero(~np.isnan(times))
        upper = times[rows] if role == "failure_times" else np.full(len(rows), np.inf)
        parts.append((times[rows], upper, count[rows], rows))
    lower, upper, units, origin = map(np.concatenate, zip(*parts))
    return Lives(lower, upper, units, origin)
