"""A model's hazards and lives on stacks of tables, which have one row a data set."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxrel.data import table as data_table
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import stress_levels
from jaxrel.data.table import Table, Times
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled

SIZES = (16, 32, *data_table.SIZES)
"""Padded lengths. With thousands of tables, the padding of a short one is most of the work."""

_GRID = 256


class UncalibratedError(Exception):
    """The data cannot be simulated, for the reason that its text gives."""


@compiled
def _hazards(model: Model, params: Params, stress: dict[str, Array], times: Array) -> Array:
    return jax.vmap(lambda p, t: model.lifetime(p, stress).hazard(Times.at(t)))(params, times)


@compiled
def lives_at(model: Model, params: Params, stress: dict[str, Array], hazards: Array) -> Array:
    return jax.vmap(model.lifetime(params, stress).at_hazard)(hazards)


def hazards(model: Model, params: Params, stress: dict[str, Array], times: Array) -> np.ndarray:
    """The cumulative hazard, which is 0 at time 0. `times` has one row a data set."""
    each = {name: np.broadcast_to(x, len(times)).astype(float) for name, x in params.items()}
    inner = (times > 0) & (times < np.inf)
    return np.where(inner, _hazards(model, each, stress, np.where(inner, times, 1.0)), times)


def hazards_at(model: Model, params: Params, stress: dict[str, Array], times: Array) -> np.ndarray:
    """As `hazards`, for one set of times."""
    return hazards(model, params, stress, np.array(times, float)[None])[0]


def window(
    model: Model, params: Params, table: Table, count: int, positive: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of one table, the hazard at entry and the chance of failing by the cutoff.

    With `positive`, a unit is seen only if its life is above 0.
    """

    def at(times: np.ndarray) -> np.ndarray:
        shape = count, len(table.lower)
        return hazards(model, params, table.stress, np.broadcast_to(times, shape))

    start = np.zeros(()) if table.entry is None else at(table.entry)
    if positive and model.below_zero:
        start = np.maximum(start, at(np.full((), 1e-12 * table.lower.max())))
    return start, np.ones(()) if table.cutoff is None else -np.expm1(start - at(table.cutoff))


def given_cutoff(hazard: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The hazard since entry, for a unit that is seen only if it fails, which has this chance."""
    return np.where(chance < 1, -np.log1p(np.expm1(-hazard) / chance), hazard)


def lives(model: Model, params: Params, stress: dict[str, Array], hazards: Array) -> np.ndarray:
    """The lives at these cumulative hazards.

    A quantile that is a root costs far more than a fit. So those of thousands of tables are
    interpolated, which is good to about 1e-3 of the spread.
    """
    if model.kind != "linear" and len(hazards) > 2 * _GRID:
        logs = np.log(np.maximum(hazards, 1e-300))
        grid = np.linspace(logs.min(axis=0), logs.max(axis=0) + 1e-9, _GRID)
        times = np.asarray(lives_at(model, params, stress, np.exp(grid)))
        if np.isfinite(times).all():
            return np.column_stack(list(map(np.interp, logs.T, grid.T, times.T)))
    return np.asarray(lives_at(model, params, stress, hazards))


def strata(model: Model, data: LifeData, by: Sequence[str] = ()) -> list[np.ndarray]:
    """The rows of each level of the model's stresses, and of those named in `by`."""
    if not (names := [*model.stresses, *by]):
        return [np.arange(len(data))]
    levels, index = stress_levels(data, names)
    return np.split(
        np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[: len(levels) - 1]
    )


def tested_apart(model: Model, data: LifeData, by: Sequence[str] = ()) -> list[np.ndarray]:
    """The strata, unless a stress is nearly continuous."""
    groups = strata(model, data, by)
    return groups if data.units >= 3 * len(groups) else [np.arange(len(data))]


def table_of(model: Model, data: LifeData) -> Table:
    return model.table(data).padded(data_table.padded_length(len(data), SIZES))


def repeated(table: Table, count: int) -> Table:
    return jax.tree.map(lambda column: np.broadcast_to(column, (count, len(column))), table)
