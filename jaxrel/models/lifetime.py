"""A model at given parameters and stresses: a weighted sum of one or more distributions."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Times
from jaxrel.models.distributions import Distribution, log_sum_exp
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
        log_sf = self.log_sf(t)
        if len(self.parts) == 1:
            return -log_sf
        early = log_sf > -0.5
        return -jnp.where(
            early, jnp.log1p(-jnp.exp(jnp.where(early, self.log_cdf(t), -1.0))), log_sf
        )

    def at_hazard(self, hazard: Array) -> Array:
        """The time at which the cumulative hazard reaches this value: the quantile function."""
        if len(self.parts) == 1 and hasattr(self.parts[0], "at_hazard"):
            return self.parts[0].at_hazard(hazard)
        if self.parts[-1] is NEVER:
            share = -jnp.expm1(-hazard) * jnp.exp(-self.log_weights[0])
            own = -jnp.log1p(-jnp.where(share < 1, share, 0.5))
            return jnp.where(share < 1, Lifetime.single(self.parts[0]).at_hazard(own), jnp.inf)

        def excess(log_time: Array) -> Array:
            return self.hazard(Times(jnp.exp(log_time), log_time)) - hazard

        def halve(step: Array, log_time: Array) -> Array:
            width = 350.0 * 0.5 ** step.astype(float)
            return lax.stop_gradient(log_time + jnp.where(excess(log_time) < 0, width, -width))

        shape = jax.eval_shape(excess, jnp.zeros_like(hazard)).shape
        log_time = lax.stop_gradient(lax.fori_loop(0, 62, halve, jnp.zeros(shape)))
        # Two Newton steps carry the first and second derivatives of the root.
        refined = log_time
        for _ in range(2):
            value, slope = jax.jvp(excess, (refined,), (jnp.ones(shape),))
            refined = refined - jnp.where(slope > 0, value / jnp.where(slope > 0, slope, 1.0), 0.0)
        return jnp.exp(log_time + (refined - lax.stop_gradient(refined)))

    def mean(self) -> Array:
        return sum(
            jnp.exp(weight) * (part.mean() if hasattr(part, "mean") else _integrated_mean(part))
            for weight, part in zip(self.log_weights, self.parts)
        )


def _integrated_mean(part: Distribution) -> Array:
    """The integral of the quantile function, by an exp-sinh rule in the cumulative hazard.

    It is infinite when the integrand has not died away by a cumulative hazard of 500, or t = 1e100.
    """
    grid = np.arange(-4.0, 2.1, 1 / 24)
    hazard = np.exp(0.5 * np.pi * np.sinh(grid))
    weight = np.exp(-hazard) * hazard * 0.5 * np.pi * np.cosh(grid) / 24
    times = Lifetime.single(part).at_hazard(jnp.asarray(hazard))
    usable = times < 1e100  # further out, the derivatives overflow
    terms = jnp.where(usable, times, 0.0) * weight
    last = jnp.sum(usable) - 1
    return jnp.where(terms[last] > 1e-6 * terms.sum(), jnp.inf, terms.sum())
