"""An estimate with its bounds, by any method, always inside the range that the data allow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jaxrel.data.table import padded_length
from jaxrel.display.wording import bound
from jaxrel.errors import DataError, warn
from jaxrel.fitting.record import Record
from jaxrel.fitting.staleness import require_current
from jaxrel.fitting.thresholds import thresholds
from jaxrel.models import domains
from jaxrel.models.base import Model
from jaxrel.models.walls import walls
from jaxrel.runtime.numerics import public
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.bootstrap import percentile_bounds, resampled_links
from jaxrel.uncertainty.options import VALUES_ALONE, Options
from jaxrel.uncertainty.quantities import Quantity, linearised, linearised_at_each, values_at
from jaxrel.uncertainty.ratio_bounds import by_likelihood_ratio

_MOST_HAZARD = 1e6
"""At an age. The hazard that follows is a difference, which beyond this has too few digits."""


@dataclass(frozen=True)
class Estimate:
    """A value with bounds; arrays, if it was asked for at several points.

    A bound that does not exist is the end of the natural range (0, 1 or infinity), and is marked
    open. So is the other end of a one-sided bound.
    """

    value: Any
    lower: Any
    upper: Any
    level: float
    method: str
    lower_open: Any = False
    upper_open: Any = False
    note: str = ""
    side: str = "both"

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        lower = "open" if self.lower_open else bound(self.lower, self.value)
        upper = "open" if self.upper_open else bound(self.upper, self.value)
        return f"{self.value:.6g} ({100 * self.level:g}% {self.method}: {lower} to {upper})"


def from_quantiles(
    found: np.ndarray, ends: tuple[float, float], options: Options, note: str = ""
) -> Estimate:
    """An `Estimate` from the values and both bounds. A side that was not asked for gets its end."""
    shape, side = found.shape[1:], options.side
    opens = np.full(shape, side == "upper"), (side == "lower") | np.isposinf(found[2])
    bounds = map(np.where, opens, ends, found[1:])
    value, lower, upper, below, above = (
        x if shape else x.item() for x in (found[0], *bounds, *opens)
    )
    return Estimate(value, lower, upper, options.level, options.method, below, above, note, side)


def reliability(fit: Record, quantity: Quantity, options: Options) -> Estimate:
    """The estimate of R = exp(-H), from that of H with its bounds reversed."""
    hazard = estimate(fit, quantity, options.reversed())
    value, lower, upper = (np.exp(-x) for x in (hazard.value, hazard.upper, hazard.lower))
    return replace(
        hazard,
        value=value,
        lower=lower,
        upper=upper,
        lower_open=hazard.upper_open,
        upper_open=hazard.lower_open,
        side=options.side,
    )


@public
@np.errstate(all="ignore")
def estimate(fit: Record, quantity: Quantity, options: Options) -> Estimate:
    check_usable(fit)
    model, shape = fit.model, common_shape(quantity)
    points = quantity.map(lambda x: np.broadcast_to(np.asarray(x, float), shape).ravel())
    _check_reached(fit, points)
    value, centre, gradient = linearised(points, model, model.link(fit.scalars))
    error = np.sqrt(np.einsum("ip,pq,iq->i", gradient, fit.link_covariance, gradient))
    is_zero = is_too_early(model, points)
    value, known = np.where(is_zero, 0.0, value), is_zero | _known(model, points)
    if options.method == VALUES_ALONE:
        known[:] = True
    elif not _holds(options.method, fit, quantity, centre):
        options = options._replace(method="profile")
    if quantity.kind != "parameter" or options.method != "wald":
        require_current(fit)

    bounds, note = np.stack([value, value]), ""
    if options.method == "wald":
        bounds = np.where(known, value, _wald(quantity, centre, error, options.z))
    elif len(asked := np.flatnonzero(~known)):
        each = [points.map(itemgetter(i)) for i in asked]
        method = _bootstrap if options.method == "bootstrap" else by_likelihood_ratio
        with Wait(f"{options.method} bounds"):
            bounds[:, asked], note = method(fit, each, options)

    low, high = domains.bounds(quantity.domain)
    lower, upper = np.clip(_on_sides(bounds, quantity, options), *_allowed(fit, points))
    if fit.status == "approximate" and options.method not in ("wald", VALUES_ALONE):
        note = "; ".join(filter(None, [note, about_the_mle(fit, value, lower, upper)]))
    lower_open = ((lower == low) & (value > low)) | (options.side == "upper")
    upper_open = ((upper == high) & (value < high)) | (options.side == "lower")
    value, lower, upper, lower_open, upper_open = (
        x.reshape(shape) if shape else x.item()
        for x in (value, lower, upper, lower_open, upper_open)
    )
    how = options.level, options.method
    return Estimate(value, lower, upper, *how, lower_open, upper_open, note, options.side)


def about_the_mle(fit: Record, value: Any, lower: Any, upper: Any) -> str:
    """The note on bounds that take no account of an approximate estimate."""
    if np.any((value < lower) | (value > upper)):
        warn(f"the estimate by {fit.method} lies outside its bounds, which are those of the MLE")
    return "the bounds are those of the MLE"


def check_usable(fit: Record) -> None:
    if fit.status == "not_converged":
        raise DataError("the fit did not converge, so it has no intervals")
    if fit.model.outside_domain(fit.scalars):
        raise DataError("the maximum lies on a boundary, where these intervals do not hold")


def _check_reached(fit: Record, points: Quantity) -> None:
    if (times := points.reached) is None:
        return
    before = replace(points, kind="hazard", domain="positive", argument=times, age=None)
    hazards = linearised(before, fit.model, fit.model.link(fit.scalars))[0]
    most = np.inf if points.kind == "rate" else _MOST_HAZARD
    if (beyond := ~(hazards < most) & (times > 0)).any():
        raise DataError(
            f"by this fit no unit reaches the age {times[beyond][0]:g}; is it in the data's unit "
            "of time?"
        )


def is_too_early(model: Model, points: Quantity) -> np.ndarray:
    """Where a hazard is 0, whatever the free parameters."""
    times, earliest = np.asarray(points.argument), _earliest(model)
    if fleet := points.fleet:
        return times <= (fleet.delay + np.maximum(earliest - fleet.age, 0.0)).min()
    if points.kind != "hazard":
        return (points.kind == "rate") & (times < earliest)
    return times <= (earliest if points.age is None else np.maximum(earliest - points.age, 0.0))


def _earliest(model: Model) -> float:
    """The time before which no unit fails, whatever the free parameters."""
    underlying = model.underlying
    if "threshold" in underlying.fixed and not underlying.users_code:
        return underlying.fixed["threshold"]
    return _known_ends(model)[0] or (-np.inf if may_be_negative(model) else 0.0)


def _known_ends(model: Model) -> list[float]:
    return model.underlying.support.widest(model.underlying.fixed)


def _known(model: Model, points: Quantity) -> np.ndarray:
    """Where the value does not depend on the free parameters."""
    known = np.full(len(points.argument), not model.free)
    if points.kind == "parameter":
        return known | (model.parameters[int(points.argument[0])] in model.fixed)
    if points.kind == "acceleration":
        same = [points.test_stress.get(name) == x for name, x in points.stress.items()]
        return known | (np.all(same, axis=0) & (points.stress.keys() == points.test_stress.keys()))
    if points.kind == "mean" and not model.modes:
        underlying = model.underlying
        floors = [
            (x.names[k], end)
            for x in underlying.members()
            for k, end in x.family.finite_mean.items()
        ]
        return known | any(underlying.fixed.get(name, np.inf) < end for name, end in floors)
    return known


def _holds(method: str, fit: Record, quantity: Quantity, centre: np.ndarray) -> bool:
    """Whether this method can bound the quantity for this fit.

    A threshold on a kink has no standard error, nor has a parameter whose square overflows. A
    threshold at the first failure is no earlier in any resample, so the bootstrap could bound
    neither it nor the early lives.
    """
    kinked = fit.model.underlying.kinked
    if method == "wald":
        lacks_error = fit.status in ("boundary", "local") and np.isnan(fit.covariance).any()
        return not lacks_error and (not kinked or bool(np.isfinite(centre).all()))
    at_first_failure = kinked and fit.status == "boundary" and fit.data.exact.any()
    early = quantity.kind != "mean" and not quantity.is_positive_parameter
    on_a_wall = fit.model.underlying.free_ends and fit.status == "boundary"
    return not (method == "bootstrap" and (on_a_wall or (at_first_failure and early)))


def may_be_negative(model: Model) -> bool:
    underlying = model.underlying
    return underlying.below_zero or underlying.kinked or underlying.fixed.get("threshold", 0.0) < 0


def common_shape(quantity: Quantity) -> tuple[int, ...]:
    shapes = list(map(np.shape, jax.tree.leaves(replace(quantity, fleet=None))))
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(str(x) for x in shapes if x)
        raise DataError(f"the arrays have the shapes {listed}, which do not match") from None


def _allowed(fit: Record, points: Quantity) -> tuple[Any, Any]:
    """The range that the data and the fixed values allow the quantity.

    A threshold ends at the first failure, and a life begins at a threshold that is fixed.
    """
    low, high = domains.bounds(points.domain)
    if points.kind == "parameter":
        name = fit.model.parameters[int(points.argument[0])]
        high = next((x.wall for x in thresholds(fit.model, fit.data) if x.name == name), high)
        for wall in (x for x in walls(fit.model, fit.data) if x.name == name):
            low, high = (low, wall.at) if wall.side > 0 else (wall.at, high)
    elif points.kind in ("quantile", "mean"):
        low, high = _earliest(fit.model), _known_ends(fit.model)[1]
        if points.age is not None:
            return np.maximum(low - points.age, 0.0), high - points.age
    return low, high


def _wald(quantity: Quantity, centre: Any, error: Any, z: float) -> np.ndarray:
    """Wald bounds, symmetric on the linked scale; open for a value that is 0 or infinite."""
    sides = np.array([[-1.0], [1.0]])
    usable = np.isfinite(centre) & np.isfinite(error)
    return quantity.unlinked(np.where(usable, centre + sides * z * error, sides * np.inf))


def wald_for_each(
    model: Model, quantity: Quantity, links: np.ndarray, covariances: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value and both bounds, at each of many maxima of a location-scale model."""
    filled = np.resize(links, (padded_length(len(links), (1024,)), links.shape[1]))
    value, centre, gradient = (x[: len(links)] for x in linearised_at_each(quantity, model, filled))
    error = np.sqrt(np.einsum("ip,ipq,iq->i", gradient, covariances, gradient))
    lower, upper = _on_sides(_wald(quantity, centre, error, options.z), quantity, options)
    return value, lower, upper


def _on_sides(bounds: np.ndarray, quantity: Quantity, options: Options) -> np.ndarray:
    """The bounds, with the end of the range for a side that was not asked for."""
    ends = np.reshape(domains.bounds(quantity.domain), (2, 1))
    return np.where(np.isin([[-1], [1]], options.signs), bounds, ends)


def _bootstrap(fit: Record, quantities: list[Quantity], options: Options) -> tuple[np.ndarray, str]:
    key = replicates, _ = options.replicates, options.seed
    if key not in fit._resamples:
        fit._resamples[key] = resampled_links(fit, *key)
    links = fit._resamples[key]
    bounds = [
        percentile_bounds(np.asarray(values_at(one, fit.model, links)), replicates, options.tail)
        for one in quantities
    ]
    lost = replicates - len(links)
    note = f"{lost} of {replicates} resamples {'has' if lost == 1 else 'have'} no MLE"
    return np.array(bounds).T, note if lost else ""
