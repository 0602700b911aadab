"""The logarithm of a user's function, also where the function itself overflows.

Powers, exponentials and products are undone in its trace, so that the logarithm of
`rate ** (-1 / shape)` is computed as `-log(rate) / shape`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

from jaxrel.runtime.numerics import Array, Params


def evaluated(traced: Any, variables: list[Any], params: Params) -> list[Array]:
    """The values that these variables of a function's trace take."""
    jaxpr = traced.jaxpr
    shorter = jaxpr.replace(
        outvars=variables, debug_info=jaxpr.debug_info._replace(result_paths=None)
    )
    return jax.core.eval_jaxpr(shorter, traced.consts, *jax.tree.leaves(params))


def _are_alike(first: Any, second: Any) -> bool:
    return (first.aval.shape, first.aval.dtype) == (second.aval.shape, second.aval.dtype)


def log_abs(function: Callable[[Params], Array], params: Params) -> Array:
    """ln |function(params)|."""
    traced = jax.make_jaxpr(lambda x: function(x))(params)
    jaxpr = traced.jaxpr
    made_by = {x: eqn for eqn in jaxpr.eqns for x in eqn.outvars}
    variables = [*jaxpr.constvars, *jaxpr.invars, *made_by]
    values, logs = dict(zip(variables, evaluated(traced, variables, params))), dict[Any, Array]()

    def value(x: Any) -> Array:
        return jnp.asarray(x.val if isinstance(x, Literal) else values[x], float)

    def log(x: Any) -> Array:
        if isinstance(x, Literal) or x not in made_by:
            return jnp.log(jnp.abs(value(x)))
        if x not in logs:
            logs[x] = undone(x, made_by[x])
        return logs[x]

    def undone(x: Any, eqn: Any) -> Array:
        match eqn.primitive.name, eqn.invars:
            case "exp", [power]:
                return value(power)
            case "pow", [base, power]:
                return value(power) * log(base)
            case "integer_pow", [base]:
                return eqn.params["y"] * log(base)
            case "sqrt", [square]:
                return log(square) / 2
            case "mul", [first, second]:
                return log(first) + log(second)
            case "div", [first, second]:
                return log(first) - log(second)
            case "neg" | "convert_element_type" | "reshape", [same] if _are_alike(same, x):
                return log(same)
        return jnp.log(jnp.abs(value(x)))

    return log(jaxpr.outvars[0])
