"""The incomplete beta function, by its continued fraction (DLMF 8.17.22)."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.runtime.numerics import Array
from jaxrel.special.series import floats

_TERMS = 200
_LARGEST = 1e4


def log_betainc(a: Array, b: Array, x: Array) -> Array:
    """The logarithm of the regularised incomplete beta function I_x(a, b).

    For the upper tail use `log_betainc(b, a, 1 - x)`. The result is NaN where both shapes exceed
    10,000, since the fraction would need more terms.
    """
    a, b, x = floats(a, b, x)
    inside = (x > 0) & (x < 1)
    safe = jnp.where(inside, x, 0.5)
    front = a * jnp.log(safe) + b * jnp.log1p(-safe)
    front += lax.lgamma(a + b) - lax.lgamma(a) - lax.lgamma(b)
    early = safe < (a + 1) / (a + b + 2)
    p, q, y = jnp.where(early, a, b), jnp.where(early, b, a), jnp.where(early, safe, 1 - safe)

    def deeper(rest: Array, m: Array) -> tuple[Array, None]:
        even = (m + 1) * (q - m - 1) * y / ((p + 2 * m + 1) * (p + 2 * m + 2))
        odd = -(p + m) * (p + q + m) * y / ((p + 2 * m) * (p + 2 * m + 1))
        return 1 + odd / (1 + even / rest), None

    fraction, _ = lax.scan(deeper, jnp.ones_like(x), np.arange(_TERMS - 1.0, -1, -1))
    direct = front - jnp.log(p * fraction)
    other = jnp.log1p(-jnp.exp(jnp.where(early, -1.0, direct)))
    value = jnp.where(jnp.minimum(a, b) > _LARGEST, jnp.nan, jnp.where(early, direct, other))
    return jnp.where(inside, value, jnp.where(x == 0, -jnp.inf, jnp.where(x == 1, 0.0, jnp.nan)))
