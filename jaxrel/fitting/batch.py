"""Any built-in method on many data sets in a few compiled calls, for studies and the bootstrap."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from jaxrel.errors import NoMLEError, NotApplicableError
from jaxrel.fitting.attempts import NEWTON, Method
from jaxrel.fitting.compiled_methods import named
from jaxrel.fitting.components import shares_at
from jaxrel.fitting.existence import surely_exists
from jaxrel.fitting.record import Record
from jaxrel.fitting.stack import Ends, Stack
from jaxrel.models.base import Model
from jaxrel.runtime.loops import Stacked

OUTCOMES = ("ok", "no_mle", "not_converged", "not_applicable", "error")
OK, NO_MLE, NOT_CONVERGED, NOT_APPLICABLE, ERROR = range(len(OUTCOMES))


class Fits(NamedTuple):
    """Many fits: one row a data set, one column a free parameter; NaN unless the outcome is OK."""

    estimates: np.ndarray
    errors: np.ndarray
    iterations: np.ndarray
    outcome: np.ndarray

    @classmethod
    def empty(cls, count: int, size: int) -> "Fits":
        blank = np.full((count, size), np.nan)
        return cls(blank, blank.copy(), np.full(count, np.nan), np.zeros(count, dtype=np.int8))

    def record(
        self, row: int, fit_one: Callable[[], Record], covariances: np.ndarray | None = None
    ) -> None:
        """Fill one row from `fit_one`, and that row of any `covariances` with that of its links."""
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
                self.estimates[row] = [fit.scalars[name] for name in fit.model.free]
                self.errors[row] = np.sqrt(fit.covariance.diagonal())
                self.iterations[row] = fit.iterations
                if covariances is not None:
                    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                        covariances[row] = fit.link_covariance


def can_stack(model: Model, started: bool) -> bool:
    """Whether one start for each data set is enough.

    A mixture's search fills a compiled call with the starts of one data set instead. A threshold
    is found by bisection, and a renamed model through its base, each for one data set. Any other
    family or structure may have several maxima, or a higher limit, which only a search sees.
    """
    smooth = not (model.kinked or model.free_ends)
    return model.underlying is model and smooth and (started or model.kind == "linear")


def fit_many(stack: Stack, method: Method, fit_one: Callable[[int], Record]) -> Fits:
    """Fit every data set; `fit_one` decides any on which the method finds no clear maximum."""
    return fit_with_covariances(stack, method, fit_one)[0]


def fit_singly(
    model: Model, count: int, fit_one: Callable[[int], Record]
) -> tuple[Fits, np.ndarray]:
    fits, covariances = _empty(model, count)
    for row in range(count):
        fits.record(row, functools.partial(fit_one, row), covariances)
    return fits, covariances


def _empty(model: Model, count: int) -> tuple[Fits, np.ndarray]:
    size = len(model.free)
    return Fits.empty(count, size), np.full((count, size, size), np.nan)


def fit_with_covariances(
    stack: Stack, method: Method, fit_one: Callable[[int], Record]
) -> tuple[Fits, np.ndarray]:
    """As `fit_many`, with the covariances of the links."""
    model, clear = stack.model, np.zeros(len(stack), bool)
    fits, covariances = _empty(model, len(stack))
    if can_stack(model, stack.given) and (
        method.kind == "maximizer" or not method.obstacle(model, stack.pooled)
    ):
        ends = method.run_on_all(stack)
        if model.kind == "mixture":
            ends = _as_mixtures(stack, ends)
        elif method is not NEWTON:
            ends = _if_mle(stack, ends)
        solution, clear = ends.solution, ends.converged
        with np.errstate(all="ignore"):
            values = model.unlink(solution.link.T)
            fits.estimates[:] = np.stack([values[name] for name in model.free], axis=1)
            fits.errors[:] = np.sqrt(variances(model, fits.estimates, solution.covariance))
        fits.iterations[:] = ends.iterations
        covariances[clear] = solution.covariance[clear]
    for row in np.flatnonzero(~clear).tolist():
        fits.record(row, functools.partial(fit_one, row), covariances)
    return fits, covariances


def _if_mle(stack: Stack, ends: Ends) -> Ends:
    """Count an end as converged only if there is an MLE: an approximation needs none to end."""
    exists = surely_exists(stack.model, stack.tables)
    if not exists.all():
        best = NEWTON.run_on_all(stack)
        exists |= best.converged
    return ends._replace(converged=ends.converged & exists & ends.solution.definite)


def _as_mixtures(stack: Stack, ends: Ends) -> Ends:
    """The ends with their components in order, and no spike counted as converged."""
    model = stack.model
    converged = ends.converged
    links = np.where(converged[:, None], ends.solution.link, stack.links(stack.near))
    links = np.array([model.link(model.canonical(model.unlink(link))) for link in links])
    spikes = [x.spike for x in shares_at(model, links, Stacked(stack.tables), len(stack))]
    solution = stack.solutions(links, 0)._replace(link=links)
    return Ends(solution, ends.iterations, converged & ~np.array(spikes))


def variances(model: Model, estimates: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    if len(model.components) > 2:  # The weights' links are then tied to one another.
        pairs = zip(estimates, covariances)
        return np.array(
            [model.covariance_from_links(named(model, x), c).diagonal() for x, c in pairs]
        )
    slopes = np.stack(model.link_slopes(named(model, estimates.T)), axis=1)
    return slopes**2 * np.diagonal(covariances, axis1=1, axis2=2)
