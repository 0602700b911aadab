"""The normal family, on time itself."""

from jaxrel.models.distributions import NORMAL
from jaxrel.models.families.linear import TimeFamily


class Normal(TimeFamily):
    """T is normal with mean `mu` and standard deviation `sigma`."""

    family, standard, moments = "normal", NORMAL, (0.0, 1.0)
