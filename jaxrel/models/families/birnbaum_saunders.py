"""The Birnbaum-Saunders, or fatigue life, family."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models.distributions import NORMAL, log_mills
from jaxrel.models.families.curved import CurvedFamily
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
        """z grows as a root of t, to where only Mills' ratio keeps the second derivative."""
        z = self._z(t)
        log_sf, log_cdf = NORMAL.log_tails(z)
        far = NORMAL.log_pdf(z) + log_mills(jnp.abs(z))
        return jnp.where(z > 20, far, log_sf), jnp.where(z < -20, far, log_cdf)

    def at_hazard(self, hazard: Array) -> Array:
        return self.scale * jnp.exp(2 * jnp.arcsinh(self.shape * NORMAL.at_hazard(hazard) / 2))

    def mean(self) -> Array:
        return self.scale * (1 + self.shape**2 / 2)


class BirnbaumSaunders(CurvedFamily):
    """F(t) = Phi((sqrt(t / scale) - sqrt(scale / t)) / shape)."""

    family, distribution, scale_name = "birnbaum-saunders", _FatigueLife, "scale"
    ranges: ClassVar = {"shape": "positive", "scale": "positive"}

    def guesses(self, centre: float, spread: float) -> list[Params]:
        return [{"shape": 2 * np.sinh(spread / 2), "scale": np.exp(centre)}]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        return (
            "the likelihood keeps rising as shape and scale grow together, towards a Lévy "
            "distribution in which half of the units never fail. Use lognormal, or fix the shape"
        ) * bool(moves.get("scale", 0.0) > 6 and moves.get("shape", 0.0) > 2)
