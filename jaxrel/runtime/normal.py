"""The tails of the standard normal law, with all their digits however far out."""

import math

import jax.numpy as jnp
from jax import lax

from jaxrel.runtime.numerics import Array, lowered_in_float64

LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)
_erfc = lowered_in_float64(lax.erfc)


def mills_series(z: Array) -> Array:
    """|z| times Mills' ratio, to rounding beyond 20."""
    inverse_square, series = 1.0 / (z * z), 1.0
    for odd in range(19, 0, -2):
        series = 1.0 - odd * inverse_square * series
    return series


def normal_tails(z: Array) -> tuple[Array, Array, Array, Array]:
    """log S, log F, f / S and f / F: by erfc, and beyond 20 by the series of Mills' ratio."""
    size, log_pdf = jnp.abs(z), -0.5 * z * z - LOG_ROOT_TWO_PI
    tail, far = 0.5 * _erfc(size / math.sqrt(2.0)), size > 20.0
    series = mills_series(z)
    log_small = jnp.log(jnp.where(far, series / size, tail)) + jnp.where(far, log_pdf, 0.0)
    log_large, pdf = jnp.log1p(-tail), jnp.exp(log_pdf)
    by_small, by_large = jnp.where(far, size, pdf) / jnp.where(far, series, tail), pdf / (1 - tail)
    left = z < 0
    logs = jnp.where(left, log_large, log_small), jnp.where(left, log_small, log_large)
    return *logs, jnp.where(left, by_large, by_small), jnp.where(left, by_small, by_large)
