"""The loglogistic family."""

import math

from jaxrel.models.distributions import LOGISTIC
from jaxrel.models.families.linear import LogFamily


class Loglogistic(LogFamily):
    """S(t) = 1 / (1 + (t / scale)^shape)."""

    family = "loglogistic"
    standard = LOGISTIC
    moments = (0.0, math.pi / math.sqrt(3))
    coefficients, dispersion = ("scale",), "shape"

    def __init__(self, *, shape: float | None = None, scale: float | None = None) -> None:
        domains = {"shape": "positive", "scale": "positive"}
        self._declare("loglogistic", domains, {"shape": shape, "scale": scale})
