"""Incomplete gamma and beta functions for users' families.

They are in log space, so neither tail underflows. They take a fixed number of steps, and JAX can
differentiate them twice in every argument.
"""

from jaxrel.special.beta import log_betainc
from jaxrel.special.gamma import log_gammainc, log_gammaincc

__all__ = ["log_betainc", "log_gammainc", "log_gammaincc"]
