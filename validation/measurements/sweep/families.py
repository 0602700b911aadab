"""The tails, log density and mean of each family, and of the limits that families run to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from measurements.sweep import tails as sf
from measurements.sweep.tails import LOG_ROOT_2PI, Array, Tails


class Family(NamedTuple):
    """A family's formulas. Each takes the parameters in the order of `names`, after any time."""

    names: tuple[str, ...]
    tails: Callable[..., Tails]
    density: Callable[..., Array]
    mean: Callable[..., Array]


class Standard(NamedTuple):
    """A distribution without parameters."""

    tails: Callable[[Array], Tails]
    density: Callable[[Array], Array]


NORMAL = Standard(sf.normal_tails, lambda z: -z * z / 2 - LOG_ROOT_2PI)
SEV = Standard(sf.sev_tails, lambda z: z - np.exp(z))
LEV = Standard(lambda z: sf.sev_tails(-z)[::-1], lambda z: -z - np.exp(-z))
LOGISTIC = Standard(
    lambda z: (-np.logaddexp(0, -z), -np.logaddexp(0, z)), lambda z: z - 2 * np.logaddexp(0, z)
)
EXPONENTIAL = Standard(
    lambda z: (sf.complement(-np.maximum(z, 0)), -np.maximum(z, 0)),
    lambda z: np.where(z >= 0, -z, -np.inf),
)
REFLECTED = Standard(lambda z: EXPONENTIAL.tails(-z)[::-1], lambda z: EXPONENTIAL.density(-z))


def _on_positive(names: str, tails: Callable, density: Callable, mean: Callable) -> Family:
    """A family from formulas that hold for t > 0."""

    def all_tails(t: Array, *p: Array) -> Tails:
        log_f, log_s = tails(t, *p)
        return np.where(t <= 0, -np.inf, log_f), np.where(t <= 0, 0.0, log_s)

    return Family(
        tuple(names.split()),
        all_tails,
        lambda t, *p: np.where(t <= 0, -np.inf, density(t, *p)),
        mean,
    )


def _location_scale(law: Standard, mean: float, names: str = "mu sigma") -> Family:
    return Family(
        tuple(names.split()),
        lambda t, mu, sigma: law.tails((t - mu) / sigma),
        lambda t, mu, sigma: law.density((t - mu) / sigma) - np.log(sigma),
        lambda mu, sigma: mu + mean * sigma,
    )


def _shape_scale(law: Standard, mean: Callable[[Array], Array]) -> Family:
    """The family in which shape log(t / scale) follows `law`; `mean` is for a scale of 1."""
    return _on_positive(
        "shape scale",
        lambda t, k, scale: law.tails(k * np.log(t / scale)),
        lambda t, k, scale: law.density(k * np.log(t / scale)) + np.log(k / t),
        lambda k, scale: scale * mean(k),
    )


def _shifted(base: Family) -> Family:
    return Family(
        ("threshold", *base.names),
        lambda t, threshold, *p: base.tails(t - threshold, *p),
        lambda t, threshold, *p: base.density(t - threshold, *p),
        lambda threshold, *p: threshold + base.mean(*p),
    )


def _off_zero(q: Array) -> Array:
    """q, kept 1e-9 from 0, where it gives the lognormal to that accuracy."""
    return np.where(np.abs(q) < 1e-9, 1e-9, q)


def _prentice_tails(t: Array, mu: Array, sigma: Array, q: Array) -> Tails:
    q = _off_zero(q)
    low, high = sf.gamma_tails(q**-2, q * (np.log(t) - mu) / sigma)
    return np.where(q > 0, low, high), np.where(q > 0, high, low)


