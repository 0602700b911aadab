"""Rank regression: the least-squares line through the points of a probability plot.

With n units, of which n_j are at risk at the j-th failure, Johnson's (1964) adjusted rank is

    r_i = (n + 1) (1 - product over j <= i of n_j / (n_j + 1)).

Its position is F_i = (r_i - 0.3) / (n + 0.4), after Benard and Bos-Levenbach (1953). With x the log
time and y the standard quantile of F, the line is y = slope (x - location). "rry" makes the squares
in y least, and "rrx" those in x. Each failure is a point, and goes before a survivor of its time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import SIZES, Table, padded_length
from jaxrel.formulas.driver import Formula, once
from jaxrel.formulas.rows import total
from jaxrel.models.families.linear import LinearModel
from jaxrel.runtime.numerics import Array, Params


class Sample(NamedTuple):
    """One entry for each failure, in order, and then padding."""

    x: Array
    at_risk: Array
    counted: Array
    """1 for a failure, and 0 for padding."""
    units: Array


def _points(model: LinearModel, table: Table, size: int) -> Sample:
    failed = table.upper < np.inf
    order = np.lexsort([~failed, table.lower])
    times, count = table.lower[order], table.count[order] * (table.lower[order] > 0)
    failures = (count * failed[order]).astype(int)
    gone = np.cumsum(count - failures).repeat(failures) + np.arange(failures.sum())
    columns = model.response(times.repeat(failures)), count.sum() - gone, np.ones(len(gone))
    x, at_risk, counted = (np.pad(column, (0, size - len(gone))) for column in columns)
    return Sample(x, at_risk, counted, count.sum())


def prepare(model: LinearModel, table: Table) -> Sample:
    size = padded_length(int((table.count * (table.upper < np.inf)).sum(axis=-1).max()), SIZES)
    if table.lower.ndim == 1:
        return _points(model, table, size)
    each = (jax.tree.map(lambda x, i=i: x[i], table) for i in range(len(table.lower)))
    return Sample(*map(np.stack, zip(*(_points(model, one, size) for one in each))))


def _quantiles(model: LinearModel, sample: Sample) -> Array:
    _, at_risk, counted, n = sample
    ranks = -(n + 1) * jnp.expm1(-jnp.cumsum(jnp.where(counted > 0, jnp.log1p(1 / at_risk), 0.0)))
    return model.standard.at_hazard(-jnp.log1p(-(ranks - 0.3) / (n + 0.4)))


def _line(model: LinearModel, sample: Sample, on_x: bool) -> Params:
    """The least-squares line, through the points' centre or through a location that is fixed."""
    x, y, counted = sample.x, _quantiles(model, sample), sample.counted
    if model.only_intercept:  # From the first, so that equal times give exactly 0.
        x0 = x[0] + total(counted, x - x[0]) / counted.sum()
        y0 = total(counted, y) / counted.sum()
    else:
        x0, y0 = model.coefficient(model.fixed, model.coefficients[0], jnp), 0.0
    u, v = x - x0, y - y0
    xx, xy, yy = (total(counted, terms) for terms in (u * u, u * v, v * v))
    slope = (yy / xy if on_x else xy / xx) if model.free_slope else model.slope(model.fixed)
    return model.assemble([x0 - y0 / slope], slope, jnp)


ON_X = Formula(prepare, lambda model, _, sample: _line(model, sample, True), once)
ON_Y = Formula(prepare, lambda model, _, sample: _line(model, sample, False), once)
