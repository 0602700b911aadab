"""Tests that are watched throughout, and stopped at a time or at a failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.checks import positive_number, whole_number
from jaxrel.errors import DataError
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import ALL_FAILED, AT_FAILURE, AT_TIME, Draw, Scheme, check_drawn, hazards


def _ordered_failures(key: Array, lifetime: Lifetime, at_risk: np.ndarray) -> Array:
    """No sorting: on the hazard scale, each gap between failures is Exp(1) / units at risk."""
    gaps = hazards(key, len(at_risk)) / at_risk.astype(float)
    _, sums = lax.scan(lambda so_far, gap: (so_far + gap,) * 2, jnp.zeros(()), gaps)
    return lifetime.at_hazard(sums)


def _stopped_at(times: Array, end: Array, n: int) -> Draw:
    """One row for each failure up to `end`, and one for all the survivors."""
    seen = jnp.where(times <= end, 1.0, 0.0)
    times = jnp.minimum(times, end)
    return Draw(
        jnp.append(times, end), jnp.append(times, jnp.inf), jnp.append(seen, n - seen.sum())
    )


def _sizes(n: int, r: int) -> dict[str, int]:
    n, r = whole_number("n", n), whole_number("r", r)
    if r > n:
        raise DataError(f"r = {r} failures cannot come from n = {n} units")
    return {"n": n, "r": r}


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

    def _endings(self) -> dict[str, float]:
        return {AT_TIME: 1.0, ALL_FAILED: math.log(self.n) + 1}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        return _stopped_at(lifetime.at_hazard(hazards(key, self.n)), self.time, self.n)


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
        self._set(**_sizes(self.n, self.r))

    def _drawn(self) -> int:
        return self.r

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        times = _ordered_failures(key, lifetime, self.n - np.arange(self.r))
        count = np.append(np.ones(self.r), self.n - self.r)
        return Draw(jnp.append(times, times[-1]), jnp.append(times, jnp.inf), jnp.asarray(count))


@dataclass(frozen=True)
class ProgressiveTypeII(Scheme):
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
        if np.ndim(self.removals) != 1 or not len(self.removals):
            raise DataError("removals must list one number for each failure")
        removals = tuple(whole_number("each removal", value, 0) for value in self.removals)
        self._set(removals=removals, n=len(removals) + sum(removals))

    def _drawn(self) -> int:
        return len(self.removals)

    def _resized(self, factor: float) -> Scheme:
        check_drawn(round(factor) * self._drawn())
        return ProgressiveTypeII(np.repeat(self.removals, max(1, round(factor))).tolist())

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        removed = np.array(self.removals, dtype=float)
        times = _ordered_failures(key, lifetime, np.cumsum(removed[::-1] + 1)[::-1])
        some = np.flatnonzero(removed)
        return Draw(
            jnp.append(times, times[some]),
            jnp.append(times, jnp.full(len(some), jnp.inf)),
            jnp.append(jnp.ones(len(removed)), removed[some]),
        )


@dataclass(frozen=True)
class _Hybrid(Scheme):
    n: int
    r: int
    time: float
    _traced = ("time",)

    def __post_init__(self) -> None:
        self._set(**_sizes(self.n, self.r), time=positive_number("time", self.time))

    @property
    def _even(self) -> float:
        """The hazard at `time` at which the `r`-th failure is as likely before it as after."""
        return -math.log1p(-(self.r - 0.3) / (self.n + 0.4))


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

    def _endings(self) -> dict[str, float]:
        early = {AT_FAILURE if self.r < self.n else ALL_FAILED: 1.6 * self._even}
        return early | ({AT_TIME: self._even / 1.6} if self.r > 1 else {})

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        times = _ordered_failures(key, lifetime, self.n - np.arange(self.r))
        times = lax.optimization_barrier(times)  # so that the r-th compares equal to itself
        return _stopped_at(times, jnp.minimum(times[-1], self.time), self.n)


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

    def _endings(self) -> dict[str, float]:
        if self.r == self.n:
            return {}
        last = math.log(self.n) + 1
        on_time = min(1.6 * self._even, (self._even + last - 1) / 2)
        return {AT_FAILURE: self._even / 1.6, AT_TIME: on_time, ALL_FAILED: last}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        times = _ordered_failures(key, lifetime, self.n - np.arange(self.n))
        times = lax.optimization_barrier(times)
        return _stopped_at(times, jnp.maximum(times[self.r - 1], self.time), self.n)
