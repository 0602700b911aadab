"""How a formula's step is iterated to its fixed point, or taken once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.data.table import Table
from jaxrel.runtime.loops import End, Job, choose, iterate, status_of
from jaxrel.runtime.numerics import Array, Params


@jax.tree_util.register_static
@dataclass(frozen=True)
class Formula:
    prepare: Callable[[Any, Table], Any]
    """From the model and a table to the sample that `step` takes."""
    step: Callable[..., Params]
    """`step(model, params, sample)`. A random one also takes a key and a number of draws."""
    drive: Callable[..., End]
    begin: Callable[[Any, Params, Any], Params] | None = None
    """May improve on the start of a run of more than one step."""

    def __call__(self, model: Any, sample: Any, job: Job, path: Array | None) -> End:
        start = model.unlink(job.origin, jnp)
        if self.begin:
            start = choose(job.limit > 1, self.begin(model, start, sample), start)
        return self.drive(self.step, model, start, sample, job, path)


def free_values(model: Any, params: Params) -> Array:
    return jnp.stack([jnp.asarray(params[name], float) for name in model.free])


def with_values(model: Any, values: Array) -> Params:
    known = dict(zip(model.free, values)) | model.fixed
    return {name: known[name] for name in model.domains}


class _Progress(NamedTuple):
    values: Array
    link: Array
    moves: Array
    """The lengths of the last two steps, relative to the distribution's own spread."""


def settled(moves: Array, tolerance: Array) -> Array:
    """A small step proves little when the rate is near 1, so sum the steps still to come.

    `moves` are the lengths of the last three steps, with 0 for any not yet taken.
    """
    older, old, last = moves
    rate = jnp.maximum(last / old, old / older)
    summed = (rate < 1) & (last * rate < tolerance * (1 - rate))
    return (last < 1e-5 * tolerance) | ((last <= tolerance) & summed)


def to_fixed_point(
    step: Callable[..., Params],
    model: Any,
    start: Params,
    sample: Any,
    job: Job,
    path: Array | None,
) -> End:
    unit = jnp.stack([jnp.asarray(size, float) for size in model.steps(start)])

    def advance(state: _Progress) -> tuple[_Progress, Array]:
        params = step(model, with_values(model, state.values), sample)
        link = model.link(params, jnp)
        moves = jnp.append(state.moves, jnp.abs((link - state.link) / unit).max())
        status = status_of(settled(moves, job.tolerance), ~jnp.isfinite(link).all())
        return _Progress(free_values(model, params), link, moves[1:]), status

    first = _Progress(free_values(model, start), model.link(start, jnp), jnp.zeros(2))
    run = iterate(advance, first, job.limit, lambda state: state.values, path)
    return End(run.state.values, run.iterations, run.status, run.path)


def once(
    step: Callable[..., Params],
    model: Any,
    start: Params,
    sample: Any,
    job: Job,
    path: Array | None,
) -> End:
    """For a closed form, which needs no start."""
    params = step(model, start, sample)
    values = free_values(model, params)
    status = status_of(True, ~jnp.isfinite(model.link(params, jnp)).all())
    return End(values, 0, status, None if path is None else path.at[0].set(values))
