"""Models in which log time is a location plus a multiple of a standard variable."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.data.table import Table
from jaxrel.models.base import Model
from jaxrel.models.distributions import (
    EXTREME_VALUE,
    LARGEST_EXTREME_VALUE,
    LocationScale,
    LogLocationScale,
    Standard,
)
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.algebra import equilibrated
from jaxrel.runtime.numerics import Array, Params


class DesignMatrix(NamedTuple):
    """location = offset + columns @ (free coefficients), with one entry a row."""

    offset: Any
    columns: np.ndarray


class LinearModel(Model):
    """log T = coefficients . regressors + Z / slope: a family, with or without stresses.

    Without truncation the log-likelihood is concave in (coefficients * slope, slope).
    A coefficient with a positive domain, `scale`, enters by its logarithm.
    """

    kind = "linear"
    has_diagonal_basis = False
    coefficients: tuple[str, ...]
    dispersion: str | None
    """"shape" is the slope, "sigma" its reciprocal; None holds the slope at 1."""

    on_log_time = True

    @property
    def standard(self) -> Standard:
        raise NotImplementedError

    def regressors(self, stress: Mapping[str, Array], xp: Any = np) -> list[Array]:
        return [1.0]

    def response(self, times: Array, xp: Any = np) -> Array:
        """The scale on which it is location-scale. A time of 0 is the start, which is -inf."""
        if self.on_log_time:
            return xp.log(times)
        return xp.where(times == 0, -np.inf, times)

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
    def only_intercept(self) -> bool:
        """Whether the location is one free intercept.

        It is the usual case, in which the linear algebra would cost a tenth of a small fit.
        """
        return not self.stresses and self.coefficients[0] not in self.fixed

    def assemble(self, coefficients: Any, slope: Any, xp: Any = np) -> Params:
        """Named parameters from the free coefficients and the slope."""
        params = {"shape": slope, "sigma": 1.0 / slope}
        for name, value in zip(self.free_coefficients, coefficients):
            params[name] = xp.exp(value) if self.domains[name] == "positive" else value
        params.update(self.fixed)
        return {name: params[name] for name in self.domains}

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        terms = zip(self.coefficients, self.regressors(stress, jnp))
        location = sum(self.coefficient(params, name, jnp) * x for name, x in terms)
        return Lifetime.single(LogLocationScale(self.standard, location, self.slope(params)))

    def design(self, data: LifeData) -> DesignMatrix:
        return self.design_at(self.coded(data.stress), len(data))

    def design_at(self, stress: Mapping[str, Array], rows: int) -> DesignMatrix:
        """The design matrix of stresses that are `coded`."""
        columns = np.empty((rows, len(self.free_coefficients)), order="F")
        offset, free = 0.0, iter(columns.T)
        for name, x in zip(self.coefficients, self.regressors(stress)):
            if name in self.fixed:
                offset = offset + self.coefficient(self.fixed, name) * x
            else:
                next(free)[:] = x
        return DesignMatrix(offset, columns)

    def starts(self, data: LifeData) -> list[Params]:
        """Least squares on log times, made wide enough that no row starts far out in a tail."""
        share, response = data.count / data.units, self.response(typical_times(data))
        if self.only_intercept:
            coefficients = share[None] @ response
            residuals = response - coefficients
        else:
            offset, columns = self.design(data)
            whiten = whitening(columns, share)
            coefficients = whiten @ (whiten.T @ (columns.T @ (share * (response - offset))))
            residuals = response - offset - columns @ coefficients
        slope, shift = self._fitted_to(residuals, data.count, data.failures)
        coefficients[:1] += shift
        return [{name: float(x) for name, x in self.assemble(coefficients, slope).items()}]

    def starts_of(self, tables: Table, xp: Any = np) -> Params | None:
        if not self.only_intercept:
            return None
        lower = tables.lower if tables.entry is None else xp.maximum(tables.lower, tables.entry)
        times = xp.where(tables.upper < np.inf, (lower + tables.upper) / 2, lower)
        times = xp.where(times > 0, times, times.max(axis=-1, keepdims=True))
        response = self.response(times, xp)
        centre = (tables.count * response).sum(axis=-1) / tables.count.sum(axis=-1)
        residuals = xp.where(tables.count > 0, response - centre[..., None], 0.0)
        failures = xp.where(tables.upper < np.inf, tables.count, 0.0).sum(axis=-1)
        slope, shift = self._fitted_to(residuals, tables.count, failures, xp)
        return self.assemble([centre + shift], slope, xp)

    def _fitted_to(
        self, residuals: Array, count: Array, failures: Array, xp: Any = np
    ) -> tuple[Array, Array]:
        """The slope for these residuals, and how far the intercept must move to suit it."""
        if self.free_slope:
            spread = xp.sqrt((count * residuals**2).sum(axis=-1) / count.sum(axis=-1))
            spread = xp.maximum(spread, xp.abs(residuals).max(axis=-1) / 8)
            slope = 1.0 / xp.where(spread > 1e-12, spread, 1.0)
        else:
            slope = self.slope(self.fixed) + xp.zeros(residuals.shape[:-1])
        if self.standard is LARGEST_EXTREME_VALUE:  # Its early tail is the one that falls steeply.
            slope = slope / 2 if self.free_slope else slope
        if self.standard is not EXTREME_VALUE or self.coefficients[0] in self.fixed:
            return slope, 0.0
        # The best intercept for this slope, were every failure at its typical time.
        top = residuals.max(axis=-1)
        exposure = (count * xp.exp(slope[..., None] * (residuals - top[..., None]))).sum(axis=-1)
        return slope, top + xp.log(exposure / xp.where(failures > 0, failures, 0.5)) / slope

    def steps(self, params: Params) -> list[Array]:
        return [1.0 if name == self.dispersion else 1 / self.slope(params) for name in self.free]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        """Orthonormal moves of the location, in units of the spread; last, the log slope."""
        free, names = self.free, self.free_coefficients
        if self.only_intercept:
            return self.intercept_basis(params)
        basis = np.zeros((len(free), len(free)))
        whiten = whitening(self.design(data).columns, data.count / data.units)
        basis[[free.index(name) for name in names], : len(names)] = whiten / self.slope(params)
        if self.free_slope:
            basis[free.index(str(self.dispersion)), -1] = 1 if self.dispersion == "shape" else -1
        return basis

    def intercept_basis(self, params: Params, xp: Any = np) -> Array:
        """`basis`, where there is only an intercept."""
        spread = [1 / self.slope(params), 0.0][: len(self.free)]
        slope = [0.0, 1.0 if self.dispersion == "shape" else -1.0]
        return xp.array([slope if name == self.dispersion else spread for name in self.free])

    def rescaled(self, params: Params, factor: float) -> Params:
        name = self.coefficients[0]
        if self.domains[name] == "positive":
            return {**params, name: params[name] * factor}
        return {**params, name: params[name] + math.log(factor)}


def whitening(columns: np.ndarray, share: np.ndarray) -> np.ndarray:
    """W such that `columns @ W` is orthonormal under the weights `share`."""
    if columns.shape[1] <= 1:
        return (((share @ columns**2) + 1e-300) ** -0.5).reshape(columns.shape[1:] * 2)
    with np.errstate(all="ignore"):
        gram, size = equilibrated((columns.T * share) @ columns)
    if np.isfinite(gram).all():  # Many times as fast as the SVD, but it squares the condition.
        values, directions = np.linalg.eigh(gram)
        if values[0] > 1e-6:
            return directions / np.sqrt(values) / size[:, None]
    size = np.where(columns.any(axis=0), np.abs(columns).max(axis=0), 1.0)
    _, values, directions = np.linalg.svd(np.sqrt(share)[:, None] * columns / size, False)
    return directions.T / np.maximum(values, 1e-14 * values[0]) / size[:, None]


class LogFamily(LinearModel):
    can_mix = True

    @property
    def scale_name(self) -> str:  # type: ignore[override]
        return self.coefficients[0] * self.on_log_time

    moments: ClassVar[tuple[float, float]]
    """The mean and standard deviation of Z."""

    def matching(self, centre: float, spread: float) -> Params:
        slope = self.moments[1] / spread if self.free_slope else self.slope(self.fixed)
        return self.assemble([centre - self.moments[0] / slope], slope)

    def matching_each(self, centres: Array, spreads: Array) -> Params:
        return self.matching(centres, spreads)


class TimeFamily(LogFamily):
    """T = mu + sigma Z. Some of its mass lies below 0."""

    on_log_time, below_zero = False, True
    coefficients, dispersion = ("mu",), "sigma"

    def __init__(self, *, mu: float | None = None, sigma: float | None = None) -> None:
        self._declare(self.family, {"mu": "real", "sigma": "positive"}, {"mu": mu, "sigma": sigma})

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        slope = self.slope(params)
        return Lifetime.single(LocationScale(self.standard, params["mu"], slope, self.moments[0]))

    def matching(self, centre: Array, spread: Array) -> Params:
        return super().matching(np.exp(centre), np.exp(centre) * spread)

    def rescaled(self, params: Params, factor: float) -> Params:
        return {name: value * factor for name, value in params.items()}
