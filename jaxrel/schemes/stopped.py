"""Tests that are watched throughout, and stopped at a time or at a failure."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import later_time, least_failures, positive_number, sizes, whole_number
from jaxrel.data.life_data import LifeData
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import Draw, Scheme, hazards
from jaxrel.schemes.endings import ALL_FAILED, AT_FAILURE, AT_LEAST, AT_LIMIT, AT_TIME, Aim
from jaxrel.schemes.walk import Walk, walk


def _first_failures(key: Array, lifetime: Lifetime, n: int, r: int) -> Walk:
    """The walk through the first `r` failures, at the last of which all other units leave."""
    return walk(hazards(key, r), lifetime, n, (n - r) * (np.arange(r) == r - 1.0))


def _median_hazard(n: int, r: int) -> float:
    """The cumulative hazard at which the `r`-th failure is as likely to have come as not."""
    return -math.log1p(-(r - 0.3) / (n + 0.4))


@dataclass(frozen=True)
class Complete(Scheme):
    """All `n` units run until they fail.

    Args:
        n: The number of units on test.

    Example:
        ```python
        plan = schemes.Complete(n=50)
        ```
    """

    n: int
    _waits = True
    _only_a_size = True

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n))

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        times = lifetime.at_hazard(hazards(key, self.n))
        return Draw(times, times, jnp.ones(self.n))


@dataclass(frozen=True)
class TypeI(Scheme):
    """Stop at `time`.

    Args:
        n: The number of units on test.
        time: When the test stops.

    Example:
        ```python
        plan = schemes.TypeI(n=50, time=100)
        ```
    """

    n: int
    time: float
    _traced = ("time",)

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n), time=positive_number("time", self.time))

    def _endings(self) -> dict[str, Aim]:
        return {AT_TIME: Aim(self.time, 1.0), ALL_FAILED: Aim(self.time, math.log(self.n) + 1)}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        """Draw all the lifetimes at once. They need no order, so there is no walk."""
        times = lifetime.at_hazard(hazards(key, self.n))
        return Walk(self.n, times, jnp.zeros(self.n)).stopped_at(self.time)


@dataclass(frozen=True)
class TypeII(Scheme):
    """Stop at the `r`-th failure.

    Args:
        n: The number of units on test.
        r: The number of failures to wait for.

    Example:
        ```python
        plan = schemes.TypeII(n=50, r=40)
        ```
    """

    n: int
    r: int
    _waits = True

    def __post_init__(self) -> None:
        self._set(**sizes(self.n, self.r))

    def _drawn(self) -> int:
        return self.r

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        return _first_failures(key, lifetime, self.n, self.r).to_the_last(np.array([self.r - 1]))


@dataclass(frozen=True)
class _Hybrid(Scheme):
    n: int
    r: int
    time: float
    _traced = ("time",)

    def __post_init__(self) -> None:
        self._set(**sizes(self.n, self.r), time=positive_number("time", self.time))


class HybridTypeI(_Hybrid):
    """Stop at the `r`-th failure or at `time`, whichever comes first.

    Args:
        n: The number of units on test.
        r: The planned number of failures.
        time: The planned length of the test.

    Example:
        ```python
        plan = schemes.HybridTypeI(n=50, r=40, time=100)
        ```
    """

    def _drawn(self) -> int:
        return self.r

    def _endings(self) -> dict[str, Aim]:
        even = _median_hazard(self.n, self.r)
        early = {AT_FAILURE if self.r < self.n else ALL_FAILED: Aim(self.time, 1.6 * even)}
        return early | ({AT_TIME: Aim(self.time, even / 1.6)} if self.r > 1 else {})

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        test = _first_failures(key, lifetime, self.n, self.r)
        return test.stopped_at(jnp.minimum(test.failure(self.r), self.time))


class HybridTypeII(_Hybrid):
    """Stop at the `r`-th failure or at `time`, whichever comes last.

    Args:
        n: The number of units on test.
        r: The planned number of failures.
        time: The planned length of the test.

    Example:
        ```python
        plan = schemes.HybridTypeII(n=50, r=40, time=100)
        ```
    """

    _waits = True

    def _endings(self) -> dict[str, Aim]:
        if self.r == self.n:
            return {}
        even, last = _median_hazard(self.n, self.r), math.log(self.n) + 1
        on_time = min(1.6 * even, (even + last - 1) / 2)
        found = {AT_FAILURE: even / 1.6, AT_TIME: on_time, ALL_FAILED: last}
        return {name: Aim(self.time, hazard) for name, hazard in found.items()}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        test = _first_failures(key, lifetime, self.n, self.n)
        return test.stopped_at(jnp.maximum(test.failure(self.r), self.time))


@dataclass(frozen=True)
class UnifiedHybrid(Scheme):
    """Stop at the later of the `r`-th failure and `time`, but at `limit` at the latest.

    In any case, run on until `least` units have failed (Balakrishnan, Rasouli and Sanjari
    Farsipour, 2008).

    Args:
        n: The number of units on test.
        least: The fewest failures with which the test may end.
        r: The planned number of failures.
        time: The planned length of the test.
        limit: Its greatest length, once `least` have failed.

    Example:
        ```python
        plan = schemes.UnifiedHybrid(n=50, least=15, r=30, time=60, limit=100)
        ```
    """

    n: int
    least: int
    r: int
    time: float
    limit: float
    _traced = ("time", "limit")

    def __post_init__(self) -> None:
        self._set(**sizes(self.n, self.r), time=positive_number("time", self.time))
        limit = later_time("limit", self.limit, self.time)
        self._set(least=least_failures(self.least, self.r), limit=limit)

    @property
    def _waits(self) -> bool:
        return self.least > 0 or self.limit == math.inf

    def _endings(self) -> dict[str, Aim]:
        found = HybridTypeII(self.n, self.r, self.time)._endings()
        if self.limit == math.inf:
            return found
        late = _median_hazard(self.n, self.r)
        early = _median_hazard(self.n, self.least) if self.least else 0.0
        if found.pop(AT_FAILURE, None) and self.time < self.limit:
            found[AT_FAILURE] = Aim(math.sqrt(self.time * self.limit), late)
        if max(self.least, 1) < self.r:
            found[AT_LIMIT] = Aim(self.limit, max(math.sqrt(early * late), late / 2))
        return found | ({AT_LEAST: Aim(self.limit, early / 1.6)} if self.least else {})

    def _ending(self, data: LifeData) -> str:
        if data.lower.max() > self.limit:
            return AT_LEAST
        return AT_LIMIT if 0 < data.failures < self.r else super()._ending(data)

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        test = _first_failures(key, lifetime, self.n, self.n)
        end = jnp.minimum(jnp.maximum(test.failure(self.r), self.time), self.limit)
        return test.stopped_at(jnp.maximum(test.failure(self.least), end))
