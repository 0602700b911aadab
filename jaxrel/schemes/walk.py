"""The one way in which a watched test is drawn: from each failure to the next.

Nothing is sorted. On the scale of the cumulative hazard, the wait for the next failure is a
standard exponential variate divided by the number of units that are still running.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Times
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import Draw

_NOWHERE = np.zeros(0, int)


class Walk(NamedTuple):
    n: int
    times: Array
    """Of the failures, in order."""
    withdrawn: Array
    """At each."""

    def failure(self, number: int) -> Array:
        """The time of a failure, counting from 1. The 0th is the start."""
        return self.times[number - 1] if number else jnp.zeros(())

    def to_the_last(self, places: np.ndarray) -> Draw:
        """A row for each failure, and one for the units that leave at each of these."""
        return Draw(
            jnp.append(self.times, self.times[places]),
            jnp.append(self.times, jnp.full(len(places), jnp.inf)),
            jnp.append(jnp.ones(len(self.times)), self.withdrawn[places]),
        )

    def stopped_at(self, end: Array, places: np.ndarray = _NOWHERE) -> Draw:
        """The rows up to `end`, and a last row for all units that are still running then."""
        times = jnp.minimum(self.times, end)
        failed = jnp.where(self.times <= end, 1.0, 0.0)
        count = jnp.append(failed, jnp.where(self.times < end, self.withdrawn, 0.0)[places])
        return Draw(
            jnp.concatenate([times, times[places], jnp.reshape(end, 1)]),
            jnp.append(times, jnp.full(len(places) + 1, jnp.inf)),
            jnp.append(count, self.n - count.sum()),
        )


def walk(gaps: Array, lifetime: Lifetime, n: int, removals: Array, until: Array = None) -> Walk:
    """Draw the failures. `removals[j]` units leave at the j-th, if that comes before `until`."""
    planned = n - (removals + 1.0).cumsum() + removals + 1.0
    last = jnp.inf if until is None else lifetime.hazard(Times.at(jnp.asarray(until, float)))

    def step(state: tuple[Array, Array], given: tuple[Array, ...]) -> tuple[Array, Array]:
        (hazard, kept), (wait, at_risk, removal) = state, given
        hazard += wait * (at_risk / (at_risk + kept))  # The units that were kept on shorten it.
        leaving = jnp.where(hazard < last, removal, 0.0)
        return (hazard, kept + removal - leaving), (hazard, leaving)

    steps = gaps / planned, planned, 1.0 * removals
    _, (hazards, withdrawn) = lax.scan(step, (jnp.zeros(()), jnp.zeros(())), steps)
    # The barrier makes a time that ends the test compare equal to itself.
    return Walk(n, lax.optimization_barrier(lifetime.at_hazard(hazards)), withdrawn)
