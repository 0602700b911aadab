"""EM for competing modes, on exact and right-censored times. The masked causes are missing.

A masked failure at t is mode j's with probability h_j(t) / (the sum of the hazards). Each mode then
sees its share of the failures, and every other unit as a survivor. An exponential or Weibull mode
takes the MLE of that sample. For a lognormal mode the survivors' lifetimes are missing too.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import softmax

from jaxrel.data.table import Table
from jaxrel.formulas.cells import CURVES
from jaxrel.formulas.censored_em import LogSample, Spans, lognormal_update
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import logarithm, picked
from jaxrel.formulas.weibull_step import Weighted, best_shape
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params

FAMILIES = ("exponential", "weibull", "lognormal")


class Sample(NamedTuple):
    log_time: Array
    units: Array
    failures: Array
    cause: Array
    """The mode's number, from 1; 0 if there is none."""


def prepare(model: Model, table: Table) -> Sample:
    rows = picked(table, table.lower > 0)
    cause = np.zeros_like(rows.count) if rows.cause is None else rows.cause
    return Sample(logarithm(rows.lower), rows.count, rows.count * (rows.upper < np.inf), cause)


def _log_hazard(mode: Model, params: Params, y: Array) -> Array:
    """Of log time, whose factor t is the same for every mode."""
    if mode.family == "lognormal":
        curve, z = CURVES["lognormal"], (y - params["mu"]) / params["sigma"]
        return curve.log_pdf(z) - curve.log_tails(z)[0] - jnp.log(params["sigma"])
    shape = params.get("shape", 1.0)
    return jnp.log(shape) + shape * (y - jnp.log(params["scale"]))


def _m_step(mode: Model, params: Params, sample: Sample, failures: Array) -> Params:
    y, units = sample.log_time, sample.units
    if mode.family == "lognormal":
        outlived = Spans(y, jnp.full_like(y, jnp.inf), units - failures)
        return lognormal_update(mode, params, LogSample(Spans(y, y, failures), outlived, None))
    shape, log_scale = params.get("shape", 1.0), jnp.log(params["scale"])
    own = Weighted.of(y - log_scale, jnp.log(units), failures)
    if "shape" in mode.free:
        shape = best_shape(own, shape, "scale" in mode.fixed)
    return {"shape": shape, "scale": jnp.exp(log_scale + own.log_scale(shape))}


def update(model: Any, params: Params, sample: Sample) -> Params:
    parts = {name: (model.mode(name), model.part(params, name)) for name in model.modes}
    shares = softmax(jnp.stack([_log_hazard(*x, sample.log_time) for x in parts.values()]), axis=0)
    new: Params = {}
    for j, (name, (mode, own)) in enumerate(parts.items()):
        share = jnp.where(sample.cause == 0, shares[j], jnp.where(sample.cause == j + 1, 1.0, 0.0))
        values = _m_step(mode, own, sample, sample.failures * share)
        new |= {f"{key}_{name}": values[key] for key in mode.domains}
    return new | model.fixed


FORMULA = Formula(prepare, update, to_fixed_point)
