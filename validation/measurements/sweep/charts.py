"""Coordinates for the search.

A chart maps unconstrained coordinates to a family's parameters. The origin fits the data roughly,
a step of 1 is moderate in any unit of time, and ridges run nearly straight. The first coordinate
moves the distribution along the time axis, and a threshold's is the last.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from measurements.sweep.tails import Array, complement


class Frame(NamedTuple):
    """Where the data lie."""

    centre: float
    width: float
    """The spread of the log times."""
    spread: float
    first: float
    """The smallest upper end."""
    last: float
    """The largest lower end."""

    @property
    def unit(self) -> float:
        """A spread that a long tail does not inflate."""
        return self.centre * min(self.width, 1.0)

    def time(self, x: Array) -> Array:
        return self.centre * np.exp(self.width * x)

    def place(self, t: Array) -> Array:
        return np.log(t / self.centre) / self.width

    def threshold(self, x: Array) -> Array:
        """The threshold at x; NaN beyond 14, where the times less it lose too many digits."""
        return self.first - self.unit * np.exp(np.where(x < 14, x, np.nan))

    def gap(self, threshold: Array) -> Array:
        return np.log(np.maximum((self.first - threshold) / self.unit, 1e-14))

    def beyond(self, threshold: Array) -> "Frame":
        """The frame of the times less a threshold."""
        centre = max(self.centre, self.first + self.unit / 10) - threshold
        return self._replace(centre=centre, width=np.log1p(self.unit / centre))


class Chart(NamedTuple):
    """A map and its inverse. Each takes a frame, then each coordinate or parameter."""

    params: Callable[..., tuple]
    coordinates: Callable[..., tuple]


def _shifted(base: Chart) -> Chart:
    return Chart(
        lambda f, a, b, c: (f.threshold(c), *base.params(f.beyond(f.threshold(c)), a, b)),
        lambda f, threshold, *p: (*base.coordinates(f.beyond(threshold), *p), f.gap(threshold)),
    )


def _burr_median(shape: Array, power: Array) -> Array:
    """The median of a Burr XII of scale 1."""
    z = np.log(2) / power
    return np.exp((z + complement(-z)) / shape)


def _burr(f: Frame, a: Array, b: Array, c: Array) -> tuple:
    shape, power = np.exp(-b) / f.width * (1 + np.exp(-c)), np.exp(c)
    return shape, power, f.time(a) / _burr_median(shape, power)


def _gompertz_exposure(f: Frame, growth: Array) -> Array:
    """The log of the cumulative hazard at the centre, for a rate of 1."""
    g = np.maximum(np.abs(growth * f.centre), 1e-300)
    return np.log(f.centre / g) + complement(-g) + np.maximum(growth * f.centre, 0)


def _gompertz(f: Frame, a: Array, b: Array) -> tuple:
    growth = np.sinh(b) / f.spread
    return np.exp(-a - _gompertz_exposure(f, growth)), growth


def _exponentiated(f: Frame, a: Array, b: Array) -> tuple:
    scale = f.spread * np.exp(b)
    return np.exp(a) / -complement(-f.centre / scale), scale


_SHAPE_SCALE = Chart(
    lambda f, a, b: (np.exp(-b) / f.width, f.time(a)),
    lambda f, shape, scale: (f.place(scale), -np.log(shape * f.width)),
)
_LOGNORMAL = Chart(
    lambda f, a, b: (np.log(f.centre) + f.width * a, f.width * np.exp(b)),
    lambda f, mu, sigma: ((mu - np.log(f.centre)) / f.width, np.log(sigma / f.width)),
)
_LOCATION_SCALE = Chart(
    lambda f, a, b: (f.centre + f.spread * a, f.spread * np.exp(b)),
    lambda f, mu, sigma: ((mu - f.centre) / f.spread, np.log(sigma / f.spread)),
)
_SCALE = Chart(lambda f, a: (f.centre * np.exp(a),), lambda f, scale: (np.log(scale / f.centre),))

CHARTS = {
    "exponential": _SCALE,
    "exponential2": Chart(
        lambda f, a, c: (f.threshold(c), f.spread * np.exp(a)),
        lambda f, threshold, scale: (np.log(scale / f.spread), f.gap(threshold)),
    ),
    "weibull": _SHAPE_SCALE,
    "lognormal": _LOGNORMAL,
    "loglogistic": _SHAPE_SCALE,
    "gamma": Chart(
        lambda f, a, b: (np.exp(-b) / f.width**2, f.time(a) * np.exp(b) * f.width**2),
        lambda f, shape, scale: (f.place(shape * scale), -np.log(shape * f.width**2)),
    ),
    "generalized-gamma": Chart(
        lambda f, a, b, c: (*_LOGNORMAL.params(f, a, b - np.log(np.cosh(c))), np.sinh(c)),
        lambda f, mu, sigma, q: (
            *_LOGNORMAL.coordinates(f, mu, sigma * np.hypot(1, q)),
            np.arcsinh(q),
        ),
    ),
    "normal": _LOCATION_SCALE,
    "logistic": _LOCATION_SCALE,
    "sev": _LOCATION_SCALE,
    "frechet": _SHAPE_SCALE,
    "inverse-gaussian": Chart(
        lambda f, a, b: (f.time(a), f.centre / f.width**2 * np.exp(-b)),
        lambda f, mean, shape: (f.place(mean), -np.log(shape * f.width**2 / f.centre)),
    ),
    "birnbaum-saunders": Chart(
        lambda f, a, b: (f.width * np.exp(b), f.time(a)),
        lambda f, shape, scale: (f.place(scale), np.log(shape / f.width)),
    ),
    "gompertz": Chart(
        _gompertz,
        lambda f, rate, growth: (
            -np.log(rate) - _gompertz_exposure(f, growth),
            np.arcsinh(growth * f.spread),
        ),
    ),
    "generalized-exponential": Chart(
        _exponentiated,
        lambda f, shape, scale: (
            np.log(-shape * complement(-f.centre / scale)),
            np.log(scale / f.spread),
        ),
    ),
    "burr12": Chart(
        _burr,
        lambda f, shape, power, scale: (
            f.place(scale * _burr_median(shape, power)),
            -np.log(shape * f.width / (1 + 1 / power)),
            np.log(power),
        ),
    ),
    "weibull3": _shifted(_SHAPE_SCALE),
    "lognormal3": _shifted(_LOGNORMAL),
    "pareto": Chart(
        lambda f, a, c: (np.exp(-a) / f.width, f.first * np.exp(-f.width * np.exp(c))),
        lambda f, shape, scale: (
            -np.log(shape * f.width),
            np.log(np.log(f.first / scale) / f.width),
        ),
    ),
    "power-law": Chart(
        lambda f, a, c: (np.exp(a) / f.width, f.last * np.exp(f.width * np.exp(c))),
        lambda f, shape, scale: (np.log(shape * f.width), np.log(np.log(scale / f.last) / f.width)),
    ),
    "levy": _SCALE,
}

WEIBULL3_OVER_1 = _shifted(
    Chart(
        lambda f, a, b: (1 + np.exp(-b) / f.width, f.time(a)),
        lambda f, shape, scale: (f.place(scale), -np.log((shape - 1) * f.width)),
    )
)
"""Reaches only the shapes over 1, where the likelihood is bounded."""
