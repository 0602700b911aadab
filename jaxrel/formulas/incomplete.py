"""Random censoring with undisplayed failures (the incomplete-information paper).

A row is a displayed failure, a survivor, or a failure found only at its censoring time z.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Table
from jaxrel.formulas.cells import CURVES
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import picked, total
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params


class Sample(NamedTuple):
    log_time: Array
    shown: Array
    """1 for a displayed failure, and otherwise 0."""
    hidden: Array
    units: Array


def prepare(model: Model, table: Table) -> Sample:
    table = picked(table, (table.lower > 0) | (table.upper < np.inf))
    hidden, shown = table.lower == 0, 1.0 * (table.lower == table.upper)
    return Sample(np.log(np.where(hidden, table.upper, table.lower)), shown, hidden, table.count)


def _row_scores(sample: Sample, u: Array) -> tuple[Array, Array]:
    """w = d l / d ln u for each row, with u = lam z^b, and its own derivative in ln u."""
    safe = jnp.where(sample.hidden & (u > 0) & (u < 700), u, 1.0)
    q = jnp.where(u >= 700, 0.0, jnp.where(u > 0, safe / jnp.expm1(safe), 1.0))
    w = jnp.where(sample.hidden, q, sample.shown - u)
    return w, jnp.where(sample.hidden, q * (1 - q - jnp.minimum(u, 700.0)), -u)


def score_equations(sample: Sample, log_lam: Array, b: Array) -> Array:
    """Equations (3) for F = 1 - exp(-lam z^b): h1 = sum w and h2 = sum w ln z + (shown) / b."""
    w, _ = _row_scores(sample, jnp.exp(log_lam + b * sample.log_time))
    units = sample.units
    return jnp.stack([total(units, w), total(units, w * sample.log_time + sample.shown / b)])


def descent_update(model: Model, params: Params, sample: Sample) -> Params:
    """One step of steepest descent on H = h1^2 + h2^2, in a unit of time chosen to make H round.

    In the data's own unit, h2 is nearly h1 times the mean log time, and H is a long trough.
    With the unit at the weighted mean of ln z, the Jacobian of (h1, h2) is diagonal; with each
    equation and coordinate then scaled by its entry, the contours of H are circles.
    """
    b, log_scale, units = params["shape"], jnp.log(params["scale"]), sample.units
    _, slope = _row_scores(sample, jnp.exp(b * (sample.log_time - log_scale)))
    log_unit = total(units, slope * sample.log_time) / total(units, slope)
    sample = sample._replace(log_time=sample.log_time - log_unit)
    bend = sample.shown / b**2 - slope * sample.log_time**2
    diagonal = jnp.stack([total(units, -slope), total(units, bend)])

    point = jnp.stack([b * (log_unit - log_scale), b])
    h = score_equations(sample, *point)
    step = h / diagonal
    step /= jnp.maximum(1.0, jnp.maximum(jnp.abs(step[0]) / 2, jnp.abs(step[1]) / (0.5 * b)))

    def overshoots(share: Array) -> Array:
        after = score_equations(sample, *(point + share * step))
        # Within rounding of the root, H cannot show that a step is good.
        return (share > 1e-12) & ~((after**2 / diagonal).sum() <= (h**2 / diagonal).sum() + 1e-20)

    log_lam, b = point + step * lax.while_loop(overshoots, lambda share: share / 2, jnp.ones(()))
    return {"shape": b, "scale": jnp.exp(log_unit - log_lam / b)}


DESCENT = Formula(prepare, descent_update, to_fixed_point)


def lognormal_objective(sample: Sample, mu: Array, sigma: Array) -> Array:
    """B, minus the lognormal log-likelihood (equation 6)."""
    v = (sample.log_time - mu) / sigma
    displayed = 0.5 * math.log(2 * math.pi) + sample.log_time + jnp.log(sigma) + v * v / 2
    censored = -CURVES["lognormal"].log_tails(jnp.where(sample.hidden, v, -v))[1]
    return total(sample.units, jnp.where(sample.shown > 0, displayed, censored))
