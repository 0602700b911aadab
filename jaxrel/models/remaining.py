"""The further life of a unit that has reached an age."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxrel.data.table import Times
from jaxrel.models.distributions import (
    Distribution,
    at_any_time,
    log_sum_exp,
    tail_index,
    with_log_cdf,
)
from jaxrel.models.lifetime import NEVER, Lifetime
from jaxrel.models.means import KNOT_HAZARDS
from jaxrel.runtime.numerics import Array

_EXTINCT = -800.0
"""The log of a component's share of the survivors, below which floats have it as 0."""


class _Remaining(NamedTuple):
    """T - age, given T > age."""

    part: Distribution
    age: Array
    log_reached: Array
    """log S(age)."""

    @property
    def tail_index(self) -> Array:
        return tail_index(self.part)

    def log_pdf(self, t: Times) -> Array:
        return self.part.log_pdf(Times.at(self.age + t.value)) - self.log_reached

    def log_sf(self, t: Times) -> Array:
        found = self.part.log_sf(Times.at(self.age + t.value)) - self.log_reached
        return jnp.where(found > 0, 0.0, found)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return with_log_cdf(self.log_sf(t))

    def knots(self) -> Array:
        """Its own knots, and those of the part that lie ahead, since they mark its corners."""
        own = Lifetime.single(self).at_hazard(jnp.asarray(KNOT_HAZARDS))
        if not hasattr(self.part, "knots"):
            return own
        return jnp.append(own, jnp.maximum(self.part.knots() - self.age, own[0]))

    def carried(self, times: Array) -> Array:
        """The same times, moving with the ends of the support while the present age stays put."""
        if not hasattr(self.part, "carried"):
            return times
        moved = self.part.carried(self.age + times)
        share = jnp.where(self.log_reached < 0, times / times.max(), 1.0)
        return times + share * (moved - lax.stop_gradient(moved))


def remaining(lifetime: Lifetime, age: Array) -> Lifetime:
    """The further life at this age, with each component weighted by its share of the survivors."""
    reached = [at_any_time(part).log_sf(Times.at(age)) for part in lifetime.parts]
    if len(reached) == 1:
        return Lifetime.single(_Remaining(lifetime.parts[0], age, reached[0]))
    terms = [weight + own for weight, own in zip(lifetime.log_weights, reached)]
    shares = [term - log_sum_exp(terms) for term in terms]

    def further(part: Distribution, own: Array, share: Array) -> Distribution:
        """A component's further life. One that has no survivors is taken as new."""
        safe = (jnp.where(share < _EXTINCT, 0.0, x) for x in (age, own))
        return part if part is NEVER else _Remaining(part, *safe)

    return Lifetime(shares, list(map(further, lifetime.parts, reached, shares)))
