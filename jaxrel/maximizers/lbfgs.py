"""jaxopt's LBFGS. jaxopt is unmaintained, so only this module imports it."""

import warnings

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.problem import Chart, Solution, height, objective, solution_along
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, compiled

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    import jaxopt

_MAX_ITERATIONS = 500

_REACH = 5.0
"""A longer step, in chart coordinates, may land on a plateau with no way back. It is cut short."""


def _loss(u: Array, unit: Array, model: Model, chart: Chart, table: Table | Opaque) -> Array:
    loss = -objective(u, model, chart, table.rows()) / unit
    return jnp.where(jnp.isnan(loss), jnp.inf, loss)


_SOLVER = jaxopt.LBFGS(_loss, maxls=40, max_stepsize=1e6, implicit_diff=False)
_init = compiled(_SOLVER.init_state)
_update = compiled(_SOLVER.update)


def maximize(model: Model, chart: Chart, table: Table | Opaque) -> Solution:
    """Stop when neither value nor gradient improves. A step uphill clears the solver's memory."""
    path = [np.zeros(len(model.free))]
    # In this unit the gradient is about 1, and so is the first step.
    problem = (1.0 + abs(float(height(path[0], model, chart, table))), model, chart, table)
    state = _init(path[0], *problem)
    best, least_error, idle = float(state.value), np.inf, 0
    while len(path) <= _MAX_ITERATIONS and idle < 3 and least_error > 1e-13:
        u, state = _update(path[-1], state, *problem)
        move = np.asarray(u) - path[-1]
        if _REACH < np.abs(move).max() < np.inf:
            move /= np.abs(move).max()
            while (state := _init(path[-1] + move, *problem)).value > best and move.any():
                move /= 2
            u = path[-1] + move
            state = state._replace(error=np.linalg.norm(state.grad))
        value, error = float(state.value), float(state.error)
        if not (value <= best + 1e-14 and np.isfinite(error)):
            state, idle = _init(path[-1], *problem), idle + 1
            continue
        idle = 0 if value < best or error < least_error else idle + 1
        best, least_error = min(best, value), min(least_error, error)
        path.append(np.asarray(u))
    return solution_along(model, chart, path, len(path) - 1, len(path) <= _MAX_ITERATIONS)
