"""EM for a Weibull mixture under right censoring (Li, Zhang and Ye 2015, sections 1 to 5).

The missing data are the component labels. It covers any number of components and of stress
levels, with shapes known, shared between levels or free at each. Arrays have the axes
(component, level, row), or the first two of these.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import SIZES, Table
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.formulas.rows import logarithm, picked, shift
from jaxrel.formulas.weibull_step import Weighted, best_shape
from jaxrel.models.mixture import Mixture
from jaxrel.runtime.numerics import Array, Params

_SIZES = sorted([*SIZES, 96, 256, 640])
"""More than the usual, since a search repeats each pass over the rows a thousand times."""


class Sample(NamedTuple):
    """The axes are (level, row). A row has units only at its own level."""

    log_time: Array
    failed: Array
    units: Array
    log_units: Array


def prepare(model: Mixture, table: Table) -> Sample:
    masks = model.level_masks(table.stress)
    levels = [picked(table, (table.lower > 0) & here, sizes=_SIZES) for here in masks]
    longest = max(level.count.shape[-1] for level in levels)

    def stacked(name: str) -> np.ndarray:
        columns = [getattr(level, name) for level in levels]
        places = (np.minimum(np.arange(longest), column.shape[-1] - 1) for column in columns)
        return np.stack([column[..., rows] for column, rows in zip(columns, places)], axis=-2)

    lower, units = stacked("lower"), stacked("count")
    units *= np.arange(longest) < np.array([[level.count.shape[-1]] for level in levels])
    return Sample(logarithm(lower), 1.0 * (lower == stacked("upper")), units, logarithm(units))


def names(model: Mixture, name: str) -> np.ndarray:
    """The model's name for this parameter of each component at each level."""
    levels, components = range(len(model.levels)), range(len(model.components))
    return np.array([[model.key(name, j, i) for i in levels] for j in components])


def by_part(model: Mixture, params: Params, name: str) -> Array:
    """An exponential component has no shape, which is to say 1."""
    return jnp.array([[params.get(key, 1.0) for key in row] for row in names(model, name)], float)


class Posterior(NamedTuple):
    membership: Array
    """The paper's c for a failure, and d for a survivor."""
    log_membership: Array
    loglik: Array


def e_step(model: Mixture, params: Params, sample: Sample) -> Posterior:
    """c_j = p_j f_j / f for a failure, and d_j = p_j s_j / s for a survivor."""
    alpha, scale = (by_part(model, params, name)[..., None] for name in ("shape", "scale"))
    y, log_weights = sample.log_time[None], jnp.log(jnp.array(model.weights(params), float))
    z = alpha * (y - jnp.log(scale))
    log_hazard = sample.failed[None] * (jnp.log(alpha) + z - y)
    joint = log_weights[:, None, None] + log_hazard - jnp.exp(jnp.minimum(z, 700.0))
    top = shift(joint, 0)
    relative = joint - top[None]
    odds = jnp.exp(relative)
    sums = odds.sum(axis=0, keepdims=True)
    log_membership = relative - jnp.log(sums)
    marginal = top + jnp.log(sums[0])
    return Posterior(odds / sums, log_membership, (sample.units * marginal).sum())


def weighted(model: Mixture, params: Params, sample: Sample, labels: Posterior) -> Weighted:
    """Each component's share of the data, with time in units of its current scale."""
    return Weighted.of(
        sample.log_time[None] - jnp.log(by_part(model, params, "scale"))[..., None],
        sample.log_units[None] + labels.log_membership,
        (sample.units * sample.failed)[None] * labels.membership,
    )


def m_step(model: Mixture, params: Params, sample: Sample, labels: Posterior) -> Params:
    """p_j = N_j / n; each shape by Chebyshev's iteration, scales profiled out; lam = a / S0."""
    shares = (sample.units[None] * labels.membership).sum(axis=(1, 2))
    units = {f"weight_{j + 1}": n for j, n in enumerate(shares)}
    free_units = sum(n for name, n in units.items() if name not in model.fixed)
    spare = 1 - sum(model.fixed.get(name, 0.0) for name in units)
    new = {name: spare * n / free_units for name, n in units.items()}

    parts, alpha = weighted(model, params, sample, labels), by_part(model, params, "shape")
    shapes, scales = names(model, "shape"), names(model, "scale")
    if (unknown := np.isin(shapes, model.free)).any():
        shared = len(model.levels) > 1 and shapes[0, 0] == shapes[0, -1]

        def pooled(terms: Array) -> Array:
            return jnp.broadcast_to(terms.sum(1, keepdims=True), terms.shape) if shared else terms

        held = ~np.isin(scales, model.free)
        alpha = jnp.where(unknown, best_shape(parts, alpha, held, pooled, unknown), alpha)
    scale = by_part(model, params, "scale") * jnp.exp(parts.log_scale(alpha))
    new |= dict(zip(shapes.ravel(), alpha.ravel())) | dict(zip(scales.ravel(), scale.ravel()))
    return {name: model.fixed.get(name, new[name]) for name in model.domains}


def update(model: Mixture, params: Params, sample: Sample) -> Params:
    return m_step(model, params, sample, e_step(model, params, sample))


FORMULA = Formula(prepare, update, to_fixed_point)
