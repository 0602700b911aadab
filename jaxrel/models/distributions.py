"""Distributions of a lifetime, in log space and with finite derivatives far into both tails.

Every `where` is fed safe inputs, because a NaN in a branch that is not taken still reaches a
reverse-mode gradient.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from jaxrel.data.table import Times
from jaxrel.runtime.numerics import Array

_LOG_HALF = -math.log(2.0)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


class Distribution(Protocol):
    def log_pdf(self, t: Times) -> Array: ...
    def log_sf(self, t: Times) -> Array: ...
    def log_cdf(self, t: Times) -> Array: ...


@jax.custom_jvp
def log_one_minus_exp(x: Array) -> Array:
    """log(1 - e^x), and -inf for x >= 0."""
    value = jnp.where(x > _LOG_HALF, jnp.log(-jnp.expm1(x)), jnp.log1p(-jnp.exp(x)))
    return jnp.where(x >= 0, -jnp.inf, value)


@jax.custom_jvp
def _odds(x: Array) -> Array:
    """e^x / (1 - e^x), and 0 for x >= 0."""
    return jnp.where(x >= 0, 0.0, 1.0 / jnp.expm1(-x))


log_one_minus_exp.defjvps(lambda dx, _, x: -_odds(x) * dx)
_odds.defjvps(lambda dx, odds, x: (odds * dx) * (1.0 + odds))


def log_sum_exp(terms: list[Array]) -> Array:
    if len(terms) == 1:
        return terms[0]
    top = terms[0]
    for term in terms[1:]:
        top = jnp.maximum(top, term)
    top = lax.stop_gradient(top)
    empty = top == -jnp.inf
    shift = jnp.where(empty, 0.0, top)
    total = sum(jnp.exp(term - shift) for term in terms)
    return top + jnp.log(jnp.where(empty, 1.0, total))


class Standard(NamedTuple):
    """The distribution of z = (log t - location) / spread."""

    log_pdf: Callable[[Array], Array]
    log_sf: Callable[[Array], Array]
    log_cdf: Callable[[Array], Array]
    at_hazard: Callable[[Array], Array]
    """The z at which the cumulative hazard, -log S, takes this value."""
    log_mean: Callable[[Array], Array]
    """log E exp(spread * z)."""


def _extreme_log_sf(z: Array) -> Array:
    # Past here log S is below -1e260, and the derivatives of exp would overflow.
    overflows = z > 600.0
    return jnp.where(overflows, -jnp.inf, -jnp.exp(jnp.where(overflows, 0.0, z)))


def _extreme_log_cdf(z: Array) -> Array:
    """log(1 - exp(-u)) with u = e^z; for small u by the series of log((1 - exp(-u)) / u)."""
    log_sf = _extreme_log_sf(z)
    small = z < -3.0
    u = jnp.where(small, -log_sf, 0.0)
    series = z - u / 2 + u**2 * (1 / 24 - u**2 * (1 / 2880 - u**2 / 181440))
    return jnp.where(small, series, log_one_minus_exp(jnp.where(small, -1.0, log_sf)))


EXTREME_VALUE = Standard(
    log_pdf=lambda z: z + _extreme_log_sf(z),
    log_sf=_extreme_log_sf,
    log_cdf=_extreme_log_cdf,
    at_hazard=jnp.log,
    log_mean=lambda spread: lax.lgamma(1.0 + spread),
)


def _normal_tail(z: Array) -> tuple[Array, Array]:
    """log S and the hazard f / S: by erfc, and above 20 by the series of Mills' ratio."""
    log_pdf, far = -0.5 * z * z - _LOG_ROOT_TWO_PI, z > 20.0
    tail = 0.5 * lax.erfc(jnp.abs(z) / math.sqrt(2.0))
    inverse_square, series = 1.0 / (z * z), 1.0
    for odd in range(19, 0, -2):
        series = 1.0 - odd * inverse_square * series
    log_sf = jnp.log(jnp.where(far, series / z, tail)) + jnp.where(far, log_pdf, 0.0)
    hazard = jnp.where(far, z, jnp.exp(log_pdf)) / jnp.where(
        far, series, jnp.where(z < 0, 1 - tail, tail)
    )
    return jnp.where(z < 0, jnp.log1p(-tail), log_sf), hazard


