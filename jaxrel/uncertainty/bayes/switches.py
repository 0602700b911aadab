"""Where a user's function may jump, from the comparisons in its trace.

The indicator of a narrow window can lie between all the nodes of a quadrature. Each of its two
comparisons alone holds on a half-line, whose edge cannot be missed.
"""

from typing import Any

import jax
import jax.numpy as jnp

from jaxrel.runtime.logarithms import evaluated
from jaxrel.runtime.numerics import Array, Params
from jaxrel.uncertainty.bayes.priors import OfParams

_COMPARISONS = ("lt", "le", "gt", "ge")
_KINKS = ("abs", "sign")
_MOST = 40


def switches(function: OfParams) -> OfParams:
    """A small step function, which changes wherever one of those comparisons does."""

    def steps(params: Params) -> Array:
        with jax.disable_jit():  # So that the trace is one list of operations.
            traced = jax.make_jaxpr(lambda x: function(x))(params)
        jaxpr = traced.jaxpr
        watched: list[Any] = [x.outvars[0] for x in jaxpr.eqns if x.primitive.name in _COMPARISONS]
        watched += [x.invars[0] for x in jaxpr.eqns if x.primitive.name in _KINKS]
        found = evaluated(traced, watched, params)
        states = [(jnp.asarray(x).astype(float) > 0).astype(float).mean() for x in found[:_MOST]]
        return sum((0.1 * 0.85**i * x for i, x in enumerate(states)), jnp.zeros(()))

    return steps
