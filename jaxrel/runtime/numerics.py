"""How jaxrel runs JAX: in 64 bits and with its own compiler options, but no global setting."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive, take_current_trace
from jax.interpreters import batching, mlir

from jaxrel.runtime import executables, traces, waiting
from jaxrel.runtime.interrupts import Heard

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


def public(function: Callable[P, R]) -> Callable[P, R]:
    """A call from outside: it runs in 64 bits, traces users' code afresh, and shows progress."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.enable_x64(True), traces.Afresh(), waiting.outermost(function.__name__), Heard():
            return function(*args, **kwargs)

    return scoped


def lowered_in_float64(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """An elementwise operation that JAX expands only as it compiles. The result has no derivative.

    Under a user's own `jit` that is after `float64` has returned, and would mix in 32-bit values.
    """
    primitive = Primitive(f"{function.__name__}_in_float64")
    primitive.def_impl(float64(function))
    primitive.def_abstract_eval(lambda x: x)
    batching.defvectorized(primitive)
    mlir.register_lowering(primitive, float64(mlir.lower_fun(function, multiple_results=False)))
    return primitive.bind


# XLA's older kernel emitters compile these programs twice as fast, and fuse several sums into one
# pass. Later versions of JAX no longer have them. The YNN library, to which it would hand sums, is
# slower here.
OLDER_EMITTERS = jax.__version_info__ < (0, 11)
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
} | ({"xla_cpu_use_fusion_emitters": False} if OLDER_EMITTERS else {})

_LOOP_LEVEL = ContextVar[int | None]("loop_level", default=None)
"""None where programs are fully optimised."""


@contextmanager
def unoptimised(loops_too: bool = False) -> Iterator[None]:
    """Compile programs in two thirds of the time, for many of them on small data.

    They run slower. A long loop would run ten times as long, so by default it keeps the first level
    of optimisation.
    """
    token = _LOOP_LEVEL.set(0 if loops_too else 1)
    try:
        yield
    finally:
        _LOOP_LEVEL.reset(token)


def _options_at(loop_level: int | None, options: dict[str, Any], is_loop: bool) -> dict[str, Any]:
    if loop_level is None:
        return options
    return options | {
        "xla_backend_optimization_level": loop_level * is_loop,
        "xla_cpu_parallel_codegen_split_count": 1,
    }


def compiled(
    function: Callable[..., Any], options: dict[str, Any] = _OPTIONS, is_loop: bool = False
) -> Any:
    """`jax.jit` for a function that is never called from other compiled code."""
    choices = {x: tuple(_options_at(x, options, is_loop).items()) for x in (None, 0, 1)}

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return executables.call(function, choices[_LOOP_LEVEL.get()], args)

    return call


def compiled_loop(function: Callable[..., Any]) -> Any:
    """`compiled` for a long loop, such as one over many starts."""
    return compiled(function, is_loop=True)


def compiled_closure(function: Callable[..., Any]) -> Any:
    """`jax.jit` with jaxrel's compiler options, for a function that lasts for one public call."""
    return jax.jit(function, compiler_options=_options_at(_LOOP_LEVEL.get(), _OPTIONS, True))


def compiled_unfused(function: Callable[..., Any]) -> Any:
    """`compiled_closure` for thousands of small operations, which fusion would repeat often."""
    options = {"xla_disable_hlo_passes": "fusion", "xla_backend_optimization_level": 0}
    return jax.jit(function, compiler_options=_OPTIONS | options)


def compiled_anywhere(function: Callable[..., Any]) -> Any:
    """`jax.jit` for a function that users may call from their own compiled code."""

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return executables.call(function, None if is_tracing() else (), args)

    return call


def compiled_lightly(function: Callable[..., Any]) -> Any:
    """`compiled` for simulators: optimising a generator fully takes longer than it saves."""
    return compiled(function, _OPTIONS | {"xla_backend_optimization_level": 1})


def compiled_for_one_core(function: Callable[..., Any]) -> Any:
    """`compiled` for a program that threads run side by side, which XLA should not split."""
    return compiled(function, _OPTIONS | {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"})


def as_one_kernel(function: Callable[[], Array]) -> Array:
    """Compute the function in one kernel, where starting seventy would outlast their work.

    XLA does this by itself only to loops over a few numbers. Not every operation can be in such a
    kernel, so it is for the built-in location-scale families alone.
    """
    found = jax.jit(lambda: function())()
    return set_xla_metadata(found, xla_cpu_small_call="true", inlineable="false")


def is_tracing() -> bool:
    """Whether the caller is under `jit`, `vmap` or autodiff, where `compiled` cannot be used."""
    with take_current_trace() as trace:
        return type(trace).__name__ != "EvalTrace"
