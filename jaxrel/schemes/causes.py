"""Which mode each simulated failure was due to, given what the plan saw of it."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxrel.data.table import Times
from jaxrel.models.series import Series
from jaxrel.runtime.numerics import Array


class Failures(NamedTuple):
    """Rows under competing modes, with each mode's log chance of giving each: one row a mode."""

    log_chances: Array
    failed: Array

    @classmethod
    def of(cls, series: Series, lower: Array, upper: Array, inspected: bool) -> "Failures":
        failed = upper < jnp.inf
        start = Times.at(jnp.where(lower > 0, lower, upper))
        chances = jnp.stack(series.log_pdfs(start))
        if inspected:
            end = Times.at(jnp.where(failed, upper, lower))
            masses = jnp.stack(series.log_masses(start, end, lower > 0))
            chances = jnp.where((lower < upper)[None], masses, chances)
        return cls(chances, failed)

    def causes(self, clocks: Array, rows: Array) -> Array:
        """For one unit of each of `rows`, its mode's number from 1, or 0 if it survived.

        `clocks` are standard exponential, one for each mode and unit. Divided by the chances, each
        is the least in proportion to its chance.
        """
        first = jnp.argmin(jnp.log(clocks) - self.log_chances[:, rows], axis=0)
        return jnp.where(self.failed[rows], first.astype(float) + 1.0, 0.0)
