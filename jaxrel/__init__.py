"""Lifetime data analysis whose estimates come with evidence.

Only the names in `__all__` are public. Each loads on first use, so that `jaxrel --help` does not
wait for JAX.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": "DataError DataWarning NoMLEError",
    "data.life_data": "LifeData",
    "reading": "read",
    "reading.examples": "example",
    "models.families": "Exponential Exponential2 Loglogistic Lognormal Weibull",
    "models.accelerated": "Accelerated",
    "models.mixture": "ConstantStressMixture Mixture",
    "models.custom": "Family LogLikelihood Reparameterized",
    "likelihood": "log_likelihood",
    "inference.fitting": "fit",
    "inference.result": "Fit",
    "inference.storage": "load",
    "inference.comparison": "compare",
    "inference.special_schemes": "display_probability zero_failure",
    "inference.posterior": "numpyro_model sample_posterior",
    "checking.methods": "crosscheck",
    "checking.updates": "check_update",
    "checking.derivatives": "check_hessian check_score",
    "checking.estimators": "check_estimator",
    "checking.report": "Check Report",
    "checking.claims": "Claim",
    "studies.running": "study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
_MODULES = ("plot", "schemes")

__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jaxrel.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'jaxrel' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"jaxrel.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
