"""Every method by name: where it applies, and how it runs from a start."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError, NotApplicableError
from jaxrel.fitting.surface import Surface
from jaxrel.maximizers.problem import Solution
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params

Update = Callable[[Params], Params]


class Method(NamedTuple):
    run: Callable[[Surface, Params, int], Solution] | None
    """From a start and a seed. None for Newton's method, which the surface runs itself."""
    obstacle: Callable[[Model, LifeData], str] = lambda model, data: ""
    """What the method needs and does not have here; empty where it applies."""
    updater: Callable[[Model, LifeData], Update] | None = None
    """Makes the method's one step, for the checks."""
    monotone: bool = False
    kind: str = "maximizer"
    """Or "exact", "approximate" or "random" for a hand-derived formula."""


def _maximizer(module: str) -> Method:
    def run(surface: Surface, start: Params, seed: int) -> Solution:
        maximize = importlib.import_module(f"jaxrel.maximizers.{module}").maximize
        return maximize(surface.model, surface.chart(start), surface.table)

    return Method(run)


MAXIMIZERS = {
    "newton": Method(None),
    "lbfgs": _maximizer("lbfgs"),
    "numpyro": _maximizer("posterior_mode"),
    "simplex": _maximizer("simplex"),
}


@functools.cache
def all_methods() -> dict[str, Method]:
    # The formulas need SciPy, which a plain fit should not wait for.
    from jaxrel.fitting.formula_methods import FORMULAS

    return MAXIMIZERS | FORMULAS


def applicable(model: Model, data: LifeData) -> list[str]:
    return [name for name, method in all_methods().items() if not method.obstacle(model, data)]


def named(name: Any) -> Method:
    if not isinstance(name, str) or (name not in MAXIMIZERS and name not in all_methods()):
        raise DataError(f"unknown method {name!r}; the methods are {', '.join(all_methods())}")
    return MAXIMIZERS.get(name) or all_methods()[name]


def chosen(name: str, model: Model, data: LifeData) -> Method:
    method = named(name)
    if obstacle := method.obstacle(model, data):
        raise NotApplicableError(
            f"{name} does not apply: it needs {obstacle}. "
            f"For {model} on these data, use {', '.join(applicable(model, data))}"
        )
    return method


def coordinates(surface: Surface, start: Params) -> tuple[Callable, Callable]:
    """Maps from parameters to a well-scaled vector and back. Invalid parameters map to None."""
    model, chart = surface.model, surface.chart(start)
    inverse = np.linalg.inv(chart.basis)

    def to_vector(params: Params) -> np.ndarray | None:
        return (
            None if model.outside_domain(params) else inverse @ (model.link(params) - chart.origin)
        )

    return to_vector, lambda vector: model.unlink(chart.origin + chart.basis @ vector)
