"""The number of failures that a fleet will have, with prediction bounds.

Given the parameters, that number is a sum of binomials. Its mean has confidence bounds, like any
other quantity. Through them goes a distribution for the log of the fleet's hazard, normal on each
side of the estimate. All units' hazards are scaled to each of its values, and the sums are mixed.
"""

import bisect
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError, NotApplicableError
from jaxrel.fitting import estimation
from jaxrel.fitting.record import Record
from jaxrel.fitting.staleness import require_current
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, compiled, public
from jaxrel.uncertainty.calibration import is_worth_calibrating
from jaxrel.uncertainty.counts import Count
from jaxrel.uncertainty.intervals import (
    Estimate,
    about_the_mle,
    check_usable,
    estimate,
    from_quantiles,
)
from jaxrel.uncertainty.options import INTERVALS, VALUES_ALONE, Options
from jaxrel.uncertainty.quantities import Quantity

PLUG_IN = "plug-in"
_STEP = 0.025
"""Between the normal scores at which the sums are mixed."""
_BIN = 0.05
"""Units whose log hazards are this close are taken together, at their mean chance."""


@compiled
def _hazards(quantity: Quantity, model: Model, link: Array) -> Array:
    assert quantity.fleet
    lifetime = quantity.lifetime(model, model.unlink(link, jnp))
    return quantity.fleet.hazards(lifetime, quantity.argument)


@public
def unit_hazards(fit: Record, quantity: Quantity, horizon: Array) -> np.ndarray:
    """The hazard up to the horizon for each row of the quantity's fleet, at the estimate."""
    check_usable(fit)
    require_current(fit)
    asked = replace(quantity, argument=np.float64(horizon))
    return np.asarray(_hazards(asked, fit.model, fit.model.link(fit.scalars)))


@public
@np.errstate(all="ignore")
def forecast(fit: Record, quantity: Quantity, method: Any = None, **options: Any) -> Estimate:
    """The failures of the quantity's fleet up to its argument, with prediction bounds."""
    assert quantity.fleet
    if method not in (None, PLUG_IN, *INTERVALS):
        raise DataError(f"unknown method {method!r}; use {', '.join(INTERVALS)} or {PLUG_IN}")
    how = Options.checked("wald" if method in (None, PLUG_IN) else method, **options)
    best = fit
    if fit.status == "approximate" and method != PLUG_IN:
        best = estimation.estimate(fit.data, fit.model, "newton", fit.scalars, 0).record
    whole = _fleet_hazard(best, quantity, method, how.tail, options)
    fleet, horizons = quantity.fleet, np.asarray(quantity.argument)
    found = np.empty((3, *horizons.shape))
    for at in np.ndindex(horizons.shape):
        serves = (fleet.delay < horizons[at]) & (fleet.count > 0)
        units, hazards = fleet.count[serves], unit_hazards(best, quantity, horizons[at])[serves]
        own = hazards if best is fit else unit_hazards(fit, quantity, horizons[at])[serves]
        ends = np.array([np.asarray(x)[at] for x in (whole.lower, whole.value, whole.upper)])
        means, weights = _means(ends, whole.level, fleet.count.sum())
        counts = [Count.of(*x) for x in _scaled(units, hazards, means)]
        limits = _limits(counts, weights, int(units.sum()), how.tail)
        found[(slice(None), *at)] = -units @ np.expm1(-own), *limits
    name = PLUG_IN if method == PLUG_IN else whole.method
    note = _joined(whole.note, about_the_mle(fit, *found) if best is not fit else "")
    return from_quantiles(found, (0.0, np.inf), how._replace(method=name), note)


def _joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def _fleet_hazard(
    fit: Record, quantity: Quantity, method: Any, tail: float, options: dict[str, Any]
) -> Estimate:
    """The fleet's hazard with both bounds, each missing as often as a prediction bound may."""
    both: dict[str, Any] = options | {
        "side": "both",
        "level": max(1 - 2 * min(tail, 1 - tail), 0.5),
    }
    if method == PLUG_IN:
        alone = estimate(fit, quantity, Options.checked(**both)._replace(method=VALUES_ALONE))
        return replace(alone, note="plug-in bounds leave out the error in the parameters")
    if method is None and is_worth_calibrating(fit):
        try:
            return estimate(fit, quantity, Options.checked("calibrated", **both))
        except NotApplicableError as reason:
            found = estimate(fit, quantity, Options.checked("profile", **both))
            return replace(found, note=_joined(str(reason), found.note))
    return estimate(fit, quantity, Options.checked(method or "profile", **both))


def _means(ends: np.ndarray, level: float, units: float) -> tuple[np.ndarray, np.ndarray]:
    """Expected numbers of failures, with their weights, from the hazard between its bounds.

    Where a bound or the estimate is 0 or infinite, all of that side's weight lies on the bound.
    """
    lower, value, upper = ends
    z = NormalDist().inv_cdf((1 + level) / 2)
    half = np.arange(_STEP / 2, z + 3, _STEP) if lower < upper else np.ones(1)
    sides = [
        value * (end / value) ** (half / z) if 0 < value < np.inf else np.full(len(half), end)
        for end in (lower, upper)
    ]
    weights = np.tile(np.exp(-(half**2) / 2), 2)
    return -units * np.expm1(-np.concatenate(sides)), weights / weights.sum()


def _scaled(
    units: np.ndarray, hazards: np.ndarray, means: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each mean, units with their chances once one factor on all hazards has given it."""
    logs = np.log(np.clip(hazards, 1e-300, 50.0))
    bins = np.unique(np.round(logs / _BIN), return_inverse=True)[1]
    sizes = np.bincount(bins, units)
    chances = np.bincount(bins, -units * np.expm1(-np.exp(logs))) / sizes
    logs = np.log(-np.log1p(-np.minimum(chances, 1 - 1e-16)))
    factors = np.zeros((len(means), 1))
    for width in 400 * 0.5 ** np.arange(50):
        chances = -np.expm1(-np.exp(logs + factors))
        factors += np.where(chances @ sizes < means, width, -width)[:, None]
    return [(sizes, x) for x in chances]


def _limits(counts: list[Count], weights: np.ndarray, most: int, tail: float) -> list[int]:
    """The counts below and above which lies no more than `tail`."""

    def at_most(y: int) -> float:
        return weights @ [count.at_most(y) for count in counts]

    return [
        bisect.bisect_right(range(most), tail, key=at_most),
        bisect.bisect_left(range(most), 1 - tail, key=at_most),
    ]
