"""The Weibull family."""

import math

import numpy as np

from jaxrel.models.distributions import EXTREME_VALUE
from jaxrel.models.families.linear import LogFamily


class Weibull(LogFamily):
    """S(t) = exp(-(t / scale)^shape).

    Args:
        shape: Holds the shape fixed. By default it is estimated.
        scale: Holds the scale fixed. By default it is estimated.

    Example:
        ```python
        model = jaxrel.Weibull(shape=2)
        ```
    """

    family = "weibull"
    standard = EXTREME_VALUE
    moments = (-np.euler_gamma, math.pi / math.sqrt(6))
    coefficients, dispersion = ("scale",), "shape"

    def __init__(self, *, shape: float | None = None, scale: float | None = None) -> None:
        domains = {"shape": "positive", "scale": "positive"}
        self._declare("weibull", domains, {"shape": shape, "scale": scale})
