"""Newton's method with a line search, compiled once for each model and size of table."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Rows, Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.derivatives import Quadratic, likelihood_quadratic, streamed_quadratic
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model
from jaxrel.runtime.algebra import positive_inverse, times
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, compiled

MAX_ITERATIONS = 200
RUNNING, CONVERGED, STOPPED = 0, 1, 2

_SCALARS = 7
_TOLERANCE = 1e-9
"""On the last step, in chart coordinates. That step is taken too, which squares the error."""


class State(NamedTuple):
    u: Array
    value: Array
    step: Array
    inverse: Array
    """Of minus the Hessian, made positive definite if it was not."""
    definite: Array
    decrement: Array
    """gradient . step: near a maximum, the squared distance from it in standard errors."""
    fraction: Array
    iterations: Array
    status: Array


def _size(step: Array, u: Array) -> Array:
    return jnp.max(jnp.abs(step) / (1.0 + jnp.abs(u)))


def initial(u: Array) -> State:
    zero = jnp.zeros(())
    inverse = jnp.full((len(u), len(u)), jnp.nan)
    return State(u, zero - jnp.inf, 0 * u, inverse, zero > 0, zero, zero + 1, zero - 1, zero)


def trial(state: State) -> Array:
    return state.u + state.fraction * state.step


def advance(state: State, at_trial: Quadratic, limit: Array, reach: float) -> State:
    """Accept the trial point and aim anew, or shorten the step. No step exceeds `reach`."""
    value, gradient, hessian = at_trial
    u, last_size = trial(state), _size(state.step, state.u)
    inverse, definite = positive_inverse(-hessian, 1e-12 * jnp.abs(jnp.diagonal(hessian)) + 1e-200)
    step = times(inverse, gradient)
    size, decrement = _size(step, u), (gradient * step).sum()

    gain = 1e-4 * state.fraction * state.decrement - 1e-14 * jnp.abs(state.value)
    # Close to a maximum, the gain is smaller than the rounding error of the value.
    close = state.definite & (last_size < 1e-5)
    accepted = jnp.isfinite(value + decrement) & (close | (value >= state.value + gain))

    at_noise_floor = close & (size < 1e-6) & (size > 0.5 * last_size)
    converged = definite & ((size < _TOLERANCE) | at_noise_floor)
    flat = (decrement < 1e-17 * jnp.abs(value)) & (~definite | (size > 1e-3))
    iterations = state.iterations + 1
    status = jnp.where(converged, CONVERGED, jnp.where(flat | (iterations >= limit), STOPPED, 0.0))
    fraction = jnp.minimum(1.0, reach / size)
    moved = State(u, value, step, inverse, definite, decrement, fraction, iterations, status)

    stuck = ~(state.fraction * last_size >= 1e-9)
    shortened = state._replace(fraction=0.3 * state.fraction, status=jnp.where(stuck, STOPPED, 0.0))
    return jax.tree.map(lambda a, b: jnp.where(accepted, a, b), moved, shortened)


def ascend(
    evaluate: Callable[[Array], Quadratic],
    u: Array,
    limit: Array = MAX_ITERATIONS,
    reach: float = 1,
) -> State:
    """Maximise any function, given its value, gradient and Hessian."""
    return lax.while_loop(
        lambda state: state.status == RUNNING,
        lambda state: advance(state, evaluate(trial(state)), limit, reach),
        initial(u),
    )


class Solution(NamedTuple):
    """The end of a climb, in link coordinates. Fields may have a leading axis of replicates."""

    loglik: Array
    decrement: Array
    iterations: Array
    converged: Array
    definite: Array
    travelled: Array
    """The largest chart coordinate."""
    spread: Array
    """The largest variance in the chart: huge on a ridge."""
    link: Array
    covariance: Array

    def each(self) -> list[Solution]:
        return [Solution(*fields) for fields in zip(*self)]

    @classmethod
    def unpack(cls, packed: Array, size: int) -> Solution:
        packed = np.asarray(packed)
        covariance = packed[..., _SCALARS + size :].reshape(*packed.shape[:-1], size, size)
        loglik, decrement, iterations, converged, definite, travelled, spread = packed.T[:_SCALARS]
        link = packed[..., _SCALARS : _SCALARS + size]
        return cls(
            loglik,
            decrement,
            iterations,
            converged > 0,
            definite > 0,
            travelled,
            spread,
            link,
            covariance,
        )


def _packed(state: State, chart: Chart) -> Array:
    """One array, because each separate result costs a transfer."""
    converged = state.status == CONVERGED
    u = jnp.where(converged, state.u + state.step, state.u)
    jacobian = jax.jacfwd(chart.link)(u)
    covariance = jacobian @ state.inverse @ jacobian.T
    scalars = [state.value, state.decrement, state.iterations, converged, state.definite]
    scalars += [jnp.abs(u).max(), jnp.diagonal(state.inverse).max()]
    head = jnp.stack([jnp.asarray(x, dtype=float) for x in scalars])
    return jnp.concatenate([head, chart.link(u), covariance.ravel()])


def _reach(chart: Chart) -> float:
    return 3.0 if chart.projective else 1.0


def climb_traced(
    model: Model,
    chart: Chart,
    table: Table | Opaque,
    limit: Array,
    derivatives: Callable = likelihood_quadratic,
) -> Array:
    rows = table.rows()
    state = ascend(
        lambda u: derivatives(u, model, chart, rows),
        jnp.zeros(len(model.free)),
        limit,
        _reach(chart),
    )
    return _packed(state, chart)


_climb = compiled(climb_traced)


def climb(
    model: Model, chart: Chart, table: Table | Opaque | list[Rows], limit: int = MAX_ITERATIONS
) -> Solution:
    """From the chart's origin. With `limit` 0 it only measures the likelihood there."""
    if isinstance(table, list):
        return _climb_in_blocks(model, chart, table, limit)
    return Solution.unpack(_climb(model, chart, table, float(limit)), len(model.free))


