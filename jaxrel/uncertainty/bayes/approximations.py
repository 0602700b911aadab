"""Two approximations to a posterior mean E[u], by autodiff, in the model's own parameters.

With L the log-likelihood, rho the log prior and sigma = (-L'')^-1, all at the MLE, Lindley (1980)
has

    E[u] = u + sum (u_ij + 2 u_i rho_j) sigma_ij / 2 + sum L_ijk sigma_ij sigma_kl u_l / 2.

Tierney and Kadane (1986) take the ratio of Laplace's approximations to the integrals of
exp(L + rho + ln u) and of exp(L + rho), each about its own maximum.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood
from jaxrel.errors import NoMLEError
from jaxrel.fitting.estimation import estimate
from jaxrel.models.base import Model
from jaxrel.runtime.algebra import equilibrated
from jaxrel.runtime.numerics import Array, Params, compiled, compiled_closure
from jaxrel.uncertainty.bayes.coordinates import Coordinates
from jaxrel.uncertainty.bayes.density import Density, NoAnswerError, named
from jaxrel.uncertainty.bayes.losses import Estimand, Loss
from jaxrel.uncertainty.bayes.modes import first_peaks
from jaxrel.uncertainty.bayes.peaks import climb

Derivatives = tuple[float, np.ndarray, np.ndarray]
"""A value, its gradient and its Hessian."""
Differentiated = Callable[[np.ndarray], Derivatives]


class Approximation(NamedTuple):
    value: float
    deviation: float
    """Of the estimand, under the normal law about the maximum."""


def _differentiated(model: Model, function: Callable[[Params], Array]) -> Differentiated:
    def value(x: Array) -> Array:
        return function(named(model, x))

    program = compiled_closure(
        lambda x: (value(x), jax.jacfwd(value)(x), jax.jacfwd(jax.jacfwd(value))(x))
    )
    return lambda x: jax.tree.map(np.asarray, program(x))


@compiled
def _third_derivatives(model: Model, table: Any, values: Array, sigma: Array) -> Array:
    """The sum over i and j of L_ijk sigma_ij."""
    rows = table.rows()

    def trace(x: Array) -> Array:
        hessian = jax.jacfwd(jax.jacfwd(lambda y: likelihood.total(model, named(model, y), rows)))
        return (hessian(x) * sigma).sum()

    return jax.jacfwd(trace)(values)


def _loglik(density: Density, values: np.ndarray) -> Derivatives:
    params = named(density.model, values.tolist())
    score, hessian = likelihood.score_and_hessian(density.model, params, density.table)
    return float(density.loglik(values)), score, hessian


def _skew(density: Density, at: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The sum over i and j of L_ijk sigma_ij, by differences where autodiff fails.

    The incomplete gamma has only two derivatives in its shape, so the third is a difference.
    """
    found = np.array(_third_derivatives(density.model, density.table, at, sigma))
    if np.isfinite(found).all():
        return found
    for j, step in enumerate(np.diag(2e-3 / np.sqrt(np.linalg.inv(sigma).diagonal()))):
        traces = [(_loglik(density, at + k * step)[2] * sigma).sum() for k in (-2, -1, 1, 2)]
        found[j] = np.dot([1, -8, 8, -1], traces) / (12 * step[j])
    return found


