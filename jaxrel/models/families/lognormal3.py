"""The three-parameter lognormal family."""

from jaxrel.models.families.lognormal import Lognormal
from jaxrel.models.families.shifted import ShiftedFamily


class Lognormal3(ShiftedFamily):
    """log(T - threshold) is normal with mean `mu` and standard deviation `sigma`."""

    family, rest, far_limit, scale_name = "lognormal3", Lognormal(), "normal", "mu"
