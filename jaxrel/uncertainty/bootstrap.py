"""The nonparametric bootstrap: units are drawn with replacement, within each stress level."""

import functools
import math
from dataclasses import replace

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied
from jaxrel.errors import DataError
from jaxrel.fitting.attempts import NEWTON
from jaxrel.fitting.batch import OK, Fits, fit_many
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.record import Record
from jaxrel.fitting.stack import Stack
from jaxrel.runtime.threads import cores, on_all_cores
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.imitation.design import tested_apart

_CELLS_AT_ONCE = 200_000


def resampled_links(fit: Record, replicates: int, seed: int) -> np.ndarray:
    """`model.link` of the MLE of each resample that has one."""
    model = fit.model
    if model.bare:
        raise DataError("the bootstrap needs a model of lifetimes, not a bare log-likelihood")
    data = occupied(fit.data)
    if (data.count % 1).any():
        raise DataError("the bootstrap resamples units, so it needs whole counts; use 'profile'")
    random, strata = np.random.default_rng(seed), tested_apart(model, data)
    size = min(replicates, max(1, _CELLS_AT_ONCE // len(data)))

    def drawn() -> np.ndarray:
        counts = np.empty((size, len(data)))
        for rows in strata:
            units = data.count[rows].sum()
            counts[:, rows] = random.multinomial(int(units), data.count[rows] / units, size)
        return counts

    parts: list[Fits] = []
    with Wait("resamples", replicates) as wait:
        while (left := math.ceil(replicates / size) - len(parts)) > 0:
            turn = [drawn() for _ in range(min(left, cores()))]
            parts += on_all_cores(functools.partial(_refit, fit, data), turn, model.users_code)
            wait.advance(size * len(turn))
    estimates = np.concatenate([part.estimates for part in parts])[:replicates]
    usable = np.concatenate([part.outcome for part in parts])[:replicates] == OK
    return model.link({**model.fixed, **dict(zip(model.free, estimates[usable].T))}).T


def _refit(fit: Record, data: LifeData, counts: np.ndarray) -> Fits:
    def fit_one(row: int) -> Record:
        return estimate(data._but(count=counts[row]), fit.model, "newton", fit.params, 0)[0]

    table = fit.model.table(data)
    tables = jax.tree.map(lambda column: np.broadcast_to(column, counts.shape), table)
    tables = replace(tables, count=counts)
    stack = Stack(fit.model, tables, data, fit.params, True, np.zeros(len(counts), int))
    return fit_many(stack, NEWTON, fit_one)


def percentile_bounds(values: np.ndarray, replicates: int, tail: float) -> list[float]:
    """The percentile bounds of the resamples' values.

    Resamples without an MLE might lie in either tail, so they are counted in both.
    """
    ordered = np.sort(values[~np.isnan(values)])
    rank = math.floor((replicates + 1) * tail + 1e-9) - (replicates - len(ordered))
    return [ordered[rank - 1], ordered[-rank]] if rank >= 1 else [-math.inf, math.inf]
