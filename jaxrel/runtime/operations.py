"""The operations of a trace: which are calls, which only move numbers, and how many there are."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr
from jax.interpreters.partial_eval import dce_jaxpr
from jax.scipy.special import erfc, gammaln, gammasgn

from jaxrel.runtime.normal import normal_tails
from jaxrel.runtime.numerics import Array

CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call")
MOVES = (
    *("broadcast_in_dim", "concatenate", "convert_element_type", "copy", "dynamic_slice", "gather"),
    *("reshape", "rev", "select_n", "slice", "split", "squeeze", "stack", "stop_gradient"),
    *("transpose", "unstack"),
)
_LOOPS = (
    "while",
    "scan",
    "cond",
    "igamma",
    "igammac",
    "igamma_grad_a",
    "regularized_incomplete_beta",
)
_MOST_OPERATIONS = 400
"""A longer trace would take many seconds to compile."""
_PLAIN_FORMS: dict[str, Callable[[Array], Array]] = {
    "ndtr": lambda z: erfc(-z / math.sqrt(2)) / 2,
    "log_ndtr": lambda z: normal_tails(z)[1],
    "_gamma_real_impl": lambda x: gammasgn(x) * jnp.exp(gammaln(x)),
}
"""What is run for calls of these names. JAX 0.12 clips normal tails, and its gamma is too long."""


def pruned(function: Callable[..., Array], *arguments: Any) -> ClosedJaxpr:
    """The function's trace, without the operations that its result does not need."""
    traced = jax.make_jaxpr(function)(*arguments)
    return ClosedJaxpr(dce_jaxpr(traced.jaxpr, [True], instantiate=True)[0], traced.consts)


def applied(eqn: Any, values: Sequence[Array]) -> list[Array]:
    """The results of one operation on these values."""
    found = eqn.primitive.bind(*values, **eqn.primitive.get_bind_params(eqn.params))
    return found if eqn.primitive.multiple_results else [found]


def called(eqn: Any) -> ClosedJaxpr:
    """The trace of what a call runs."""
    form = _PLAIN_FORMS.get(eqn.params.get("name"))
    # A derivative of the call keeps its name, but has more arguments or results.
    if form and len(eqn.invars) == len(eqn.outvars) == 1:
        argument = eqn.invars[0].aval
        return pruned(form, jax.ShapeDtypeStruct(argument.shape, argument.dtype))
    return next(x for x in eqn.params.values() if isinstance(x, ClosedJaxpr))


def cost(traced: ClosedJaxpr, special: bool) -> float:
    """The number of operations; infinite with a loop, which may never end on such numbers."""

    def one(eqn: Any) -> float:
        if eqn.primitive.name in CALLS:
            inner = cost(called(eqn), special)
            return 1 if special and inner >= _MOST_OPERATIONS else inner
        return math.inf if eqn.primitive.name in _LOOPS else 1

    return sum(map(one, traced.jaxpr.eqns))


def is_short(traced: ClosedJaxpr, special: bool = False) -> bool:
    """Whether it has few operations and no loop. With `special`, any other call counts as one."""
    return cost(traced, special) < _MOST_OPERATIONS
