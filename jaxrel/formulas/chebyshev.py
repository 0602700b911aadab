"""Chebyshev's third-order root iteration (Li, Zhang and Ye 2015, section 3), with a bracket."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxrel.runtime.numerics import Array

_MOST_STEPS = 100


def chebyshev_step(z: Array, value: Array, slope: Array, curvature: Array) -> Array:
    """z - G/G' - G'' G^2 / (2 G'^3)."""
    newton = value / slope
    return z - newton - curvature * newton * newton / (2 * slope)


class _Search(NamedTuple):
    z: Array
    low: Array
    high: Array
    found: Array
    steps: Array


def positive_root(
    function: Callable[[Array], Sequence[Array]],
    start: Array,
    close: float = 1e-9,
    wanted: Array = True,
) -> Array:
    """The z > 0 at which G turns from positive to negative, given (G, G', G''); NaN if none.

    An array of starts solves the `wanted` equations at once. Unbracketed, the iteration can run
    to a negative root of the shape equation. It ends with a relative step below `close`, which
    leaves an error of about the cube of that.
    """

    def advance(search: _Search) -> _Search:
        z = search.z
        value, slope, curvature = function(z)
        low, high = jnp.where(value > 0, z, search.low), jnp.where(value > 0, search.high, z)
        proposal = jnp.where(slope < 0, chebyshev_step(z, value, slope, curvature), jnp.nan)
        found = (jnp.abs(proposal - z) < close * z) & (jnp.abs(value / slope) < close * z)
        inside = (jnp.maximum(low, z / 8) < proposal) & (proposal < jnp.minimum(high, 8 * z))
        bisected = jnp.where(high == jnp.inf, 4 * z, jnp.maximum(jnp.sqrt(low * high), high / 4))
        z = jnp.where(found | inside, proposal, bisected)
        found |= high - low < 1e-13 * z
        return _Search(
            jnp.where(search.found, search.z, z), low, high, found | search.found, search.steps + 1
        )

    z = jnp.asarray(start, float)
    first = _Search(
        z, 0 * z, jnp.full_like(z, jnp.inf), ~jnp.broadcast_to(wanted, z.shape), jnp.zeros(())
    )
    end = lax.while_loop(lambda x: ~x.found.all() & (x.steps < _MOST_STEPS), advance, first)
    return jnp.where(end.found, end.z, jnp.nan)
