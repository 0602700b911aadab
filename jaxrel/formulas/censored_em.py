"""EM for one family under right, left and interval censoring. The lifetimes are the missing data.

Under truncation the units that failed before entry are missing too: each observed unit stands for
F(entry) / S(entry) of them, known only to lie in (0, entry].
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import SIZES, Table
from jaxrel.formulas.cells import CURVES, cells
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import last_seen, logarithm, picked, total
from jaxrel.formulas.weibull_step import Weighted, best_shape
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params

# Tanh-sinh nodes on (0, 1), with their complements. The rule is exact to rounding even though
# log t is singular at the ends.
_GRID = np.arange(-33, 34)[None, :] / 10
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_COMPLEMENTS = _NODES[:, ::-1]
_NODE_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _COMPLEMENTS / 10


class Spans(NamedTuple):
    """What is known of each lifetime: it lies between two times, which may be equal."""

    lower: Array
    upper: Array
    units: Array


def from_entry(model: Model, table: Table) -> Spans:
    """The exponential has no memory, so a truncated unit is simply timed from its entry."""
    table = picked(table)
    entry = 0.0 if table.entry is None else table.entry
    return Spans(last_seen(table) - entry, table.upper - entry, table.count)


def exponential_update(model: Model, params: Params, spans: Spans) -> Params:
    """scale = the mean of E[T | row] = lower + scale - width / (exp(width / scale) - 1)."""
    scale = params["scale"]
    inside = (spans.lower < spans.upper) & (spans.upper - spans.lower < 700 * scale)
    width = jnp.where(inside, spans.upper - spans.lower, scale) / scale
    beyond = jnp.where(spans.lower < spans.upper, 1.0, 0.0)
    excess = jnp.where(inside, 1 - width / jnp.expm1(width), beyond)
    return {"scale": total(spans.units, spans.lower + scale * excess) / spans.units.sum()}


class LogSample(NamedTuple):
    """Log times. Only the censored rows need an E step, so they are kept apart."""

    exact: Spans
    censored: Spans
    unseen: Array | None
    """Marks the censored rows (0, entry] whose units are the observed ones that stand for them."""

    def censored_units(self, log_sf: Callable[[Array], Array]) -> Array:
        _, upper, units = self.censored
        if self.unseen is None:
            return units
        return units * jnp.where(self.unseen, jnp.expm1(-log_sf(upper)), 1.0)


def log_sample(model: Model, table: Table) -> LogSample:
    def spans(rows: Table) -> Spans:
        return Spans(logarithm(rows.lower), logarithm(rows.upper), rows.count)

    timed = table.lower == table.upper
    seen = replace(table, lower=last_seen(table), entry=None, stress={})
    exact, few = spans(picked(seen, timed)), (2, *SIZES)
    if table.entry is None:
        return LogSample(exact, spans(picked(seen, ~timed, sizes=few)), None)
    late, zeros = table.entry > 0, np.zeros_like(table.entry)
    pairs = (
        (seen.lower, zeros),
        (table.upper, table.entry),
        (table.count * ~timed, table.count * late),
        (zeros, zeros + 1),
    )
    lower, upper, count, unseen = (np.concatenate(pair, axis=-1) for pair in pairs)
    rows = picked(replace(seen, lower=lower, upper=upper, count=count, stress={"": unseen}))
    return LogSample(exact, spans(rows), rows.stress[""] > 0)


def lognormal_update(model: Model, params: Params, sample: LogSample) -> Params:
    """The mean and variance of log T, from the moments of a normal Z given a < Z <= b:

    E Z = (f(a) - f(b)) / P  and  E Z^2 = 1 + (a f(a) - b f(b)) / P.
    """
    mu, sigma, curve = params["mu"], params["sigma"], CURVES["lognormal"]
    units = sample.censored_units(lambda y: curve.log_tails((y - mu) / sigma)[0])
    first, second = normal_moments(*((y - mu) / sigma for y in sample.censored[:2]))
    z, timed = (sample.exact.lower - mu) / sigma, sample.exact.units
    n = units.sum() + timed.sum()
    shift = 0.0 if "mu" in model.fixed else (total(units, first) + total(timed, z)) / n
    variance = (total(units, second) + total(timed, z * z)) / n - shift**2
    return {"mu": mu + sigma * shift, "sigma": sigma * jnp.sqrt(variance), **model.fixed}


def normal_moments(a: Array, b: Array) -> tuple[Array, Array]:
    _, low, high = cells(CURVES["lognormal"], a, b)
    point = b - a < 1e-5  # narrower still, the ratios cancel and the midpoint is more precise
    first = jnp.where(point, (a + b) / 2, low.ratio - high.ratio)
    return first, jnp.where(point, first**2, 1 + low.z * low.ratio - high.z * high.ratio)


def weibull_update(model: Model, params: Params, sample: LogSample) -> Params:
    """E step: (T / scale)^shape is Exp(1), so quadrature turns each row into weighted failures.

    M step: the weighted complete-data MLE.
    """
    shape, log_scale = params["shape"], jnp.log(params["scale"])

    def hazard(log_time: Array) -> Array:
        power = jnp.exp(shape * (log_time - log_scale))
        return jnp.where(jnp.isfinite(log_time), power, jnp.exp(log_time))

    units = sample.censored_units(lambda y: -hazard(y))[:, None]
    start, end = (hazard(y)[:, None] for y in sample.censored[:2])
    outliving = jnp.where(end < jnp.inf, jnp.exp(start - end), 0.0)
    mass = _NODES * jnp.where(end < jnp.inf, -jnp.expm1(start - end), 1.0)
    rest = jnp.where(mass < 0.5, jnp.log1p(-mass), jnp.log(_COMPLEMENTS + _NODES * outliving))
    weight = jnp.append(sample.exact.units, units * _NODE_WEIGHTS)
    log_time = jnp.append(sample.exact.lower - log_scale, jnp.log(start - rest) / shape)
    log_weight = jnp.append(jnp.log(sample.exact.units), jnp.log(units) + np.log(_NODE_WEIGHTS))
    used = weight > 0
    completed = Weighted.of(
        jnp.where(used, log_time, 0.0), jnp.where(used, log_weight, -jnp.inf), weight
    )
    if "shape" not in model.fixed:
        shape = best_shape(completed, shape, "scale" in model.fixed)
    return {"shape": shape, "scale": jnp.exp(log_scale + completed.log_scale(shape)), **model.fixed}


FORMULAS = {
    "exponential": Formula(from_entry, exponential_update, to_fixed_point),
    "lognormal": Formula(log_sample, lognormal_update, to_fixed_point),
    "weibull": Formula(log_sample, weibull_update, to_fixed_point),
}
