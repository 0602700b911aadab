"""Users' own models: a survival function, another parameterisation, or a bare log-likelihood."""

from jaxrel.models.log_likelihood import LogLikelihood
from jaxrel.models.own_family import Family
from jaxrel.models.reparameterized import Reparameterized

__all__ = ["Family", "LogLikelihood", "Reparameterized"]
