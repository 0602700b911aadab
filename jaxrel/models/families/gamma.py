"""The gamma family."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.models.families.generalized_gamma import Prentice
from jaxrel.runtime.numerics import Array, Params


def _gamma(shape: Array, scale: Array) -> Prentice:
    return Prentice(jnp.log(shape) + jnp.log(scale), shape**-0.5, shape**-0.5)


class Gamma(CurvedFamily):
    """The density is proportional to t^(shape - 1) exp(-t / scale)."""

    family, distribution, scale_name = "gamma", _gamma, "scale"
    ranges: ClassVar = {"shape": "positive", "scale": "positive"}
    has_diagonal_basis = False

    def guesses(self, centre: float, spread: float) -> list[Params]:
        # The variance of log T is about 1 / shape + 1 / shape^2.
        shape = self.fixed.get("shape", (1 + np.sqrt(1 + 4 * spread**2)) / (2 * spread**2))
        return [{"shape": shape, "scale": np.exp(centre + 0.6 / shape) / shape}]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        """Moves of the shape at a constant mean, and of the mean, which a tight sample fixes."""
        width = min(params["shape"] ** -0.5, 1.0)
        if len(self.free) < 2:
            return width * np.eye(len(self.free))
        return np.array([[1.0, 0.0], [-1.0, width]])
