"""Monte Carlo EM for the Weibull mixture: the labels are drawn, and the draws grow in number.

With m draws of each label, the gradient of Q has variance I_mis / m. That leaves the estimate an
error of sqrt(trace(I_obs^-1 I_mis) / m) standard errors. Whenever the distance still to go is
within three times that error, m is quadrupled, until the error is below the target.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxrel.formulas import louis
from jaxrel.formulas.driver import Formula, free_values, with_values
from jaxrel.formulas.mixture_em import Posterior, Sample, e_step, m_step, prepare
from jaxrel.models.mixture import Mixture
from jaxrel.runtime.algebra import times
from jaxrel.runtime.loops import End, Job, iterate, status_of
from jaxrel.runtime.numerics import Array, Params

TARGET_ERROR = 0.002
"""In standard errors."""

FIRST_DRAWS = 50.0
_MOST_DRAWS = 2.0**40


def drawn_labels(
    model: Mixture, params: Params, sample: Sample, key: Array, draws: Array
) -> Posterior:
    """The share of each row's labels that fell on each component. Only the tallies are drawn."""
    exact = e_step(model, params, sample)
    labels = draws * jnp.maximum(jnp.ceil(sample.units), 1.0)
    chances = exact.membership / jax.lax.cumsum(exact.membership, reverse=True)

    def draw(left: Array, turn: tuple[Array, Array]) -> tuple[Array, Array]:
        tally = jax.random.binomial(turn[0], left, jnp.nan_to_num(turn[1]), dtype=float)
        return left - tally, tally

    keys = jax.random.split(key, len(chances) - 1)
    last, tallies = jax.lax.scan(draw, labels, (keys, chances[:-1]))
    shares = jnp.concatenate([tallies, last[None]]) / labels[None]
    return Posterior(shares, jnp.log(shares), exact.loglik)


def _advance(
    model: Mixture, params: Params, sample: Sample, labels: Posterior, accelerate: bool
) -> tuple[Params, louis.Information]:
    info = louis.information(model, params, sample, labels)
    if accelerate:
        return louis.accelerated(model, params, sample, labels, info), info
    return m_step(model, params, sample, labels), info


def update(model: Mixture, params: Params, sample: Sample, key: Array, draws: Array) -> Params:
    return _advance(model, params, sample, drawn_labels(model, params, sample, key, draws), False)[
        0
    ]


def louis_update(
    model: Mixture, params: Params, sample: Sample, key: Array, draws: Array
) -> Params:
    return _advance(model, params, sample, drawn_labels(model, params, sample, key, draws), True)[0]


class _State(NamedTuple):
    values: Array
    draws: Array
    error: Array
    steps: Array


def _with_growing_draws(
    step: Callable[..., Params],
    model: Mixture,
    start: Params,
    sample: Sample,
    job: Job,
    path: Array,
) -> End:
    def advance(state: _State) -> tuple[_State, Array]:
        params = with_values(model, state.values)
        key = jax.random.fold_in(jax.random.key(job.seed), state.steps)
        labels = drawn_labels(model, params, sample, key, state.draws)
        params, info = _advance(model, params, sample, labels, step is louis_update)
        inverse = louis.inverse_observed(info)
        error = jnp.sqrt((inverse * info.missing).sum() / state.draws)
        to_go = jnp.sqrt((info.gradient * times(inverse, info.gradient)).sum())
        swamped = to_go < jnp.maximum(3 * error, 1e-8)
        draws = jnp.where(swamped, jnp.minimum(4 * state.draws, _MOST_DRAWS), state.draws)
        valid = jnp.isfinite(model.link(params, jnp)).all() & jnp.isfinite(labels.loglik + error)
        new = _State(free_values(model, params), draws, jnp.maximum(error, 1e-8), state.steps + 1)
        return new, status_of(swamped & (error < TARGET_ERROR), ~valid)

    first = _State(
        free_values(model, start), jnp.full((), FIRST_DRAWS), jnp.full((), jnp.inf), jnp.uint32(0)
    )
    run = iterate(advance, first, job.limit, lambda state: state.values, path)
    return End(run.state.values, run.iterations, run.status, run.path, run.state.error)


FORMULA = Formula(prepare, update, _with_growing_draws)
LOUIS = Formula(prepare, louis_update, _with_growing_draws)