def _prentice_density(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    q = _off_zero(q)
    return sf.gamma_density(q**-2, q * (np.log(t) - mu) / sigma) + np.log(np.abs(q) / sigma / t)


def _prentice_mean(mu: Array, sigma: Array, q: Array) -> Array:
    q = _off_zero(q)
    return np.where(sigma * q > -1, np.exp(mu + sf.log_gamma_ratio(q**-2, sigma / q)), np.inf)


def _gompertz_z(t: Array, rate: Array, growth: Array) -> Array:
    """The log of the cumulative hazard."""
    g = growth * t
    return np.log(rate) + np.log(t * special.exprel(-np.abs(g))) + np.maximum(g, 0)


def _gompertz_mean(rate: Array, growth: Array) -> Array:
    a = rate / growth
    series = (1 - (1 - (2 - 6 / a) / a) / a) / rate
    return np.where(
        growth < 0, np.inf, np.where(a > 500, series, np.exp(a) * special.exp1(a) / growth)
    )


def _exponentiated_tails(t: Array, k: Array, scale: Array) -> Tails:
    z = t / scale
    return sf.sev_tails(np.log(k) + np.where(z > 36, -z, np.log(-sf.complement(-z))))[::-1]


def _burr_tails(t: Array, k: Array, power: Array, scale: Array) -> Tails:
    z = k * np.log(t / scale)
    return sf.sev_tails(np.log(power) + np.where(z < -36, z, np.log(np.logaddexp(0, z))))


def _burr_density(t: Array, k: Array, power: Array, scale: Array) -> Array:
    z = k * np.log(t / scale)
    return np.log(k * power / t) - np.logaddexp(0, -z) - power * np.logaddexp(0, z)


def _burr_mean(k: Array, power: Array, scale: Array) -> Array:
    log_mean = special.gammaln(1 + 1 / k) + sf.log_gamma_ratio(power, -1 / k) - np.log(power) / k
    return np.where(k * power > 1, scale * np.exp(log_mean), np.inf)


def _fatigue_z(t: Array, k: Array, scale: Array) -> Array:
    return (t - scale) / (np.sqrt(t) * np.sqrt(scale) * k)


def _inverse_gaussian_density(t: Array, mean: Array, shape: Array) -> Array:
    return NORMAL.density(np.sqrt(shape / t) * (t / mean - 1)) + np.log(shape / t) / 2 - np.log(t)


_WEIBULL = _shape_scale(SEV, lambda k: special.gamma(1 + 1 / k))
_LOGNORMAL = _on_positive(
    "mu sigma",
    lambda t, mu, sigma: NORMAL.tails((np.log(t) - mu) / sigma),
    lambda t, mu, sigma: NORMAL.density((np.log(t) - mu) / sigma) - np.log(sigma * t),
    lambda mu, sigma: np.exp(mu + sigma**2 / 2),
)

BUILT_IN = {
    "exponential": Family(
        ("scale",),
        lambda t, scale: EXPONENTIAL.tails(t / scale),
        lambda t, scale: EXPONENTIAL.density(t / scale) - np.log(scale),
        lambda scale: scale,
    ),
    "exponential2": _location_scale(EXPONENTIAL, 1.0, "threshold scale"),
    "weibull": _WEIBULL,
    "lognormal": _LOGNORMAL,
    "loglogistic": _shape_scale(LOGISTIC, lambda k: np.where(k > 1, 1 / np.sinc(1 / k), np.inf)),
    "gamma": _on_positive(
        "shape scale",
        lambda t, k, scale: sf.gamma_tails(k, np.log(t / (k * scale))),
        lambda t, k, scale: sf.gamma_density(k, np.log(t / (k * scale))) - np.log(t),
        lambda k, scale: k * scale,
    ),
    "generalized-gamma": _on_positive(
        "mu sigma q", _prentice_tails, _prentice_density, _prentice_mean
    ),
    "normal": _location_scale(NORMAL, 0.0),
    "logistic": _location_scale(LOGISTIC, 0.0),
    "sev": _location_scale(SEV, -np.euler_gamma),
    "frechet": _shape_scale(LEV, lambda k: np.where(k > 1, special.gamma(1 - 1 / k), np.inf)),
    "inverse-gaussian": _on_positive(
        "mean shape", sf.inverse_gaussian_tails, _inverse_gaussian_density, lambda mean, _: mean
    ),
    "birnbaum-saunders": _on_positive(
        "shape scale",
        lambda t, k, scale: NORMAL.tails(_fatigue_z(t, k, scale)),
        lambda t, k, scale: (
            NORMAL.density(_fatigue_z(t, k, scale))
            + np.log((np.sqrt(t / scale) + np.sqrt(scale / t)) / (2 * k * t))
        ),
        lambda k, scale: scale * (1 + k * k / 2),
    ),
    "gompertz": _on_positive(
        "rate growth",
        lambda t, rate, growth: sf.sev_tails(_gompertz_z(t, rate, growth)),
        lambda t, rate, growth: np.log(rate) + growth * t - np.exp(_gompertz_z(t, rate, growth)),
        _gompertz_mean,
    ),
    "generalized-exponential": _on_positive(
        "shape scale",
        _exponentiated_tails,
        lambda t, k, scale: (
            np.log(k) - np.log(scale) - t / scale + (k - 1) * sf.complement(-t / scale)
        ),
        lambda k, scale: scale * (special.digamma(k + 1) + np.euler_gamma),
    ),
    "burr12": _on_positive("shape power scale", _burr_tails, _burr_density, _burr_mean),
    "weibull3": _shifted(_WEIBULL),
    "lognormal3": _shifted(_LOGNORMAL),
}
FAMILIES = BUILT_IN | {
    "pareto": _shape_scale(EXPONENTIAL, lambda k: np.where(k > 1, k / (k - 1), np.inf)),
    "power-law": _shape_scale(REFLECTED, lambda k: k / (k + 1)),
    "levy": _on_positive(
        "shape",
        lambda t, shape: sf.inverse_gaussian_tails(t, np.inf, shape),
        lambda t, shape: _inverse_gaussian_density(t, np.inf, shape),
        lambda shape: shape * np.inf,
    ),
}
