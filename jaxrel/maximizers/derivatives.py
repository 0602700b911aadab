"""Value, gradient and Hessian of the one likelihood, by forward-mode autodiff."""

import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Rows
from jaxrel.likelihood import Opaque, row_terms
from jaxrel.maximizers.problem import Chart, objective
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import OLDER_EMITTERS, Array

Quadratic = tuple[Array, Array, Array]
"""A value, its gradient and its Hessian."""

_MOST_SPELLED_OUT = 2
"""With so few variables each derivative gets code of its own. That grows with their square."""


def quadratic(function: Callable[[Array], Array], u: Array) -> Quadratic:
    def value_twice(x: Array) -> tuple[Array, Array]:
        return (function(x),) * 2

    def gradient(x: Array) -> tuple[Array, tuple[Array, Array]]:
        slope, value = jax.jacfwd(value_twice, has_aux=True)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(u)
    return value, slope, hessian


def pairs(size: int) -> list[tuple[int, int]]:
    """The entries of a Hessian's upper triangle."""
    return list(itertools.combinations_with_replacement(range(size), 2))


def likelihood_quadratic(u: Array, model: Model, chart: Chart, rows: Rows | Opaque) -> Quadratic:
    return quadratic(lambda x: objective(x, model, chart, rows), u)


def row_derivatives(u: Array, model: Model, chart: Chart, rows: Rows) -> Array:
    """Each row's term, its first derivatives, and its second ones by `pairs`: one array each."""

    def terms(x: Array) -> Array:
        return row_terms(model.lifetime(chart.params(model, x), rows.stress), rows)

    if (size := len(u)) > _MOST_SPELLED_OUT:
        value, slopes, bends = quadratic(terms, u)
        return jnp.vstack([value, slopes.T, bends.T[np.triu_indices(size)]])
    units = np.eye(size)
    columns: dict[tuple[int, ...], Array] = {}
    for i, j in pairs(size):

        def along(x: Array, unit: np.ndarray = units[i]) -> tuple[Array, Array]:
            return jax.jvp(terms, (x,), (unit,))

        (columns[()], columns[i,]), (_, columns[i, j]) = jax.jvp(along, (u,), (units[j],))
    return [columns[key] for key in sorted(columns, key=len)]


def streamed_quadratic(u: Array, model: Model, chart: Chart, rows: Rows) -> Quadratic:
    """As `likelihood_quadratic`, in one pass over the rows that stores no array of derivatives."""
    if (size := len(u)) > _MOST_SPELLED_OUT:
        return likelihood_quadratic(u, model, chart, rows)
    value, *sums = _sum_together(row_derivatives(u, model, chart, rows))
    bends = dict(zip(pairs(size), sums[size:]))
    hessian = [[bends[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]
    return value, jnp.stack(sums[:size]), jnp.array(hessian)


def _sum_together(columns: list[Array]) -> list[Array]:
    if not OLDER_EMITTERS:  # The newer ones take three times as long over a joint reduction.
        return [column.sum() for column in columns]
    zeros = [np.float64(0.0)] * len(columns)
    return lax.reduce(columns, zeros, lambda a, b: [x + y for x, y in zip(a, b)], (0,))
