"""Distributions of a lifetime, in log space and with finite derivatives far into both tails.

Every `where` is fed safe inputs, because a NaN in a branch that is not taken still reaches a
reverse-mode gradient.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from jaxrel.data.table import Times
from jaxrel.runtime.normal import LOG_ROOT_TWO_PI, mills_series, normal_tails
from jaxrel.runtime.numerics import Array

_LOG_HALF = -math.log(2.0)


class Distribution(Protocol):
    """The law of one lifetime, in log space.

    It may also have `at_hazard` and `mean` in closed form, a `tail_index`, and `below_zero`.
    """

    def log_pdf(self, t: Times) -> Array: ...
    def log_sf(self, t: Times) -> Array: ...
    def log_tails(self, t: Times) -> tuple[Array, Array]:
        """log S and log F, which share most of their work."""


def tail_index(part: Distribution) -> Array:
    """The a of a tail S ~ t^-a. It is infinite for a lighter tail, and 0 if some never fail."""
    return getattr(part, "tail_index", math.inf)


def reaches_below_zero(parts: Sequence[Distribution]) -> bool:
    return any(getattr(part, "below_zero", False) for part in parts)


class _FromZero(NamedTuple):
    """A distribution of positive lives, at times of either sign."""

    part: Distribution

    def _born(self, t: Times) -> tuple[Array, Times]:
        born = t.value > 0
        return born, Times.at(jnp.where(t.value == 0, 1.0, jnp.abs(t.value)))

    def log_pdf(self, t: Times) -> Array:
        born, age = self._born(t)
        return jnp.where(born, self.part.log_pdf(age), -jnp.inf)

    def log_sf(self, t: Times) -> Array:
        born, age = self._born(t)
        return jnp.where(born, self.part.log_sf(age), 0.0)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        born, age = self._born(t)
        log_sf, log_cdf = self.part.log_tails(age)
        return jnp.where(born, log_sf, 0.0), jnp.where(born, log_cdf, -jnp.inf)


def at_any_time(part: Distribution) -> Distribution:
    """The distribution, in a form that can be evaluated at 0 and below."""
    return part if reaches_below_zero([part]) else _FromZero(part)


def on_one_support(parts: Sequence[Distribution]) -> list[Distribution]:
    """The distributions, in forms that can be evaluated below 0 if one of them has mass there."""
    return list(map(at_any_time, parts) if reaches_below_zero(parts) else parts)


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


def log_of_extreme(x: Array) -> Array:
    """log x, for a parameter that a tight sample puts near 1e200 or 1e-200. The usual second
    derivative would square it, and overflow.
    """
    size = lax.stop_gradient(x)
    return jnp.log(x / size) + jnp.log(size)


def with_log_cdf(log_sf: Array) -> tuple[Array, Array]:
    return log_sf, log_one_minus_exp(log_sf)


def log_sum_exp(terms: Any) -> Array:
    """log(sum(exp(term))) of a list, or over an array's leading axis."""
    if len(terms) == 1:
        return terms[0]
    listed = isinstance(terms, list)
    top = lax.stop_gradient(reduce(jnp.maximum, terms) if listed else jnp.max(terms, axis=0))
    empty = top == -jnp.inf
    shift = jnp.where(empty, 0.0, top)
    if listed:
        total = sum(jnp.exp(term - shift) for term in terms)
    else:
        total = jnp.exp(terms - shift[None]).sum(axis=0)
    return top + jnp.log(jnp.where(empty, 1.0, total))


class Standard(NamedTuple):
    """The distribution of z = (log t - location) / spread."""

    log_pdf: Callable[[Array], Array]
    log_sf: Callable[[Array], Array]
    log_tails: Callable[[Array], tuple[Array, Array]]
    at_hazard: Callable[[Array], Array]
    """The z at which the cumulative hazard, -log S, takes this value."""
    log_mean: Callable[[Array], Array]
    """log E exp(spread * z)."""
    tail_index: float = math.inf
    """Of exp(z)."""


def _extreme_log_sf(z: Array) -> Array:
    # Past here log S is below -1e260, and the derivatives of exp would overflow.
    overflows = z > 600.0
    return jnp.where(overflows, -jnp.inf, -jnp.exp(jnp.where(overflows, 0.0, z)))


def _extreme_log_tails(z: Array) -> tuple[Array, Array]:
    """log F = log(1 - exp(-u)) with u = e^z; for small u by a series."""
    log_sf = _extreme_log_sf(z)
    small = z < -3.0
    u = jnp.where(small, -log_sf, 0.0)
    series = z - u / 2 + u**2 * (1 / 24 - u**2 * (1 / 2880 - u**2 / 181440))
    return log_sf, jnp.where(small, series, log_one_minus_exp(jnp.where(small, -1.0, log_sf)))


EXTREME_VALUE = Standard(
    log_pdf=lambda z: z + _extreme_log_sf(z),
    log_sf=_extreme_log_sf,
    log_tails=_extreme_log_tails,
    at_hazard=jnp.log,
    log_mean=lambda spread: lax.lgamma(1.0 + spread),
)


