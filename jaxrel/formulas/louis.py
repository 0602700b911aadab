"""Louis's acceleration of the mixture EM: what step (6) of Li, Zhang and Ye (2015) should be.

    theta_new = theta + I_obs^-1 I_com (theta_EM - theta)

The coordinates are the weights, the shapes, and each ln lam with time in units of that component's
current scale. There lam = 1, I_com is positive definite, and the data's unit does not matter.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.formulas.driver import Formula, free_values, to_fixed_point, with_values
from jaxrel.formulas.mixture_em import (
    Posterior,
    Sample,
    by_part,
    e_step,
    m_step,
    names,
    prepare,
    weighted,
)
from jaxrel.formulas.weibull_step import q_gradient, q_hessian
from jaxrel.models.mixture import Mixture
from jaxrel.runtime.algebra import positive_inverse, times
from jaxrel.runtime.numerics import Array, Params

_HALVINGS = 8


class Information(NamedTuple):
    """Louis's terms, in the order of the free parameters, with ln lam in place of each scale."""

    gradient: Array
    complete: Array
    """Minus the Hessian of Q."""
    missing: Array
    """The variance of the complete-data score over the labels. I_obs = complete - missing."""


def weight_derivatives(units: Array, weights: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of sum N_j ln p_j in all weights but the last (equations 7, 9)."""
    slopes, curvatures = units / weights, units / weights**2
    return slopes[:-1] - slopes[-1], -np.eye(len(units) - 1) * curvatures[None, :-1] - curvatures[
        -1
    ]


def _places(model: Mixture, keys: np.ndarray) -> np.ndarray:
    """Indicators, along one more axis, of each name's position among the free parameters."""
    return 1.0 * (keys[..., None] == np.array(model.free))


def information(model: Mixture, params: Params, sample: Sample, labels: Posterior) -> Information:
    weights, alpha = jnp.array(model.weights(params), float), by_part(model, params, "shape")
    of_weight = _places(model, np.array([f"weight_{j}" for j in range(1, len(weights))]))
    of_lam, of_alpha = (_places(model, names(model, name)) for name in ("scale", "shape"))

    def spread(values: Array, *places: np.ndarray) -> Array:
        """Each part's value, added into the place of its parameter or pair of parameters."""
        if len(places) == 1:
            return (values[..., None] * places[0]).sum(axis=(0, 1))
        pairs = places[0][..., :, None] * places[1][..., None, :]
        return (values[..., None, None] * pairs).sum(axis=(0, 1))

    parts, units = weighted(model, params, sample, labels), sample.units[None] * labels.membership
    sums = parts.sums(alpha)
    by_weight, bend = weight_derivatives(units.sum(axis=(1, 2)), weights)
    by_lam, by_alpha = q_gradient(sums, 1.0, alpha)
    lam_lam, lam_alpha, alpha_alpha = q_hessian(sums, 1.0, alpha)
    gradient = times(of_weight.T, by_weight) + spread(by_lam, of_lam) + spread(by_alpha, of_alpha)
    cross = spread(lam_alpha, of_lam, of_alpha)
    hessian = spread(bend, of_weight[:, None], of_weight[None]) + cross + cross.T
    hessian += spread(lam_lam + by_lam, of_lam, of_lam)  # from lam to ln lam
    hessian += spread(alpha_alpha, of_alpha, of_alpha)

    # The score of ln(p_j f_j), with the axes (parameter, component, level, row).
    y, failed = parts.log_time, sample.failed[None]
    power = jnp.where(labels.membership > 0, jnp.exp(alpha[..., None] * y), 0.0)
    signs = np.vstack([of_weight, -of_weight.sum(axis=0)]).T
    scores = (signs / weights[None])[:, :, None, None]
    scores += np.moveaxis(of_lam, -1, 0)[..., None] * (failed - power)[None]
    by_shape = failed * (1 / alpha[..., None] + y) - power * y
    scores += np.moveaxis(of_alpha, -1, 0)[..., None] * by_shape[None]
    deviations = scores - (labels.membership[None] * scores).sum(axis=1, keepdims=True)
    roots = (jnp.sqrt(units)[None] * deviations).reshape(len(gradient), -1)
    roots = jnp.where(units.reshape(1, -1) > 0, roots, 0.0)
    return Information(gradient, -hessian, (roots[:, None] * roots[None]).sum(axis=-1))


def inverse_observed(info: Information) -> Array:
    """I_obs^-1. Away from a maximum it is made positive definite, so that the step climbs."""
    return positive_inverse(info.complete - info.missing, 1e-6 * jnp.diagonal(info.complete))[0]


def _shape_of(model: Mixture, params: Params, scale: str) -> Array:
    shape = names(model, "shape")[names(model, "scale") == scale][0]
    return params.get(shape, 1.0)


def _displacement(model: Mixture, params: Params, target: Params) -> Array:
    moves = {name: target[name] - params[name] for name in model.free}
    for name in moves.keys() & set(names(model, "scale").ravel()):
        moves[name] = _shape_of(model, target, name) * jnp.log(params[name] / target[name])
    return free_values(model, moves)


def _displaced(model: Mixture, params: Params, displacement: Array) -> Params:
    moves = dict(zip(model.free, displacement))
    new = {name: value + moves.get(name, 0.0) for name, value in params.items()}
    for name in moves.keys() & set(names(model, "scale").ravel()):
        new[name] = params[name] * jnp.exp(-moves[name] / _shape_of(model, new, name))
    return new


def accelerated(
    model: Mixture, params: Params, sample: Sample, labels: Posterior, info: Information
) -> Params:
    """Louis's step, halved towards EM's until it is feasible and no lower; after 8 tries, EM's."""
    em_step = m_step(model, params, sample, labels)
    em_move = _displacement(model, params, em_step)
    extra = times(inverse_observed(info), times(info.complete, em_move)) - em_move
    floor = e_step(model, em_step, sample).loglik

    def candidate(halvings: Array) -> Params:
        return _displaced(model, params, em_move + extra * 0.5**halvings)

    def fails(halvings: Array) -> Array:
        height = e_step(model, candidate(halvings), sample).loglik  # NaN outside the domain
        return (halvings < _HALVINGS) & ~(height >= floor - 2e-15 * jnp.abs(floor))

    halvings = lax.while_loop(fails, lambda count: count + 1, jnp.zeros(()))
    ours, theirs = free_values(model, candidate(halvings)), free_values(model, em_step)
    return with_values(model, jnp.where(halvings < _HALVINGS, ours, theirs))


def update(model: Mixture, params: Params, sample: Sample) -> Params:
    labels = e_step(model, params, sample)
    return accelerated(model, params, sample, labels, information(model, params, sample, labels))


FORMULA = Formula(prepare, update, to_fixed_point)
