"""Standard distributions, and the ratios f / P of a cell that the papers are built on.

These are written apart from the models' own, so that a slip there cannot hide here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.nn import log_sigmoid
from jax.scipy.special import logit, ndtri

from jaxrel.runtime.numerics import Array, lowered_in_float64

Function = Callable[[Array], Array]


class Curve(NamedTuple):
    log_pdf: Function
    log_tails: Callable[[Array], tuple[Array, Array]]
    """log S and log F."""
    pdf_slope: Function
    """f' / f."""
    quantile: Function


def _extreme_tails(z: Array) -> tuple[Array, Array]:
    log_cdf = jnp.log(-jnp.expm1(-jnp.exp(jnp.minimum(z, 40.0))))
    return -jnp.exp(z), jnp.where(z < -40, z, log_cdf)


_erfc = jax.custom_jvp(lowered_in_float64(lax.erfc))
_erfc.defjvps(lambda dx, _, x: -2 / math.sqrt(math.pi) * jnp.exp(-x * x) * dx)


def _normal_tails(z: Array) -> tuple[Array, Array]:
    """By erfc, and beyond 30 by Laplace's continued fraction."""
    size = jnp.where(z < 0, -z, z)
    tail, fraction = _erfc(size / math.sqrt(2)) / 2, size
    for k in range(6, 0, -1):
        fraction = size + k / fraction
    far = -0.5 * z * z - jnp.log(math.sqrt(2 * math.pi) * fraction)
    small, large = jnp.where(size > 30, far, jnp.log(tail)), jnp.log1p(-tail)
    return jnp.where(z < 0, large, small), jnp.where(z < 0, small, large)


def _exponential_tails(z: Array) -> tuple[Array, Array]:
    return -jnp.where(z < 0, 0.0, z), jnp.where(z > 0, jnp.log(-jnp.expm1(-z)), -jnp.inf)


CURVES = {
    "weibull": Curve(
        lambda z: z - jnp.exp(z),
        _extreme_tails,
        lambda z: 1 - jnp.exp(z),
        lambda p: jnp.log(-jnp.log1p(-p)),
    ),
    "lognormal": Curve(
        lambda z: -0.5 * z * z - 0.5 * math.log(2 * math.pi),
        _normal_tails,
        jnp.negative,
        ndtri,
    ),
    "loglogistic": Curve(
        lambda z: log_sigmoid(z) + log_sigmoid(-z),
        lambda z: (log_sigmoid(-z), log_sigmoid(z)),
        lambda z: -jnp.tanh(z / 2),
        logit,
    ),
    # On the scale of time itself, not of its logarithm.
    "exponential": Curve(
        jnp.negative,
        _exponential_tails,
        lambda z: jnp.full_like(z, -1.0),
        lambda p: -jnp.log1p(-p),
    ),
}


class Edge(NamedTuple):
    """One end of each cell. At an infinite end all three are 0, as are their terms."""

    z: Array
    ratio: Array
    """f(z) / P."""
    slope: Array
    """f'(z) / P."""


class Cells(NamedTuple):
    log_probability: Array
    low: Edge
    high: Edge


def cells(curve: Curve, low: Array, high: Array) -> Cells:
    """P = F(high) - F(low), taken in the nearer tail."""
    ends = jnp.stack([low, high])
    finite = jnp.isfinite(ends)
    z = jnp.where(finite, ends, 0.0)
    log_sf, log_cdf = curve.log_tails(z)
    sf_low, sf_high = jnp.where(finite, log_sf, jnp.where(ends > 0, -jnp.inf, 0.0))
    cdf_low, cdf_high = jnp.where(finite, log_cdf, jnp.where(ends > 0, 0.0, -jnp.inf))
    late = sf_low < cdf_high
    larger, smaller = jnp.where(late, sf_low, cdf_high), jnp.where(late, sf_high, cdf_low)
    rest = jnp.where(smaller > -jnp.inf, jnp.log(-jnp.expm1(smaller - larger)), 0.0)
    log_probability = larger + rest
    ratio = jnp.where(finite, jnp.exp(curve.log_pdf(z) - log_probability[None]), 0.0)
    slope = jnp.where(ratio > 0, ratio * curve.pdf_slope(z), 0.0)
    return Cells(log_probability, Edge(z[0], ratio[0], slope[0]), Edge(z[1], ratio[1], slope[1]))
