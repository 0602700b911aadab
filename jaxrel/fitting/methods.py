"""Every method by name."""

from typing import Any

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError, NotApplicableError
from jaxrel.fitting.attempts import NEWTON, Method
from jaxrel.fitting.compiled_methods import Maximizer
from jaxrel.fitting.formula_methods import FORMULAS, OnRequest
from jaxrel.models.base import Model

METHODS: dict[str, Method] = {
    "newton": NEWTON,
    "lbfgs": Maximizer("lbfgs"),
    "numpyro": Maximizer("posterior_mode", "each step is a whole run of BFGS"),
    "simplex": Maximizer("simplex"),
    **FORMULAS,
}


def applicable(model: Model, data: LifeData) -> list[str]:
    """Those that can run here, and that a cross-check runs by default."""
    return [
        name
        for name, method in METHODS.items()
        if not isinstance(method, OnRequest) and not method.obstacle(model, data)
    ]


def named(name: Any) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise DataError(f"unknown method {name!r}; the methods are {', '.join(METHODS)}")
    return METHODS[name]


def chosen(name: str, model: Model, data: LifeData) -> Method:
    method = named(name)
    if obstacle := method.obstacle(model, data):
        raise NotApplicableError(
            f"{name} does not apply: it needs {obstacle}. "
            f"For {model} on these data, use {', '.join(applicable(model, data))}"
        )
    return method
