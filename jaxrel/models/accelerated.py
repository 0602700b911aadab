"""Accelerated life models: the log scale is linear in a transform of each stress."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.distributions import Standard
from jaxrel.models.families.linear import LinearModel
from jaxrel.models.laws import LOWEST_STRESS, transformed
from jaxrel.models.names import as_model
from jaxrel.runtime.numerics import Array


class Accelerated(LinearModel):
    """log scale = intercept + the sum of coefficient * g(stress), with one shape or sigma.

    g is 11604.518 / (degrees C + 273.15) for "arrhenius", so that the coefficient is the
    activation energy in eV; ln x for "power"; and x for "linear". "arrhenius-kelvin",
    "arrhenius-fahrenheit" and "arrhenius-celsius" take the temperature in those units.
    """

    def __init__(self, family: Model | str, laws: Mapping[str, str]) -> None:
        base: Any = as_model(family)
        if not (base.kind == "linear" and base.can_mix):
            raise DataError(
                f"{base.name} cannot be accelerated; use exponential, weibull, lognormal or "
                "loglogistic"
            )
        if base.coefficients[0] in base.fixed:
            raise DataError(f"the stresses set {base.coefficients[0]}, so it cannot be fixed")
        if not isinstance(laws, Mapping) or not laws:
            raise DataError("name each stress and its law, such as {'temperature_c': 'arrhenius'}")
        for name, law in laws.items():
            if not isinstance(law, str) or law not in LOWEST_STRESS:
                raise DataError(f"unknown law {law!r} for {name!r}; use {', '.join(LOWEST_STRESS)}")
            if name in ("intercept", "shape", "sigma"):
                raise DataError(f"a stress cannot be named {name!r}, which names a parameter")
        self.base, self.laws, self.stresses = type(base)(), dict(laws), tuple(laws)
        self.family = base.family
        self.coefficients, self.dispersion = ("intercept", *laws), base.dispersion
        domains = dict.fromkeys(self.coefficients, "real")
        if base.dispersion:
            domains[base.dispersion] = "positive"
        self._declare("-".join([base.name, *laws.values()]), domains, base.fixed)

    @property
    def standard(self) -> Standard:
        return self.base.standard

    def _structure(self) -> Hashable:
        return self.base, tuple(self.laws.items())

    def definition(self) -> dict[str, Any]:
        return {"name": self.family, "fixed": self.fixed, "laws": self.laws}

    def regressors(self, stress: Mapping[str, Array], xp: Any = np) -> list[Array]:
        return [1.0, *(transformed(law, stress[name], xp) for name, law in self.laws.items())]

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        super().check_stress(stress)
        for name, law in self.laws.items():
            least = np.min(stress[name])
            if not least > LOWEST_STRESS[law]:
                raise DataError(
                    f"the {law} law needs {name} above {LOWEST_STRESS[law]:g}, not {least:g}"
                )
