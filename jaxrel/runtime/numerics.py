"""How jaxrel runs JAX: in 64 bits and with its own compiler options, but no global setting."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax

from jaxrel.runtime import executables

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


# XLA's older kernel emitters compile these programs twice as fast, and fuse several sums into one
# pass, which gains from the widest vectors. Later versions of JAX no longer have them.
OLDER_EMITTERS = jax.__version_info__ < (0, 11)
_OPTIONS: dict[str, Any] = (
    {"xla_cpu_use_fusion_emitters": False, "xla_cpu_prefer_vector_width": 512}
    if OLDER_EMITTERS
    else {}
)


def compiled(function: Callable[..., Any], options: dict[str, Any] = _OPTIONS) -> Any:
    """`jax.jit` for a function that is never called from other compiled code."""
    jitted = jax.jit(function, compiler_options=options)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        store = executables.STORE.get()
        return jitted(*args) if store is None else store.call(function, options, args)

    return call


def compiled_in_haste(function: Callable[..., Any]) -> Any:
    """For simulators: optimising a random generator fully takes far longer than it saves."""
    return compiled(function, _OPTIONS | {"xla_backend_optimization_level": 1})
