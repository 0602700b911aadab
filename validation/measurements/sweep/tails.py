"""Special functions in log space. A pair of tails is (log F, log S)."""

from typing import Any

import numpy as np
from scipy import special

Array = Any
"""A float or an array of floats: every formula broadcasts."""
Tails = tuple[Array, Array]
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def complement(log_p: Array) -> Array:
    """log(1 - p)."""
    return np.where(log_p > -0.7, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def sev_tails(z: Array) -> Tails:
    """The tails where the cumulative hazard is exp(z)."""
    log_s = -np.exp(z)
    return np.where(z < -36, z, complement(log_s)), log_s


def normal_tails(z: Array) -> Tails:
    return _from_smaller(special.log_ndtr(-np.abs(z)), z < 0)


def _from_smaller(smaller: Array, is_lower: Array) -> Tails:
    larger = complement(smaller)
    return np.where(is_lower, smaller, larger), np.where(is_lower, larger, smaller)


def _excess(w: Array) -> Array:
    """exp(w) - 1 - w."""
    series = w * w / 2 * (1 + w / 3 * (1 + w / 4 * (1 + w / 5 * (1 + w / 6))))
    return np.where(np.abs(w) < 1e-2, series, np.expm1(w) - w)


def _stirling_error(a: Array) -> Array:
    direct = special.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_2PI
    return np.where(a > 100, (1 / 12 - 1 / (360 * a * a)) / a, direct)


def log_gamma_ratio(a: Array, b: Array) -> Array:
    """log(Gamma(a + b) / (Gamma(a) a^b))."""
    return (a + b - 0.5) * np.log1p(b / a) - b + _stirling_error(a + b) - _stirling_error(a)


def gamma_density(a: Array, w: Array) -> Array:
    """The log density of w = log(x / a), where x is gamma of shape a."""
    return 0.5 * np.log(a) - LOG_ROOT_2PI - _stirling_error(a) - a * _excess(w)


def gamma_tails(a: Array, w: Array) -> Tails:
    """The tails of w = log(x / a), where x is gamma of shape a."""
    a, w = np.broadcast_arrays(np.asarray(a, float), w)
    smaller, is_lower = np.empty(a.shape), np.empty(a.shape, bool)
    for part, formula in ((a > 1e4, _temme), (~(a > 1e4), _incomplete_gamma)):
        if part.any():
            smaller[part], is_lower[part] = formula(a[part], w[part])
    return _from_smaller(smaller, is_lower)


def _temme(a: Array, w: Array) -> tuple[Array, Array]:
    """The smaller tail, by the first term of the uniform expansion in a."""
    eta = np.sign(w) * np.sqrt(2 * _excess(w))
    term = np.where(np.abs(w) < 1e-4, eta / 12 - 1 / 3, 1 / np.expm1(w) - 1 / eta)
    factor = special.erfcx(np.abs(eta) * np.sqrt(a / 2)) / 2
    factor += np.where(w < 0, -term, term) / np.sqrt(2 * np.pi * a)
    return np.log(np.maximum(factor, 0)) - a * eta * eta / 2, w < 0


def _incomplete_gamma(a: Array, w: Array) -> tuple[Array, Array]:
    """One tail from SciPy, or where that underflows from a series or a continued fraction."""
    x, is_lower = a * np.exp(w), w < 0
    tail = np.empty(a.shape)
    tail[is_lower] = special.gammainc(a[is_lower], x[is_lower])
    tail[~is_lower] = special.gammaincc(a[~is_lower], x[~is_lower])
    log_tail = np.log(tail)
    if (far := is_lower & ((tail < 1e-280) | (x < 1e-280))).any():
        k = a[far]
        series = special.hyp1f1(1, k + 1, x[far])
        log_tail[far] = gamma_density(k, w[far]) + np.log(series / k)
    if (far := ~is_lower & (tail < 1e-280) & (x < np.inf)).any():
        k, y = a[far], x[far]
        fraction = y + 17 - k
        for i in range(8, 0, -1):
            fraction = y + 2 * i - 1 - k - i * (i - k) / fraction
        log_tail[far] = gamma_density(k, w[far]) - np.log(fraction)
    return log_tail, is_lower


def inverse_gaussian_tails(t: Array, mean: Array, shape: Array) -> Tails:
    """F = Phi(a) + exp(2 shape / mean) Phi(-b), where a, b = sqrt(shape / t) (t / mean -+ 1)."""
    root = np.sqrt(shape / t / 2)
    a, b = root * (t / mean - 1), root * (t / mean + 1)
    both = special.erfcx(np.abs(a)) + np.where(a < 0, 1, -1) * special.erfcx(b)
    return _from_smaller(np.log(np.maximum(both, 0) / 2) - a * a, a < 0)
