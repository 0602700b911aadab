"""The ways in which a test can end. Formulas often branch on these."""

from typing import NamedTuple

from jaxrel.data.kinds import kinds
from jaxrel.data.life_data import LifeData

AT_FAILURE, AT_TIME = "it stopped at a failure", "it stopped at a time"
AT_LIMIT, AT_LEAST = "it stopped at its limit", "it ran on to the least number of failures"
IN_TIME, LATE = "it ended before its time", "it ran past its time"
ALL_FAILED, SOME_SURVIVED = "every unit failed", "some survived"


class Aim(NamedTuple):
    """A time and the cumulative hazard there at which an ending is common."""

    time: float
    hazard: float


def ending_of(data: LifeData) -> str:
    """How a test ended, as far as its rows alone show it."""
    present = kinds(data)
    if "right" not in present:
        return ALL_FAILED
    if not data.failures:
        return "no unit failed"
    if "exact" not in present:
        return SOME_SURVIVED if "left" in present else "none failed before the first inspection"
    last, end = (data.lower[rows & (data.count > 0)].max() for rows in (data.exact, data.survived))
    return AT_FAILURE if last == end else AT_TIME
