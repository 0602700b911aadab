"""Scoped 64-bit arithmetic: importing jaxrel changes no global JAX setting."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax

Array: TypeAlias = Any
"""A NumPy array, a JAX array or a tracer: much of the package serves all three."""

Params: TypeAlias = dict[str, Any]

P = ParamSpec("P")
R = TypeVar("R")


def float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function`, and any user's function that it calls, with 64-bit JAX."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return scoped
