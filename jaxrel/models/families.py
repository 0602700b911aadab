"""The built-in families. All but one are a standard distribution on the logarithm of time."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.models.base import Model, SingleFamily
from jaxrel.models.distributions import (
    EXTREME_VALUE,
    LOGISTIC,
    NORMAL,
    LogLocationScale,
    ShiftedExponential,
    Standard,
)
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array, Params


class Design(NamedTuple):
    """location = offset + columns @ (free coefficients), with one entry a row."""

    offset: Any
    columns: np.ndarray


class LinearModel(Model):
    """log T = coefficients . regressors + Z / slope: a family, with or without stresses.

    Without truncation the log-likelihood is concave in (coefficients * slope, slope).
    A coefficient with a positive domain, `scale`, enters by its logarithm.
    """

    coefficients: tuple[str, ...]
    dispersion: str | None
    """"shape" is the slope, "sigma" its reciprocal; None holds the slope at 1."""

    @property
    def standard(self) -> Standard:
        raise NotImplementedError

    def regressors(self, stress: Mapping[str, Array], xp: Any = np) -> list[Array]:
        return [1.0]

    def slope(self, params: Params) -> Any:
        if self.dispersion is None:
            return 1.0
        return params["shape"] if self.dispersion == "shape" else 1.0 / params["sigma"]

    def coefficient(self, params: Params, name: str, xp: Any = np) -> Any:
        return xp.log(params[name]) if self.domains[name] == "positive" else params[name]

    @property
    def free_slope(self) -> bool:
        return self.dispersion is not None and self.dispersion not in self.fixed

    @property
    def free_coefficients(self) -> list[str]:
        return [name for name in self.coefficients if name not in self.fixed]

    @property
    def _only_intercept(self) -> bool:
        """The usual case, in which the linear algebra would cost a tenth of a small fit."""
        return not self.stresses and self.coefficients[0] not in self.fixed

    def assemble(self, coefficients: Any, slope: float) -> Params:
        """Named parameters from the free coefficients and the slope."""
        params = {"shape": slope, "sigma": 1.0 / slope}
        for name, value in zip(self.free_coefficients, coefficients):
            params[name] = np.exp(value) if self.domains[name] == "positive" else value
        params.update(self.fixed)
        return {name: float(params[name]) for name in self.domains}

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        terms = zip(self.coefficients, self.regressors(stress, jnp))
        location = sum(self.coefficient(params, name, jnp) * x for name, x in terms)
        return Lifetime.single(LogLocationScale(self.standard, location, self.slope(params)))

    def design(self, data: LifeData) -> Design:
        columns = np.empty((len(data), len(self.free_coefficients)))
        offset = 0.0
        for name, x in zip(self.coefficients, self.regressors(data.stress)):
            if name in self.fixed:
                offset = offset + self.coefficient(self.fixed, name) * x
            else:
                columns[:, self.free_coefficients.index(name)] = x
        return Design(offset, columns)

    def starts(self, data: LifeData) -> list[Params]:
        """Least squares on log times, made wide enough that no row starts far out in a tail."""
        share, response = data.count / data.units, np.log(typical_times(data))
        if self._only_intercept:
            coefficients = share[None] @ response
            residuals = response - coefficients
        else:
            offset, columns = self.design(data)
            whiten = whitening(columns, share)
            coefficients = whiten @ (whiten.T @ (columns.T @ (share * (response - offset))))
            residuals = response - offset - columns @ coefficients
        if self.free_slope:
            spread = max(math.sqrt(share @ residuals**2), np.abs(residuals).max() / 8)
            slope = 1.0 / spread if spread > 1e-12 else 1.0
        else:
            slope = self.slope(self.fixed)
        if self.standard is EXTREME_VALUE and self.coefficients[0] not in self.fixed:
            # The best intercept for this slope, were every failure at its typical time.
            top = residuals.max()
            exposure = data.count @ np.exp(slope * (residuals - top))
            coefficients[0] += top + math.log(exposure / (data.failures or 0.5)) / slope
        return [self.assemble(coefficients, slope)]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        """Orthonormal moves of the location, in units of the spread; last, the log slope."""
        free, names = self.free, self.free_coefficients
        basis = np.zeros((len(free), len(free)))
        if self._only_intercept:
            basis[free.index(names[0]), 0] = 1 / self.slope(params)
        else:
            whiten = whitening(self.design(data).columns, data.count / data.units)
            basis[[free.index(name) for name in names], : len(names)] = whiten / self.slope(params)
        if self.free_slope:
            basis[free.index(str(self.dispersion)), -1] = 1 if self.dispersion == "shape" else -1
        return basis

    def rescaled(self, params: Params, factor: float) -> Params:
        name = self.coefficients[0]
        if self.domains[name] == "positive":
            return {**params, name: params[name] * factor}
        return {**params, name: params[name] + math.log(factor)}


def whitening(columns: np.ndarray, share: np.ndarray) -> np.ndarray:
    """W such that `columns @ W` is orthonormal under the weights `share`."""
    if columns.shape[1] <= 1:
        return (((share @ columns**2) + 1e-300) ** -0.5).reshape(columns.shape[1:] * 2)
    size = np.abs(columns).max(axis=0) + 1e-300
    _, values, directions = np.linalg.svd(np.sqrt(share)[:, None] * columns / size, False)
    return directions.T / np.maximum(values, 1e-14 * values[0]) / size[:, None]


class LogFamily(LinearModel, SingleFamily):
    moments: ClassVar[tuple[float, float]]
    """The mean and standard deviation of Z."""

    def matching(self, centre: float, spread: float) -> Params:
        slope = self.moments[1] / spread if self.free_slope else self.slope(self.fixed)
        return self.assemble([centre - self.moments[0] / slope], slope)


class Weibull(LogFamily):
    """S(t) = exp(-(t / scale)^shape). A named value is held fixed."""

    standard = EXTREME_VALUE
    moments = (-np.euler_gamma, math.pi / math.sqrt(6))
    coefficients, dispersion = ("scale",), "shape"

    def __init__(self, *, shape: float | None = None, scale: float | None = None) -> None:
        domains = {"shape": "positive", "scale": "positive"}
        self._declare("weibull", domains, {"shape": shape, "scale": scale})


class Exponential(LogFamily):
    """S(t) = exp(-t / scale): a Weibull of shape 1, whose scale is its mean."""

    standard = EXTREME_VALUE
    moments = Weibull.moments
    coefficients, dispersion = ("scale",), None

    def __init__(self, *, scale: float | None = None) -> None:
        self._declare("exponential", {"scale": "positive"}, {"scale": scale})


class Lognormal(LogFamily):
    """log T is normal with mean `mu` and standard deviation `sigma`."""

    standard = NORMAL
    moments = (0.0, 1.0)
    coefficients, dispersion = ("mu",), "sigma"

    def __init__(self, *, mu: float | None = None, sigma: float | None = None) -> None:
        self._declare("lognormal", {"mu": "real", "sigma": "positive"}, {"mu": mu, "sigma": sigma})


class Loglogistic(LogFamily):
    """S(t) = 1 / (1 + (t / scale)^shape)."""

    standard = LOGISTIC
    moments = (0.0, math.pi / math.sqrt(3))
    coefficients, dispersion = ("scale",), "shape"

    def __init__(self, *, shape: float | None = None, scale: float | None = None) -> None:
        domains = {"shape": "positive", "scale": "positive"}
        self._declare("loglogistic", domains, {"shape": shape, "scale": scale})


class Exponential2(Model):
    """S(t) = exp(-(t - threshold) / scale) past the threshold, which may be negative."""

    def __init__(self, *, threshold: float | None = None, scale: float | None = None) -> None:
        domains = {"threshold": "real", "scale": "positive"}
        self._declare("exponential2", domains, {"threshold": threshold, "scale": scale})

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        return Lifetime.single(ShiftedExponential(params["threshold"], params["scale"]))

    def starts(self, data: LifeData) -> list[Params]:
        threshold = self.fixed.get("threshold", 0.0)
        ages = np.where(data.survived, data.lower, data.upper) - threshold
        scale = data.count @ np.maximum(ages, 0.0) / (data.failures or 0.5)
        return [{"threshold": threshold, "scale": float(scale) or 1.0, **self.fixed}]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        return np.diag([params["scale"] if name == "threshold" else 1.0 for name in self.free])

    def rescaled(self, params: Params, factor: float) -> Params:
        return {name: value * factor for name, value in params.items()}


FAMILIES = {
    "exponential": Exponential,
    "exponential2": Exponential2,
    "weibull": Weibull,
    "lognormal": Lognormal,
    "loglogistic": Loglogistic,
}
