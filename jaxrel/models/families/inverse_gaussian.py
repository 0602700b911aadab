"""The inverse Gaussian family: the time that a drifting Brownian motion takes to a barrier."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models.distributions import NORMAL, log_mills, log_one_minus_exp
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.models.limits import Limit, Links
from jaxrel.runtime.numerics import Array, Params


class _InverseGaussian(NamedTuple):
    """F = Phi(a) + exp(2 shape / mean) Phi(-b), with a, b = sqrt(shape / t) (t / mean -+ 1).

    The exponential overflows on real data. But it equals phi(a) / phi(b), so the second term is
    phi(a) times Mills' ratio at b.
    """

    average: Array
    shape: Array

    def _ends(self, t: Times) -> tuple[Array, Array]:
        root = jnp.sqrt(self.shape / t.value)
        return root * (t.value / self.average - 1), root * (t.value / self.average + 1)

    def log_pdf(self, t: Times) -> Array:
        return NORMAL.log_pdf(self._ends(t)[0]) + 0.5 * jnp.log(self.shape) - 1.5 * t.log

    def log_sf(self, t: Times) -> Array:
        return self.log_tails(t)[0]

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        a, b = self._ends(t)
        first, second = log_mills(jnp.stack([jnp.where(a > 0, a, -a), b]))
        late, ratio = a > 0, second - first
        factor = jnp.where(
            late, log_one_minus_exp(jnp.where(late, ratio, -1.0)), jnp.log1p(jnp.exp(ratio))
        )
        direct = NORMAL.log_pdf(a) + first + factor
        other = log_one_minus_exp(direct)
        return jnp.where(late, direct, other), jnp.where(late, other, direct)

    def mean(self) -> Array:
        return self.average


def _distribution(mean: Array, shape: Array) -> _InverseGaussian:
    return _InverseGaussian(mean, shape)


def _near_levy(links: Links, closeness: float) -> Links:
    shape = min(links["shape"], links["mean"])
    return {"mean": shape - 2 * np.log(closeness), "shape": shape}


class InverseGaussian(CurvedFamily):
    """The variance is mean^3 / shape."""

    family, distribution = "inverse-gaussian", _distribution
    ranges: ClassVar = {"mean": "positive", "shape": "positive"}
    limits = (
        Limit(
            "the Lévy distribution",
            "the mean grows without limit",
            "Use lognormal or frechet, or fix the mean",
            {"mean": 1},
            _near_levy,
        ),
    )

    def guesses(self, centre: float, spread: float) -> list[Params]:
        mean = np.exp(centre + min(spread, 2.0) ** 2 / 2)
        return [{"mean": mean, "shape": mean / np.expm1(min(spread, 2.0) ** 2)}]

    def rescaled(self, params: Params, factor: float) -> Params:
        return {name: value * factor for name, value in params.items()}

    def steps(self, params: Params) -> list[Array]:
        width = np.minimum(np.sqrt(params["mean"] / params["shape"]), 1.0)
        return [width if name == "mean" else 1.0 for name in self.free]
