"""Chebyshev's third-order root iteration (Li, Zhang and Ye 2015, section 3), with a bracket."""

import math
from collections.abc import Callable

from jaxrel.runtime.numerics import Array


def chebyshev_step(z: Array, value: Array, slope: Array, curvature: Array) -> Array:
    """z - G/G' - G'' G^2 / (2 G'^3)."""
    newton = value / slope
    return z - newton - curvature * newton * newton / (2 * slope)


def positive_root(function: Callable[[float], tuple[float, float, float]], start: float) -> float:
    """The z > 0 at which G turns from positive to negative, given (G, G', G''); NaN if none.

    Unbracketed, the iteration can run to a negative root of the shape equation.
    """
    low, high, z = 0.0, math.inf, start
    for _ in range(100):
        value, slope, curvature = function(z)
        if value == 0:
            return z
        low, high = (z, high) if value > 0 else (low, z)
        proposal = chebyshev_step(z, value, slope, curvature) if slope < 0 else math.nan
        if abs(proposal - z) < 1e-9 * z and abs(value / slope) < 1e-9 * z:
            return proposal
        if not max(low, z / 8) < proposal < min(high, 8 * z):
            proposal = 4 * z if high == math.inf else max(math.sqrt(low * high), high / 4)
        z = proposal
    return z if high - low < 1e-12 * z else math.nan
