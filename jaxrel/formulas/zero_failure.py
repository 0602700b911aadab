"""EM for zero-failure data with r pseudo-failures at the longest time (Ji and Huang, section 3).

n_i units survived to t_i, for i = 1..m. The missing data are the numbers x_i that would fail in
each cell (t_{i-1}, t_i], with t_0 = 0 and t_{m+1} = inf.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.data.table import Table
from jaxrel.formulas.cells import CURVES, cells
from jaxrel.formulas.chebyshev import positive_root
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import picked, total
from jaxrel.models.families.linear import LogFamily
from jaxrel.runtime.numerics import Array, Params

FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic")


class ZeroFailureTest(NamedTuple):
    times: Array
    """In order. A repeated time makes a cell of no width, which has no term."""
    units: Array
    """n_i, with the pseudo-failures counted in n_m."""
    pseudo_failures: Array

    @classmethod
    def of(cls, data: LifeData) -> "ZeroFailureTest":
        """The test that the data describe, with each time once and no padding."""
        ends = end_times(data)
        used = (ends > 0) & (data.count > 0)
        times, index = np.unique(ends[used], return_inverse=True)
        return cls(times, np.bincount(index, data.count[used]), data.failures)


def has_the_form(data: LifeData) -> bool:
    """Whether the only failures are those known to precede the longest time."""
    used = data.count > 0
    failed, ends = used & ~data.survived, end_times(data)
    if data.truncated or not failed.any() or data.lower[failed].any():
        return False
    return bool(ends[failed].min() == ends[used].max())


def prepare(model: LogFamily, table: Table) -> ZeroFailureTest:
    ends: Array = np.where(table.upper < np.inf, table.upper, table.lower)
    table = picked(table, ends > 0, order=ends)
    failed = table.upper < np.inf
    units, pseudo_failures = table.count * ~failed, (table.count * failed).sum(axis=-1)
    units[..., -1] += pseudo_failures
    return ZeroFailureTest(np.where(failed, table.upper, table.lower), units, pseudo_failures)


def expected_counts(test: ZeroFailureTest, log_cells: Array) -> Array:
    """The theorem, for any family, given the logarithms of its m + 1 cell probabilities tau_i:

    E x_i     = tau_i (sum over j < i of n_j / S(t_j) + r / F(t_m))
    E x_{m+1} = tau_{m+1} (sum over j < m of n_j / S(t_j)) + n_m - r
    """
    tau, r = jnp.exp(log_cells), test.pseudo_failures
    survival = lax.cumsum(tau[1:], reverse=True)
    earlier = jnp.append(0.0, jnp.cumsum(jnp.asarray(test.units).at[-1].add(-r) / survival))
    return tau * earlier + jnp.append(r * tau[:-1] / tau[:-1].sum(), 0.0)


def update(model: LogFamily, params: Params, test: ZeroFailureTest) -> Params:
    """The theorem, then equation (2), sum of E x_i tau_i' / tau_i = 0, solved for the scale.

    For the exponential that is equation (3). The shape or sigma is known.
    """
    curve, name = CURVES[model.family.replace("exponential", "weibull")], model.coefficients[0]
    slope, location = model.slope(params), model.coefficient(params, name, jnp)
    z = slope * (jnp.log(test.times) - location)
    low, high = jnp.append(-jnp.inf, z), jnp.append(z, jnp.inf)
    log_cells = jnp.where(low < high, cells(curve, low, high).log_probability, -jnp.inf)
    counts = expected_counts(test, log_cells)

    def equation(factor: Array) -> tuple[Array, Array, Array]:
        _, below, above = cells(curve, low + jnp.log(factor), high + jnp.log(factor))
        ratio = above.ratio - below.ratio
        bend = total(counts, above.slope - below.slope - ratio**2)
        return total(counts, ratio), bend / factor, 0.0

    return model.assemble([location - jnp.log(positive_root(equation, 1.0)) / slope], slope, jnp)


FORMULA = Formula(prepare, update, to_fixed_point)


def closed_form_scale(test: ZeroFailureTest, shape: float = 1.0) -> float:
    """Equation (4), F(t_m) = r t_m / (sum of n_i t_i), with t^shape for t. It is the exact MLE."""
    exposure = test.units @ (test.times / test.times[-1]) ** shape
    return test.times[-1] * (-jnp.log1p(-test.pseudo_failures / exposure)) ** (-1 / shape)


def weibayes_scale(test: ZeroFailureTest, shape: float, confidence: float) -> float:
    """The scale at which no failure at all has probability 1 - confidence: a lower bound."""
    exposure = test.units @ (test.times / test.times[-1]) ** shape
    return test.times[-1] * (exposure / -math.log1p(-confidence)) ** (1 / shape)
