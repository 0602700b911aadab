"""Value, gradient and Hessian of the one likelihood, by forward-mode autodiff."""

from collections.abc import Callable

import jax

from jaxrel.data.table import Rows
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.problem import Chart, objective
from jaxrel.models.base import Model
from jaxrel.precision import Array

Quadratic = tuple[Array, Array, Array]
"""A value, its gradient and its Hessian."""


def quadratic(function: Callable[[Array], Array], u: Array) -> Quadratic:
    def value_twice(x: Array) -> tuple[Array, Array]:
        return (function(x),) * 2

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        slope, value = jax.jacfwd(value_twice, has_aux=True)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(u)
    return value, slope, hessian


def likelihood_quadratic(u: Array, model: Model, chart: Chart, rows: Rows | Opaque) -> Quadratic:
    return quadratic(lambda x: objective(x, model, chart, rows), u)
