"""jaxopt's LBFGS. jaxopt is unmaintained, so only this module imports it."""

import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.problem import Chart, Solution, objective, solution_along
from jaxrel.models.base import Model
from jaxrel.numerics import Array, compiled

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    import jaxopt

_MAX_ITERATIONS = 500


def _loss(u: Array, model: Model, chart: Chart, table: Table | Opaque) -> Array:
    loss = -objective(u, model, chart, table.rows())
    return jnp.where(jnp.isnan(loss), jnp.inf, loss)


_SOLVER = jaxopt.LBFGS(_loss, maxls=40, implicit_diff=False)
_init = compiled(_SOLVER.init_state)
_update = compiled(_SOLVER.update)


def maximize(model: Model, chart: Chart, table: Table | Opaque) -> Solution:
    u: Any = np.zeros(len(model.free))
    state = _init(u, model, chart, table)
    path, best, idle = [u], np.inf, 0
    # Stop once neither the value nor the gradient has improved for a while.
    least_error = np.inf
    while len(path) <= _MAX_ITERATIONS and idle < 4 and least_error > 1e-10:
        u, state = _update(u, state, model, chart, table)
        value, error = float(state.value), float(state.error)
        if not np.isfinite(value + error):
            break
        idle = 0 if value < best or error < least_error else idle + 1
        best, least_error = min(best, value), min(least_error, error)
        path.append(np.asarray(u))
    return solution_along(model, chart, path, len(path) - 1, 1 < len(path) <= _MAX_ITERATIONS)
