"""The linear algebra behind `existence`, for models with stresses or a fixed scale."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.maximizers.derivatives import quadratic
from jaxrel.maximizers.newton import ascend
from jaxrel.models.distributions import Standard
from jaxrel.models.families.linear import LinearModel, whitening
from jaxrel.runtime.numerics import Array

_TOLERANCE = 1e-10
"""Log times that lie this close to a plane count as lying in it."""


def _full_rank(rows: np.ndarray) -> bool:
    rank = np.linalg.matrix_rank(rows, rtol=_TOLERANCE) if rows.size else 0
    return bool(rank == rows.shape[1])


def _unit_columns(columns: np.ndarray) -> np.ndarray:
    return columns / (np.abs(columns).max(axis=0, initial=0.0) + 1e-300)


def pinned_by_failure_times(model: LinearModel, data: LifeData) -> bool:
    """An exact failure holds z still. If these rows alone span every direction, none is open."""
    offset, columns = model.design(data)
    timed = data.exact & (data.lower > data.entry)
    rows = _unit_columns(columns[timed])
    if not model.free_slope:
        return _full_rank(rows)
    ages = model.response(data.lower[timed]) - np.broadcast_to(offset, len(data))[timed]
    return _full_rank(np.column_stack([rows, ages])) and np.abs(ages).max() > _TOLERANCE


class Ends(NamedTuple):
    """A direction (b, g) never lowers the likelihood just when x @ b + g * y >= 0 in every row.

    Only the latest lower end and the earliest upper end at each stress level can bind.
    """

    columns: np.ndarray
    y: np.ndarray
    whiten: np.ndarray

    @classmethod
    def of(cls, model: LinearModel, data: LifeData, lower: np.ndarray) -> "Ends":
        offset, columns = model.design(data)
        levels, index = np.unique(
            np.column_stack([np.ones(len(data)), columns]), False, True, axis=0
        )
        latest, earliest = np.full(len(levels), -np.inf), np.full(len(levels), np.inf)
        with np.errstate(divide="ignore"):
            np.maximum.at(latest, index, model.response(lower) - offset)
            np.minimum.at(earliest, index, model.response(data.upper) - offset)
        x, y = np.vstack([levels[:, 1:], -levels[:, 1:]]), np.append(-latest, earliest)
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        return cls(x, y, whitening(x, np.full(len(x), 1 / max(len(x), 1))))

    def identifies_coefficients(self) -> bool:
        return _full_rank(_unit_columns(self.columns))

    def open_direction(self, with_slope: bool) -> np.ndarray | None:
        """A b that is open with g = 1, or a non-zero one that is open with g = 0."""
        from scipy.optimize import linprog

        x = self.columns @ self.whiten
        options = {
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
        }
        if not x.shape[1]:
            return np.zeros(0) if with_slope and (self.y >= -_TOLERANCE).all() else None
        if with_slope:
            # Maximise the smallest margin, up to 1.
            rows = np.column_stack([-x, np.ones(len(x))])
            bounds = [(None, None)] * x.shape[1] + [(None, 1.0)]
            best = linprog(-np.eye(len(bounds))[-1], rows, self.y, bounds=bounds, options=options)
            return best.x[:-1] if best.x[-1] >= -_TOLERANCE else None
        best = linprog(-x.sum(axis=0), -x, np.zeros(len(x)), bounds=(-1, 1), options=options)
        return best.x if np.abs(best.x).max() > 0.5 else None


def rises_from_slope_zero(model: LinearModel, data: LifeData, times: np.ndarray) -> bool:
    """For units inspected once, at `times`: is the score for the slope positive at slope 0?"""
    offset, columns = model.design(data)
    count = np.where(np.isnan(times), 0.0, data.count)
    x = columns @ whitening(columns, count / count.sum())
    ages = np.nan_to_num(model.response(times) - offset)
    terms = np.asarray(_slope_scores(model.standard, x, ages, data.survived, count))
    return bool(terms.sum() > 1e-12 * np.abs(terms).sum())


@functools.partial(jax.jit, static_argnums=0)
def _slope_scores(
    standard: Standard, x: Array, ages: Array, survived: Array, count: Array
) -> Array:
    """At slope 0 the model is a binary regression on the stresses. Fit it, then differentiate."""

    def terms(z: Array) -> Array:
        return count * jnp.where(survived, *standard.log_tails(z))

    z = jnp.zeros_like(ages)
    if x.shape[1]:
        best = ascend(lambda u: quadratic(lambda b: terms(x @ b).sum(), u), jnp.zeros(x.shape[1]))
        z = x @ (best.u + best.step)
    return jax.jvp(terms, (z,), (ages,))[1]
