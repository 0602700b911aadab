"""The model in NumPyro, and its posterior mode under flat priors by NumPyro's own inference."""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import constraints
from numpyro.infer import SVI, Trace_ELBO

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque, total
from jaxrel.maximizers.problem import Chart, end_of, objective, values_at
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.runtime.loops import End, Job, iterate, status_of
from jaxrel.runtime.numerics import Array

_MAX_ROUNDS = 60
_RETRIES = ((1.0, 200), (0.1, 200), (1.0, 8), (1.0, 1), (0.01, 200), (0.001, 200), (30.0, 4))
"""The size of the first step and the most iterations, after each round that gains nothing."""


def _support(domain: str) -> constraints.Constraint:
    low, high = bounds(domain)
    if high == math.inf:
        return constraints.real if low == -math.inf else constraints.greater_than(low)
    return constraints.less_than(high) if low == -math.inf else constraints.interval(low, high)


def joint(model: Model, table: Table | Opaque, priors: Mapping[str, Any]) -> None:
    """One sample site a free parameter, flat unless it has a prior.

    The likelihood enters as a factor, because NumPyro's censored distributions floor log S at -36.
    """
    params = dict(model.fixed)
    for name in model.free:
        flat = dist.ImproperUniform(_support(model.domains[name]), (), (), validate_args=False)
        params[name] = numpyro.sample(name, priors.get(name, flat))
    loglik = total(model, params, table.rows())
    numpyro.factor("log_likelihood", jnp.where(jnp.isnan(loglik), -jnp.inf, loglik))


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


def maximize(model: Model, table: Table | Opaque, job: Job, path: Array | None) -> End:
    """BFGS ends at its first failed line search, often at a worse point, so it is restarted."""
    chart, rows, origin = Chart(job.origin, job.basis), table.rows(), jnp.zeros(len(model.free))
    height = objective(origin, model, chart, rows)

    def step(state: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array, Array], Array]:
        u, best, idle = state
        # The curvature in a chart is about the number of units, as is the log-likelihood's size.
        shrink = 1.0 / jnp.sqrt(1.0 + jnp.abs(best))
        factor, limit = (jnp.array(column)[idle] for column in zip(*_RETRIES))
        new = _bfgs_round(u, shrink * factor, limit, model, chart, table)
        value = objective(new, model, chart, rows)
        idle = jnp.where(value > best + 1e-14 * jnp.abs(best), 0, idle + 1)
        u, best = jnp.where(value > best, new, u), jnp.where(value > best, value, best)
        return (u, best, idle), status_of(idle == len(_RETRIES))

    first = (origin, height, jnp.zeros((), int))
    run = iterate(step, first, _MAX_ROUNDS, lambda x: values_at(model, chart, x[0]), path)
    return end_of(run, run.state[0], model, chart)
