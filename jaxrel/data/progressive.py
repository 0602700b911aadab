"""The constructors of tests that withdraw running units at their failures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import (
    as_column,
    failure_times,
    later_time,
    least_failures,
    positive_number,
    refuse,
    removal_numbers,
    whole_number,
)
from jaxrel.display.wording import counted
from jaxrel.errors import DataError


class ProgressiveConstructors:
    """The class methods of `LifeData` for progressive censoring."""

    if TYPE_CHECKING:

        def __init__(self, *columns: Any) -> None: ...

    @classmethod
    def progressive_type_ii(cls, failures: ArrayLike, removals: ArrayLike) -> Self:
        """`removals[i]` running units were withdrawn at the i-th failure.

        Args:
            failures: The failure times, in order.
            removals: One number for each failure.

        Returns:
            A `LifeData` of the failures, and of the withdrawn units as survivors.

        Example:
            ```python
            data = LifeData.progressive_type_ii([12, 30, 41], removals=[2, 0, 5])
            ```
        """
        times = _in_order(failure_times(failures))
        removed = as_column("removals", removals, len(times))
        refuse(~(removed >= 0), lambda i: f"removals is {removed[i]:g}")
        some = removed > 0
        return cls(
            np.append(times, times[some]),
            np.append(times, np.full(some.sum(), np.inf)),
            np.append(np.ones(len(times)), removed[some]),
        )

    @classmethod
    def adaptive_progressive(
        cls, failures: ArrayLike, removals: ArrayLike, time: float, limit: float = math.inf
    ) -> Self:
        """Progressive censoring that withdrew nothing from `time` on, until the test ended.

        It ended at the last planned failure, or at `limit` if that came first.

        Args:
            failures: The failure times, in order.
            removals: The planned number for each planned failure, whether or not it was made.
            time: When the withdrawals stopped.
            limit: When the test would end at the latest.

        Returns:
            A `LifeData` of the failures, and of the withdrawn units as survivors.

        Example:
            ```python
            data = LifeData.adaptive_progressive([12, 30, 41], removals=[2, 2, 2], time=20)
            ```
        """
        planned, time = removal_numbers(removals), positive_number("time", time)
        times, limit = _in_order(failures, len(planned)), later_time("limit", limit, time)
        if len(times) < len(planned) and limit == math.inf:
            raise DataError(
                f"{counted(len(times), 'failure')}, but with no limit the test runs until "
                f"failure {len(planned)}"
            )
        refuse(times > limit, lambda i: f"a failure at {times[i]:g}, after the limit of {limit:g}")
        end = times[-1] if len(times) == len(planned) else limit
        return cls._withdrawn_until(times, planned, time, end)

    @classmethod
    def progressive_hybrid(
        cls, failures: ArrayLike, removals: ArrayLike, time: float, least: int = 0
    ) -> Self:
        """Progressive censoring that ended at `time`, or at the last planned failure if earlier.

        Args:
            failures: The failure times, in order.
            removals: The planned number for each planned failure, whether or not that came.
            time: The planned length of the test.
            least: The test ran on past `time`, if need be, until so many had failed.

        Returns:
            A `LifeData` of the failures, and of the withdrawn units as survivors.

        Example:
            ```python
            data = LifeData.progressive_hybrid([12, 30], removals=[2, 2, 2], time=35)
            ```
        """
        planned, time = removal_numbers(removals), positive_number("time", time)
        times, least = _in_order(failures, len(planned)), least_failures(least, len(planned))
        if len(times) < least:
            raise DataError(
                f"{counted(len(times), 'failure')}, but the test runs until least = {least}"
            )
        end = min(times[-1], time) if len(times) == len(planned) else time
        end = max(times[least - 1], end) if least else end
        refuse(times > end, lambda i: f"a failure at {times[i]:g}, after the end at {end:g}")
        return cls._withdrawn_until(times, planned, end, end)

    @classmethod
    def first_failure(cls, failures: ArrayLike, removals: ArrayLike, group: int) -> Self:
        """At the i-th failure its own group left the test, and so did `removals[i]` other groups.

        Args:
            failures: The failure times, in order.
            removals: The number of other groups, for each failure.
            group: The number of units in each group.

        Returns:
            A `LifeData` of units: the failures, and all others of those groups as survivors.

        Example:
            ```python
            data = LifeData.first_failure([12, 30, 41], removals=[1, 0, 2], group=4)
            ```
        """
        groups = 1 + np.array(removal_numbers(removals), float)
        _one_each(failures, groups)
        return cls.progressive_type_ii(failures, whole_number("group", group) * groups - 1)

    @classmethod
    def binomial_removals(cls, failures: ArrayLike, removals: ArrayLike, n: int) -> Self:
        """Progressive censoring of `n` units, in which the numbers withdrawn were left to chance.

        That chance does not depend on the lifetimes, so its probability is no part of their fit.

        Args:
            failures: The failure times, in order.
            removals: The number that was withdrawn at each failure. The last takes all the rest.
            n: The number of units on test.

        Returns:
            A `LifeData` of the failures, and of the withdrawn units as survivors.

        Example:
            ```python
            data = LifeData.binomial_removals([12, 30, 41], removals=[4, 1, 2], n=10)
            ```
        """
        made = removal_numbers(removals)
        _one_each(failures, made)
        if len(made) + sum(made) != whole_number("n", n):
            raise DataError(
                f"{counted(len(made), 'failure')} and {counted(sum(made), 'removal')} do not add "
                f"up to n = {counted(n, 'unit')}"
            )
        return cls.progressive_type_ii(failures, made)

    @classmethod
    def _withdrawn_until(
        cls, times: np.ndarray, planned: tuple[int, ...], until: float, end: float
    ) -> Self:
        """The rows of a test that makes its removals before `until`, and stops at `end`."""
        made = np.array(planned[: len(times)], float) * (times < min(until, end))
        left = np.append(made, len(planned) + sum(planned) - len(times) - made.sum())
        ages = np.append(times, end)[left > 0]
        count = np.append(np.ones(len(times)), left[left > 0])
        return cls(np.append(times, ages), np.append(times, np.inf + ages), count)


def _in_order(failures: ArrayLike, most: float = math.inf) -> np.ndarray:
    times = as_column("failures", failures)
    if len(times) > most:
        raise DataError(f"{len(times)} failures, but removals plans for only {most}")
    times = failure_times(times) if len(times) else times
    refuse(np.diff(times, prepend=0.0) < 0, lambda i: "failures must be in order of time")
    return times


def _one_each(failures: ArrayLike, removals: Any) -> None:
    if (count := len(as_column("failures", failures))) != len(removals):
        raise DataError(
            f"{counted(count, 'failure')}, but {counted(len(removals), 'removal')}; "
            "give one for each"
        )
