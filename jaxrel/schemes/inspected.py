"""Plans in which no failure time is seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import as_column, increasing_times, whole_number
from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Times
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import Draw, Scheme, hazards
from jaxrel.schemes.causes import Failures
from jaxrel.schemes.endings import SOME_SURVIVED, Aim
from jaxrel.schemes.random_times import RandomTime, check_random_time, random_times, typical_time


@dataclass(frozen=True)
class Grouped(Scheme):
    """Count the failures at each inspection, then withdraw up to `withdrawals[i]` running units.

    Args:
        n: The number of units on test.
        inspections: The times of the inspections, in increasing order.
        withdrawals: One number for each inspection. By default, none. If any lies between 0 and 1,
            all are shares of the units then running, and the numbers are rounded down.

    Example:
        ```python
        plan = schemes.Grouped(100, [50, 100, 150])
        ```
    """

    n: int
    inspections: Sequence[float]
    withdrawals: Sequence[float] | None = None
    _keeps_empty_rows = _inspects = True

    def __post_init__(self) -> None:
        times = increasing_times("inspections", self.inspections)
        self._set(n=whole_number("n", self.n), inspections=tuple(times.tolist()))
        if self.withdrawals is None:
            return
        given = as_column("withdrawals", self.withdrawals, len(times))
        self._set(withdrawals=tuple(given.tolist()))
        if not self._by_shares:
            self._set(withdrawals=tuple(whole_number("each withdrawal", x, 0) for x in given))
        elif not ((given >= 0) & (given <= 1)).all():
            raise DataError("withdrawals must all be whole numbers, or all be shares from 0 to 1")

    @property
    def _by_shares(self) -> bool:
        return any(0 < x < 1 for x in self.withdrawals or ())

    def _wanted(self, planned: Array, running: Array, xp: Any = np) -> Array:
        """The number to withdraw. In floats, 0.29 of 100 falls just short of 29."""
        return xp.floor(planned * running * (1 + 1e-12)) if self._by_shares else planned

    def _time_scale(self) -> float:
        return 0.75 * self.inspections[-1]

    def _endings(self) -> dict[str, Aim]:
        return {SOME_SURVIVED: Aim(self._time_scale(), 1.0)}

    def _resized(self, factor: float) -> Scheme:
        withdrawals = self.withdrawals
        if withdrawals and not self._by_shares:
            withdrawals = [round(factor * number) for number in withdrawals]
        return Grouped(max(2, round(factor * self.n)), self.inspections, withdrawals)

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        times = np.array(self.inspections)
        planned = np.array(self.withdrawals or [0] * len(times), float)
        strength = hazards(key, self.n)

        def inspect(running: Array, step: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            hazard, own = step
            alive = running & (strength > hazard)
            wanted = self._wanted(own, alive.sum().astype(float), jnp).astype(int)
            # Units are exchangeable, so withdrawing the first that run is withdrawing at random.
            kept = alive & (jnp.cumsum(alive) > wanted) if planned.any() else alive
            return kept, (running.sum() - alive.sum(), alive.sum() - kept.sum())

        steps = (lifetime.hazard(Times.at(jnp.asarray(times))), planned)
        running, (failed, withdrawn) = jax.lax.scan(inspect, jnp.ones(self.n, bool), steps)
        some = np.flatnonzero(planned)
        return Draw(
            jnp.asarray(np.concatenate([[0.0], times, times[some]])),
            jnp.asarray(np.concatenate([times, np.full(1 + len(some), np.inf)])),
            jnp.concatenate([failed, running.sum()[None], withdrawn[some]]).astype(float),
        )

    def _with_causes(self, key: Array, draw: Draw, failures: Failures) -> Draw:
        """Each inspection's row becomes one for each mode."""
        modes, spans = len(failures.log_chances), len(self.inspections)
        rows = jnp.searchsorted(jnp.cumsum(draw.count), np.arange(self.n) + 0.5)
        causes = failures.causes(hazards(key, modes, self.n), rows).astype(int)
        counts = jnp.zeros((len(draw.count), modes + 1)).at[rows, causes].add(1.0)
        survivors = np.arange(spans, len(draw.count))
        row = np.append(np.repeat(np.arange(spans), modes), survivors)
        cause = np.append(np.tile(np.arange(modes) + 1, spans), 0 * survivors)
        return Draw(draw.lower[row], draw.upper[row], counts[row, cause], cause=1.0 * cause)


@dataclass(frozen=True)
class CurrentStatus(Scheme):
    """Each unit is inspected once, at a time drawn from `inspection`.

    Args:
        n: The number of units on test.
        inspection: A `Uniform`, or a model with every parameter fixed.

    Example:
        ```python
        plan = schemes.CurrentStatus(50, schemes.Uniform(50, 150))
        ```
    """

    n: int
    inspection: RandomTime
    _traced = ("inspection",)
    _inspects = True

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n))
        check_random_time("inspection", self.inspection)

    def _time_scale(self) -> float:
        return typical_time(self.inspection)

    def _endings(self) -> dict[str, Aim]:
        return {SOME_SURVIVED: Aim(self._time_scale(), 1.0)}

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        life, look = hazards(key, 2, self.n)
        times = random_times(self.inspection, look)
        failed = life <= lifetime.hazard(Times.at(times))
        return Draw(
            jnp.where(failed, 0.0, times), jnp.where(failed, times, jnp.inf), jnp.ones(self.n)
        )


@dataclass(frozen=True)
class ZeroFailure(Scheme):
    """`count[i]` units run to `times[i]`, given that none fails.

    That leaves nothing to chance: every seed gives `LifeData.zero_failure` of these arguments.

    Args:
        times: How long each group of units ran.
        count: The number of units in each group.
        pseudo_failures: The number of failures that is assumed.

    Example:
        ```python
        plan = schemes.ZeroFailure([100, 200], [5, 3])
        ```
    """

    times: Sequence[float]
    count: Sequence[int]
    pseudo_failures: float = 0.5
    _inspects = True

    def __post_init__(self) -> None:
        data = self._data()
        rows = len(np.atleast_1d(self.times))
        count = tuple(as_column("count", self.count, rows).tolist())
        if data.units < 1:
            raise DataError("the plan needs at least one unit")
        self._set(times=tuple(data.lower[:rows].tolist()), count=count, n=round(data.units))

    def _drawn(self) -> int:
        return 0

    def _data(self) -> LifeData:
        return LifeData.zero_failure(self.times, self.count, self.pseudo_failures)

    def _life_data(self, draw: Draw, model: Model) -> LifeData:
        return self._data()

    def _with_causes(self, key: Array, draw: Draw, failures: Failures) -> Draw:
        return draw

    def _resized(self, factor: float) -> Scheme:
        return ZeroFailure(
            self.times, [math.ceil(factor * n) for n in self.count], self.pseudo_failures
        )

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        data = self._data()
        return Draw(jnp.asarray(data.lower), jnp.asarray(data.upper), jnp.asarray(data.count))
