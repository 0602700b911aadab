"""E[g(T) | row], from the model's own distribution."""

from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.checking.likelihoods.quadrature import nodes, refined, summed
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import last_seen_alive, merged
from jaxrel.data.table import Table, Times
from jaxrel.models.base import Model
from jaxrel.models.lifetime import NEVER, Lifetime
from jaxrel.models.series import Series
from jaxrel.runtime.numerics import Array, Params, compiled

_BLOCK = 64


@compiled
def _spans(model: Model, params: Params, table: Table) -> Array:
    """For each component: its log weight, and its cumulative hazard at both ends of each row."""
    lifetime, begun, closed = (
        model.lifetime(params, table.stress),
        table.lower > 0,
        table.upper < np.inf,
    )
    ends = (
        Times.at(jnp.where(begun, table.lower, 1.0)),
        Times.at(jnp.where(closed, table.upper, 1.0)),
    )
    found = []
    for weight, part in zip(lifetime.log_weights, lifetime.parts):
        start, end = (-part.log_sf(t) for t in ends)
        found.append(
            [weight + 0 * table.count, jnp.where(begun, start, 0.0), jnp.where(closed, end, np.inf)]
        )
    return jnp.array(found)


@compiled
def _times(model: Model, params: Params, table: Table, hazards: Array) -> tuple[Array, Array]:
    """Each component's times at these hazards, and the chance there of the row's own cause."""
    lifetime = model.lifetime(params, table.stress)

    def at(hazards: Array) -> tuple[Array, Array]:
        times = jnp.stack(
            [
                jnp.inf + hazard if part is NEVER else Lifetime.single(part).at_hazard(hazard)
                for part, hazard in zip(lifetime.parts, hazards)
            ]
        )
        share = jnp.ones_like(times[0])
        if table.cause is not None:
            densities = cast(Series, lifetime.parts[0]).log_pdfs(Times.at(times[0]))
            for number, own in enumerate(jax.nn.softmax(jnp.stack(densities), axis=0), start=1):
                share = jnp.where(table.cause == number, jnp.nan_to_num(own), share)
        return times, share[None]

    return jax.vmap(at)(hazards)


def _of_block(
    model: Model, params: Params, table: Table, g: Callable[[Any], Any], wanted: float
) -> np.ndarray:
    log_weights, start, end = np.moveaxis(np.asarray(_spans(model, params, table)), 1, 0)
    masses = np.nan_to_num(
        log_weights - start + np.log(-np.expm1(start - end)), nan=-np.inf, neginf=-np.inf
    )
    masses = np.exp(masses - masses.max(axis=0))
    start, end = np.where(masses > 0, start, 0.0), np.where(masses > 0, end, 1.0)
    earliest = np.where((table.lower > 0) | (not model.below_zero), table.lower, -np.inf)

    def rule(shift: float) -> np.ndarray:
        hazards, chances = nodes(start, end, shift)
        times, shares = map(np.asarray, _times(model, params, table, hazards))
        weights = chances * masses * shares
        values = np.where(weights > 0, g(np.clip(times, earliest, table.upper)), 0.0)
        parts = (weights * values, weights * np.abs(values), weights)
        return np.array([summed(terms, chances).sum(axis=0) for terms in parts])

    for sums, change in refined(rule):
        total, size, mass = sums
        error = change[0] / np.maximum(size, 1e-300) + change[2] / mass
        if not (error > wanted).any():
            break
    return np.array([total / mass, size / mass, error])


@np.errstate(all="ignore")
def expectations(
    model: Model, params: Params, data: LifeData, g: Callable[[Any], Any], wanted: float
) -> np.ndarray:
    """For each row E g, E |g|, and the error relative to that. `g` takes arrays of times."""
    rows, index = merged(data._but(lower=last_seen_alive(data), count=None, entry=None))
    at_failure = g(np.where(rows.exact, rows.lower, rows.lower.max() or 1.0))
    found = np.array([at_failure, np.abs(at_failure), np.zeros(len(rows))])
    censored = np.flatnonzero(~rows.exact)
    for first in range(0, len(censored), _BLOCK):
        chosen = censored[first : first + _BLOCK]
        table = model.table(rows[chosen]).padded(_BLOCK)
        table = Table(
            table.lower,
            table.upper,
            table.count,
            None,
            table.stress,
            True,
            False,
            cause=table.cause,
        )
        found[:, chosen] = _of_block(model, params, table, g, wanted)[:, : len(chosen)]
    return found[:, index]
