"""Tests that withdraw running units at their failures. X(j) is the time of the j-th failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import (
    later_time,
    least_failures,
    positive_number,
    removal_numbers,
    sizes,
    whole_number,
)
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import Draw, Scheme, check_drawn, hazards
from jaxrel.schemes.endings import AT_FAILURE, AT_LEAST, AT_LIMIT, AT_TIME, IN_TIME, LATE, Aim
from jaxrel.schemes.walk import Walk, walk


def units_at_risk(removals: Sequence[int]) -> np.ndarray:
    """The number of units on test before each failure."""
    return np.cumsum(np.array(removals[::-1]) + 1.0)[::-1]


class _Progressive(Scheme):
    """A plan that withdraws units at its failures, and unless cut short ends at one."""

    def _ending(self, data: LifeData) -> str:
        return AT_FAILURE if data.survivors else super()._ending(data)


class _Planned(_Progressive):
    """A plan in which the number to withdraw at each failure is fixed beforehand."""

    removals: Sequence[int]

    def _set_removals(self, group: int = 1) -> None:
        removals = removal_numbers(self.removals)
        self._set(removals=removals, n=group * (len(removals) + sum(removals)))

    def _drawn(self) -> int:
        return len(self.removals)

    def _resized(self, factor: float) -> Scheme:
        repeats = max(1, round(factor))
        check_drawn(repeats * self._drawn())
        changes: Any = {"removals": np.repeat(self.removals, repeats).tolist()}
        changes |= {"least": repeats * vars(self)["least"]} if "least" in vars(self) else {}
        return replace(self, **changes)  # type: ignore[type-var]

    def _mean_hazard(self, failure: int) -> float:
        """The cumulative hazard at which that failure comes, if all removals are made."""
        return float((1 / units_at_risk(self.removals))[:failure].sum())

    def _walk(self, key: Array, lifetime: Lifetime, until: Array = None) -> Walk:
        gaps = hazards(key, len(self.removals))
        return walk(gaps, lifetime, self.n, np.array(self.removals), until)


@dataclass(frozen=True)
class ProgressiveTypeII(_Planned):
    """Withdraw `removals[i]` running units at the i-th failure; the last removal ends the test.

    Args:
        removals: One number for each failure.

    Example:
        ```python
        plan = schemes.ProgressiveTypeII([2, 0, 0, 4])
        ```
    """

    removals: Sequence[int]
    _waits = True

    def __post_init__(self) -> None:
        self._set_removals()

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        return self._walk(key, lifetime).to_the_last(np.flatnonzero(self.removals))


@dataclass(frozen=True)
class AdaptiveProgressive(_Planned):
    """Withdraw `removals[i]` at the i-th failure if that is before `time`, and none later.

    The test ends at the last of these failures (Ng, Kundu and Chan, 2009), or in the improved form
    at `limit` if that comes first (Yan, Li and Yu, 2021). All running units leave then.

    Args:
        removals: One number for each planned failure.
        time: When the withdrawals stop.
        limit: When the test ends at the latest.

    Example:
        ```python
        plan = schemes.AdaptiveProgressive([2, 2, 0, 4], time=60)
        ```
    """

    removals: Sequence[int]
    time: float
    limit: float = math.inf
    _traced = ("time", "limit")

    def __post_init__(self) -> None:
        self._set_removals()
        time = positive_number("time", self.time)
        self._set(time=time, limit=later_time("limit", self.limit, time))

    @property
    def _waits(self) -> bool:
        return self.limit == math.inf

    def _endings(self) -> dict[str, Aim]:
        failures = len(self.removals)
        slow, fast = self._mean_hazard(failures), (1 / (self.n - np.arange(failures))).sum()
        found = {IN_TIME: Aim(self.time, 1.6 * slow)}
        if self._waits:
            return found | {LATE: Aim(self.time, self._mean_hazard(-(-failures // 2)) / 1.6)}
        if self.time < self.limit:
            found[LATE] = Aim(math.sqrt(self.time * self.limit), math.sqrt(slow * fast))
        return found | ({AT_LIMIT: Aim(self.limit, fast / 1.6)} if failures > 1 else {})

    def _ending(self, data: LifeData) -> str:
        if data.failures < len(self.removals):
            return AT_LIMIT if data.failures else Scheme._ending(self, data)
        return IN_TIME if data.lower.max() < self.time else LATE

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        test = self._walk(key, lifetime, self.time)
        end = jnp.minimum(test.times[-1], self.limit)
        return test.stopped_at(end, np.flatnonzero(self.removals[:-1]))


@dataclass(frozen=True)
class ProgressiveHybrid(_Planned):
    """Withdraw `removals[i]` at the i-th failure. End at the last, or at `time` if that is first.

    That is the plan of Kundu and Joarder (2006). In its generalized form (Cho, Sun and Lee, 2015)
    the test runs on past `time` until `least` have failed. All running units leave at the end.

    Args:
        removals: One number for each planned failure.
        time: The planned length of the test.
        least: The fewest failures with which it may end.

    Example:
        ```python
        plan = schemes.ProgressiveHybrid([2, 2, 0, 4], time=60, least=2)
        ```
    """

    removals: Sequence[int]
    time: float
    least: int = 0
    _traced = ("time",)

    def __post_init__(self) -> None:
        self._set_removals()
        least = least_failures(self.least, len(self.removals))
        self._set(time=positive_number("time", self.time), least=least)

    @property
    def _waits(self) -> bool:
        return self.least > 0

    def _endings(self) -> dict[str, Aim]:
        early, late = self._mean_hazard(self.least), self._mean_hazard(len(self.removals))
        found = {AT_FAILURE: 1.6 * late}
        if max(self.least, 1) < len(self.removals):
            found[AT_TIME] = max(math.sqrt(early * late), late / 2)
        found |= {AT_LEAST: early / 1.6} if self.least else {}
        return {name: Aim(self.time, hazard) for name, hazard in found.items()}

    def _ending(self, data: LifeData) -> str:
        if data.lower.max() > self.time:
            return AT_LEAST
        return AT_FAILURE if data.failures == len(self.removals) else Scheme._ending(self, data)

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        test = self._walk(key, lifetime)
        end = jnp.maximum(test.failure(self.least), jnp.minimum(test.times[-1], self.time))
        return test.stopped_at(end, np.flatnonzero(self.removals[:-1]))


@dataclass(frozen=True)
class FirstFailure(_Planned):
    """Test groups of units. At the i-th failure, withdraw its group and `removals[i]` others.

    That is the plan of Wu and Kuş (2009). Its `n` and its samples count units, not groups.

    Args:
        removals: The number of other groups, for each failure.
        group: The number of units in each group.

    Example:
        ```python
        plan = schemes.FirstFailure([2, 0, 0, 4], group=3)
        ```
    """

    removals: Sequence[int]
    group: int
    _waits = True

    def __post_init__(self) -> None:
        self._set(group=whole_number("group", self.group))
        self._set_removals(self.group)

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        units = self.group * (np.array(self.removals) + 1.0) - 1
        test = walk(hazards(key, len(units)), lifetime, self.n, units)
        return test.to_the_last(np.flatnonzero(units))


@dataclass(frozen=True)
class BinomialRemovals(_Progressive):
    """Stop at the `r`-th failure. At each before it, withdraw a binomial number of running units.

    Each of the n - r that can be spared, and have not left yet, leaves with this `probability`
    (Tse, Yang and Yuen, 2000).

    Args:
        n: The number of units on test.
        r: The number of failures to wait for.
        probability: From 0, which is type II censoring, to 1.

    Example:
        ```python
        plan = schemes.BinomialRemovals(n=50, r=30, probability=0.2)
        ```
    """

    n: int
    r: int
    probability: float
    _waits = True
    _traced = ("probability",)

    def __post_init__(self) -> None:
        chance: Any = self.probability
        if not isinstance(chance, int | float | np.floating) or not 0 <= chance <= 1:
            raise DataError(f"probability must lie between 0 and 1, not {chance!r}")
        self._set(**sizes(self.n, self.r), probability=float(chance))

    def _resized(self, factor: float) -> Scheme:
        """The larger plan, with its withdrawals spread over the same share of the failures."""
        other: Any = super()._resized(factor)
        return replace(other, probability=1 - (1 - self.probability) ** (self.r / other.r))

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        """Draw a test in which each spare unit leaves after a geometric number of failures."""
        gaps, waits = jnp.split(hazards(key, self.n), [self.r])
        failure = jnp.minimum(waits / jnp.abs(jnp.log1p(-self.probability)), self.r - 1.0)
        removals = jnp.zeros(self.r).at[failure.astype(int)].add(1.0)
        return walk(gaps, lifetime, self.n, removals).to_the_last(np.arange(self.r))
