"""The approximate MLE for a Weibull under progressive type II censoring.

With Z = (log T - mu) / sigma, and w_i units leaving at the i-th of m failures, the equations are

    sum w_i exp(Z_i) = m    and    m + sum Z_i - sum w_i Z_i exp(Z_i) = 0.

exp(Z_i) is replaced by its tangent alpha_i + beta_i Z_i at xi_i = ln(-ln q_i). Here q_i is the
expected reliability at that failure: the product of n_j / (n_j + 1) over j <= i, with n_j units
at risk. That leaves a quadratic in sigma. Tied failures share the mean of their q.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Table
from jaxrel.formulas.amle import Quadratic, named
from jaxrel.formulas.driver import Formula, once
from jaxrel.formulas.rows import logarithm, picked, total
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params


class Sample(NamedTuple):
    """In order of time."""

    log_time: Array
    units: Array
    failures: Array


def prepare(model: Model, table: Table) -> Sample:
    rows = picked(table, table.lower > 0, order=table.lower)
    return Sample(logarithm(rows.lower), rows.count, rows.count * (rows.upper < np.inf))


def _log_reliabilities(sample: Sample) -> Array:
    """ln q. Over r tied failures the product telescopes to (n - r + 1) / (n + 1)."""
    y, units, failures = sample
    first, last = jnp.append(True, y[1:] != y[:-1]), jnp.append(y[1:] != y[:-1], True)

    def before(terms: Array) -> Array:
        """The sum over earlier times."""
        return lax.cummax(jnp.where(first, jnp.cumsum(terms) - terms, 0.0))

    at_risk = units.sum() - before(units)
    through = lax.cummin(jnp.where(last, jnp.cumsum(failures), jnp.inf), reverse=True)
    tied = through - before(failures)
    drops = jnp.where(first, -jnp.log1p(-tied / (at_risk + 1)), 0.0)
    return jnp.log1p(-(tied + 1) / (2 * (at_risk + 1))) - before(drops)


def estimate(model: Model, params: Params, sample: Sample) -> Params:
    """It needs no start, so `params` is not used."""
    y, w, failures = sample
    beta = -_log_reliabilities(sample)
    alpha, m, bend = beta * (1 - jnp.log(beta)), failures.sum(), total(w, beta)
    centre = total(w, beta * y) / bend
    u = y - centre
    d, e = total(failures, u) - total(w, alpha * u), total(w, beta * u**2)
    terms = Quadratic(bend, centre, (m - total(w, alpha)) / bend, m, d, e)
    sigma = terms.root()
    return named(model, terms.B - terms.C * sigma, sigma)


FORMULA = Formula(prepare, estimate, once)
