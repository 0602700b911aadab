"""Credible intervals, from a quantile function."""

from collections.abc import Callable

import numpy as np

from jaxrel.errors import DataError
from jaxrel.uncertainty.bayes.losses import Estimand
from jaxrel.uncertainty.bayes.reference import Reference, weighted_quantiles
from jaxrel.uncertainty.options import Options

INTERVALS = ("equal-tailed", "hpd")
_OUTERMOST = 1e-9
"""Of the mass that is left out. Where a density is highest at an end, so much stays out."""
_REACH = 0.7
"""Of the curve through the widths, in the log odds of the lower tail against the upper."""


def checked_interval(interval: str, options: Options) -> str:
    if interval not in INTERVALS:
        raise DataError(f"interval must be {' or '.join(INTERVALS)}, not {interval!r}")
    if interval == "hpd" and options.side != "both":
        raise DataError("a highest-density interval has two sides; leave out side=")
    return interval


def equal_tailed(posterior: Reference, of: Estimand, options: Options) -> tuple[float, float]:
    levels = {sign: 0.5 + sign * (0.5 - options.tail) for sign in options.signs}
    quantile = posterior.quantile_function(of, list(levels.values()))
    lower, upper = (quantile(levels[x]) if x in levels else x * np.inf for x in (-1, 1))
    return lower, upper


def highest_density(posterior: Reference, of: Estimand, level: float) -> tuple[float, float]:
    """The shortest interval, which is that of highest density if there is one mode."""
    from scipy.optimize import minimize_scalar
    from scipy.special import expit

    odds = np.linspace(-1, 1, 83) * -np.log(_OUTERMOST)
    tails = (1 - level) * expit(odds)
    column = posterior.at_links(of)(posterior.links)
    ends = np.reshape(
        weighted_quantiles(column, posterior.weights, [*tails, *(tails + level)]), (2, -1)
    )
    near = (1 - level) * expit(odds[np.argmin(ends[1] - ends[0])] + np.array([-3.0, -1, 0, 1, 3]))
    quantile = posterior.quantile_function(of, [*near, *(near + level)])

    def interval(log_odds: float) -> tuple[float, float]:
        below = (1 - level) * float(expit(log_odds))
        return quantile(below), quantile(below + level)

    def width(log_odds: float) -> float:
        lower, upper = interval(log_odds)
        return upper - lower

    odds = odds[[0, 20, 29, 33, 36, 39, 41, 43, 46, 49, 53, 62, 82]]
    best = int(np.argmin([width(x) for x in odds]))
    if best in (0, len(odds) - 1):
        return interval(odds[best])
    least = minimize_scalar(width, bounds=odds[[best - 1, best + 1]]).x
    near = (1 - level) * expit(least + _REACH * np.linspace(-1, 1, 7))
    quantile = posterior.quantile_function(of, [*near, *(near + level)])  # For `interval`.
    return interval(_polished(width, least))


def _polished(width: Callable[[float], float], near: float) -> float:
    """Where a smooth curve through the widths is least; or `near`, if they have a kink.

    The place of the least width itself is off by the square root of the widths' error.
    """
    places = near + _REACH * np.polynomial.chebyshev.chebpts1(21)
    widths = np.array([width(x) for x in places])
    if not np.isfinite(widths).all():
        return near
    curves = [np.polynomial.Chebyshev.fit(places, widths, degree) for degree in (4, 6, 8)]
    misfits = [np.std(x(places) - widths) for x in curves]
    curve = next(x for x, misfit in zip(curves, misfits) if not misfit > 2 * misfits[-1])
    turns = [x.real for x in curve.deriv().roots().astype(complex) if abs(x - near) < _REACH / 10]
    return float(turns[0]) if turns and misfits[-1] < 2e-3 * np.ptp(widths) else near
