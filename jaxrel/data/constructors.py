"""One constructor for each censoring scheme. Each only arranges rows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import (
    Fresh,
    as_column,
    as_flags,
    failure_times,
    increasing_times,
    later_time,
    least_failures,
    positive_number,
    refuse,
    sizes,
    whole_number,
)
from jaxrel.display.wording import counted
from jaxrel.errors import DataError, warn


class Constructors:
    """The class methods of `LifeData`."""

    pseudo_failures: float

    if TYPE_CHECKING:

        def __init__(self, *columns: Any) -> None: ...

    @classmethod
    def complete(cls, times: ArrayLike, count: ArrayLike | None = None) -> Self:
        """Every unit failed, at a known time.

        Args:
            times: The failure times.
            count: The number of units in each row. By default, 1.

        Returns:
            A `LifeData` of exact failures.

        Example:
            ```python
            data = LifeData.complete([12, 30, 41])
            ```
        """
        return cls(times, times, count)

    @classmethod
    def right_censored(
        cls,
        times: ArrayLike,
        failed: ArrayLike,
        count: ArrayLike | None = None,
        stress: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Random censoring: each unit failed at its time, or was still running then.

        Args:
            times: Each unit's age at failure, or when last seen running.
            failed: Whether each unit failed.
            count: The number of units in each row. By default, 1.
            stress: Maps each stress's name to its value in each row.

        Returns:
            A `LifeData` with one row for each time.

        Example:
            ```python
            data = LifeData.right_censored([12, 30, 41], failed=[True, True, False])
            ```
        """
        lower = as_column("times", times)
        return cls(Fresh(lower), Fresh(open_unless(failed, lower)), count, None, stress)

    @classmethod
    def left_truncated(
        cls, times: ArrayLike, failed: ArrayLike, entry: ArrayLike, count: ArrayLike | None = None
    ) -> Self:
        """Right-censored units that came under observation at the age `entry`.

        Args:
            times: Each unit's age at failure, or when last seen running.
            failed: Whether each unit failed.
            entry: Each unit's age when observation began.
            count: The number of units in each row. By default, 1.

        Returns:
            A `LifeData` with one row for each time.

        Example:
            ```python
            data = LifeData.left_truncated([12, 30], failed=[True, False], entry=[5, 20])
            ```
        """
        lower = as_column("times", times)
        return cls(Fresh(lower), Fresh(open_unless(failed, lower)), count, entry)

    @classmethod
    def type_i(cls, failures: ArrayLike, n: int, time: float) -> Self:
        """`n` units, stopped at `time`.

        Args:
            failures: The failure times.
            n: The number of units on test.
            time: When the test stopped.

        Returns:
            A `LifeData` of the failures, and of the survivors at the end of the test.

        Example:
            ```python
            data = LifeData.type_i([12, 30, 41], n=10, time=50)
            ```
        """
        times = as_column("failures", failures)
        time = positive_number("time", time)
        refuse(times > time, lambda i: f"a failure at {times[i]:g}, after the end at {time:g}")
        survivors = whole_number("n", n) - len(times)
        if survivors < 0:
            raise DataError(f"{len(times)} failures among only n = {counted(n, 'unit')}")
        if not survivors:
            return cls(times, times)
        count = np.append(np.ones(len(times)), survivors)
        return cls(np.append(times, time), np.append(times, np.inf), count)

    @classmethod
    def type_ii(cls, failures: ArrayLike, n: int) -> Self:
        """`n` units, stopped at the last of these failures.

        Args:
            failures: The failure times.
            n: The number of units on test.

        Returns:
            A `LifeData` of the failures, and of the survivors at the end of the test.

        Example:
            ```python
            data = LifeData.type_ii([12, 30, 41], n=10)
            ```
        """
        times = failure_times(failures)
        return cls.type_i(times, n, times.max())

    @classmethod
    def hybrid_type_i(cls, failures: ArrayLike, n: int, r: int, time: float) -> Self:
        """Stopped at the r-th failure or at `time`, whichever came first.

        Args:
            failures: The failure times.
            n: The number of units on test.
            r: The planned number of failures.
            time: The planned length of the test.

        Returns:
            A `LifeData` of the failures, and of the survivors at the end of the test.

        Example:
            ```python
            data = LifeData.hybrid_type_i([12, 30, 41], n=10, r=3, time=50)
            ```
        """
        times = as_column("failures", failures)
        if len(times) > whole_number("r", r):
            raise DataError(
                f"{counted(len(times), 'failure')}, but the test stops at failure r = {r}"
            )
        if len(times) == r:
            time = min(positive_number("time", time), failure_times(times).max())
        return cls.type_i(times, n, time)

    @classmethod
    def hybrid_type_ii(cls, failures: ArrayLike, n: int, r: int, time: float) -> Self:
        """Stopped at the r-th failure or at `time`, whichever came last.

        Args:
            failures: The failure times.
            n: The number of units on test.
            r: The planned number of failures.
            time: The planned length of the test.

        Returns:
            A `LifeData` of the failures, and of the survivors at the end of the test.

        Example:
            ```python
            data = LifeData.hybrid_type_ii([12, 30, 41], n=10, r=3, time=50)
            ```
        """
        times = failure_times(failures)
        if len(times) < whole_number("r", r):
            raise DataError(
                f"{counted(len(times), 'failure')}, but the test runs until failure r = {r}"
            )
        return cls.type_i(times, n, max(positive_number("time", time), np.sort(times)[r - 1]))

    @classmethod
    def unified_hybrid(
        cls, failures: ArrayLike, n: int, least: int, r: int, time: float, limit: float
    ) -> Self:
        """Stopped at the later of the r-th failure and `time`, but at `limit` at the latest.

        Args:
            failures: The failure times.
            n: The number of units on test.
            least: The test ran on past `limit`, if need be, until so many had failed.
            r: The planned number of failures.
            time: The planned length of the test.
            limit: Its greatest length, once `least` had failed.

        Returns:
            A `LifeData` of the failures, and of the survivors at the end of the test.

        Example:
            ```python
            data = LifeData.unified_hybrid([12, 30, 41], n=10, least=2, r=5, time=35, limit=50)
            ```
        """
        times, (n, r) = as_column("failures", failures), sizes(n, r).values()
        least, time = least_failures(least, r), positive_number("time", time)
        limit = later_time("limit", limit, time)
        if len(times) < (needed := r if limit == math.inf else least):
            raise DataError(
                f"{counted(len(times), 'failure')}, but the test runs until failure {needed}"
            )
        ordered = np.append(0.0, np.sort(failure_times(times)) if len(times) else times)
        planned = max(ordered[r], time) if r <= len(times) else math.inf
        return cls.type_i(times, n, max(ordered[least], min(planned, limit)))

    @classmethod
    def grouped(
        cls,
        inspections: ArrayLike,
        failures: ArrayLike,
        survivors: float = 0,
        withdrawals: ArrayLike | None = None,
    ) -> Self:
        """`failures[i]` were found at inspection i, and `withdrawals[i]` running units removed.

        Args:
            inspections: The times of the inspections, in increasing order.
            failures: The number of new failures at each.
            survivors: The number still on test after the last inspection.
            withdrawals: The number removed at each. By default, none.

        Returns:
            A `LifeData` of failures between inspections, and of survivors.

        Example:
            ```python
            data = LifeData.grouped([50, 100, 150], failures=[3, 8, 11], survivors=78)
            ```
        """
        times = increasing_times("inspections", inspections)
        found = as_column("failures", failures, len(times))
        left = as_column("withdrawals", 0 if withdrawals is None else withdrawals, len(times))
        refuse(~(left >= 0), lambda i: f"withdrawals is {left[i]:g}")
        some = left > 0
        if (left % 1).any() and (left <= 1).all() and not (found % 1).any():
            warn("these withdrawals look like shares, but are read as numbers of units")
        return cls(
            np.concatenate([[0.0], times, times[some]]),
            np.concatenate([times, np.full(1 + some.sum(), np.inf)]),
            np.concatenate([found, as_column("survivors", survivors, 1), left[some]]),
        )

    @classmethod
    def current_status(
        cls, times: ArrayLike, failed: ArrayLike, count: ArrayLike | None = None
    ) -> Self:
        """Each unit was inspected once, and had or had not failed by then.

        Args:
            times: Each unit's age at its inspection.
            failed: Whether each unit failed.
            count: The number of units in each row. By default, 1.

        Returns:
            A `LifeData` with one row for each time.

        Example:
            ```python
            data = LifeData.current_status([10, 20, 30], failed=[False, True, True])
            ```
        """
        seen = as_column("times", times)
        down = as_flags("failed", failed, len(seen))
        refuse(~np.isfinite(seen), lambda i: f"the inspection time is {seen[i]}")
        return cls(np.where(down, 0.0, seen), np.where(down, seen, np.inf), count)

    @classmethod
    def undisplayed_failures(
        cls, times: ArrayLike, failed: ArrayLike, displayed: ArrayLike
    ) -> Self:
        """Random censoring in which a failure may go unnoticed until the censoring time.

        Args:
            times: The failure time where it was displayed, otherwise the censoring time.
            failed: Whether each unit failed.
            displayed: Whether each failure was seen when it happened.

        Returns:
            A `LifeData` in which a hidden failure happened at some time before its row's.

        Example:
            ```python
            data = LifeData.undisplayed_failures([12, 30, 41], [1, 1, 0], displayed=[1, 0, 0])
            ```
        """
        seen = as_column("times", times)
        down = as_flags("failed", failed, len(seen))
        hidden = down & ~as_flags("displayed", displayed, len(seen))
        refuse(~np.isfinite(seen), lambda i: f"the time is {seen[i]}")
        return cls(np.where(hidden, 0.0, seen), np.where(down, seen, np.inf))

    @classmethod
    def zero_failure(
        cls, times: ArrayLike, count: ArrayLike | None = None, pseudo_failures: float = 0.5
    ) -> Self:
        """`count[i]` units survived to `times[i]`, and none failed (Ji and Huang, section 3).

        Of the longest-running units, `pseudo_failures` are taken to have failed by that time.
        With 0 the data stay as observed, and have no MLE.

        Args:
            times: How long each group of units ran.
            count: The number of units in each group.
            pseudo_failures: The number of failures that is assumed.

        Returns:
            A `LifeData` of the survivors, and of the assumed failures.

        Example:
            ```python
            data = LifeData.zero_failure([100, 200], count=[5, 3])
            ```
        """
        lower = as_column("times", times)
        units = as_column("count", 1.0 if count is None else count, len(lower))
        observed = cls(lower, np.inf, units)
        if pseudo_failures == 0:
            return observed
        assumed = positive_number("pseudo_failures", pseudo_failures)
        last = positive_number("the longest time", lower[units > 0].max())
        longest = np.where(lower == last, units, 0.0)
        if assumed > longest.sum():
            raise DataError(
                f"pseudo_failures is {assumed:g}, but only {counted(longest.sum(), 'unit')} ran "
                f"to the longest time, {last:g}"
            )
        data = cls(
            np.append(lower, 0.0),
            np.append(np.full(len(lower), np.inf), last),
            np.append(units - longest * (assumed / longest.sum()), assumed),
        )
        data.pseudo_failures = assumed
        return data


def open_unless(failed: ArrayLike, times: np.ndarray) -> np.ndarray:
    """`times` where the unit failed, else inf. Arithmetic beats `where` on a random mask."""
    flags = as_flags("failed", failed, len(times))
    if not times.min(initial=1.0) > 0:
        return np.where(flags, times, np.inf)
    with np.errstate(divide="ignore"):
        return times / flags
