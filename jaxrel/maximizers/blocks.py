"""The likelihood's derivatives on a long table, or in many coefficients.

Autodiff differentiates each row's term in its own few variables: the linear predictors, and the
parameters that all rows share. BLAS then applies the design matrices, as X'g and X'HX. So the
compiled program knows nothing of the coefficients, and the rows go through it in blocks.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import BLOCK, SIZES, Rows, Table, padded_length
from jaxrel.likelihood import log_seen
from jaxrel.maximizers.derivatives import Quadratic, pairs, row_derivatives, streamed_quadratic
from jaxrel.maximizers.problem import Chart
from jaxrel.maximizers.ranges import Ranges
from jaxrel.models.base import PREDICTOR, Model
from jaxrel.models.families.linear import DesignMatrix
from jaxrel.runtime.algebra import equilibrated
from jaxrel.runtime.executables import placed
from jaxrel.runtime.numerics import Array, compiled
from jaxrel.runtime.threads import on_all_cores

_FEW_SLOPES = 2
"""With no more coefficients than these beside the intercepts, one compiled loop is faster."""
_COSTLY_BLOCK = 4096
"""For the families that are not location-scale, whose rows each need many temporary values."""


def is_long(model: Model, rows: int) -> bool:
    return not model.bare and rows > SIZES[-1]


def is_wide(model: Model) -> bool:
    return sum(len(x.free_coefficients) - 1 for x in model.predictors().values()) > _FEW_SLOPES


def suits_blocks(model: Model, tables: Table) -> bool:
    """Whether there are many coefficients, and one design matrix serves all tables of a stack."""
    return is_wide(model) and all((x == x[:1]).all() for x in tables.stress.values())


def cancelled(model: Model, chart: Chart, rows: Rows) -> Array:
    """The sum of what the terms subtract under truncation, where each is a difference."""
    if rows.entries is None and rows.cutoffs is None:
        return jnp.zeros(())
    lifetime = model.lifetime(chart.params(model, jnp.zeros(len(chart.origin))), rows.stress)
    return -(rows.count * log_seen(lifetime, rows)).sum()


def _over_tables(function: Callable[..., Array], charts: Chart, rows: Rows) -> Array:
    def one(origin: Array, basis: Array, own: Rows) -> Array:
        return function(jnp.zeros(len(origin)), Chart(origin, basis, ranges=charts.ranges), own)

    return jax.vmap(one)(charts.origin, charts.basis, rows)


@compiled
def _summed(model: Model, charts: Chart, rows: Rows) -> Array:
    def one(u: Array, chart: Chart, own: Rows) -> Array:
        value, gradient, hessian = streamed_quadratic(u, model, chart, own)
        return jnp.hstack([value, gradient, hessian[np.triu_indices(len(u))]])

    return _over_tables(one, charts, rows)


@compiled
def _by_row(model: Model, charts: Chart, rows: Rows) -> Array:
    def one(u: Array, chart: Chart, own: Rows) -> Array:
        return jnp.asarray(row_derivatives(u, model, chart, own))

    return _over_tables(one, charts, rows)


@compiled
def _cancelled(model: Model, charts: Chart, rows: Rows) -> Array:
    return _over_tables(lambda _, chart, own: cancelled(model, chart, own), charts, rows)


class _Block(NamedTuple):
    rows: Rows
    """With a leading axis of tables."""
    designs: list[DesignMatrix]
    """One for each predictor, of the rows that are not padding."""


class Blocks:
    """The blocks of one table, or of a stack of tables with the same stresses in each."""

    def __init__(self, model: Model, table: Table) -> None:
        self._local, self._predictors = model.at_predictors(), model.predictors()
        self._truncated = table.is_truncated
        self._stacked = table.lower.ndim > 1
        self._width = max(1, min(len(table.lower), BLOCK // table.lower.shape[-1]) * self._stacked)
        self._blocks = on_all_cores(self._block, list(_parts(model, table)))
        self._coefficients = [
            [model.free.index(name + suffix) for name in predictor.free_coefficients]
            for suffix, predictor in self._predictors.items()
        ]
        self._intercepts = [self._local.free.index(f"intercept{x}") for x in self._predictors]
        self._shared = [i for i in range(len(self._local.free)) if i not in self._intercepts]
        self._sources = [model.free.index(self._local.free[i]) for i in self._shared]
        self._factors = [
            _conditioned([block.designs[j].columns for block in self._blocks])
            for j in range(len(self._predictors))
        ]

    def _block(self, part: tuple[Table, int]) -> _Block:
        table, size = part
        stress = {k: x[0] if self._stacked else x for k, x in table.stress.items()}
        length = table.lower.shape[-1]
        designs = [x.design_at(stress, length) for x in self._predictors.values()]
        table = replace(table, stress={} if designs else table.stress)
        if self._stacked:
            return _Block(table.rows(np), designs)
        rows = table.final(size).rows(np)  # NumPy's logarithm is several times as fast as XLA's.
        return _Block(placed(jax.tree.map(lambda column: column[None], rows)), designs)

    def quadratics(self, charts: Chart, tables: Any = None, most_lost: float = np.inf) -> Quadratic:
        """The derivatives at the origin of each chart, on the table that `tables` gives it.

        A point at which more than `most_lost` is `cancelled` counts as impossible.
        """
        count, parts = len(charts.origin), []
        for first in range(0, count, self._width):
            turn = np.minimum(np.arange(first, first + self._width), count - 1)
            some = Chart(charts.origin[turn], charts.basis[turn], ranges=charts.ranges)
            parts.append(self._turn(some, tables[turn] if self._stacked else None, most_lost))
        value, gradient, hessian = (np.concatenate(x)[:count] for x in zip(*parts))
        return value, gradient, hessian

    @np.errstate(all="ignore")
    def _turn(self, charts: Chart, tables: np.ndarray | None, most_lost: float) -> Quadratic:
        local, moves = self._localised(charts)
        coefficients = [
            charts.origin[:, positions] @ factor.T
            for positions, factor in zip(self._coefficients, self._factors)
        ]

        def of_block(block: _Block) -> tuple[Array, ...]:
            rows = block.rows if tables is None else jax.tree.map(lambda x: x[tables], block.rows)
            if block.designs:
                values = map(_predictor, block.designs, coefficients, [rows] * len(coefficients))
                stress = {PREDICTOR + key: x for key, x in zip(self._predictors, values)}
                rows = replace(rows, stress=stress)
            found = (_by_row if block.designs else _summed)(self._local, local, rows)
            guarded = self._truncated and most_lost < np.inf
            lost = _cancelled(self._local, local, rows) if guarded else 0.0
            return *_applied(found, block.designs, len(self._shared)), lost

        parts = zip(*on_all_cores(of_block, self._blocks))
        value, gradient, hessian, lost = (np.add.reduce(part) for part in parts)
        value = np.where(lost < most_lost, value, -np.inf)
        return value, (gradient[:, None] @ moves)[:, 0], moves.mT @ hessian @ moves

    def _localised(self, charts: Chart) -> tuple[Chart, np.ndarray]:
        """Charts of a row's own variables: first the predictors, then the shared parameters.

        Also how the design's coefficients and the shared variables move with the given charts.
        The shared ones keep their directions, along which a tight sample's terms do not cancel.
        """
        jobs, _, size = charts.basis.shape
        count, total = len(self._intercepts), len(self._local.free)
        shared = charts.basis[:, self._sources]
        moving = np.argsort(~shared.any(axis=(0, 1)), kind="stable")[: total - count]
        origin, basis = np.zeros((jobs, total)), np.zeros((jobs, total, total))
        origin[:, self._shared] = charts.origin[:, self._sources]
        basis[:, self._intercepts, range(count)] = 1.0
        basis[:, self._shared, count:] = shared[..., moving]
        moves = [x @ charts.basis[:, rows] for x, rows in zip(self._factors, self._coefficients)]
        moves.append(np.broadcast_to(np.eye(size)[moving], (jobs, len(moving), size)))
        ranges = None
        if charts.ranges is not None:
            ranges = Ranges.none(total)
            for own, given in zip(ranges, charts.ranges):
                own[self._shared] = given[self._sources]
        return Chart(origin, basis, ranges=ranges), np.concatenate(moves, axis=1)


def _parts(model: Model, table: Table) -> Iterator[tuple[Table, int]]:
    """The blocks' tables with their padded lengths, sorted by kind unless all kinds are cheap."""
    if table.lower.ndim > 1 or not is_long(model, len(table.lower)):
        integrates = table.spans_have_causes and table.lower.ndim == 1
        for kind in table.by_kind() if integrates else [table]:
            yield kind, padded_length(kind.lower.shape[-1])
        return
    cheap = model.kind == "linear"
    size = BLOCK if cheap else _COSTLY_BLOCK
    if cheap and not (model.stresses or table.intervals) and len(table.lower) > 8 * BLOCK:
        size *= 4  # No array is stored, so the cache does not matter, but each call does.
    for kind in [table] if cheap and not table.intervals else table.by_kind():
        for start in range(0, len(kind.lower), size):
            yield kind.taken(slice(start, start + size)), size


