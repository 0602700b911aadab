"""The MLE that formulas are held against, and distances from it in standard errors."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from jaxrel import likelihood
from jaxrel.data.life_data import LifeData
from jaxrel.errors import NoMLEError
from jaxrel.fitting.components import best_without_cluster, is_cluster
from jaxrel.fitting.soundness import faults
from jaxrel.fitting.strategies.general import NotFiniteError
from jaxrel.fitting.surface import Surface
from jaxrel.models.base import Model
from jaxrel.models.domains import NAMED, ordinary
from jaxrel.models.walls import walls
from jaxrel.results.fit import Fit, fit
from jaxrel.runtime.numerics import Params

T = TypeVar("T")


def remembered(find: Callable[[Model, Any], T], model: Model) -> Callable[[Any], T]:
    """`find` for this model, cached by the identity of the data set."""
    known: dict[int, tuple[Any, T]] = {}

    def found(data: Any) -> T:
        if id(data) not in known:
            known[id(data)] = data, find(model, data)
        return known[id(data)][1]

    return found


class Frame:
    """Coordinates w about `params`: link = link(params) + axes @ w."""

    def __init__(self, model: Model, data: Any, params: Params, axes: np.ndarray) -> None:
        self.model, self.data, self.params, self.axes = model, data, params, axes
        self.surface = Surface(model, data)
        self.origin, self.inverse = model.link(params), np.linalg.inv(axes)
        self.loglik = self.surface.loglik(params)
        self.errors = np.linalg.norm(model.link_jacobian(params) @ axes, axis=1)

    def vector(self, params: Params) -> np.ndarray:
        return self.inverse @ (self.model.link(params) - self.origin)

    def at(self, vector: np.ndarray) -> Params:
        values = self.model.unlink(self.origin + self.axes @ vector)
        return {name: float(value) for name, value in values.items()}

    def distance(self, params: Params) -> float:
        return float(np.linalg.norm(self.vector(params)))

    def gaps(self, params: Params) -> np.ndarray:
        """The differences from `self.params`, each in its own standard errors."""
        return (
            np.array([params[name] - self.params[name] for name in self.model.free]) / self.errors
        )

    def relative(self, params: Params) -> float:
        """The largest relative difference from `self.params`, or of a standard error near 0."""
        sizes = np.abs([self.params[name] for name in self.model.free]) / self.errors
        return float((np.abs(self.gaps(params)) / np.maximum(sizes, 1.0)).max())

    def derivatives(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        score, hessian = likelihood.score_and_hessian(self.model, params, self.surface.table)
        return np.asarray(score), np.asarray(hessian)

    def stationarity(self, params: Params) -> tuple[float, float]:
        """The Newton step's length in standard errors, and the Hessian's largest eigenvalue."""
        score, hessian = self.derivatives(params)
        along = self.model.link_jacobian(params) @ self.axes
        hessian = along.T @ hessian @ along
        if not np.isfinite(hessian).all():
            return math.nan, math.nan
        values, vectors = np.linalg.eigh(hessian)
        slopes = vectors.T @ along.T @ score
        return math.sqrt(np.sum(slopes**2 / np.maximum(np.abs(values), 1e-6))), float(values[-1])

    def spread(self) -> list[np.ndarray]:
        """Points on all sides: 1 and 3 standard errors out, and half a single unit's.

        Each is drawn in until it is no less likely than a quadratic log-likelihood would make one
        at 1.4 times its distance, and no positive parameter changes by more than a factor of 4.
        """
        size = len(self.origin)
        failures = self.data.failures if isinstance(self.data, LifeData) else 36.0
        random = np.random.default_rng(0)
        bounded = np.array([self.model.domains[name] != "real" for name in self.model.free])
        points = []
        for radius in (1.0, 3.0, max(2.0, 0.5 * math.sqrt(failures))):
            direction = random.normal(size=size)
            for side in (radius, -radius):
                point = side * direction / np.linalg.norm(direction)
                point /= max(1.0, np.abs(self.axes @ point)[bounded].max(initial=0.0) / math.log(4))
                for _ in range(30):
                    params = self.at(point)
                    valid = not self.model.outside_domain(params)
                    if valid and self.loglik - self.surface.loglik(params) <= radius**2:
                        points.append(point)
                        break
                    point = 0.7 * point
        return points


class Reference(Frame):
    """The frame of the MLE, in which the observed information is the identity."""

    def __init__(self, best: Fit) -> None:
        super().__init__(
            best.model, best.data, best.scalars, np.linalg.cholesky(best.link_covariance)
        )
        self.fit = best


class Edge:
    """A maximum on the boundary of a user's model."""

    def __init__(self, best: Fit) -> None:
        self.fit, self.surface = best, Surface(best.model, best.data)

    def distance(self, params: Params) -> float:
        """sqrt(2 * the log-likelihood that is lost), which stands in for standard errors."""
        lost = self.fit.loglik - self.surface.loglik(params)
        return math.sqrt(2 * abs(lost)) if math.isfinite(lost) else math.inf

    def gaps(self, params: Params) -> np.ndarray:
        return np.array([self.distance(params)])

    def inner_points(self) -> list[Params]:
        """Three starts, between the maximum and points that are well inside."""
        model, best, found = self.fit.model, self.fit.scalars, []
        shares = [name for name in model.free if model.domains[name] in ("unit", "weight")]
        for pull in (0.1, 0.5, 0.9):
            centre = {name: best[name] * (1 + pull) or 1.0 for name in model.free}
            centre |= {
                k: ordinary(model.domains[k]) for k in centre if model.domains[k] not in NAMED
            }
            centre |= dict.fromkeys(shares, 1 / (len(shares) + 1))
            centre |= {wall.name: wall.inside(0.5) for wall in walls(model, self.fit.data)}
            found.append(best | {k: best[k] + pull * (x - best[k]) for k, x in centre.items()})
        return found