# Autodiff through the branches above would compile several times as slowly.
_normal_log_sf = jax.custom_jvp(lambda z: _normal_tail(z)[0])
_normal_hazard = jax.custom_jvp(lambda z: _normal_tail(z)[1])
_normal_log_sf.defjvps(lambda dz, _, z: -_normal_hazard(z) * dz)
_normal_hazard.defjvps(lambda dz, hazard, z: hazard * (hazard - z) * dz)


def _normal_at_hazard(hazard: Array) -> Array:
    early = hazard < -_LOG_HALF
    z = ndtri(jnp.where(early, -jnp.expm1(-hazard), jnp.exp(-hazard)))
    return jnp.where(early, z, -z)


NORMAL = Standard(
    log_pdf=lambda z: -0.5 * z * z - _LOG_ROOT_TWO_PI,
    log_sf=_normal_log_sf,
    log_cdf=lambda z: _normal_log_sf(-z),
    at_hazard=_normal_at_hazard,
    log_mean=lambda spread: 0.5 * spread**2,
)


def _logistic_tail(z: Array) -> Array:
    return jnp.log1p(jnp.exp(jnp.where(z > 0, -z, z)))


def _logistic_log_mean(spread: Array) -> Array:
    angle = jnp.pi * jnp.where(spread < 1, spread, 0.5)
    return jnp.where(spread < 1, jnp.log(angle / jnp.sin(angle)), jnp.inf)


LOGISTIC = Standard(
    log_pdf=lambda z: jnp.where(z > 0, -z, z) - 2.0 * _logistic_tail(z),
    log_sf=lambda z: jnp.where(z > 0, -z, 0.0) - _logistic_tail(z),
    log_cdf=lambda z: jnp.where(z > 0, 0.0, z) - _logistic_tail(z),
    at_hazard=lambda hazard: hazard + log_one_minus_exp(-hazard),
    log_mean=_logistic_log_mean,
)


class LogLocationScale(NamedTuple):
    """log T = location + Z / slope, for a standard Z."""

    standard: Standard
    location: Array
    slope: Array

    def residual(self, t: Times) -> Array:
        return (t.log - self.location) * self.slope

    def log_pdf(self, t: Times) -> Array:
        return self.standard.log_pdf(self.residual(t)) + jnp.log(self.slope) - t.log

    def log_sf(self, t: Times) -> Array:
        return self.standard.log_sf(self.residual(t))

    def log_cdf(self, t: Times) -> Array:
        return self.standard.log_cdf(self.residual(t))

    def at_hazard(self, hazard: Array) -> Array:
        return jnp.exp(self.location + self.standard.at_hazard(hazard) / self.slope)

    def mean(self) -> Array:
        return jnp.exp(self.location + self.standard.log_mean(1.0 / self.slope))


class ShiftedExponential(NamedTuple):
    """T = threshold + scale * E, for a standard exponential E."""

    threshold: Array
    scale: Array

    def log_pdf(self, t: Times) -> Array:
        z = (t.value - self.threshold) / self.scale
        return jnp.where(z < 0, -jnp.inf, -z - jnp.log(self.scale))

    def log_sf(self, t: Times) -> Array:
        z = (t.value - self.threshold) / self.scale
        return jnp.where(z < 0, 0.0, -z)

    def log_cdf(self, t: Times) -> Array:
        return log_one_minus_exp(self.log_sf(t))

    def at_hazard(self, hazard: Array) -> Array:
        return self.threshold + self.scale * hazard

    def mean(self) -> Array:
        return self.threshold + self.scale
