"""The model in NumPyro, and its posterior mode under flat priors by NumPyro's own inference."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import constraints
from numpyro.infer import SVI, Trace_ELBO

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque, total
from jaxrel.maximizers.problem import Chart, Solution, height, solution_along
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, compiled

_SUPPORTS = {
    "real": constraints.real,
    "positive": constraints.positive,
    "unit": constraints.unit_interval,
    "weight": constraints.unit_interval,
}
_MAX_ROUNDS = 60
_RETRIES = ((1.0, 200), (0.1, 200), (1.0, 8), (1.0, 1), (0.01, 200), (0.001, 200), (30.0, 4))
"""The size of the first step and the most iterations, after each round that gains nothing."""


def joint(model: Model, table: Table | Opaque, priors: Mapping[str, Any]) -> None:
    """One sample site a free parameter, flat unless it has a prior.

    The likelihood enters as a factor, because NumPyro's censored distributions floor log S at -36.
    """
    params = dict(model.fixed)
    for name in model.free:
        flat = dist.ImproperUniform(_SUPPORTS[model.domains[name]], (), (), validate_args=False)
        params[name] = numpyro.sample(name, priors.get(name, flat))
    loglik = total(model, params, table.rows())
    numpyro.factor("log_likelihood", jnp.where(jnp.isnan(loglik), -jnp.inf, loglik))


@compiled
def _bfgs_round(
    u: Array, shrink: Array, limit: Array, model: Model, chart: Chart, table: Table | Opaque
) -> Array:
    def guide() -> None:
        # A point mass on the parameters themselves. It brings no Jacobian into the objective, so
        # the mode is the MLE, whatever the coordinates in which it is sought.
        params = chart.params(model, u + shrink * numpyro.param("move", jnp.zeros_like(u)))
        for name in model.free:
            numpyro.sample(name, dist.Delta(params[name], validate_args=False))

    optimizer = numpyro.optim.Minimize(method="BFGS", options={"gtol": 1e-11, "maxiter": limit})
    svi = SVI(lambda: joint(model, table, {}), guide, optimizer, Trace_ELBO())
    state, _ = svi.update(svi.init(jax.random.PRNGKey(0)))
    return u + shrink * svi.get_params(state)["move"]


def maximize(model: Model, chart: Chart, table: Table | Opaque) -> Solution:
    """BFGS ends at its first failed line search, often at a worse point, so it is restarted."""
    path = [np.zeros(len(model.free))]
    best = float(height(path[0], model, chart, table))
    # The curvature in a chart is about the number of units, as is the size of the log-likelihood.
    shrink, idle = 1.0 / math.sqrt(1.0 + abs(best)), 0
    for _ in range(_MAX_ROUNDS):
        factor, limit = _RETRIES[idle]
        u = np.asarray(_bfgs_round(path[-1], shrink * factor, limit, model, chart, table))
        value = float(height(u, model, chart, table))
        idle = 0 if value > best + 1e-14 * abs(best) else idle + 1
        if value > best:
            path.append(u)
            best = value
        if idle == len(_RETRIES):
            break
    solution = solution_along(model, chart, path, len(path) - 1, idle == len(_RETRIES))
    return solution._replace(message="each step is a whole run of BFGS")
