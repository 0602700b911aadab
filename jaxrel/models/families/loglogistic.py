"""The loglogistic family."""

import math
from typing import ClassVar

from jaxrel.models.distributions import LOGISTIC
from jaxrel.models.families.linear import LogFamily


class Loglogistic(LogFamily):
    """S(t) = 1 / (1 + (t / scale)^shape).

    Args:
        shape: Holds the shape fixed. By default it is estimated.
        scale: Holds the scale fixed. By default it is estimated.

    Example:
        ```python
        model = jaxrel.Loglogistic(shape=2)
        ```
    """

    family = "loglogistic"
    standard = LOGISTIC
    moments = (0.0, math.pi / math.sqrt(3))
    coefficients, dispersion = ("scale",), "shape"
    finite_mean: ClassVar = {"shape": math.nextafter(1.0, 2.0)}

    def __init__(self, *, shape: float | None = None, scale: float | None = None) -> None:
        domains = {"shape": "positive", "scale": "positive"}
        self._declare("loglogistic", domains, {"shape": shape, "scale": scale})
