"""The Fréchet family: the reciprocal of a Weibull life."""

import math
from typing import ClassVar

import numpy as np

from jaxrel.models.distributions import LARGEST_EXTREME_VALUE
from jaxrel.models.families.linear import LogFamily


class Frechet(LogFamily):
    """F(t) = exp(-(t / scale)^-shape)."""

    family, standard = "frechet", LARGEST_EXTREME_VALUE
    moments = (np.euler_gamma, math.pi / math.sqrt(6))
    coefficients, dispersion = ("scale",), "shape"
    finite_mean: ClassVar = {"shape": math.nextafter(1.0, 2.0)}

    def __init__(self, *, shape: float | None = None, scale: float | None = None) -> None:
        domains = {"shape": "positive", "scale": "positive"}
        self._declare("frechet", domains, {"shape": shape, "scale": scale})
