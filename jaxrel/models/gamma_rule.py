"""JAX differentiates the incomplete gamma function only once in its shape. Newton needs twice."""

import jax.numpy as jnp
from jax import lax
from jax.interpreters import ad

from jaxrel.runtime.numerics import Array


def _by_shape(tangent: Array, a: Array, x: Array) -> Array:
    """Fourth-order differences of the exact first derivative: good to about 8 digits."""
    h = 1e-3 * jnp.minimum(a, jnp.sqrt(a))
    terms = (w * lax.igamma_grad_a(a + k * h, x) for k, w in ((-2, 1), (-1, -8), (1, 8), (2, -1)))
    return tangent * (sum(terms) / (12 * h))


def _by_time(tangent: Array, a: Array, x: Array) -> Array:
    """The gamma density, times its score in the shape."""
    density = jnp.exp((a - 1) * jnp.log(x) - x - lax.lgamma(a))
    return tangent * (density * (jnp.log(x) - lax.digamma(a)))


def supply() -> None:
    """Called for users' models only. It changes nothing that worked without it."""
    if lax.igamma_grad_a_p not in ad.primitive_jvps:
        ad.defjvp(lax.igamma_grad_a_p, _by_shape, _by_time)
