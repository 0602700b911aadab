"""A model at given parameters and stresses: a weighted sum of one or more distributions."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxrel.data.table import Times
from jaxrel.models.distributions import (
    Distribution,
    log_sum_exp,
    on_one_support,
    reaches_below_zero,
)
from jaxrel.models.means import KNOT_HAZARDS, integrated_mean
from jaxrel.runtime.numerics import Array


class _Never:
    """The lifetime of a unit that cannot fail."""

    def log_pdf(self, t: Times) -> Array:
        return jnp.full_like(t.value, -jnp.inf)

    def log_sf(self, t: Times) -> Array:
        return jnp.zeros_like(t.value)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return self.log_sf(t), self.log_pdf(t)

    def mean(self) -> Array:
        return jnp.inf


NEVER = _Never()


class Lifetime(NamedTuple):
    log_weights: list[Array]
    parts: list[Distribution]

    @classmethod
    def single(cls, distribution: Distribution) -> "Lifetime":
        return cls([0.0], [distribution])

    def weighted(self, term: Callable[[Distribution], Array]) -> list[Array]:
        """log(weight * exp(term)) for each component."""
        if len(self.parts) == 1:
            return [term(self.parts[0])]
        return [weight + term(part) for weight, part in zip(self.log_weights, self.parts)]

    def log_pdf(self, t: Times) -> Array:
        return log_sum_exp(self.weighted(lambda part: part.log_pdf(t)))

    def log_sf(self, t: Times) -> Array:
        return log_sum_exp(self.weighted(lambda part: part.log_sf(t)))

    def log_cdf(self, t: Times) -> Array:
        return log_sum_exp(self.weighted(lambda part: part.log_tails(t)[1]))

    def hazard(self, t: Times) -> Array:
        """The cumulative hazard, -log S. Early in life a mixture's F is the more precise."""
        if len(self.parts) == 1:
            return -self.log_sf(t)
        whole = Lifetime(self.log_weights, on_one_support(self.parts))
        log_sf = whole.log_sf(t)
        early = log_sf > -0.5
        return -jnp.where(
            early, jnp.log1p(-jnp.exp(jnp.where(early, whole.log_cdf(t), -1.0))), log_sf
        )

    def rate(self, time: Array) -> Array:
        """The hazard rate, as the slope of -log S. Far in the tail f / S would lose its digits."""
        return -jax.jvp(lambda t: self.log_sf(Times.at(t)), (time,), (jnp.ones_like(time),))[1]

    def at_hazard(self, hazard: Array) -> Array:
        """The time at which the cumulative hazard reaches this value: the quantile function."""
        if len(self.parts) == 1 and hasattr(self.parts[0], "at_hazard"):
            return self.parts[0].at_hazard(hazard)
        if self.parts[-1] is NEVER:
            share = -jnp.expm1(-hazard) * jnp.exp(-self.log_weights[0])
            own = -jnp.log1p(-jnp.where(share < 1, share, 0.5))
            return jnp.where(share < 1, Lifetime.single(self.parts[0]).at_hazard(own), jnp.inf)
        return self._by_bisection(hazard)

    def _by_bisection(self, hazard: Array) -> Array:
        """The time at this hazard, by bisection in log |t| once the sign of t is known."""
        sign: Array = 1.0
        if reaches_below_zero(self.parts):
            sign = jnp.where(self.hazard(Times.at(jnp.zeros_like(hazard))) > hazard, -1.0, 1.0)

        def excess(log_time: Array) -> Array:
            return sign * (self.hazard(Times(sign * jnp.exp(log_time), log_time)) - hazard)

        def halve(step: Array, log_time: Array) -> Array:
            width = 350.0 * 0.5 ** step.astype(float)
            return lax.stop_gradient(log_time + jnp.where(excess(log_time) < 0, width, -width))

        def newton(_: Array, at: Array) -> Array:
            value, slope = jax.jvp(excess, (at,), (jnp.ones_like(at),))
            return at - jnp.where(slope > 0, value / jnp.where(slope > 0, slope, 1.0), 0.0)

        shape = jax.eval_shape(excess, jnp.zeros_like(hazard)).shape
        log_time = lax.stop_gradient(lax.fori_loop(0, 62, halve, jnp.zeros(shape)))
        # Two Newton steps carry the first and second derivatives of the root.
        refined = lax.fori_loop(0, 2, newton, log_time)
        time = sign * jnp.exp(log_time + (refined - lax.stop_gradient(refined)))
        return jnp.where(log_time > 699, sign * jnp.inf, time)

    def mean(self) -> Array:
        return sum(
            jnp.exp(weight)
            * (part.mean() if hasattr(part, "mean") else integrated_mean(part, knots_of(part)))
            for weight, part in zip(self.log_weights, self.parts)
        )


def knots_of(part: Distribution) -> Array:
    """Times between which S is smooth, over all of its fall."""
    if hasattr(part, "knots"):
        return part.knots()
    return Lifetime.single(part).at_hazard(jnp.asarray(KNOT_HAZARDS))
