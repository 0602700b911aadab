"""The derivatives that an ascent needs, from compiled code: on one table, or on one for each job.

The likelihood and the constraint are separate programs. So a model's likelihood compiles once for
all its quantities, and a constraint once for all data. Arrays here have the jobs along their last
axis, over which NumPy is fastest.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Rows, Table
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.blocks import Blocks, cancelled, suits_blocks
from jaxrel.maximizers.derivatives import likelihood_quadratic, streamed_quadratic
from jaxrel.maximizers.problem import Chart
from jaxrel.maximizers.ranges import Ranges
from jaxrel.models.base import Model
from jaxrel.runtime.executables import placed
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, compiled
from jaxrel.uncertainty.profile.constraints import Constraint, restored

_STARTS_AT_ONCE = 8
_MOST_CANCELLED = 1e9
"""Under truncation each term is a difference. Past this size an ascent would climb its rounding."""
_TURNS = 12
"""A stack goes in so many parts, so that those of its tables that need more steps cost little."""


class Expansion(NamedTuple):
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    @classmethod
    def unpack(cls, packed: np.ndarray, size: int) -> "Expansion":
        return cls(packed[0], packed[1 : 1 + size], packed[1 + size :].reshape(size, size, -1))


def _packed(found: Sequence[Array]) -> Array:
    return jnp.concatenate([jnp.ravel(part) for part in found])


@compiled
def _on_one(model: Model, charts: Chart, table: Table | Opaque, count: Array) -> Array:
    rows, (batch_size, size) = table.rows(), charts.origin.shape

    def one(_: None, point: Array, basis: Array) -> tuple[Array, None]:
        chart = Chart(point, basis, ranges=charts.ranges)
        value, *slopes = likelihood_quadratic(jnp.zeros(size), model, chart, rows)
        if isinstance(table, Table) and table.is_truncated:
            sound = cancelled(model, chart, cast(Rows, rows)) < _MOST_CANCELLED
            value = jnp.where(sound, value, -jnp.inf)
        return _packed((value, *slopes)), None

    results = jnp.zeros((batch_size, 1 + size + size**2))
    return for_each(one, (Stacked(charts.origin), Stacked(charts.basis)), count, results)[0]


@compiled
def _classified(tables: Table) -> Rows:
    return jax.vmap(Table.rows)(tables)


@compiled
def _on_each(model: Model, charts: Chart, rows: Rows, jobs: Array) -> Array:
    def one(chart: Chart, own: Rows) -> Array:
        return _packed(streamed_quadratic(jnp.zeros(len(chart.origin)), model, chart, own))

    return jax.vmap(one)(charts, jax.tree.map(lambda column: column[jobs], rows))


def _on_blocks(
    blocks: Blocks, most_lost: float, charts: Chart, jobs: np.ndarray, count: int
) -> np.ndarray:
    used = Chart(charts.origin[:count], charts.basis[:count], ranges=charts.ranges)
    found = blocks.quadratics(used, jobs, most_lost)
    return np.hstack([part.reshape(count, -1) for part in found])


@dataclass
class Evaluator:
    ranges: Ranges | None
    width: int
    """How many jobs one compiled call takes."""
    program: Callable[[Chart, np.ndarray, int], Array]

    @classmethod
    def of_surface(cls, surface: Surface, ranges: Ranges) -> "Evaluator":
        model, needed = surface.model, ranges if ranges.limited.any() else None
        if surface.in_blocks:
            program = functools.partial(_on_blocks, surface.blocks, _MOST_CANCELLED)
            return cls(needed, _STARTS_AT_ONCE, program)
        table = surface.table if model.bare else placed(surface.table)
        return cls(needed, _STARTS_AT_ONCE, lambda x, _, n: _on_one(model, x, table, n))

    @classmethod
    def of_tables(cls, model: Model, tables: Table) -> "Evaluator":
        width = -(-len(tables.lower) // _TURNS)
        if suits_blocks(model, tables):
            blocks = Blocks(model, jax.tree.map(np.asarray, tables))
            return cls(None, width, functools.partial(_on_blocks, blocks, np.inf))
        rows = _classified(tables)
        return cls(None, width, lambda x, jobs, _: _on_each(model, x, rows, jobs))

    def _in_turns(
        self, call: Callable[[Chart, np.ndarray, int], Array], points: Array, bases: Array
    ) -> np.ndarray:
        """`call(charts, positions, count)` on all jobs. The last turn is filled with copies."""
        count = points.shape[-1]
        points, bases, parts = points.T, bases.transpose(2, 0, 1), []
        for first in range(0, count, self.width):
            turn = np.minimum(np.arange(first, first + self.width), count - 1)
            charts = Chart(points[turn], bases[turn], ranges=self.ranges)
            parts.append(call(charts, turn, min(self.width, count - first)))
        return np.ascontiguousarray(np.concatenate(parts)[:count].T)

    def likelihood(self, points: Array, bases: Array, jobs: np.ndarray) -> Expansion:
        found = self._in_turns(lambda x, turn, n: self.program(x, jobs[turn], n), points, bases)
        if self.ranges is not None:
            found[0, self.ranges.too_far(points)] = -np.inf
        return Expansion.unpack(found, len(points))

    def restore(
        self, asked: tuple[Model, Constraint], points: Array, bases: Array, directions: Array
    ) -> tuple[np.ndarray, Expansion]:
        """The points, moved along these directions of their charts, and the constraint there."""
        rows = directions.T
        found = self._in_turns(lambda x, turn, _: restored(*asked, x, rows[turn]), points, bases)
        return moved(points, bases, found[0] * directions), Expansion.unpack(found[1:], len(points))


def moved(points: np.ndarray, bases: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return points + (bases * steps).sum(axis=1)
