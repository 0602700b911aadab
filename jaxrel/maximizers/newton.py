"""Newton's method with a line search, compiled once for each model and size of table."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Rows, Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.blocks import Blocks
from jaxrel.maximizers.derivatives import Quadratic, likelihood_quadratic
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model
from jaxrel.runtime.algebra import positive_inverse, times
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, compiled, compiled_loop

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
    return (abs(step) / (1.0 + abs(u))).max(axis=-1)


def initial(u: Array, xp: ModuleType = jnp) -> State:
    zero = xp.zeros(u.shape[:-1])
    inverse = xp.full((*u.shape, u.shape[-1]), np.nan)
    return State(u, zero - np.inf, 0 * u, inverse, zero > 0, zero, zero + 1, zero - 1, zero)


def trial(state: State) -> Array:
    return state.u + state.fraction[..., None] * state.step


def advance(
    state: State, at_trial: Quadratic, limit: Array, reach: float, xp: ModuleType = jnp
) -> State:
    """Accept the trial point and aim anew, or shorten the step. No step exceeds `reach`.

    In NumPy the state has a leading axis of jobs.
    """
    value, gradient, hessian = at_trial
    u, last_size = trial(state), _size(state.step, state.u)
    floor = 1e-12 * abs(xp.diagonal(hessian, 0, -2, -1)) + 1e-200
    inverse, definite = positive_inverse(-hessian, floor, xp)
    step = times(inverse, gradient)
    size, decrement = _size(step, u), (gradient * step).sum(axis=-1)

    gain = 1e-4 * state.fraction * state.decrement - 1e-14 * abs(state.value)
    # Close to a maximum, the gain is smaller than the rounding error of the value.
    close = state.definite & (last_size < 1e-5)
    accepted = xp.isfinite(value + decrement) & (close | (value >= state.value + gain))

    at_noise_floor = close & (size < 1e-6) & (size > 0.5 * last_size)
    converged = definite & ((size < _TOLERANCE) | at_noise_floor)
    flat = (decrement < 1e-17 * abs(value)) & (~definite | (size > 1e-3))
    iterations = state.iterations + 1
    status = xp.where(converged, CONVERGED, xp.where(flat | (iterations >= limit), STOPPED, 0.0))
    fraction = xp.minimum(1.0, reach / size)
    moved = State(u, value, step, inverse, definite, decrement, fraction, iterations, status)

    stuck = ~(state.fraction * last_size >= 1e-9)
    shortened = state._replace(fraction=0.3 * state.fraction, status=xp.where(stuck, STOPPED, 0.0))
    return State(*(xp.where(accepted, a.T, b.T).T for a, b in zip(moved, shortened)))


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
    """The solution as one array, because each separate result costs a transfer."""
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
    state = lax.while_loop(
        lambda now: now.status == RUNNING,
        lambda now: advance(now, derivatives(trial(now), model, chart, rows), limit, _reach(chart)),
        initial(jnp.zeros(len(model.free))),
    )
    return _packed(state, chart)


_climb = compiled(climb_traced)


def climb(model: Model, chart: Chart, table: Table | Opaque, limit: int) -> Solution:
    """Climb from the chart's origin. With `limit` 0 it only measures the likelihood there."""
    return Solution.unpack(_climb(model, chart, table, float(limit)), len(model.free))


def _holding(chart: Chart, found: Quadratic) -> Quadratic:
    """Give a curvature to each coordinate that moves nothing, so that the others alone decide."""
    value, gradient, hessian = found
    idle = (chart.basis == 0).all(axis=-2, keepdims=True).astype(float)
    return value, gradient, hessian - idle * np.eye(idle.shape[-1])


@compiled_loop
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
    """Climb from the first `count` of a stack of charts, on one table or on a stack of them."""
    packed = np.asarray(_climb_each(model, charts, tables, float(limit), count))
    return Solution.unpack(packed[:count], len(model.free))


@np.errstate(all="ignore")
def climb_in_blocks(blocks: Blocks, charts: Chart, limit: int) -> Solution:
    """Newton's iteration in NumPy, from each of a stack of charts."""
    state = initial(np.zeros_like(charts.origin), np)
    state = State(*map(np.array, state))
    while len(jobs := np.flatnonzero(state.status == RUNNING)):
        now = State(*(field[jobs] for field in state))
        own = Chart(charts.origin[jobs], charts.basis[jobs], charts.projective)
        found = _holding(own, _in_chart(blocks, own, trial(now), jobs))
        for field, new in zip(state, advance(now, found, limit, _reach(charts), np)):
            field[jobs] = new
    converged = state.status == CONVERGED
    u = np.where(converged[:, None], state.u + state.step, state.u)
    end, _ = charts.moved(u)
    return Solution(
        state.value,
        state.decrement,
        state.iterations,
        converged,
        state.definite,
        np.abs(u).max(axis=1),
        np.diagonal(state.inverse, 0, 1, 2).max(axis=1),
        end.origin,
        end.basis @ state.inverse @ end.basis.mT,
    )


def _in_chart(blocks: Blocks, charts: Chart, u: np.ndarray, jobs: np.ndarray) -> Quadratic:
    """The likelihood's derivatives at u, in the charts' own coordinates.

    A projective chart bends: its second derivatives all involve the slope, which is last.
    """
    tangent, factor = charts.moved(u)
    value, gradient, hessian = blocks.quadratics(tangent, jobs)
    if charts.projective:
        bend = gradient / factor
        bend[:, -1] = (gradient[:, -1] - (bend * u)[:, :-1].sum(axis=1)) / (2 * factor[:, 0])
        hessian[:, -1] -= bend
        hessian[:, :, -1] -= bend
    return value, gradient, hessian
