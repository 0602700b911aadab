"""The exponential family."""

import math

import numpy as np

from jaxrel.models.distributions import EXTREME_VALUE
from jaxrel.models.families.linear import LogFamily


class Exponential(LogFamily):
    """S(t) = exp(-t / scale): a Weibull of shape 1, whose scale is its mean.

    Args:
        scale: Holds the scale fixed. By default it is estimated.

    Example:
        ```python
        model = jaxrel.Exponential(scale=200)
        ```
    """

    family = "exponential"
    standard = EXTREME_VALUE
    moments = (-np.euler_gamma, math.pi / math.sqrt(6))
    coefficients, dispersion = ("scale",), None

    def __init__(self, *, scale: float | None = None) -> None:
        self._declare("exponential", {"scale": "positive"}, {"scale": scale})
