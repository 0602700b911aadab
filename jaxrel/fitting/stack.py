"""One model's likelihood on many data sets at once: to a study what a `Surface` is to a fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.maximizers import newton
from jaxrel.maximizers.blocks import Blocks, suits_blocks
from jaxrel.maximizers.derivatives import streamed_quadratic
from jaxrel.maximizers.newton import Solution, climb_traced
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model
from jaxrel.runtime.loops import Stacked
from jaxrel.runtime.numerics import Array, Params, compiled_for_one_core

LOCKSTEP_LIMIT = 12
"""The slowest replicate holds up the others, so the few that need more steps are fitted singly."""


class Ends(NamedTuple):
    """Where a method ended on each data set, and what autodiff says there."""

    solution: Solution
    iterations: np.ndarray
    converged: np.ndarray


@compiled_for_one_core
def _in_lockstep(model: Model, chart: Chart, origins: Array, tables: Table, limit: Array) -> Array:
    def climb(origin: Array, table: Table) -> Array:
        return climb_traced(model, replace(chart, origin=origin), table, limit, streamed_quadratic)

    return jax.vmap(climb)(origins, tables)


@dataclass
class Stack:
    model: Model
    tables: Table
    """Each column has one row a data set."""
    example: LifeData
    near: Params
    """Values near the estimates, such as the truth."""
    given: bool
    """Whether the user gave these as the start."""
    seeds: np.ndarray

    def __len__(self) -> int:
        return len(self.tables.lower)

    @cached_property
    def pooled(self) -> LifeData:
        """All rows as one data set. A formula that applies to it applies to each part."""
        flat = jax.tree.map(np.ravel, self.tables)
        cause = (
            None
            if flat.cause is None
            else np.array(["", *self.model.modes])[flat.cause.astype(int)]
        )
        stress = dict(flat.stress)
        for name, levels in self.model.factors.items():
            if isinstance(levels[0], str):
                stress[name] = np.array(levels)[stress[name].astype(int)]
        return LifeData(flat.lower, flat.upper, flat.count, flat.entry, stress, cause, flat.cutoff)

    def chart(self, concave: bool = False) -> Chart:
        return Chart.at(self.model, self.near, self.example, concave)

    def links(self, params: Params) -> np.ndarray:
        """The links, one row a data set, of values that are arrays or are common to all."""
        with np.errstate(all="ignore"):
            return self.model.link({k: np.broadcast_to(x, len(self)) for k, x in params.items()}).T

    @cached_property
    def starts(self) -> np.ndarray:
        """The starts that single fits would use, where the model can find them all at once."""
        with np.errstate(all="ignore"):
            own = None if self.given else self.model.starts_of(self.tables)
        return self.links(own or self.near)

    @cached_property
    def climbed(self) -> Solution:
        """The solutions that Newton's method reaches from `near`."""
        limit = newton.MAX_ITERATIONS if self.model.components else LOCKSTEP_LIMIT
        return self.solutions(self.links(self.near), limit)

    def solutions(self, origins: np.ndarray, limit: int) -> Solution:
        model, chart = self.model, self.chart(concave=not self.tables.is_truncated)
        bases = np.broadcast_to(chart.basis, (len(self), *chart.basis.shape))
        if suits_blocks(model, self.tables):
            charts = Chart(origins, bases, chart.projective)
            return newton.climb_in_blocks(Blocks(model, self.tables), charts, limit)
        if model.components:
            charts = Chart(origins, bases)
            return newton.climb_each(model, charts, Stacked(self.tables), limit, len(self))
        packed = _in_lockstep(model, chart, origins, self.tables, float(limit))
        return Solution.unpack(packed, len(model.free))
