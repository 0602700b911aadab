"""The first of several independent lifetimes, and the chance that each was the one."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models.distributions import (
    Distribution,
    log_one_minus_exp,
    log_sum_exp,
    on_one_support,
    reaches_below_zero,
    tail_index,
)
from jaxrel.models.lifetime import Lifetime, knots_of
from jaxrel.runtime.numerics import Array

# Tanh-sinh nodes on (0, 1). They crowd at both ends, where a share of the hazard changes fastest.
_GRID = np.arange(-40, 41) / 12
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_LOG_WEIGHTS = np.log(np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 12)


class Series(NamedTuple):
    modes: Sequence[Distribution]

    @property
    def below_zero(self) -> bool:
        return reaches_below_zero(self.modes)

    @property
    def tail_index(self) -> Array:
        return sum(map(tail_index, self.modes))

    def knots(self) -> Array:
        """Every mode's, since a steep one bends S where the others leave it smooth."""
        return jnp.concatenate([knots_of(mode) for mode in self.modes])

    def log_sf(self, t: Times) -> Array:
        return sum(mode.log_sf(t) for mode in on_one_support(self.modes))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        """F = F_1 + S_1 F_2 + S_1 S_2 F_3 + ..., in which nothing cancels early in life."""
        log_sf, terms = 0.0, []
        for mode in on_one_support(self.modes):
            survival, failure = mode.log_tails(t)
            terms.append(log_sf + failure)
            log_sf = log_sf + survival
        late = log_sf < -1
        late_cdf = log_one_minus_exp(jnp.where(late, log_sf, -1.0))
        return log_sf, jnp.where(late, late_cdf, log_sum_exp(terms))

    def log_pdfs(self, t: Times) -> list[Array]:
        """For each mode, the density of failing by it at t."""
        modes = on_one_support(self.modes)
        survivals = [mode.log_sf(t) for mode in modes]
        return [
            mode.log_pdf(t) + sum(survivals[:j] + survivals[j + 1 :])
            for j, mode in enumerate(modes)
        ]

    def log_pdf(self, t: Times) -> Array:
        return log_sum_exp(self.log_pdfs(t))

    def log_masses(self, lower: Times, upper: Times, bounded: Array) -> list[Array]:
        """For each mode, the chance of failing by it in (lower, upper]; from the start unless
        `bounded`. It is the mode's own chance, times the others' mean survival at its quantiles.
        """
        return [self._log_mass(j, lower, upper, bounded) for j in range(len(self.modes))]

    def _log_mass(self, j: int, lower: Times, upper: Times, bounded: Array) -> Array:
        mode = self.modes[j]
        start = jnp.where(bounded, -mode.log_sf(lower), 0.0)
        width = -mode.log_sf(upper) - start
        possible = (width > 1e-280) & (start < jnp.inf)
        start, width = (
            jnp.where(possible, start, 0.0),
            jnp.where(possible, jnp.minimum(width, 700.0), 1.0),
        )

        def others(node: Array, rest: Array) -> Array:
            mass = -node * jnp.expm1(-width)
            late = jnp.log(rest + node * jnp.exp(-width))
            hazard = start - jnp.where(mass < 0.5, jnp.log1p(-jnp.minimum(mass, 0.6)), late)
            time = Lifetime.single(mode).at_hazard(hazard)
            tiny = time < 1e-100 * upper.value
            t = Times(time, jnp.log(jnp.where(tiny, 1e-100 * upper.value, time)))
            return sum(x.log_sf(t) for k, x in enumerate(on_one_support(self.modes)) if k != j)

        terms = jax.vmap(others)(_NODES, _NODES[::-1].copy())
        terms += _LOG_WEIGHTS.reshape(-1, *[1] * width.ndim)
        log_mass = -start + log_one_minus_exp(-width) + jax.nn.logsumexp(terms, axis=0)
        return jnp.where(possible, log_mass, -jnp.inf)
