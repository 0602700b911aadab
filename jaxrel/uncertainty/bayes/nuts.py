"""NumPyro's NUTS, in coordinates in which the posterior's peak is a unit ball."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood
from jaxrel.runtime.numerics import Array, compiled_closure
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.bayes.density import Density, named
from jaxrel.uncertainty.bayes.peaks import Peaks

_AT_ONCE = 250
"""Steps in one call, so that Ctrl-C is heard between them."""


class Chains(NamedTuple):
    links: np.ndarray
    """By chain, draw and parameter."""
    diverging: np.ndarray


def _starts(density: Density, modes: Peaks, chains: int, seed: int) -> np.ndarray:
    """The chains' starts: scattered as the peak is, and drawn in where that is far less likely."""
    moves = np.random.default_rng(seed).normal(size=(chains, modes.points.shape[1]))
    for _ in range(30):
        drops = modes.heights[0] - density(modes.points[0] + moves @ modes.axes[0].T)
        moves[~(drops < 10 + 2 * moves.shape[1])] /= 2
    return moves


def run(density: Density, modes: Peaks, chains: int, warmup: int, draws: int, seed: int) -> Chains:
    from numpyro.infer.hmc import hmc

    model, centre, axes = density.model, modes.points[0], modes.axes[0]

    def potential(table: Any) -> Any:
        rows = table.rows()

        def at(move: Array) -> Array:
            values, log_jacobian = density.coordinates.values(centre + axes @ move, jnp)
            params = named(model, values)
            height = likelihood.total(model, params, rows) + density.prior.log_density(params)
            return jnp.where(jnp.isnan(height), jnp.inf, -height - log_jacobian)

        return at

    begin, step = hmc(potential_fn_gen=potential, algo="NUTS")

    @compiled_closure
    def started(keys: Array, moves: Array, table: Any) -> Any:
        # Regularising the metric would undo the strong correlations of stress models.
        options = {"dense_mass": True, "regularize_mass_matrix": False, "target_accept_prob": 0.9}
        return jax.vmap(
            lambda key, move: begin(move, warmup, model_args=(table,), rng_key=key, **options)
        )(keys, moves)

    @compiled_closure
    def advanced(states: Any, table: Any, count: Array) -> Any:
        def one(i: Array, carried: Any) -> Any:
            states, moves, diverging = carried
            states = jax.vmap(lambda state: step(state, (table,)))(states)
            return states, moves.at[i].set(states.z), diverging.at[i].set(states.diverging)

        blank = jnp.zeros((_AT_ONCE, *states.z.shape)), jnp.zeros((_AT_ONCE, chains), bool)
        return jax.lax.fori_loop(0, count, one, (states, *blank))

    found, total = [], warmup + draws
    with (
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        Wait("NUTS", total) as wait,
    ):
        keys = jax.random.split(jax.random.key(seed), chains)
        states = started(keys, _starts(density, modes, chains, seed), density.table)
        for first in range(0, total, _AT_ONCE):
            count = min(_AT_ONCE, total - first)
            states, *parts = advanced(states, density.table, count)
            found.append([np.asarray(x)[:count] for x in parts])
            wait.advance(count)
    moves, diverging = (np.concatenate(x)[warmup:].swapaxes(0, 1) for x in zip(*found))
    return Chains(centre + moves @ axes.T, diverging)


def r_hat(draws: np.ndarray) -> float:
    from numpyro.diagnostics import split_gelman_rubin

    return float(split_gelman_rubin(draws))


def effective_size(draws: np.ndarray) -> float:
    from numpyro.diagnostics import effective_sample_size

    return float(effective_sample_size(draws))


@np.errstate(all="ignore")
def signs_of_failure(samples: list[np.ndarray], diverging: np.ndarray, most_r_hat: float) -> str:
    """The signs that the chains have failed, in words. One that never moves fails too."""
    worst, least = np.max([r_hat(x) for x in samples]), np.min([effective_size(x) for x in samples])
    signs = {
        f"R-hat is {worst:.2f}": not worst < most_r_hat,
        f"the effective sample size is {least:.0f}": not least > min(100, diverging.size / 10),
        f"{diverging.mean():.0%} of the steps diverged": diverging.mean() >= 0.01,
    }
    return ", and ".join(text for text, shown in signs.items() if shown)
