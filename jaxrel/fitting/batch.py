"""Newton's method on many data sets in one compiled call, for studies and the bootstrap."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.errors import NoMLEError, NotApplicableError
from jaxrel.fitting.record import Record
from jaxrel.fitting.surface import MAX_VARIANCE
from jaxrel.maximizers.derivatives import streamed_quadratic
from jaxrel.maximizers.newton import Summit, climb_traced
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model, SingleFamily
from jaxrel.models.families import LinearModel
from jaxrel.runtime.numerics import Array, Params, compiled

OUTCOMES = ("ok", "no_mle", "not_converged", "not_applicable", "error")
OK, NO_MLE, NOT_CONVERGED, NOT_APPLICABLE, ERROR = range(len(OUTCOMES))

_LIMIT = 12.0
"""The slowest replicate holds up the batch, so the few that need more steps are fitted singly."""


class Fits(NamedTuple):
    """One row a data set, one column a free parameter. NaN unless the outcome is OK."""

    estimates: np.ndarray
    errors: np.ndarray
    iterations: np.ndarray
    outcome: np.ndarray

    @classmethod
    def empty(cls, count: int, size: int) -> "Fits":
        blank = np.full((count, size), np.nan)
        return cls(blank, blank.copy(), np.full(count, np.nan), np.zeros(count, dtype=np.int8))

    def record(self, row: int, fit_one: Callable[[], Record]) -> None:
        self.estimates[row] = self.errors[row] = self.iterations[row] = np.nan
        try:
            fit = fit_one()
        except NoMLEError:
            self.outcome[row] = NO_MLE
        except NotApplicableError:
            self.outcome[row] = NOT_APPLICABLE
        else:
            self.outcome[row] = NOT_CONVERGED if fit.status == "not_converged" else OK
            if self.outcome[row] == OK:
                self.estimates[row] = [fit.params[name] for name in fit.model.free]
                self.errors[row] = np.sqrt(fit.covariance.diagonal())
                self.iterations[row] = fit.iterations


def can_batch(model: Model) -> bool:
    """Mixtures need a search and the two-parameter exponential a bisection, so they go singly."""
    return isinstance(model, LinearModel | SingleFamily)


@compiled
def _climb_each(model: Model, chart: Chart, tables: Table) -> Array:
    return jax.vmap(lambda table: climb_traced(model, chart, table, _LIMIT, streamed_quadratic))(
        tables
    )


def fit_many(
    model: Model, start: Params, example: LifeData, tables: Table, fit_one: Callable[[int], Record]
) -> Fits:
    """Climb from `start` on each table. `fit_one` decides any that ends at no clear maximum."""
    chart = Chart.at(model, start, example, concave=tables.entry is None)
    summit = Summit.unpack(_climb_each(model, chart, tables), len(model.free))
    with np.errstate(all="ignore"):
        values = model.unlink(summit.link.T)
        estimates = np.stack([values[name] for name in model.free], axis=1)
        errors = np.stack(model.link_slopes(values), axis=1)
        errors *= np.sqrt(np.diagonal(summit.covariance, axis1=1, axis2=2))
    fits = Fits(
        estimates, errors, summit.iterations.copy(), np.zeros(len(estimates), dtype=np.int8)
    )
    clear = summit.converged & (summit.spread < MAX_VARIANCE) & (summit.travelled < 30)
    for row in np.flatnonzero(~clear).tolist():
        fits.record(row, functools.partial(fit_one, row))
    return fits
