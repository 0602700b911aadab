"""The smallest extreme value family, on time itself."""

from jaxrel.models.distributions import EXTREME_VALUE
from jaxrel.models.families.linear import TimeFamily
from jaxrel.models.families.weibull import Weibull


class SmallestExtremeValue(TimeFamily):
    """S(t) = exp(-exp((t - mu) / sigma))."""

    family, standard, moments = "sev", EXTREME_VALUE, Weibull.moments
