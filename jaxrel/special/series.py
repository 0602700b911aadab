"""Small functions whose textbook forms lose their derivatives near 0."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.runtime.numerics import Array


def floats(*values: Array) -> list[Array]:
    return list(jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in values)))


@functools.cache
def smooth(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same elementwise function, whose derivatives are each worked out only once.

    Autodiff would otherwise go through its body again for every parameter and pair of parameters.
    """

    def slope(x: Array) -> Array:
        return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]

    wrapped = jax.custom_jvp(jax.jit(lambda x: lax.optimization_barrier(function(x))))
    wrapped.defjvps(lambda dx, _, x: smooth(slope)(x) * dx)
    return wrapped


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """From the constant term up. Autodiff would treble the code with each derivative."""
    found = lax.full_like(x, coefficients[-1] if coefficients else 0.0)
    for coefficient in coefficients[-2::-1]:
        found = lax.add(lax.mul(found, x), np.asarray(coefficient, x.dtype))
    return found


@polynomial.defjvp
def _polynomial_jvp(coefficients: Any, primals: Any, tangents: Any) -> tuple[Array, Array]:
    slopes = tuple(k * coefficient for k, coefficient in enumerate(coefficients))[1:]
    return polynomial(coefficients, *primals), polynomial(slopes, *primals) * tangents[0]


@smooth
def exp_remainder(y: Array) -> Array:
    """(e^y - 1 - y) / y^2, which is 1/2 at 0. Past 600 it stays as it is there."""
    near = jnp.abs(y) < 0.25
    series = polynomial(tuple(1 / math.factorial(k) for k in range(2, 15)), jnp.where(near, y, 0.0))
    large = jnp.where(near, 1.0, jnp.where(y > 600, 600.0, y))
    return jnp.where(near, series, (jnp.expm1(large) - large) / large**2)


def complement(log_chance: Array) -> Array:
    """log(1 - e^x), for a tail that is not close to 1."""
    return jnp.log1p(-jnp.exp(log_chance))
