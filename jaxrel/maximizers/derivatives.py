"""Value, gradient and Hessian of the one likelihood, by forward-mode autodiff."""

import functools
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Rows
from jaxrel.likelihood import Opaque, row_terms
from jaxrel.maximizers.problem import Coordinates, objective
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import OLDER_EMITTERS, Array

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


def likelihood_quadratic(
    u: Array, model: Model, chart: Coordinates, rows: Rows | Opaque
) -> Quadratic:
    return quadratic(lambda x: objective(x, model, chart, rows), u)


def streamed_quadratic(u: Array, model: Model, chart: Coordinates, rows: Rows) -> Quadratic:
    """The same result for a long table or a batch of tables, in one pass over the rows.

    Each row's term is differentiated first, and all the sums are then taken together, so no
    array of derivatives is stored. The code grows with the square of the number of parameters.
    """
    size = len(u)
    if size > 2:
        return likelihood_quadratic(u, model, chart, rows)

    def terms(x: Array) -> Array:
        return row_terms(model.lifetime(chart.params(model, x), rows.stress), rows)

    units = np.eye(size)
    columns: dict[tuple[int, ...], Array] = {}
    for i, j in itertools.combinations_with_replacement(range(size), 2):
        along = functools.partial(lambda x, unit: jax.jvp(terms, (x,), (unit,)), unit=units[i])
        (columns[()], columns[i,]), (_, columns[i, j]) = jax.jvp(along, (u,), (units[j],))
    sums = dict(zip(columns, _sum_together(list(columns.values()))))
    hessian = [[sums[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]
    return sums[()], jnp.stack([sums[i,] for i in range(size)]), jnp.array(hessian)


def _sum_together(columns: list[Array]) -> list[Array]:
    if not OLDER_EMITTERS:  # The newer ones take three times as long over a joint reduction.
        return [column.sum() for column in columns]
    zeros = [np.float64(0.0)] * len(columns)
    return lax.reduce(columns, zeros, lambda a, b: [x + y for x, y in zip(a, b)], (0,))
