"""Lognormal regression by least squares on completed log times.

With Z = (log T - x b) / sigma, both iterations regress E[Z | row] on x, which leaves residuals e.

    Aitkin (1981), the EM:    new sigma^2 = sigma^2 (sum e^2 + sum Var[Z | row]) / n
    Schmee and Hahn (1979):   new sigma^2 = sigma^2 (sum e^2) / (n - the number of coefficients)

The second treats the completed times as observed, so its limit is not the MLE.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Table
from jaxrel.formulas.censored_em import normal_moments
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import least_squares, logarithm, picked, total
from jaxrel.runtime.algebra import times
from jaxrel.runtime.numerics import Array, Params


class Sample(NamedTuple):
    low: Array
    high: Array
    units: Array
    regressors: Array
    projection: Array
    """Takes a response to its least-squares coefficients, with 0 for those that are fixed."""


def prepare(model: Any, table: Table) -> Sample:
    rows = picked(table, (table.lower > 0) | (table.upper < np.inf))
    x = np.stack([column + 0 * rows.count for column in model.regressors(rows.stress)], axis=-1)
    projection = least_squares(x, rows.count, np.isin(model.coefficients, model.free))
    return Sample(logarithm(rows.lower), logarithm(rows.upper), rows.count, x, projection)


def _regression(model: Any, params: Params, sample: Sample) -> tuple[Params, Array, Array]:
    """The new coefficients, sum e^2, and sum Var[Z | row]."""
    sigma, b = params["sigma"], jnp.array([params[name] for name in model.coefficients], float)
    low, high = ((y - times(sample.regressors, b)) / sigma for y in (sample.low, sample.high))
    exact = sample.low == sample.high
    first, second = normal_moments(low, jnp.where(exact, jnp.inf, high))
    mean, variance = jnp.where(exact, low, first), jnp.where(exact, 0.0, second - first**2)
    move = times(sample.projection, mean)
    squares = total(sample.units, (mean - times(sample.regressors, move)) ** 2)
    return dict(zip(model.coefficients, b + sigma * move)), squares, total(sample.units, variance)


def aitkin(model: Any, params: Params, sample: Sample) -> Params:
    new, squares, unseen = _regression(model, params, sample)
    sigma = params["sigma"] * jnp.sqrt((squares + unseen) / sample.units.sum())
    return new | {"sigma": sigma} | model.fixed


def schmee_hahn(model: Any, params: Params, sample: Sample) -> Params:
    new, squares, _ = _regression(model, params, sample)
    freedom = sample.units.sum() - len(model.free_coefficients)
    return new | {"sigma": params["sigma"] * jnp.sqrt(squares / freedom)} | model.fixed


AITKIN = Formula(prepare, aitkin, to_fixed_point)
SCHMEE_HAHN = Formula(prepare, schmee_hahn, to_fixed_point)
