"""The generalized gamma family in Prentice's (1974) form, which is lognormal at q = 0."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.models.families.weibull import Weibull
from jaxrel.models.limits import Limit, Links, log_gamma_moments
from jaxrel.runtime.numerics import Array, Params
from jaxrel.special import gamma


class Prentice(NamedTuple):
    """log T = mu + sigma W, for the W of `jaxrel.special.gamma`."""

    mu: Array
    sigma: Array
    q: Array

    @property
    def tail_index(self) -> Array:
        return jnp.where(self.q < 0, 1 / jnp.abs(self.sigma * self.q), jnp.inf)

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


def _moments(q: float) -> tuple[float, float]:
    """The mean and standard deviation of W."""
    if abs(q) < 1e-4:
        return 0.0, 1.0
    mean, size = log_gamma_moments(q**-2)
    return (mean + np.log(q**2)) / q, size / abs(q)


def _with_q(links: Links, q: float) -> Links:
    """The links at this q that keep the mean and standard deviation of log T."""
    (mean, size), (new_mean, new_size) = _moments(links["q"]), _moments(q)
    shift = (mean - new_mean * size / new_size) * np.exp(links["sigma"])
    return {"mu": links["mu"] + shift, "sigma": links["sigma"] + np.log(size / new_size), "q": q}


class GeneralizedGamma(CurvedFamily):
    """A Weibull at q = 1, a lognormal at q = 0, and a gamma at q = sigma."""

    family, distribution, scale_name = "generalized-gamma", Prentice, "mu"
    ranges: ClassVar = {"mu": "real", "sigma": "positive", "q": "real"}
    limits = (
        Limit(
            "a power law with a last possible time",
            "q grows without limit",
            "Use weibull, or fix q",
            {"q": 1, "sigma": -1},
            lambda links, closeness: _with_q(links, closeness**-0.5),
        ),
        Limit(
            "a Pareto law with a first possible time",
            "q falls without limit",
            "Use frechet, or fix q",
            {"q": -1, "sigma": -1},
            lambda links, closeness: _with_q(links, -(closeness**-0.5)),
        ),
    )

    def guesses(self, centre: float, spread: float) -> list[Params]:
        moments = {1.0: Weibull.moments, 0.0: (0.0, 1.0)}
        return [
            {"mu": centre - mean * spread / size, "sigma": spread / size, "q": q}
            for q, (mean, size) in moments.items()
        ]

    def steps(self, params: Params) -> list[Array]:
        return [params["sigma"] if name == "mu" else 1.0 for name in self.free]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        """The limit that a large q shows, however far it has moved."""
        return super().limit({"q": params["q"]} if "q" in moves else {}, params)
