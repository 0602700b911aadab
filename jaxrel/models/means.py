"""The mean of a distribution that has no closed form for it: the integral of S."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Times
from jaxrel.models.distributions import Distribution, tail_index
from jaxrel.runtime.numerics import Array

KNOT_HAZARDS = np.concatenate(
    [np.geomspace(1e-16, 1e-3, 14), np.geomspace(2e-3, 0.7, 11), np.geomspace(1, 600, 24)]
)
"""Between the times at which the cumulative hazard takes these values, S is nearly a polynomial."""

_LATEST = 1e100
"""Further out, the derivatives overflow."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def integrated_mean(part: Distribution, knots: Array) -> Array:
    """The first knot, plus the integral of S from there, plus a power-law tail past the last.

    The knots carry no derivatives, so no root is differentiated. The mean is infinite if the
    distribution states a tail index of 1 or less, or else shows one at the last knot.
    """
    knots = lax.stop_gradient(jnp.sort(jnp.where(knots < _LATEST, knots, _LATEST)))
    last = jnp.where(part.log_sf(Times.at(knots)) > -650, knots, knots[0]).max()
    knots = jnp.minimum(knots, last)
    if hasattr(part, "carried"):  # Fixed knots would lose the terms that a moving end gives.
        knots, last = part.carried(knots), part.carried(last)
    start, end = knots[:-1, None], knots[1:, None]
    # A panel of positive times may span many decades, so it is integrated in log t.
    logged, share = start > 1e-300, (_NODES[None] + 1) / 2
    span = jnp.log(jnp.where(logged, end / start, 1.0))
    times = jnp.where(logged, start * jnp.exp(share * span), start + share * (end - start))
    weights = jnp.where(logged, times * span, end - start) * _WEIGHTS[None] / 2
    ends = jnp.stack([last / 2, last])
    log_sf = part.log_sf(Times.at(jnp.maximum(jnp.append(times, ends), knots[0] + 1e-300)))
    body = knots[0] + (weights.ravel() * jnp.exp(log_sf[:-2])).sum()
    index = (log_sf[-2] - log_sf[-1]) / np.log(2)
    finite = (index > 1 + 1e-9) & (tail_index(part) > 1)
    tail = last * jnp.exp(log_sf[-1]) / jnp.where(finite, index - 1, 1.0)
    return jnp.where(finite, body + tail, jnp.inf)
