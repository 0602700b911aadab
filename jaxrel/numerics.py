"""How jaxrel runs JAX: in 64 bits and with its own compiler options, but no global setting."""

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


# XLA's older kernel emitters compile these programs twice as fast, and fuse several sums into one
# pass. Later versions of JAX no longer have them.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else None


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """`jax.jit` for a function that is never called from other compiled code."""
    return jax.jit(function, compiler_options=_OPTIONS, **options)