def _in_links(
    coordinates: Coordinates, links: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian of the values, and what their curvature adds to a Hessian with this gradient."""
    steps = 1e-4 * np.eye(len(links))
    ahead, behind = (coordinates.values(links + x)[0] for x in (steps, -steps))
    bends = (ahead + behind - 2 * coordinates.values(links)[0]) @ slope / 1e-8
    jacobian = np.where(coordinates.is_real, np.eye(len(links)), (ahead - behind).T / 2e-4)
    return jacobian, np.diag(bends * ~coordinates.is_real)


def _inverse(hessian: np.ndarray) -> np.ndarray:
    """The inverse of minus the Hessian; NaN unless that is positive definite."""
    scaled, sizes = equilibrated(-hessian)
    if not (np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 0):
        return np.nan * hessian
    return np.linalg.inv(scaled) / np.outer(sizes, sizes)


def _maximum(
    function: Differentiated, coordinates: Coordinates, links: np.ndarray, name: str
) -> tuple[np.ndarray, float, np.ndarray]:
    """A nearby maximum to the last digit: its point, its height and its `_inverse`.

    Newton's steps are taken in the links, in which a ridge is straighter.
    """
    previous = math.inf
    for _ in range(40):
        height, slope, hessian = function(point := coordinates.values(links)[0])
        jacobian, bends = _in_links(coordinates, links, slope)
        step = _inverse(jacobian.T @ hessian @ jacobian + bends) @ (slope @ jacobian)
        distance = math.sqrt(abs(slope @ jacobian @ step))
        if not (math.isfinite(distance + height) and np.abs(step * ~coordinates.is_real).max() < 9):
            break
        if distance < 1e-11 or previous / 2 < distance < 1e-7:
            if np.abs(step * ~coordinates.is_real).max() > 1e-3:  # It nears the end of a range.
                break
            return point, height, _inverse(hessian)
        links, previous = links + step, distance
    raise NoAnswerError(f"{name} has no smooth maximum inside the parameters' ranges")


class Approximations:
    """The approximations to one estimate. What is compiled serves every data set."""

    def __init__(
        self, model: Model, log_prior: Callable[[Params], Array], of: Estimand, loss: Loss
    ) -> None:
        self._of, self._loss = of, loss
        self._prior, self._g = _differentiated(model, log_prior), _differentiated(model, of.traced)
        self._exponent = _differentiated(model, lambda x: loss.exponent(of.traced(x), jnp))

    @np.errstate(all="ignore")
    def lindley(self, density: Density) -> Approximation:
        try:
            best = estimate(density.data, density.model, "newton", None, 0)[0]
        except NoMLEError as error:
            raise NoAnswerError(f"Lindley's expansion needs an MLE, but {error}") from None
        if best.status not in ("global", "local"):
            raise NoAnswerError(f"Lindley's expansion needs a regular MLE: {best.message}")
        start = np.array([best.scalars[name] for name in density.model.free])
        if not np.isfinite(density.of_values(start)):
            raise NoAnswerError("Lindley's expansion is about the MLE, where this prior is 0")
        loglik, links = partial(_loglik, density), density.coordinates.links(start)
        at, _, sigma = _maximum(loglik, density.coordinates, links, "the likelihood")
        shift = sigma @ (self._prior(at)[1] + _skew(density, at, sigma) / 2)
        if self._loss.name == "squared":
            g, slope, hessian = self._g(at)
            return self._finite(g + slope @ shift + (hessian * sigma).sum() / 2, at, sigma)
        exponent, slope, hessian = self._exponent(at)
        excess = slope @ shift + ((hessian + np.outer(slope, slope)) * sigma).sum() / 2
        if excess <= -1:
            what = self._loss.expectation(self._of.name)
            raise NoAnswerError(f"Lindley's expansion of {what} is negative, and gives no estimate")
        return self._finite(self._loss.estimate(exponent + np.log1p(excess)), at, sigma)

    @np.errstate(all="ignore")
    def tierney_kadane(self, density: Density) -> Approximation:
        coordinates, peaks = density.coordinates, first_peaks(density)

        def maximum(tilt: bool) -> tuple[np.ndarray, float, np.ndarray]:
            def height(links: np.ndarray) -> np.ndarray:
                values, log_jacobian = coordinates.values(links)
                exponent = self._loss.exponent(self._of.at(values)) if tilt else 0.0
                return density(links) - log_jacobian + exponent

            def derivatives(x: np.ndarray) -> Any:
                parts = [_loglik(density, x), self._prior(x), *[self._exponent(x)] * tilt]
                return [sum(terms) for terms in zip(*parts)]

            found = climb(height, peaks.points, peaks.axes, 100)
            if not np.isfinite(found.heights).any():
                raise NoAnswerError(
                    f"Tierney and Kadane's approximation needs {self._of.name} to be positive"
                )
            best = np.lexsort([np.nan_to_num(found.heights, nan=-np.inf), found.settled])[-1]
            name = (
                "the posterior density"
                + f" times what {self._loss.expectation(self._of.name)} averages" * tilt
            )
            return _maximum(derivatives, coordinates, found.points[best], name)

        (at, top, sigma), (_, tilted_top, tilted_sigma) = maximum(False), maximum(True)
        widening = (np.linalg.slogdet(tilted_sigma)[1] - np.linalg.slogdet(sigma)[1]) / 2
        return self._finite(self._loss.estimate(tilted_top - top + widening), at, sigma)

    def _finite(self, value: float, at: np.ndarray, sigma: np.ndarray) -> Approximation:
        _, slope, hessian = self._g(at)
        deviation = np.sqrt(slope @ sigma @ slope + np.trace(hessian @ sigma @ hessian @ sigma) / 2)
        if not (math.isfinite(value) and 0 < deviation < math.inf):
            fault = "negative, " * (self._loss.name == "entropy") + "constant or not finite"
            raise NoAnswerError(
                f"the approximation has no value: at the maximum, {self._of.name} is {fault}"
            )
        return Approximation(float(value), float(deviation))