def regular(best: Fit) -> Reference | str:
    if best.status == "not_converged":
        return f"no MLE was found: {best.message}"
    if "Beware: log S" in best.message:
        return f"the reference is not to be trusted: {best.message.partition('Beware: ')[2]}"
    if best.status not in ("global", "local") or not best.model.free:
        return f"there is no regular MLE: {best.message if best.model.free else 'nothing is free'}"
    return Reference(best)


def any_maximum(model: Model, data: Any, start: Params | None = None) -> Reference | Edge | str:
    """The maximum, even with a threshold at the first failure; or the reason why there is none."""
    try:
        best = fit(data, model, start=start)
    except NoMLEError as error:
        return f"there is no MLE: {error}"
    except NotFiniteError as error:
        return str(error)
    trusted = "Beware: log S" not in best.message
    return Edge(best) if trusted and best.status == "boundary" else regular(best)


def maximum(model: Model, data: Any, start: Params | None = None) -> Reference | Edge | str:
    """What formulas are held against, or the reason why there is nothing."""
    found = any_maximum(model, data, start)
    return regular(found.fit) if isinstance(found, Edge) and model.underlying.kinked else found


def reference(model: Model, data: Any) -> Reference | str:
    found = maximum(model, data)
    return regular(found.fit) if isinstance(found, Edge) else found


def update_reference(model: Model, data: Any) -> Reference | Edge | str:
    """The maximum for an update. Any true one will do, so a mixture's clusters are passed over.

    Their shapes run to hundreds, which is beyond the bracket of many a correct inner solver.
    """
    found = maximum(model, data)
    if not isinstance(found, Reference) or not is_cluster(found.surface, found.params):
        return found
    broad = best_without_cluster(found.surface, found.fit.other_maxima)
    return maximum(model, data, broad.params) if broad else found


def rival(found: Reference, params: Params) -> Reference | str | None:
    """What replaces the reference, which may be wrong, where these values are as likely.

    The result is the maximum that they lead to, or the reason why nothing can be decided, or None
    if the reference stands.
    """
    if found.fit.status == "global" or found.distance(params) < 0.01:
        return None
    height = found.surface.loglik(params)
    if not height > found.loglik - 0.5:
        return None
    other = maximum(found.model, found.data, params)
    if isinstance(other, Reference) and other.loglik > found.loglik - 1e-7:
        return other if found.distance(other.params) > 0.01 else None
    if height > found.loglik + 1e-7:
        return "the formula's values are likelier than the best maximum found, but lead to none"
    return None


def some_frame(model: Model, data: Any) -> Frame | str:
    """The frame of the MLE, or without one a frame about a starting value.

    With a faulty log S, the result is the reason why there is none.
    """
    found = reference(model, data)
    if isinstance(found, Frame) or "log S" in found:
        return found
    start = model.starts(data)[0]
    frame = Frame(model, data, start, 0.2 * model.basis(start, data))
    if told := faults(frame.surface, start):
        return f"the reference is not to be trusted: {told[0]}"
    return frame if math.isfinite(frame.loglik) else found
