"""The linear algebra behind `existence`, for models with stresses or a fixed scale."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.fitting.surface import Surface
from jaxrel.models.distributions import Standard
from jaxrel.models.families.linear import LinearModel, whitening
from jaxrel.runtime.numerics import Array

_TOLERANCE = 1e-10
"""Log times that lie this close to a plane count as lying in it."""


def _full_rank(rows: np.ndarray) -> bool:
    values = np.linalg.eigvalsh(rows.T @ rows)
    if len(values) and values[0] > 1e-9 * values[-1]:  # Plainly so, without the slow SVD.
        return True
    rank = np.linalg.matrix_rank(rows, rtol=_TOLERANCE) if rows.size else 0
    return bool(rank == rows.shape[1])


def _unit_columns(columns: np.ndarray) -> np.ndarray:
    return columns / (np.abs(columns).max(axis=0, initial=0.0) + 1e-300)


def spans_all_directions(columns: np.ndarray) -> bool:
    return _full_rank(_unit_columns(columns))


def pinned_by_failure_times(model: LinearModel, data: LifeData) -> bool:
    """Whether the exact failures, which each hold z still, alone leave no direction open."""
    offset, columns = model.design(data)
    timed = data.exact & (data.lower > data.entry)
    if not model.free_slope:
        return spans_all_directions(columns[timed])
    rows = _unit_columns(columns[timed])
    ages = model.response(data.lower[timed]) - np.broadcast_to(offset, len(data))[timed]
    return _full_rank(np.column_stack([rows, ages])) and np.abs(ages).max() > _TOLERANCE


class RowEnds(NamedTuple):
    """The constraints on a direction (b, g), with one row for each finite end of the data's rows.

    The direction never lowers the likelihood just when x @ b + g * y >= 0 in every row.
    """

    columns: np.ndarray
    y: np.ndarray
    whiten: np.ndarray

    @classmethod
    def of(cls, model: LinearModel, data: LifeData, lower: np.ndarray) -> "RowEnds":
        offset, columns = model.design(data)
        with np.errstate(divide="ignore"):
            latest, earliest = (model.response(times) - offset for times in (lower, data.upper))
        below, above = np.isfinite(latest), np.isfinite(earliest)
        x = np.vstack([columns[below], -columns[above]])
        y = np.append(-latest[below], earliest[above])
        return cls(x, y, whitening(x, np.full(len(x), 1 / max(len(x), 1))))

    def open_direction(self, with_slope: bool) -> np.ndarray | None:
        """A b that is open with g = 1, or a non-zero one that is open with g = 0."""
        x = self.columns @ self.whiten
        if not x.shape[1]:
            return np.zeros(0) if with_slope and (self.y >= -_TOLERANCE).all() else None
        if with_slope:
            # Maximise the smallest margin, up to 1.
            rows = np.column_stack([-x, np.ones(len(x))])
            bounds = [(None, None)] * x.shape[1] + [(None, 1.0)]
            best = _minimiser(-np.eye(len(bounds))[-1], rows, self.y, bounds)
            return best[:-1] if best[-1] >= -_TOLERANCE else None
        best = _minimiser(-x.sum(axis=0), -x, np.zeros(len(x)), (-1, 1))
        return best if np.abs(best).max() > 0.5 else None


def _minimiser(costs: np.ndarray, rows: np.ndarray, limits: np.ndarray, bounds: Any) -> np.ndarray:
    """The b that minimises costs @ b where rows @ b <= limits.

    Few rows bind, so each is added once it is broken.
    """
    from scipy.optimize import linprog

    options = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
    used, at_once = np.zeros(len(rows), bool), 200 + 10 * len(costs)
    used[:: len(rows) // at_once + 1] = True
    while True:
        best = linprog(costs, rows[used], limits[used], bounds=bounds, options=options).x
        excess = np.where(used, 0.0, rows @ best - limits)
        if not len(broken := np.flatnonzero(excess > _TOLERANCE)):
            return best
        # Rows of one level are alike, and one of them is enough.
        used[broken[np.unique(-excess[broken], return_index=True)[1][:at_once]]] = True


def rises_from_slope_zero(model: LinearModel, data: LifeData, times: np.ndarray) -> bool:
    """For units inspected once, at `times`: is the score for the slope positive at slope 0?

    There the model is a binary regression on the stresses, as if each unit were inspected at 1.
    """
    offset, columns = model.design(data)
    count = np.where(np.isnan(times), 0.0, data.count)
    z = np.zeros(len(data))
    if names := model.free_coefficients:
        binary = model.fix(**dict.fromkeys(model.fixed, 0.0) | {str(model.dispersion): 1.0})
        alive = 1.0 * data.survived
        at_one = data._but(lower=alive, upper=np.where(alive, np.inf, 1.0), count=count, entry=None)
        (best,) = Surface(binary, at_one, concave=True).climb(binary.starts(at_one))
        z = -columns @ np.array([best.params[name] for name in names])
    ages = np.nan_to_num(model.response(times) - offset)
    terms = np.asarray(_slope_scores(model.standard, z, ages, data.survived, count))
    return bool(terms.sum() > 1e-12 * np.abs(terms).sum())


@functools.partial(jax.jit, static_argnums=0)
def _slope_scores(
    standard: Standard, z: Array, ages: Array, survived: Array, count: Array
) -> Array:
    def terms(z: Array) -> Array:
        return count * jnp.where(survived, *standard.log_tails(z))

    return jax.jvp(terms, (z,), (ages,))[1]
