"""The Nelder-Mead simplex, which uses no derivatives at all.

It is written here because SciPy's cannot be compiled, and so cannot run a study.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.problem import Chart, end_of, objective, values_at
from jaxrel.models.base import Model
from jaxrel.runtime.loops import End, Job, iterate, status_of
from jaxrel.runtime.numerics import Array

_SMALLEST = 1e-9


class _State(NamedTuple):
    points: Array
    losses: Array
    """In order, lowest first; NaN where the simplex is new."""
    rebuilt: Array


def maximize(model: Model, table: Table | Opaque, job: Job, path: Array | None) -> End:
    """A simplex can collapse short of the maximum, so it is rebuilt once where it ends."""
    chart, rows, size = Chart(job.origin, job.basis), table.rows(), len(model.free)
    # Gao and Han's (2012) factors, which are the classical ones in two dimensions.
    n = max(size, 2)
    expansion, contraction, shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
    moves = np.array([[1.0], [expansion], [contraction], [-contraction]])
    corners, unknown = np.eye(size + 1, size, -1), jnp.full(size + 1, jnp.nan)

    @jax.vmap
    def loss(u: Array) -> Array:
        value = objective(u, model, chart, rows)
        return jnp.where(jnp.isfinite(value), -value, 1e300)

    def in_order(points: Array, losses: Array) -> tuple[Array, Array]:
        order = jnp.argsort(losses)
        return points[order], losses[order]

    def step(state: _State) -> tuple[_State, Array]:
        points, losses = lax.cond(
            jnp.isnan(state.losses[0]),
            lambda: in_order(state.points, loss(state.points)),
            lambda: (state.points, state.losses),
        )
        centre = points[:-1].mean(axis=0, keepdims=True)
        trials = centre + moves * (centre - points[-1:])
        reflected, expanded, outside, inside = values = loss(trials)
        best = jnp.where((reflected < losses[0]) & (expanded < reflected), 1, 0)
        taken = jnp.where(reflected < losses[-2], best, jnp.where(reflected < losses[-1], 2, 3))
        shrinks = jnp.where(taken == 2, outside > reflected, (taken == 3) & (inside >= losses[-1]))
        moved, losses = in_order(points.at[-1].set(trials[taken]), losses.at[-1].set(values[taken]))
        points = jnp.where(shrinks, points[:1] + shrinkage * (points - points[:1]), moved)
        small = jnp.abs(points - points[:1]).max() <= _SMALLEST
        points = jnp.where(small, points[:1] + 0.01 * corners, points)
        new = _State(points, jnp.where(shrinks | small, unknown, losses), state.rebuilt | small)
        return new, status_of(small & state.rebuilt)

    first = _State(jnp.asarray(0.3 * corners), unknown, jnp.zeros((), bool))
    run = iterate(step, first, 800 * size, lambda x: values_at(model, chart, x.points[0]), path)
    return end_of(run, run.state.points[0], model, chart)
