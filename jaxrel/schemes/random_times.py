"""Plans in which each unit has its own random time of censoring, entry or cutoff."""

from dataclasses import dataclass

import jax.numpy as jnp

from jaxrel.data.checks import positive_number, whole_number
from jaxrel.data.table import Times
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import Draw, Scheme, Traceable, hazards
from jaxrel.schemes.endings import AT_TIME, Aim


@dataclass(frozen=True)
class Uniform(Traceable):
    """Times spread evenly between `low` and `high`.

    Args:
        low: The earliest time.
        high: The latest time.

    Example:
        ```python
        plan = schemes.RandomCensoring(50, censoring=schemes.Uniform(50, 150))
        ```
    """

    low: float
    high: float
    _traced = ("low", "high")

    def __post_init__(self) -> None:
        high = positive_number("high", self.high)
        low = 0.0 if self.low == 0 else positive_number("low", self.low)
        if low >= high:
            raise DataError(f"Uniform needs low < high, not {low:g} and {high:g}")
        self._set(low=low, high=high)


RandomTime = Uniform | Model
"""A `Uniform`, or a model with every parameter fixed, such as `Exponential(scale=2)`."""


def check_random_time(name: str, source: RandomTime) -> None:
    usable = isinstance(source, Model) and not source.free and not source.stresses
    if not usable and not isinstance(source, Uniform):
        raise DataError(
            f"{name} must be schemes.Uniform(low, high) or a model with every parameter fixed, "
            f"such as Exponential(scale=2); not {source!r}"
        )


def random_times(source: RandomTime, hazard: Array) -> Array:
    if isinstance(source, Uniform):
        return source.low + (source.high - source.low) * jnp.exp(-hazard)
    return source.lifetime(source.fixed, {}).at_hazard(hazard)


def typical_time(source: RandomTime) -> float:
    if isinstance(source, Uniform):
        return (source.low + source.high) / 2
    return float(source.lifetime(source.fixed, {}).at_hazard(jnp.ones(())))


def _right_censored(times: Array, ends: Array) -> Draw:
    lower = jnp.minimum(times, ends)
    return Draw(lower, jnp.where(times <= ends, lower, jnp.inf), jnp.ones_like(lower))


@dataclass(frozen=True)
class RandomCensoring(Scheme):
    """Each unit is withdrawn at a time drawn from `censoring`, unless it has failed.

    Args:
        n: The number of units on test.
        censoring: A `Uniform`, or a model with every parameter fixed.

    Example:
        ```python
        plan = schemes.RandomCensoring(50, schemes.Uniform(50, 150))
        ```
    """

    n: int
    censoring: RandomTime
    _traced = ("censoring",)

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n))
        check_random_time("censoring", self.censoring)

    def _time_scale(self) -> float:
        return typical_time(self.censoring)

    def _endings(self) -> dict[str, Aim]:
        return {AT_TIME: Aim(self._time_scale(), 1.0)}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        life, end = hazards(key, 2, self.n)
        return _right_censored(lifetime.at_hazard(life), random_times(self.censoring, end))


@dataclass(frozen=True)
class UndisplayedFailures(Scheme):
    """Random censoring in which a failure is displayed only with `display_probability`.

    An undisplayed failure is found at the unit's censoring time.

    Args:
        n: The number of units on test.
        censoring: A `Uniform`, or a model with every parameter fixed.
        display_probability: The chance that a failure is seen when it happens.

    Example:
        ```python
        plan = schemes.UndisplayedFailures(50, schemes.Uniform(50, 150), 0.8)
        ```
    """

    n: int
    censoring: RandomTime
    display_probability: float
    _traced = ("censoring", "display_probability")
    _inspects = _sees_start = True

    def __post_init__(self) -> None:
        chance = positive_number("display_probability", self.display_probability)
        if chance > 1:
            raise DataError(f"display_probability must be at most 1, not {chance:g}")
        self._set(n=whole_number("n", self.n), display_probability=chance)
        check_random_time("censoring", self.censoring)

    def _time_scale(self) -> float:
        return typical_time(self.censoring)

    def _endings(self) -> dict[str, Aim]:
        return {AT_TIME: Aim(self._time_scale(), 1.0)}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        life, end, display = hazards(key, 3, self.n)
        times, ends = lifetime.at_hazard(life), random_times(self.censoring, end)
        hidden = (times <= ends) & (display < -jnp.log(self.display_probability))
        seen = _right_censored(times, ends)
        return Draw(
            jnp.where(hidden, 0.0, seen.lower), jnp.where(hidden, ends, seen.upper), seen.count
        )


@dataclass(frozen=True)
class LeftTruncated(Scheme):
    """`n` units that each outlived an age drawn from `entry`, then watched for `follow_up`.

    Args:
        n: The number of units observed.
        entry: A `Uniform`, or a model with every parameter fixed.
        follow_up: How long each is watched. By default, until it fails.

    Example:
        ```python
        plan = schemes.LeftTruncated(50, schemes.Uniform(10, 40), follow_up=100)
        ```
    """

    n: int
    entry: RandomTime
    follow_up: float | None = None
    _traced = ("entry", "follow_up")
    _sees_start = False

    @property
    def _waits(self) -> bool:
        return self.follow_up is None

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n))
        if self.follow_up is not None:
            self._set(follow_up=positive_number("follow_up", self.follow_up))
        check_random_time("entry", self.entry)

    def _time_scale(self) -> float:
        return typical_time(self.entry) + (self.follow_up or 0.0)

    def _endings(self) -> dict[str, Aim]:
        return {} if self.follow_up is None else {AT_TIME: Aim(self._time_scale(), 1.0)}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        life, start = hazards(key, 2, self.n)
        entry = random_times(self.entry, start)
        times = lifetime.at_hazard(lifetime.hazard(Times.at(entry)) + life)
        ends = entry + (jnp.inf if self.follow_up is None else self.follow_up)
        return _right_censored(jnp.maximum(times, entry), ends)._replace(entry=entry)


@dataclass(frozen=True)
class RightTruncated(Scheme):
    """`n` units that each failed by a time drawn from `cutoff`.

    With `entry`, each also outlived an age drawn from that, and its cutoff counts from that age.

    Args:
        n: The number of units observed.
        cutoff: A `Uniform`, or a model with every parameter fixed.
        entry: The same, for the age at entry.

    Example:
        ```python
        plan = schemes.RightTruncated(50, schemes.Uniform(50, 150))
        ```
    """

    n: int
    cutoff: RandomTime
    entry: RandomTime | None = None
    _traced = ("cutoff", "entry")

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n))
        check_random_time("cutoff", self.cutoff)
        if self.entry is not None:
            check_random_time("entry", self.entry)

    @property
    def _sees_start(self) -> bool:
        return self.entry is None

    def _time_scale(self) -> float:
        return typical_time(self.cutoff) + (0.0 if self.entry is None else typical_time(self.entry))

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        life, end, start = hazards(key, 3, self.n)
        cutoff, entry, before = random_times(self.cutoff, end), None, 0.0
        if self.entry is not None:
            entry = random_times(self.entry, start)
            cutoff, before = entry + cutoff, lifetime.hazard(Times.at(entry))
        chance = -jnp.expm1(before - lifetime.hazard(Times.at(cutoff)))
        times = lifetime.at_hazard(before - jnp.log1p(-jnp.exp(-life) * chance))
        # A window in which no unit can fail has no sample, and NaN has it refused.
        times = jnp.where(chance > 0, jnp.clip(times, entry, cutoff), jnp.nan)
        return Draw(times, times, jnp.ones(self.n), entry, cutoff=cutoff)
