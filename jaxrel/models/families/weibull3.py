"""The three-parameter Weibull family."""

from jaxrel.models.families.shifted import ShiftedFamily
from jaxrel.models.families.weibull import Weibull


class Weibull3(ShiftedFamily):
    """S(t) = exp(-((t - threshold) / scale)^shape)."""

    family, rest, far_limit, scale_name = "weibull3", Weibull(), "sev", "scale"
