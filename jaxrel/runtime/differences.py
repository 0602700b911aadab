"""A user's function, with the differences taken so that they keep their digits.

Papers print a reliability as 1 - F, which rounds to 0 long before it is 0. So the function's trace
is run on the numbers of `polynomials`.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from jaxrel.runtime.numerics import Array
from jaxrel.runtime.operations import MOVES, applied, called, is_short, pruned
from jaxrel.runtime.polynomials import Number, by_rule, constant_sum, moved, nudged, value_of

_SAME = ("convert_element_type", "copy", "stop_gradient")


def _lifted(x: Any, is_constant: bool) -> Any:
    if jnp.result_type(x) != jnp.float64:
        return x
    return Number.constant(x) if is_constant else Number.opaque(x)


def _applied(eqn: Any, given: Sequence[Any]) -> list[Any]:
    name, numbers = eqn.primitive.name, [x for x in given if isinstance(x, Number)]
    plain, is_constant = applied(eqn, [*map(value_of, given)]), all(x.is_constant for x in numbers)
    if is_constant and numbers and name in ("add", "sub"):
        return [constant_sum(plain[0], given)]
    if not is_constant and plain and plain[0].dtype == jnp.float64:
        if name in _SAME:
            return [Number(plain[0], numbers[0].terms)]
        if name in (*MOVES, "reduce_sum") and any(() in x.terms for x in numbers):
            return moved(partial(applied, eqn), given)
        if len(plain) == 1 and (name == "pow" or len(numbers) == len(given)):
            return [by_rule(name, plain[0], given, eqn.params)]
    return [_lifted(x, is_constant) for x in plain]


def _name(variable: Any, values: dict[Any, Any]) -> Hashable:
    if isinstance(variable, Literal):
        return variable.aval, np.asarray(variable.val).tobytes()
    return id(values[variable])


class _Run:
    """One pass through a trace. What is written twice is computed once, so that it can cancel."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[list[Any], list[Any]]] = {}

    def through(self, traced: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = traced.jaxpr
        consts = [_lifted(x, not isinstance(x, jax.core.Tracer)) for x in traced.consts]
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*consts, *arguments]))

        def read(x: Any) -> Any:
            if not isinstance(x, Literal):
                return values[x]
            aval: Any = x.aval
            return _lifted(float(x.val), True) if aval.dtype == np.float64 else x.val

        for eqn in jaxpr.eqns:
            given = [*map(read, eqn.invars)]
            if eqn.primitive.name in ("jit", "pjit") and is_short(inner := called(eqn)):
                values.update(zip(eqn.outvars, self.through(inner, given)))
                continue
            names = [_name(x, values) for x in eqn.invars]
            if (key := (eqn.primitive, *eqn.params.items(), *names)) not in self._known:
                self._known[key] = _applied(eqn, given), given  # Kept, so that ids stay theirs.
            values.update(zip(eqn.outvars, self._known[key][0]))
        return [*map(read, jaxpr.outvars)]


def with_exact_differences(function: Callable[[], Array]) -> Array:
    """What the function returns; it closes over its arguments. This is not for derivatives."""
    traced = jax.make_jaxpr(function)()
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        return jaxpr_as_fun(pruned(lambda: value_of(_Run().through(traced, [])[0])))()[0]


def with_nudged_differences(function: Callable[[], Array]) -> Array:
    """The same, with a little more rounding error. It differs where digits are still lost."""
    with nudged():
        return with_exact_differences(function)