def _conditioned(columns: list[np.ndarray]) -> np.ndarray:
    """R, such that X = Z R for a Z of which Z'HZ keeps its digits. Z replaces X in each block."""
    gram, sizes = equilibrated(sum(x.T @ x for x in columns))
    unit = np.eye(len(sizes))
    if np.linalg.eigvalsh(gram).min(initial=1.0) > 1e-3:
        return unit
    from scipy.linalg import solve_triangular

    factor = np.linalg.cholesky(gram + 1e-13 * len(sizes) * unit).T * sizes
    for x in columns:
        x[:] = solve_triangular(factor, x.T, trans="T").T
    return factor


def _predictor(design: DesignMatrix, coefficients: np.ndarray, rows: Rows) -> np.ndarray:
    """The linear predictor of each row. The padding repeats the first row here too."""
    found, used = np.empty(rows.lower.log.shape), len(design.columns)
    found[:, :used] = design.offset + coefficients @ design.columns.T
    found[:, used:] = found[:, :1]
    return found


def _applied(found: np.ndarray, designs: list[DesignMatrix], shared: int) -> Quadratic:
    """From derivatives in a row's own variables, those in the coefficients and the shared ones."""
    size = len(designs) + shared
    if not designs:
        hessian, (above, below) = np.empty((len(found), size, size)), zip(*pairs(size))
        hessian[:, above, below] = hessian[:, below, above] = found[:, 1 + size :]
        return found[:, 0], found[:, 1 : 1 + size], hessian
    found = found[..., : len(designs[0].columns)]
    columns = [x.columns for x in designs] + [np.ones((found.shape[-1], 1))] * shared
    gradient = np.hstack([found[:, 1 + i] @ x for i, x in enumerate(columns)])
    ends = np.cumsum([0, *(x.shape[1] for x in columns)])
    hessian = np.empty((len(found), ends[-1], ends[-1]))
    for (i, j), bends in zip(pairs(size), found[:, 1 + size :].swapaxes(0, 1)):
        block = (columns[j].T * bends[:, None]) @ columns[i]
        first, second = slice(*ends[i : i + 2]), slice(*ends[j : j + 2])
        hessian[:, second, first], hessian[:, first, second] = block, block.mT
    return found[:, 0].sum(axis=-1), gradient, hessian