LARGEST_EXTREME_VALUE = Standard(
    log_pdf=lambda z: EXTREME_VALUE.log_pdf(-z),
    log_sf=lambda z: _extreme_log_tails(-z)[1],
    log_tails=lambda z: _extreme_log_tails(-z)[::-1],
    at_hazard=lambda hazard: -jnp.log(-log_one_minus_exp(-hazard)),
    log_mean=lambda spread: jnp.where(
        spread < 1, lax.lgamma(1.0 - jnp.where(spread < 1, spread, 0.0)), jnp.inf
    ),
    tail_index=1.0,
)


_normal = jax.custom_jvp(normal_tails)


@_normal.defjvp
def _normal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """The derivatives in closed form: autodiff through the branches is far slower to compile."""
    (z,), (dz,) = primals, tangents
    _, _, hazard, reverse = values = _normal(z)
    slopes = -hazard, reverse, hazard * (hazard - z), -reverse * (reverse + z)
    return values, tuple(slope * dz for slope in slopes)


def log_mills(z: Array) -> Array:
    """log(S / f) of the standard normal, for z >= 0. Far out, a series keeps its derivatives."""
    far = z > 20
    large = jnp.where(far, z, 20.0)
    near = -jnp.log(_normal(jnp.where(far, 0.0, z))[2])
    return jnp.where(far, jnp.log(mills_series(large) / large), near)


def _normal_at_hazard(hazard: Array) -> Array:
    early = hazard < -_LOG_HALF
    z = ndtri(jnp.where(early, -jnp.expm1(-hazard), jnp.exp(-hazard)))
    return jnp.where(early, z, -z)


NORMAL = Standard(
    log_pdf=lambda z: -0.5 * z * z - LOG_ROOT_TWO_PI,
    log_sf=lambda z: _normal(z)[0],
    log_tails=lambda z: _normal(z)[:2],
    at_hazard=_normal_at_hazard,
    log_mean=lambda spread: 0.5 * spread**2,
)


def _logistic_tail(z: Array) -> Array:
    return jnp.log1p(jnp.exp(jnp.where(z > 0, -z, z)))


def _logistic_log_tails(z: Array) -> tuple[Array, Array]:
    tail = _logistic_tail(z)
    return jnp.where(z > 0, -z, 0.0) - tail, jnp.where(z > 0, 0.0, z) - tail


def _logistic_log_mean(spread: Array) -> Array:
    angle = jnp.pi * jnp.where(spread < 1, spread, 0.5)
    return jnp.where(spread < 1, jnp.log(angle / jnp.sin(angle)), jnp.inf)


LOGISTIC = Standard(
    log_pdf=lambda z: jnp.where(z > 0, -z, z) - 2.0 * _logistic_tail(z),
    log_sf=lambda z: _logistic_log_tails(z)[0],
    log_tails=_logistic_log_tails,
    at_hazard=lambda hazard: hazard + log_one_minus_exp(-hazard),
    log_mean=_logistic_log_mean,
    tail_index=1.0,
)


class LogLocationScale(NamedTuple):
    """log T = location + Z / slope, for a standard Z."""

    standard: Standard
    location: Array
    slope: Array

    @property
    def tail_index(self) -> Array:
        return self.standard.tail_index * self.slope

    def residual(self, t: Times) -> Array:
        return (t.log - self.location) * self.slope

    def log_pdf(self, t: Times) -> Array:
        return self.standard.log_pdf(self.residual(t)) + jnp.log(self.slope) - t.log

    def log_sf(self, t: Times) -> Array:
        return self.standard.log_sf(self.residual(t))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return self.standard.log_tails(self.residual(t))

    def at_hazard(self, hazard: Array) -> Array:
        return jnp.exp(self.location + self.standard.at_hazard(hazard) / self.slope)

    def mean(self) -> Array:
        return jnp.exp(self.location + self.standard.log_mean(1.0 / self.slope))


class LocationScale(NamedTuple):
    """T = location + Z / slope, for a standard Z of this mean."""

    standard: Standard
    location: Array
    slope: Array
    standard_mean: float

    @property
    def below_zero(self) -> bool:
        return True

    def log_pdf(self, t: Times) -> Array:
        return self.standard.log_pdf((t.value - self.location) * self.slope) + jnp.log(self.slope)

    def log_sf(self, t: Times) -> Array:
        return self.standard.log_sf((t.value - self.location) * self.slope)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return self.standard.log_tails((t.value - self.location) * self.slope)

    def at_hazard(self, hazard: Array) -> Array:
        return self.location + self.standard.at_hazard(hazard) / self.slope

    def mean(self) -> Array:
        return self.location + self.standard_mean / self.slope


class ShiftedExponential(NamedTuple):
    """T = threshold + scale * E, for a standard exponential E."""

    threshold: Array
    scale: Array

    @property
    def below_zero(self) -> bool:
        return True

    def log_pdf(self, t: Times) -> Array:
        z = (t.value - self.threshold) / self.scale
        return jnp.where(z < 0, -jnp.inf, -z - jnp.log(self.scale))

    def log_sf(self, t: Times) -> Array:
        z = (t.value - self.threshold) / self.scale
        return jnp.where(z < 0, 0.0, -z)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return with_log_cdf(self.log_sf(t))

    def at_hazard(self, hazard: Array) -> Array:
        return self.threshold + self.scale * hazard

    def mean(self) -> Array:
        return self.threshold + self.scale
