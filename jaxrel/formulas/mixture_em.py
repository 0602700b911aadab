"""EM for a Weibull mixture under right censoring (Li, Zhang and Ye 2015, sections 1 to 5).

The missing data are the component labels. It covers any number of components and of stress
levels, with shapes known, shared between levels or free at each.
"""

from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.formulas.weibull_step import Weighted, best_shape
from jaxrel.models.mixture import Mixture
from jaxrel.runtime.numerics import Params


class Posterior(NamedTuple):
    log_membership: np.ndarray
    """By component and row: the logarithm of the paper's c for a failure, d for a survivor."""
    loglik: float


class Block(NamedTuple):
    """One component at one level, with the names of its parameters."""

    component: int
    rows: np.ndarray
    shape: str | None
    scale: str


class MixtureEM:
    def __init__(self, model: Mixture, data: LifeData) -> None:
        data = data[data.lower > 0]
        self.model, self.count, self.failed = model, data.count, data.exact
        self.log_time, self.log_count = np.log(data.lower), np.log(data.count)
        level = model.level_index(data)
        self.blocks = [
            Block(
                j,
                np.flatnonzero(level == i),
                model.key("shape", j, i) if "shape" in component.domains else None,
                model.key("scale", j, i),
            )
            for j, component in enumerate(model.components)
            for i in np.unique(level)
        ]

    @staticmethod
    def shape(params: Params, block: Block) -> float:
        return params[block.shape] if block.shape else 1.0

    def e_step(self, params: Params) -> Posterior:
        """c_j = p_j f_j / f for a failure, and d_j = p_j s_j / s for a survivor."""
        weights = self.model.weights(params)
        joint = np.empty((len(weights), len(self.count)))
        for block in self.blocks:
            alpha, y = self.shape(params, block), self.log_time[block.rows]
            z = alpha * (y - np.log(params[block.scale]))
            log_hazard = self.failed[block.rows] * (np.log(alpha) + z - y)
            joint[block.component, block.rows] = (
                np.log(weights[block.component]) + log_hazard - np.exp(z)
            )
        marginal = np.logaddexp.reduce(joint, axis=0)
        return Posterior(joint - marginal, self.count @ marginal)

    def weighted(self, block: Block, log_membership: np.ndarray) -> Weighted:
        log_weight = self.log_count[block.rows] + log_membership[block.component, block.rows]
        return Weighted(self.log_time[block.rows], log_weight, self.failed[block.rows])

    def m_step(self, params: Params, log_membership: np.ndarray) -> Params:
        """p_j = N_j / n; each shape by Chebyshev's iteration, scales profiled out; lam = a / S0."""
        fixed, new = self.model.fixed, dict(params)
        units = {f"weight_{j + 1}": n for j, n in enumerate(np.exp(log_membership) @ self.count)}
        free_units = sum(n for name, n in units.items() if name not in fixed)
        spare = 1 - sum(fixed.get(name, 0.0) for name in units)
        new.update({k: spare * units[k] / free_units for k in self.model.free if k in units})

        samples = [self.weighted(block, log_membership) for block in self.blocks]
        for name in {block.shape for block in self.blocks if block.shape} - fixed.keys():
            sharing = [i for i, block in enumerate(self.blocks) if block.shape == name]
            scales = [fixed.get(self.blocks[i].scale) for i in sharing]
            new[name] = best_shape([samples[i] for i in sharing], scales, params[name])
        for block, sample in zip(self.blocks, samples):
            if block.scale not in fixed:
                new[block.scale] = np.exp(sample.log_scale(self.shape(new, block)))
        return new

    def update(self, params: Params) -> Params:
        return self.m_step(params, self.e_step(params).log_membership)
