"""The derivatives that an ascent needs, from compiled code: on one table, or on one for each job.

The likelihood and the constraint are separate programs. So a model's likelihood compiles once for
all its quantities, and a constraint once for all data. Arrays here have the jobs along their last
axis, over which NumPy is fastest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Rows, Table
from jaxrel.likelihood import Opaque, log_seen
from jaxrel.maximizers.derivatives import likelihood_quadratic, streamed_quadratic
from jaxrel.models.base import Model
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, compiled
from jaxrel.uncertainty.profile.constraints import Constraint, restored
from jaxrel.uncertainty.profile.coordinates import Place, Ranges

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
def _on_one(model: Model, places: Place, table: Table | Opaque, count: Array) -> Array:
    rows, (batch_size, size) = table.rows(), places.point.shape

    def one(_: None, point: Array, basis: Array) -> tuple[Array, None]:
        place = Place(point, basis, places.ranges)
        value, *slopes = likelihood_quadratic(jnp.zeros(size), model, place, rows)
        if isinstance(table, Table) and table.is_truncated:
            lifetime = model.lifetime(place.params(model, jnp.zeros(size)), table.stress)
            cancelled = -(table.count * log_seen(lifetime, cast(Rows, rows))).sum()
            value = jnp.where(cancelled < _MOST_CANCELLED, value, -jnp.inf)
        return _packed((value, *slopes)), None

    results = jnp.zeros((batch_size, 1 + size + size**2))
    return for_each(one, (Stacked(places.point), Stacked(places.basis)), count, results)[0]


@compiled
def _classified(tables: Table) -> Rows:
    return jax.vmap(Table.rows)(tables)


@compiled
def _on_each(model: Model, places: Place, rows: Rows, jobs: Array) -> Array:
    def one(place: Place, own: Rows) -> Array:
        return _packed(streamed_quadratic(jnp.zeros(len(place.point)), model, place, own))

    return jax.vmap(one)(places, jax.tree.map(lambda column: column[jobs], rows))


@dataclass
class Evaluator:
    ranges: Ranges | None
    width: int
    """How many jobs one compiled call takes."""
    program: Callable[[Place, np.ndarray, int], Array]

    @classmethod
    def of_table(cls, model: Model, table: Table | Opaque, ranges: Ranges) -> "Evaluator":
        table = table if model.bare else jax.device_put(table)
        needed = ranges if ranges.limited.any() else None
        return cls(needed, _STARTS_AT_ONCE, lambda x, _, n: _on_one(model, x, table, n))

    @classmethod
    def of_tables(cls, model: Model, tables: Table) -> "Evaluator":
        rows, width = _classified(tables), -(-len(tables.lower) // _TURNS)
        return cls(None, width, lambda x, jobs, _: _on_each(model, x, rows, jobs))

    def _in_turns(
        self, call: Callable[[Place, np.ndarray, int], Array], points: Array, bases: Array
    ) -> np.ndarray:
        """`call(places, positions, count)` on all jobs. The last turn is filled with copies."""
        count = points.shape[-1]
        points, bases, parts = points.T, bases.transpose(2, 0, 1), []
        for first in range(0, count, self.width):
            turn = np.minimum(np.arange(first, first + self.width), count - 1)
            places = Place(points[turn], bases[turn], self.ranges)
            parts.append(call(places, turn, min(self.width, count - first)))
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
