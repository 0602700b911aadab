"""Standard distributions in NumPy, and the ratios f / P of a cell that the papers are built on."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr, logit, ndtri

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import last_seen_alive

Function = Callable[[np.ndarray], np.ndarray]


class Curve(NamedTuple):
    log_pdf: Function
    log_sf: Function
    log_cdf: Function
    pdf_slope: Function
    """f' / f."""
    quantile: Function


CURVES = {
    "weibull": Curve(
        lambda z: z - np.exp(z),
        lambda z: -np.exp(z),
        lambda z: np.where(z < -40, z, np.log(-np.expm1(-np.exp(z)))),
        lambda z: 1 - np.exp(z),
        lambda p: np.log(-np.log1p(-p)),
    ),
    "lognormal": Curve(
        lambda z: -0.5 * z * z - 0.5 * math.log(2 * math.pi),
        lambda z: log_ndtr(-z),
        log_ndtr,
        np.negative,
        ndtri,
    ),
    "loglogistic": Curve(
        lambda z: log_expit(z) + log_expit(-z),
        lambda z: log_expit(-z),
        log_expit,
        lambda z: -np.tanh(z / 2),
        logit,
    ),
    # On the scale of time itself, not of its logarithm.
    "exponential": Curve(
        np.negative,
        lambda z: -np.maximum(z, 0.0),
        lambda z: np.log(-np.expm1(-np.maximum(z, 0.0))),
        lambda z: np.full_like(z, -1.0),
        lambda p: -np.log1p(-p),
    ),
}


class End(NamedTuple):
    """One end of each cell. At an infinite end all three are 0, as are their terms."""

    z: np.ndarray
    ratio: np.ndarray
    """f(z) / P."""
    slope: np.ndarray
    """f'(z) / P."""


class Cells(NamedTuple):
    log_probability: np.ndarray
    low: End
    high: End


def cells(curve: Curve, low: np.ndarray, high: np.ndarray) -> Cells:
    """P = F(high) - F(low), taken in the nearer tail."""
    with np.errstate(all="ignore"):
        sf_low, cdf_high = curve.log_sf(low), curve.log_cdf(high)
        late = sf_low < cdf_high
        larger = np.where(late, sf_low, cdf_high)
        smaller = np.where(late, curve.log_sf(high), curve.log_cdf(low))
        log_probability = larger + np.log(-np.expm1(smaller - larger))

        def end(z: np.ndarray) -> End:
            finite = np.isfinite(z)
            z = np.where(finite, z, 0.0)
            ratio = np.where(finite, np.exp(curve.log_pdf(z) - log_probability), 0.0)
            return End(z, ratio, np.where(ratio > 0, ratio * curve.pdf_slope(z), 0.0))

        return Cells(log_probability, end(low), end(high))


def log_bounds(data: LifeData) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of each row's ends, with -inf for 0."""
    with np.errstate(divide="ignore"):
        return np.log(last_seen_alive(data)), np.log(data.upper)
