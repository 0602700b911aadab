"""What a test of fit needs of a design, and the fitted model's hazards on stacks of tables."""

from typing import Protocol

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import stress_levels
from jaxrel.data.table import Table, Times
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled


class UncalibratedError(Exception):
    """Its text says why no p-value can be given."""


class Design(Protocol):
    """How the data were observed. All tables have one row a data set."""

    name: str
    observed: Table

    def draw(self, random: np.random.Generator, count: int) -> Table: ...

    def distance(self, tables: Table, params: Params) -> np.ndarray:
        """`params` holds one value for each data set."""


@compiled
def _hazards(model: Model, params: Params, stress: dict[str, Array], times: Array) -> Array:
    return jax.vmap(lambda p, t: model.lifetime(p, stress).hazard(Times.at(t)))(params, times)


@compiled
def _lives(model: Model, params: Params, stress: dict[str, Array], hazards: Array) -> Array:
    return jax.vmap(model.lifetime(params, stress).at_hazard)(hazards)


def hazards(model: Model, params: Params, stress: dict[str, Array], times: Array) -> np.ndarray:
    """The cumulative hazard, which is 0 at time 0. `times` has one row a data set."""
    each = {name: np.broadcast_to(x, len(times)).astype(float) for name, x in params.items()}
    inner = (times > 0) & (times < np.inf)
    return np.where(inner, _hazards(model, each, stress, np.where(inner, times, 1.0)), times)


def given_cutoff(hazard: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The hazard since entry, for a unit that is seen only if it fails, which has this chance."""
    return np.where(chance < 1, -np.log1p(np.expm1(-hazard) / chance), hazard)


def lives(model: Model, params: Params, stress: dict[str, Array], hazards: Array) -> np.ndarray:
    return np.asarray(_lives(model, params, stress, hazards))


def strata(model: Model, data: LifeData) -> list[np.ndarray]:
    """The rows of each level of stress."""
    if not model.stresses:
        return [np.arange(len(data))]
    levels, index = stress_levels(data, model.stresses)
    return np.split(
        np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[: len(levels) - 1]
    )


def repeated(table: Table, count: int) -> Table:
    return jax.tree.map(lambda column: np.tile(column, (count, 1)), table)
