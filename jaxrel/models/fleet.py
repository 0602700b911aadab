"""Units in service, and each one's chance of failing before a horizon."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import SIZES, Times, padded_length
from jaxrel.models.distributions import at_any_time, log_sum_exp
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.remaining import remaining
from jaxrel.runtime.numerics import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Fleet:
    """Units in service, with one row for each group of like units."""

    age: Array
    delay: Array
    """From now until they enter service."""
    count: Array
    stress: dict[str, Array]
    causes: tuple[int, ...] = field(default=(), metadata={"static": True})
    """If not all count: the positions, among the modes that act, of those whose failures do."""

    @classmethod
    def padded(
        cls, age: Array, delay: Array, count: Array, stress: Mapping[str, Array], causes: Any = ()
    ) -> Fleet:
        size = padded_length(len(age), (16, *SIZES))
        rows = np.minimum(np.arange(size), len(age) - 1)
        counts = np.pad(count, (0, size - len(age)))
        return cls(age[rows], delay[rows], counts, {k: x[rows] for k, x in stress.items()}, causes)

    def hazards(self, lifetime: Lifetime, horizon: Array) -> Array:
        """For each row, -log of the chance that a unit has no failure that counts."""
        serves = horizon > self.delay
        time = jnp.where(serves, horizon - self.delay, 1.0)
        if not self.causes:
            return jnp.where(serves, remaining(lifetime, self.age).hazard(Times.at(time)), 0.0)
        series: Any = lifetime.parts[0]
        is_old = (self.age > 0) | series.below_zero
        start = Times.at(jnp.where(is_old, self.age, time))
        masses = series.log_masses(start, Times.at(self.age + time), is_old)
        log_mass = log_sum_exp([masses[j] for j in self.causes])
        chance = jnp.exp(log_mass - at_any_time(series).log_sf(Times.at(self.age)))
        return jnp.where(serves, -jnp.log1p(-jnp.minimum(chance, 1 - 1e-16)), 0.0)

    def hazard(self, lifetime: Lifetime, horizon: Array) -> Array:
        """As `hazards`, for a unit that is picked at random."""
        hazards, shares = self.hazards(lifetime, horizon), self.count / self.count.sum()
        failed = -(shares * jnp.expm1(-hazards)).sum()
        early = failed < 0.5
        late = -log_sum_exp(jnp.log(shares) - hazards)
        return jnp.where(early, -jnp.log1p(-jnp.where(early, failed, 0.0)), late)
