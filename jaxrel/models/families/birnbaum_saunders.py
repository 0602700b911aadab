"""The Birnbaum-Saunders, or fatigue life, family."""

import functools
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models.distributions import NORMAL, log_mills
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.models.limits import Limit, Links
from jaxrel.runtime.numerics import Array, Params


class _FatigueLife(NamedTuple):
    shape: Array
    scale: Array

    def _z(self, t: Times) -> Array:
        return 2 * jnp.sinh((t.log - jnp.log(self.scale)) / 2) / self.shape

    def log_pdf(self, t: Times) -> Array:
        slope = jnp.cosh((t.log - jnp.log(self.scale)) / 2) / self.shape
        return NORMAL.log_pdf(self._z(t)) + jnp.log(slope) - t.log

    def log_sf(self, t: Times) -> Array:
        return self.log_tails(t)[0]

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        """log S and log F.

        z grows as a root of t, to where only Mills' ratio keeps the second derivative.
        """
        z = self._z(t)
        log_sf, log_cdf = NORMAL.log_tails(z)
        far = NORMAL.log_pdf(z) + log_mills(jnp.abs(z))
        return jnp.where(z > 20, far, log_sf), jnp.where(z < -20, far, log_cdf)

    def at_hazard(self, hazard: Array) -> Array:
        return self.scale * jnp.exp(2 * jnp.arcsinh(self.shape * NORMAL.at_hazard(hazard) / 2))

    def mean(self) -> Array:
        return self.scale * (1 + self.shape**2 / 2)


def _widened(side: int, links: Links, closeness: float) -> Links:
    """Links near a limit: scale / shape^2 is kept if the scale grows, else scale * shape^2."""
    shape = -np.log(closeness)
    return {"shape": shape, "scale": links["scale"] + 2 * side * (shape - max(links["shape"], 0))}


class BirnbaumSaunders(CurvedFamily):
    """F(t) = Phi((sqrt(t / scale) - sqrt(scale / t)) / shape)."""

    family, distribution, scale_name = "birnbaum-saunders", _FatigueLife, "scale"
    ranges: ClassVar = {"shape": "positive", "scale": "positive"}
    limits = (
        Limit(
            "a Lévy distribution in which half of the units never fail",
            "shape and scale grow together",
            "Use lognormal, or fix the shape",
            {"scale": 1, "shape": 1},
            functools.partial(_widened, 1),
        ),
        Limit(
            "a law in which half of the units fail at once",
            "the shape grows and the scale falls to 0",
            "Use gamma, or fix the shape",
            {"scale": -1, "shape": 1},
            functools.partial(_widened, -1),
        ),
    )

    def guesses(self, centre: float, spread: float) -> list[Params]:
        return [{"shape": 2 * np.sinh(spread / 2), "scale": np.exp(centre)}]

    def steps(self, params: Params) -> list[Array]:
        return [np.minimum(params["shape"], 1.0) if name == "scale" else 1.0 for name in self.free]
