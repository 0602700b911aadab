"""Wald, profile-likelihood and bootstrap intervals, always inside the natural range."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import jax
import numpy as np

from jaxrel.data.checks import proportion, whole_number
from jaxrel.errors import DataError
from jaxrel.fitting.record import Record
from jaxrel.fitting.surface import Surface
from jaxrel.models import domains
from jaxrel.runtime.numerics import float64
from jaxrel.uncertainty.bootstrap import percentile_bounds, resampled_links
from jaxrel.uncertainty.profile import bounds_by_rays, profile_bound
from jaxrel.uncertainty.quantities import Quantity, linearised, values_at

INTERVALS = ("wald", "profile", "bootstrap")


@dataclass(frozen=True)
class Estimate:
    """A value with two-sided bounds; arrays, if it was asked for at several points.

    A bound that does not exist is the end of the natural range (0, 1 or infinity), and is marked
    open.
    """

    value: Any
    lower: Any
    upper: Any
    level: float
    method: str
    lower_open: Any = False
    upper_open: Any = False
    note: str = ""

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        lower = "open" if self.lower_open else f"{self.lower:.6g}"
        upper = "open" if self.upper_open else f"{self.upper:.6g}"
        return f"{self.value:.6g} ({100 * self.level:g}% {self.method}: {lower} to {upper})"


def as_reliability(hazard: Estimate) -> Estimate:
    """R = exp(-H), which reverses the bounds."""
    value, lower, upper = (np.exp(-x) for x in (hazard.value, hazard.upper, hazard.lower))
    return replace(
        hazard,
        value=value,
        lower=lower,
        upper=upper,
        lower_open=hazard.upper_open,
        upper_open=hazard.lower_open,
    )


def link_covariance(fit: Record) -> np.ndarray:
    inverse = np.linalg.inv(fit.model.link_jacobian(fit.scalars))
    return inverse @ fit.covariance @ inverse.T


@float64
def estimate(
    fit: Record,
    quantity: Quantity,
    method: str = "wald",
    level: float = 0.95,
    replicates: int = 1999,
    seed: int = 0,
) -> Estimate:
    if method not in INTERVALS:
        raise DataError(f"unknown interval method {method!r}; use {', '.join(INTERVALS)}")
    if fit.status == "not_converged":
        raise DataError("the fit did not converge, so it has no intervals")
    if fit.model.outside_domain(fit.scalars):
        raise DataError("the maximum lies on a boundary, where these intervals do not hold")
    level = proportion("level", level)
    model, z = fit.model, NormalDist().inv_cdf((1 + level) / 2)
    shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(quantity)))
    points = jax.tree.map(lambda x: np.broadcast_to(np.asarray(x, float), shape).ravel(), quantity)
    value, centre, gradient = jax.device_get(linearised(points, model, model.link(fit.scalars)))
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.sqrt(np.einsum("ip,pq,iq->i", gradient, link_covariance(fit), gradient))
    each = (jax.tree.map(lambda x, i=i: x[i], points) for i in range(len(value)))
    kinked = model.kinked
    if kinked and method == "wald" and not np.isfinite(centre + error).all():
        method = "profile"  # On a kink or a boundary there is no standard error.

    note = ""
    if not model.free:
        bounds = np.stack([value, value])
    elif method == "bootstrap":
        bounds, note = _bootstrap(fit, list(each), level, replicates, seed)
    elif method == "wald":
        bounds = _wald(quantity, value, centre, error, z)
    elif kinked:
        bounds = np.array([_by_rays(fit, one, level, z) for one in each]).T
    else:
        surface, bounds = Surface(model, fit.data), _wald(quantity, value, centre, error, z)
        for i, one in enumerate(each):
            if np.isfinite(centre[i]) and 0 < error[i] < np.inf:
                ends = [
                    profile_bound(surface, fit.scalars, one, centre[i], error[i], k)
                    for k in (-z, z)
                ]
                bounds[:, i] = quantity.unlinked(np.array(ends))

    if quantity.kind == "hazard" and not kinked:  # R(0) = 1, whatever the parameters.
        at_birth = (points.argument == 0) & ~(value > 0)
        value, bounds = np.where(at_birth, 0.0, value), np.where(at_birth, 0.0, bounds)
    low, high = domains.bounds(quantity.domain)
    lower, upper = np.maximum(bounds[0], np.minimum(low, value)), np.minimum(bounds[1], high)
    parts = (value, lower, upper, (lower == low) & (value > low), (upper == high) & (value < high))
    value, lower, upper, lower_open, upper_open = (
        x.reshape(shape) if shape else x.item() for x in parts
    )
    return Estimate(value, lower, upper, level, method, lower_open, upper_open, note)


def _wald(quantity: Quantity, value: Any, centre: Any, error: Any, z: float) -> np.ndarray:
    """Symmetric on the linked scale. Of a value that is 0 or infinite, nothing is claimed."""
    usable = np.isfinite(centre) & np.isfinite(error)
    sides = np.array([[-z], [z]])
    return quantity.unlinked(
        np.where(usable, centre, 0.0) + sides * np.where(usable, error, np.inf)
    )


def _by_rays(fit: Record, quantity: Quantity, level: float, z: float) -> list[float]:
    """A threshold bounded by a failure time has a deviance with two degrees of freedom, not one."""
    is_scale = quantity.kind == "parameter" and quantity.domain == "positive"
    drop = -math.log1p(-level) if fit.data.exact.any() and not is_scale else z * z / 2
    return bounds_by_rays(Surface(fit.model, fit.data), fit.scalars, quantity, drop)


def _bootstrap(
    fit: Record, quantities: list[Quantity], level: float, replicates: int, seed: int
) -> tuple[np.ndarray, str]:
    key = (whole_number("replicates", replicates, 39), whole_number("seed", seed, 0))
    if key not in fit._resamples:
        fit._resamples[key] = resampled_links(fit, *key)
    links = fit._resamples[key]
    bounds = [
        percentile_bounds(np.asarray(values_at(one, fit.model, links)), replicates, level)
        for one in quantities
    ]
    lost = replicates - len(links)
    return np.array(bounds).T, f"{lost} of {replicates} resamples have no MLE" if lost else ""
