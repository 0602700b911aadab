"""The built-in families, one in each file."""

from jaxrel.models.base import Model
from jaxrel.models.families.exponential import Exponential
from jaxrel.models.families.exponential2 import Exponential2
from jaxrel.models.families.loglogistic import Loglogistic
from jaxrel.models.families.lognormal import Lognormal
from jaxrel.models.families.weibull import Weibull

__all__ = ["FAMILIES", "Exponential", "Exponential2", "Loglogistic", "Lognormal", "Weibull"]

FAMILIES: dict[str, type[Model]] = {
    family.family: family for family in (Exponential, Exponential2, Weibull, Lognormal, Loglogistic)
}
