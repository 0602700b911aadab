"""Louis's acceleration of the mixture EM: what step (6) of Li, Zhang and Ye (2015) should be.

    theta_new = theta + I_obs^-1 I_com (theta_EM - theta)

The coordinates are the weights, the shapes, and each ln lam with time in units of that component's
current scale. There lam = 1, I_com is positive definite, and the data's unit does not matter.
"""

from typing import NamedTuple

import numpy as np

from jaxrel.formulas.mixture_em import MixtureEM
from jaxrel.formulas.weibull_step import q_gradient, q_hessian
from jaxrel.runtime.numerics import Params


class Information(NamedTuple):
    """In the order of the model's free parameters, with ln lam in the place of each scale."""

    gradient: np.ndarray
    complete: np.ndarray
    """Minus the Hessian of Q."""
    missing: np.ndarray
    """The variance of the complete-data score over the labels. I_obs = complete - missing."""


def weight_derivatives(units: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Hessian of sum N_j ln p_j in all weights but the last (equations 7, 9)."""
    slopes, curvatures = units / weights, units / weights**2
    return slopes[:-1] - slopes[-1], -np.diag(curvatures[:-1]) - curvatures[-1]


def information(em: MixtureEM, params: Params, log_membership: np.ndarray) -> Information:
    names = list(em.model.domains)
    membership, weights = np.exp(log_membership), np.array(em.model.weights(params))
    last = len(weights) - 1
    gradient, hessian = np.zeros(len(names)), np.zeros((len(names), len(names)))
    gradient[:last], hessian[:last, :last] = weight_derivatives(membership @ em.count, weights)

    scores = np.zeros((*membership.shape, len(names)))  # of ln(p_j f_j), by component and row
    scores[np.arange(last), :, np.arange(last)] = 1 / weights[:last, None]
    scores[last, :, :last] = -1 / weights[last]
    for block in em.blocks:
        alpha, log_scale = em.shape(params, block), np.log(params[block.scale])
        sample = em.weighted(block, log_membership)
        sums = sample.sums(alpha, log_scale)
        slopes, curvatures = q_gradient(sums, 1.0, alpha), q_hessian(sums, 1.0, alpha)
        curvatures[0, 0] += slopes[0]  # from lam to ln lam
        y = sample.log_time - log_scale
        power = np.where(membership[block.component, block.rows] > 0, np.exp(alpha * y), 0.0)
        by_row = [sample.failed - power, sample.failed * (1 / alpha + y) - power * y]
        places = [names.index(name) for name in (block.scale, block.shape) if name]
        gradient[places] += slopes[: len(places)]
        hessian[np.ix_(places, places)] += curvatures[: len(places), : len(places)]
        for place, column in zip(places, by_row):
            scores[block.component, block.rows, place] = column

    deviations = scores - np.einsum("jr,jrp->rp", membership, scores)
    spread = (np.sqrt(membership * em.count)[:, :, None] * deviations).reshape(-1, len(names))
    free = [names.index(name) for name in em.model.free]
    square = np.ix_(free, free)
    return Information(gradient[free], -hessian[square], (spread.T @ spread)[square])


def inverse_observed(info: Information) -> np.ndarray:
    """I_obs^-1, after each eigenvalue of I_obs relative to I_com is made max(its size, 1e-6)."""
    root = np.linalg.inv(np.linalg.cholesky(info.complete))
    lost, vectors = np.linalg.eigh(root @ info.missing @ root.T)
    directions = root.T @ vectors
    return directions / np.maximum(np.abs(1 - lost), 1e-6) @ directions.T


def _displacement(em: MixtureEM, params: Params, target: Params) -> np.ndarray:
    moves = {name: target[name] - params[name] for name in params}
    for block in em.blocks:
        moves[block.scale] = em.shape(target, block) * np.log(
            params[block.scale] / target[block.scale]
        )
    return np.array([moves[name] for name in em.model.free])


def _displaced(em: MixtureEM, params: Params, displacement: np.ndarray) -> Params:
    moves = dict(zip(em.model.free, displacement))
    new = {name: value + moves.get(name, 0.0) for name, value in params.items()}
    for block in em.blocks:
        new[block.scale] = params[block.scale] * np.exp(
            -moves.get(block.scale, 0.0) / em.shape(new, block)
        )
    return new


def accelerated(em: MixtureEM, params: Params, log_membership: np.ndarray) -> Params:
    """Louis's step, halved towards EM's until it is feasible and no lower; after 8 tries, EM's."""
    plain = em.m_step(params, log_membership)
    if em.model.outside_domain(plain):
        return plain
    info, em_move = information(em, params, log_membership), _displacement(em, params, plain)
    try:
        extra = inverse_observed(info) @ info.complete @ em_move - em_move
    except np.linalg.LinAlgError:
        return plain
    floor = em.e_step(plain).loglik
    for halvings in range(8):
        candidate = _displaced(em, params, em_move + extra / 2**halvings)
        feasible = not em.model.outside_domain(candidate)
        if feasible and em.e_step(candidate).loglik >= floor - 4e-16 * abs(floor):
            return candidate
    return plain


def update(em: MixtureEM, params: Params) -> Params:
    return accelerated(em, params, em.e_step(params).log_membership)
