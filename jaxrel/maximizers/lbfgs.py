"""jaxopt's LBFGS. jaxopt is unmaintained, so only this module imports it."""

import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.problem import Chart, end_of, objective, values_at
from jaxrel.models.base import Model
from jaxrel.runtime.loops import End, Job, choose, iterate, status_of
from jaxrel.runtime.numerics import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    import jaxopt

_MAX_STEPS = 600

_REACH = 5.0
"""A longer step, in chart coordinates, may land on a plateau with no way back. It is cut short."""

_MOST_SHRINKAGE = 1e3
"""The tolerances are absolute, so a loss that has shrunk by more gets a new unit."""


class _State(NamedTuple):
    u: Array
    unit: Array
    """The loss is the negative log-likelihood over this."""
    solver: Any
    best: Array
    least_error: Array
    idle: Array
    move: Array
    """NaN while the solver runs. Otherwise it starts afresh this far away, if that is no worse."""


def _rescaled(state: _State) -> _State:
    """The state; or, if its loss has shrunk too far, one that starts afresh in a new unit."""
    unit = 1.0 + jnp.abs(state.best) * state.unit
    shrinkage = state.unit / unit
    rescaled = state._replace(
        unit=unit,
        best=state.best * shrinkage,
        least_error=state.least_error * shrinkage,
        move=jnp.nan_to_num(state.move),
    )
    return choose(shrinkage > _MOST_SHRINKAGE, rescaled, state)


def maximize(model: Model, table: Table | Opaque, job: Job, path: Array | None) -> End:
    """Stop when neither value nor gradient improves. A step uphill clears the solver's memory."""
    chart, rows, origin = Chart(job.origin, job.basis), table.rows(), jnp.zeros(len(model.free))

    def loss(u: Array, unit: Array) -> Array:
        value = -objective(u, model, chart, rows) / unit
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    solver = jaxopt.LBFGS(loss, maxls=40, max_stepsize=1e6, implicit_diff=False)

    def afresh(state: _State) -> _State:
        inner = solver.init_state(state.u + state.move, state.unit)
        started = state._replace(
            u=state.u + state.move, solver=inner, best=inner.value, move=origin + jnp.nan
        )
        worse = (inner.value > state.best) & (jnp.abs(state.move).max() > 1e-18)
        return choose(worse, state._replace(move=state.move / 2), started)

    def onward(state: _State) -> _State:
        u, inner = solver.update(state.u, state.solver, state.unit)
        gains = (inner.value < state.best) | (inner.error < state.least_error)
        best, least = (
            jnp.minimum(state.best, inner.value),
            jnp.minimum(state.least_error, inner.error),
        )
        idle = jnp.where(gains, 0.0, state.idle + 1)
        moved = _State(u, state.unit, inner, best, least, idle, state.move)
        sound = (inner.value <= state.best + 1e-14) & jnp.isfinite(inner.error)
        new = choose(sound, moved, state._replace(idle=state.idle + 1, move=origin))
        length = jnp.abs(u - state.u).max()
        far = (length > _REACH) & (length < jnp.inf)
        return choose(far, state._replace(move=(u - state.u) / length), new)

    def step(state: _State) -> tuple[_State, Array]:
        new = lax.cond(jnp.isnan(state.move[0]), onward, afresh, state)
        new = _rescaled(new)
        return new, status_of((new.idle >= 3) | (new.least_error <= 1e-13))

    # In this unit the gradient is about 1, and so is the first step.
    unit = 1.0 + jnp.abs(objective(origin, model, chart, rows))
    empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(solver.init_state, origin, unit))
    worst = jnp.full((), jnp.inf)
    first = _State(origin, unit, empty, worst, worst, jnp.zeros(()), origin)
    run = iterate(step, first, _MAX_STEPS, lambda x: values_at(model, chart, x.u), path)
    return end_of(run, run.state.u, model, chart)
