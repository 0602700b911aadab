"""The generalized, or exponentiated, exponential family."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Times
from jaxrel.models.distributions import EXTREME_VALUE, log_of_extreme, log_one_minus_exp
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.runtime.numerics import Array, Params


class _Exponentiated(NamedTuple):
    shape: Array
    scale: Array

    def _log_cdf_of_one(self, t: Times) -> Array:
        return EXTREME_VALUE.log_tails(t.log - jnp.log(self.scale))[1]

    def _z(self, t: Times) -> Array:
        """log(-log F), which does not underflow late in life."""
        x = t.value / self.scale
        late = x > 20
        early = jnp.log(-jnp.where(late, -1.0, self._log_cdf_of_one(t)))
        return log_of_extreme(self.shape) + jnp.where(late, jnp.exp(-x) / 2 - x, early)

    def log_pdf(self, t: Times) -> Array:
        power = EXTREME_VALUE.log_sf(self._z(t)) - self._log_cdf_of_one(t)
        return log_of_extreme(self.shape) - jnp.log(self.scale) + power - t.value / self.scale

    def log_sf(self, t: Times) -> Array:
        return self.log_tails(t)[0]

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        log_cdf, log_sf = EXTREME_VALUE.log_tails(self._z(t))
        return log_sf, log_cdf

    def at_hazard(self, hazard: Array) -> Array:
        return -self.scale * log_one_minus_exp(log_one_minus_exp(-hazard) / self.shape)

    def mean(self) -> Array:
        return self.scale * (lax.digamma(self.shape + 1.0) + np.euler_gamma)


class GeneralizedExponential(CurvedFamily):
    """F(t) = (1 - exp(-t / scale))^shape."""

    family, distribution, scale_name = "generalized-exponential", _Exponentiated, "scale"
    ranges: ClassVar = {"shape": "positive", "scale": "positive"}
    has_diagonal_basis = False

    def guesses(self, centre: float, spread: float) -> list[Params]:
        rough = np.exp(min(1.28 / spread - 1, 600.0)) if spread < 1.28 else 1.28 / spread
        shape = self.fixed.get("shape", rough)
        return [
            {"shape": shape, "scale": np.exp(centre) / -np.log(-np.expm1(np.log(0.45) / shape))}
        ]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        """Moves of the lives' place and width; a large shape puts them at scale * ln(shape)."""
        if len(self.free) < 2:
            return np.eye(len(self.free))
        return np.array([[1.0, max(np.log(params["shape"]), 0.0)], [0.0, -1.0]])

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        return (
            "these lives vary too little for this family, whose shape would have to exceed 1e300. "
            "Use frechet, which is then the same law"
        ) * bool("shape" in moves and params["shape"] > 1e290)
