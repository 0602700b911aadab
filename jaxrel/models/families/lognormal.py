"""The lognormal family."""

from jaxrel.models.distributions import NORMAL
from jaxrel.models.families.linear import LogFamily


class Lognormal(LogFamily):
    """log T is normal with mean `mu` and standard deviation `sigma`.

    Args:
        mu: Holds mu fixed. By default it is estimated.
        sigma: Holds sigma fixed. By default it is estimated.

    Example:
        ```python
        model = jaxrel.Lognormal(sigma=0.5)
        ```
    """

    family = "lognormal"
    standard = NORMAL
    moments = (0.0, 1.0)
    coefficients, dispersion = ("mu",), "sigma"

    def __init__(self, *, mu: float | None = None, sigma: float | None = None) -> None:
        self._declare("lognormal", {"mu": "real", "sigma": "positive"}, {"mu": mu, "sigma": sigma})
