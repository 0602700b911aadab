"""The generalized gamma family in Prentice's (1974) form, which is lognormal at q = 0."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import jax.numpy as jnp

from jaxrel.data.table import Times
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.models.families.weibull import Weibull
from jaxrel.runtime.numerics import Array, Params
from jaxrel.special import gamma


class Prentice(NamedTuple):
    """log T = mu + sigma W, for the W of `jaxrel.special.gamma`."""

    mu: Array
    sigma: Array
    q: Array

    def log_pdf(self, t: Times) -> Array:
        w = (t.log - self.mu) / self.sigma
        return gamma.log_density(jnp.asarray(self.q), w) - jnp.log(self.sigma) - t.log

    def log_sf(self, t: Times) -> Array:
        return self.log_tails(t)[0]

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        log_cdf, log_sf = gamma.log_tails(self.q, (t.log - self.mu) / self.sigma)
        return log_sf, log_cdf

    def mean(self) -> Array:
        """E exp(sigma W), with Stirling's formula taken out so that it holds at q = 0 too."""
        finite = self.sigma * self.q > -1
        x = jnp.where(finite, self.sigma * self.q, 0.0)
        near = jnp.abs(x) < 0.01
        wide, series = (
            jnp.where(near, 1.0, x),
            sum((-x) ** k / ((k + 1) * (k + 2)) for k in range(9)),
        )
        growth = jnp.where(near, series, ((1 + wide) * jnp.log1p(wide) - wide) / wide**2)
        remainders = gamma.stirling(self.q / jnp.sqrt(1 + x)) - gamma.stirling(jnp.asarray(self.q))
        log_mean = self.mu + self.sigma**2 * growth - jnp.log1p(x) / 2 + remainders
        return jnp.where(finite, jnp.exp(log_mean), jnp.inf)


class GeneralizedGamma(CurvedFamily):
    """A Weibull at q = 1, a lognormal at q = 0, and a gamma at q = sigma."""

    family, distribution, scale_name = "generalized-gamma", Prentice, "mu"
    ranges: ClassVar = {"mu": "real", "sigma": "positive", "q": "real"}

    def guesses(self, centre: float, spread: float) -> list[Params]:
        moments = {1.0: Weibull.moments, 0.0: (0.0, 1.0)}
        return [
            {"mu": centre - mean * spread / size, "sigma": spread / size, "q": q}
            for q, (mean, size) in moments.items()
        ]

    def steps(self, params: Params) -> list[Array]:
        return [params["sigma"] if name == "mu" else 1.0 for name in self.free]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        if abs(params["q"]) < 6 or "q" not in moves:
            return ""
        shape = "a power law with a last" if params["q"] > 0 else "a Pareto law with a first"
        return (
            f"the likelihood keeps rising as q runs away, towards {shape} possible time. Use "
            f"{'weibull' if params['q'] > 0 else 'frechet'}, or fix q"
        )
