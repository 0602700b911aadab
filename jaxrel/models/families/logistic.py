"""The logistic family, on time itself."""

import math

from jaxrel.models.distributions import (
    LOGISTIC,
)
from jaxrel.models.families.linear import TimeFamily


class Logistic(TimeFamily):
    """S(t) = 1 / (1 + exp((t - mu) / sigma))."""

    family, standard, moments = "logistic", LOGISTIC, (0.0, math.pi / math.sqrt(3))
