"""The incomplete gamma function, and Prentice's (1974) form of it, which passes through the normal.

With a = 1 / q^2, W = log(G / a) / q for a gamma variable G of shape a. Its log density is

    -log(2 pi) / 2 - stirling(a) - (e^(q w) - 1 - q w) / q^2.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero

from jaxrel.runtime.numerics import Array
from jaxrel.special.series import complement, exp_remainder, floats, polynomial, smooth

_NEAR_NORMAL = 0.2
"""Below this q, a is over 25, and quadrature takes over from the series and the fraction."""

_LEAST_SHAPE = 1e-7
"""Below it the series for log P loses its digits, and log P is in proportion to the shape."""

_DEEP = 36.0
_TERMS = 60
_DROP = 42.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def _by_series(a: Array, log_x: Array, front: Array) -> tuple[Array, Array]:
    """log P and log Q for a shape up to 25: by P's series, or else Legendre's fraction for Q.

    `front` is the logarithm of x^a e^-x / Gamma(a).
    """
    x = jnp.exp(jnp.where(log_x > 600, 600.0, log_x))
    early = x < a + 3
    is_tiny = early & (a < _LEAST_SHAPE)
    share, a = jnp.where(is_tiny, a / _LEAST_SHAPE, 1.0), jnp.where(is_tiny, _LEAST_SHAPE, a)
    front = jnp.where(is_tiny, a * log_x - x - math.lgamma(1 + _LEAST_SHAPE), front)
    below, above = jnp.where(early, x, 0.0), jnp.where(early, a + 3, x)

    def deeper(tails: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], None]:
        series, fraction = tails
        return (
            1 + series * below / (a + n),
            n * (n - a) / (above + 2 * n + 1 - a - fraction),
        ), None

    depths = np.arange(_TERMS, 0.0, -1)
    (series, fraction), _ = lax.scan(deeper, (jnp.ones_like(x), jnp.zeros_like(x)), depths)
    factor = jnp.where(early, jnp.where(is_tiny, 1.0, a) / series, above + 1 - a - fraction)
    direct = share * (front - jnp.log(factor))
    other = jnp.where(
        direct < -1,
        complement(jnp.minimum(direct, -0.5)),
        jnp.log(-jnp.expm1(jnp.maximum(direct, -2.0))),
    )
    return jnp.where(early, direct, other), jnp.where(early, other, direct)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_rising(order: int, a: Array) -> Array:
    """log((a + 1) ... (a + 15)), or its derivative of this order."""
    factors = a[None] + np.arange(1.0, 16).reshape(-1, *[1] * a.ndim)
    if not order:
        return jnp.log(factors.prod(axis=0))
    return -math.factorial(order - 1) * ((-1 / factors) ** order).sum(axis=0)


_log_rising.defjvp(lambda n, a, da: (_log_rising(n, *a), _log_rising(n + 1, *a) * da[0]))


@smooth
def stirling(q: Array) -> Array:
    """log Gamma(a) less Stirling's formula, at a = 1 / q^2.

    A small a is first raised by the recurrence. JAX's own trigamma is slow to compile.
    """
    near = jnp.abs(q) < _NEAR_NORMAL
    a = 1 / jnp.where(near, 1.0, q) ** 2
    raised = a + 16
    shift = (raised - 0.5) * jnp.log(raised) - (a + 0.5) * jnp.log(a) - _log_rising(0, a) - 16
    s = jnp.where(near, q * q, 1 / raised)
    series = s * polynomial((1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188), s * s)
    return series + jnp.where(near, 0.0, shift)


def log_density(q: Array, w: Array) -> Array:
    return -0.5 * math.log(2 * math.pi) - stirling(q) - w * w * exp_remainder(q * w)


def _by_quadrature(q: Array, w: Array, density: Array) -> tuple[Array, Array]:
    """log F and log S of W. The smaller is integrated outward, until the density has vanished."""
    side, y = jnp.where(w > 0, 1.0, -1.0), jnp.where(q * w > 300, 300.0, q * w)
    slope, bend, turn = side * w * (1 + y * exp_remainder(y)), jnp.exp(y), side * q
    m, c, r = lax.stop_gradient((slope, bend, turn))
    reach = 2 * _DROP / (m + jnp.sqrt(m * m + 2 * c * _DROP))
    # Where the density falls more slowly than a normal's, that is not yet far enough.
    reach *= _DROP / (m * reach + c * reach**2 * exp_remainder(jnp.minimum(r * reach, 0.0)))
    axes = (-1, *[1] * w.ndim)
    s = ((_NODES + 1) / 2).reshape(axes) * reach[None]
    drop = s * (slope[None] + bend[None] * s * exp_remainder(turn[None] * s))
    integral = (_WEIGHTS.reshape(axes) / 2 * jnp.exp(-drop)).sum(axis=0)
    small = density + jnp.log(reach * integral)
    large = complement(small)
    return jnp.where(w > 0, large, small), jnp.where(w > 0, small, large)


def _tails(q: Array, w: Array) -> Array:
    near = jnp.abs(q) < _NEAR_NORMAL
    wide, density = jnp.where(near, 1.0, q), log_density(q, w)
    log_a = -jnp.log(wide**2)
    lower, upper = _by_series(
        1 / wide**2, wide * w + log_a, jnp.where(near, -1.0, density + log_a / 2)
    )
    log_cdf, log_sf = _by_quadrature(
        jnp.where(near, q, 0.0), jnp.where(near, w, 0.0), jnp.where(near, density, -1.0)
    )
    wide_tails = jnp.where(q > 0, lower, upper), jnp.where(q > 0, upper, lower)
    return jnp.where(near[None], jnp.stack([log_cdf, log_sf]), jnp.stack(wide_tails))


def _along(function: Callable[[Array], Any], q: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (q,), (jnp.ones_like(q),))


@jax.custom_jvp
@jax.jit
def _expansion(q: Array, w: Array) -> tuple[Array, Array, Array]:
    """(log F, log S), and their first two derivatives in q.

    Every other derivative follows from these and the density. Autodiff through the loops for each
    parameter of a model would take many times as long to compile.
    """
    (tails, slopes), (_, bends) = _along(lambda x: _along(lambda y: _tails(y, w), x), q)
    return lax.optimization_barrier((tails, slopes, bends))


def _expansion_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    (q, w), (dq, dw) = primals, tangents
    tails, slopes, bends = values = _expansion(q, w)
    moves = [jnp.zeros_like(tails)] * 2
    if not isinstance(dq, SymbolicZero):
        moves[:2] = slopes * dq[None], bends * dq[None]
    if not isinstance(dw, SymbolicZero):
        density, score = (x[None] for x in _along(lambda x: log_density(x, w), q))
        by_w = np.reshape([1.0, -1.0], (2, *[1] * w.ndim)) * jnp.exp(density - tails)
        moves[:2] = moves[0] + by_w * dw[None], moves[1] + by_w * (score - slopes) * dw[None]
    return values, (*moves, moves[0] * jnp.nan)


_expansion.defjvp(_expansion_jvp, symbolic_zeros=True)


def log_tails(q: Array, w: Array) -> tuple[Array, Array]:
    """log F and log S of W. A third derivative in q is NaN."""
    q, w = floats(q, w)
    # Far into the light tail only the first term is left, and the expansion's derivatives overflow.
    y = q * w
    log_x = y - jnp.log(jnp.where(y > _DEEP, q * q, 1.0))
    deep = (y > _DEEP) & (log_x > _DEEP)
    light = jnp.where(log_x > 600, -jnp.inf, -jnp.exp(jnp.where(log_x > 600, 0.0, log_x)))
    log_cdf, log_sf = _expansion(q, jnp.where(deep, 0.0, w))[0]
    return (
        jnp.where(deep, jnp.where(q > 0, 0.0, light), log_cdf),
        jnp.where(deep, jnp.where(q > 0, light, 0.0), log_sf),
    )


def _regularised(a: Array, x: Array) -> tuple[Array, Array]:
    a, x = floats(a, x)
    inside = (x > 0) & (x < jnp.inf)
    log_p, log_q = log_tails(a**-0.5, jnp.sqrt(a) * jnp.log(jnp.where(inside, x, a) / a))
    edges = (
        jnp.where(x == zero, -jnp.inf, jnp.where(x >= 0, 0.0, jnp.nan)) for zero in (0, jnp.inf)
    )
    return jnp.where(inside, log_p, next(edges)), jnp.where(inside, log_q, next(edges))


def log_gammainc(a: Array, x: Array) -> Array:
    """The logarithm of the regularised lower incomplete gamma function P(a, x)."""
    return _regularised(a, x)[0]


def log_gammaincc(a: Array, x: Array) -> Array:
    """The logarithm of the regularised upper incomplete gamma function Q(a, x) = 1 - P(a, x).

    Example:
        ```python
        def log_survival(t, shape, scale):
            return jaxrel.special.log_gammaincc(shape, t / scale)
        ```
    """
    return _regularised(a, x)[1]
