"""The built-in families, one in each file."""

from jaxrel.models.base import Model
from jaxrel.models.families.birnbaum_saunders import BirnbaumSaunders
from jaxrel.models.families.burr12 import Burr12
from jaxrel.models.families.exponential import Exponential
from jaxrel.models.families.exponential2 import Exponential2
from jaxrel.models.families.frechet import Frechet
from jaxrel.models.families.gamma import Gamma
from jaxrel.models.families.generalized_exponential import GeneralizedExponential
from jaxrel.models.families.generalized_gamma import GeneralizedGamma
from jaxrel.models.families.gompertz import Gompertz
from jaxrel.models.families.inverse_gaussian import InverseGaussian
from jaxrel.models.families.logistic import Logistic
from jaxrel.models.families.loglogistic import Loglogistic
from jaxrel.models.families.lognormal import Lognormal
from jaxrel.models.families.lognormal3 import Lognormal3
from jaxrel.models.families.normal import Normal
from jaxrel.models.families.sev import SmallestExtremeValue
from jaxrel.models.families.weibull import Weibull
from jaxrel.models.families.weibull3 import Weibull3

__all__ = ["FAMILIES", "Exponential", "Exponential2", "Loglogistic", "Lognormal", "Weibull"]

FAMILIES: dict[str, type[Model]] = {
    family.family: family
    for family in (
        Exponential,
        Exponential2,
        Weibull,
        Lognormal,
        Loglogistic,
        Frechet,
        Normal,
        Logistic,
        SmallestExtremeValue,
        Gamma,
        GeneralizedGamma,
        InverseGaussian,
        BirnbaumSaunders,
        Gompertz,
        GeneralizedExponential,
        Burr12,
        Weibull3,
        Lognormal3,
    )
}