def _holding(chart: Chart, found: Quadratic) -> Quadratic:
    """A coordinate that moves nothing gets a curvature, so that the others alone decide."""
    value, gradient, hessian = found
    idle = (chart.basis == 0).all(axis=0).astype(float)
    return value, gradient, hessian - idle[None] * np.eye(len(idle))


@compiled
def _climb_each(
    model: Model, charts: Chart, tables: Table | Opaque | Stacked, limit: Array, count: Array
) -> Array:
    def derivatives(u: Array, model: Model, chart: Chart, rows: Rows | Opaque) -> Quadratic:
        return _holding(chart, likelihood_quadratic(u, model, chart, rows))

    def one(_: None, chart: Chart, table: Table | Opaque) -> tuple[Array, None]:
        return climb_traced(model, chart, table, limit, derivatives), None

    jobs, size = charts.origin.shape
    results = jnp.zeros((jobs, _SCALARS + size + size**2))
    return for_each(one, (Stacked(charts), tables), count, results)[0]


def climb_each(
    model: Model, charts: Chart, tables: Table | Opaque | Stacked, limit: int, count: int
) -> Solution:
    """From the first `count` of a stack of charts, on one table or on a stack of them."""
    packed = np.asarray(_climb_each(model, charts, tables, float(limit), count))
    return Solution.unpack(packed[:count], len(model.free))


@compiled
def _block_quadratic(u: Array, model: Model, chart: Chart, rows: Rows) -> Array:
    value, gradient, hessian = streamed_quadratic(u, model, chart, rows)
    return jnp.concatenate([value[None], gradient, hessian.ravel()])


_advance = compiled(advance)
_pack = compiled(_packed)
_initial = compiled(initial)


def _climb_in_blocks(model: Model, chart: Chart, blocks: list[Rows], limit: int) -> Solution:
    """The same iteration for a long table, whose blocks are summed outside compiled code."""
    size = len(model.free)
    state = jax.tree.map(np.asarray, _initial(np.zeros(size)))
    while state.status == RUNNING:
        at = functools.partial(_block_quadratic, trial(state), model, chart)
        parts = [at(rows) for rows in blocks]
        with np.errstate(invalid="ignore", over="ignore"):
            flat = sum(map(np.asarray, parts), np.zeros(()))
        sums = flat[0], flat[1 : 1 + size], flat[1 + size :].reshape(size, size)
        state = jax.tree.map(
            np.asarray, _advance(state, _holding(chart, sums), float(limit), _reach(chart))
        )
    return Solution.unpack(_pack(state, chart), size)
