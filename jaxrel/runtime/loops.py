"""The one compiled loop behind every iterative method. It is bounded, and its status is data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxrel.runtime.numerics import Array

RUNNING, CONVERGED, FAILED, EXHAUSTED = 0.0, 1.0, 2.0, 3.0
_FEW = 8


class Job(NamedTuple):
    """One run of a method: where it starts, and when it is to stop."""

    origin: Array
    """The start, as `model.link` of the parameters."""
    basis: Array
    """Moves of the link that each change the distribution about as much."""
    seed: Array
    limit: Array
    tolerance: Array


class Run(NamedTuple):
    state: Any
    iterations: Array
    status: Array
    path: Array | None
    """The position at the start and after each step, as far as there is room."""


class End(NamedTuple):
    """Where a method stopped. `status` is its own opinion; autodiff judges it afresh."""

    values: Array
    """Of the free parameters."""
    iterations: Array
    status: Array
    path: Array | None
    error: Array = 0.0
    """Monte Carlo error, in standard errors."""


def iterate(
    step: Callable[[Any], tuple[Any, Array]],
    start: Any,
    limit: Array,
    position: Callable[[Any], Array],
    path: Array | None = None,
) -> Run:
    """Apply `step(state) -> (state, status)` until it stops running, at most `limit` times.

    A step that fails is discarded. One that leaves the position as it was is not counted.
    """

    def noted(path: Array | None, state: Any, index: Array) -> Array | None:
        if path is None:
            return None
        return lax.dynamic_update_index_in_dim(path, position(state), index, 0)

    def advance(carry: tuple[Run, Array]) -> tuple[Run, Array]:
        run, tries = carry
        state, status = step(run.state)
        state = choose(status == FAILED, run.state, state)
        count = run.iterations + (position(state) != position(run.state)).any().astype(int)
        status = jnp.where((status == RUNNING) & (tries + 1 >= limit), EXHAUSTED, status)
        return Run(state, count, status, noted(run.path, state, count)), tries + 1

    first = Run(start, jnp.zeros((), int), jnp.full((), RUNNING), noted(path, start, 0))
    return lax.while_loop(lambda x: x[0].status == RUNNING, advance, (first, jnp.zeros(())))[0]


def status_of(converged: Array, failed: Array = False) -> Array:
    return jnp.where(failed, FAILED, jnp.where(converged, CONVERGED, RUNNING))


def choose(condition: Array, first: Any, second: Any) -> Any:
    """`where`, for two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


class Stacked(NamedTuple):
    """A pytree whose leaves have one entry for each job. Anything else is common to all jobs."""

    tree: Any


def for_each(
    function: Callable[..., tuple[Array, Any]],
    arguments: tuple[Any, ...],
    count: Array,
    results: Array,
    carry: Any = None,
) -> tuple[Array, Any]:
    """Fill the first `count` rows of `results` by `function(carry, *arguments) -> (row, carry)`.

    Unlike `vmap`, no job waits for the slowest, and the number of jobs compiles nothing anew.
    """

    def one(index: Array, state: tuple[Array, Any]) -> tuple[Array, Any]:
        def own(argument: Any) -> Any:
            if not isinstance(argument, Stacked):
                return argument
            return jax.tree.map(lambda leaf: leaf[index], argument.tree)

        row, carried = function(state[1], *map(own, arguments))
        return lax.dynamic_update_index_in_dim(state[0], row, index, 0), carried

    return lax.fori_loop(0, count, one, (results, carry))


def mapped(function: Callable[..., Any], *arguments: Any) -> Any:
    """`vmap`; but a few go in turn, which spares tracing every inner function anew for a batch."""
    if len(jax.tree.leaves(arguments)[0]) > _FEW:
        return jax.vmap(function)(*arguments)
    return lax.map(lambda own: function(*own), arguments)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Static:
    """Passes a function into compiled code."""

    value: Any
