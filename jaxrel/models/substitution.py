"""Running a user's function with our incomplete gamma and beta functions in place of JAX's.

JAX's have no second derivative in their shapes, and their loops have no bound: at a huge shape, to
which a search may stray, they never return.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend import core

from jaxrel import special
from jaxrel.runtime.numerics import Array

_IN_LOG_SPACE: dict[Any, Callable[..., Array]] = {
    lax.igamma_p: special.log_gammainc,
    lax.igammac_p: special.log_gammaincc,
    lax.regularized_incomplete_beta_p: special.log_betainc,
}


def substituted(function: Callable[[], Array]) -> Array:
    """What the function returns. It closes over its arguments, so that they stay as they are."""
    traced, shape = jax.make_jaxpr(function, return_shape=True)()
    return jax.tree.unflatten(jax.tree.structure(shape), _evaluate(traced, []))


def _inner(equation: Any) -> Any:
    return equation.params["jaxpr"] if equation.primitive.name in ("jit", "pjit") else None


def _needs_it(traced: Any) -> bool:
    return any(
        equation.primitive in _IN_LOG_SPACE or (_inner(equation) and _needs_it(_inner(equation)))
        for equation in traced.jaxpr.eqns
    )


def _evaluate(traced: Any, arguments: list[Array]) -> list[Array]:
    if not _needs_it(traced):
        return core.jaxpr_as_fun(traced)(*arguments)
    jaxpr = traced.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*traced.consts, *arguments]))

    def read(variable: Any) -> Array:
        return variable.val if isinstance(variable, core.Literal) else known[variable]

    for equation in jaxpr.eqns:
        inputs = [read(variable) for variable in equation.invars]
        if equation.primitive in _IN_LOG_SPACE:
            outputs = [jnp.exp(_IN_LOG_SPACE[equation.primitive](*inputs))]
        elif _inner(equation):
            outputs = _evaluate(_inner(equation), inputs)
        else:
            variables = list(dict.fromkeys(_variables(equation.invars)))
            alone = core.Jaxpr(
                [],
                variables,
                equation.outvars,
                [equation],
                equation.effects,
                jaxpr.debug_info.with_unknown_names(),
            )
            outputs = core.jaxpr_as_fun(core.ClosedJaxpr(alone, []))(*map(read, variables))
        known.update(zip(equation.outvars, outputs))
    return [read(variable) for variable in jaxpr.outvars]


def _variables(atoms: list[Any]) -> list[Any]:
    return [atom for atom in atoms if not isinstance(atom, core.Literal)]
