"""The MLE for exponential step stress, in closed form.

With r_k failures and a total time on test U_k at the k-th level of stress, the log-likelihood is

    -sum (r_k ln theta_k + U_k / theta_k),    where ln theta_k = x_k b.

If the test reached just as many levels as there are free coefficients, each mean is free, so
theta_k = U_k / r_k, and b solves a linear system. A level without failures still adds its U_k.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Table
from jaxrel.formulas.driver import Formula, once
from jaxrel.formulas.rows import least_squares
from jaxrel.runtime.algebra import times
from jaxrel.runtime.numerics import Array, Params


class Levels(NamedTuple):
    """Steps at the same stresses are pooled."""

    failures: Array
    time_on_test: Array
    regressors: Array
    inverse: Array
    saturated: Array
    """Whether the means of the levels that were reached match the free coefficients one to one."""


def prepare(model: Any, table: Table) -> Levels:
    x, level = np.unique(model.regressors, axis=0, return_inverse=True)
    pooling, count = np.eye(len(x))[level.ravel()], table.count[..., None]
    spent = model.time_in_steps(table.lower)
    if table.entry is not None:
        spent = np.maximum(spent - model.time_in_steps(table.entry), 0.0)
    # A change of stress belongs to the step that ends.
    step: Array = np.searchsorted(model.times, table.lower) - 1
    failed = (table.upper < np.inf)[..., None] & (step[..., None] == np.arange(len(model.times)))
    failures, time_on_test = ((count * terms).sum(axis=-2) @ pooling for terms in (failed, spent))
    reached, free = time_on_test > 0, np.isin(model.constant.coefficients, model.free)
    x = np.broadcast_to(x, (*reached.shape, len(free)))
    inverse = least_squares(x, 1.0 * reached, free)
    rank = np.trace(inverse @ x, axis1=-2, axis2=-1).round()
    saturated = (reached.sum(axis=-1) == free.sum()) & (rank == free.sum())
    return Levels(failures, time_on_test, x, inverse, saturated)


def estimate(model: Any, params: Params, levels: Levels) -> Params:
    """It needs no start, so `params` is not used."""
    names = model.constant.coefficients
    offset = times(levels.regressors, jnp.array([model.fixed.get(k, 0.0) for k in names], float))
    log_means = jnp.log(levels.time_on_test / levels.failures)
    b = times(levels.inverse, jnp.where(levels.time_on_test > 0, log_means - offset, 0.0))
    exists = levels.saturated & jnp.isfinite(b).all()
    return dict(zip(names, jnp.where(exists, b, jnp.nan))) | model.fixed


FORMULA = Formula(prepare, estimate, once)
