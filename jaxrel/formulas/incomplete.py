"""Random censoring with undisplayed failures (the incomplete-information paper).

A row is a displayed failure, a survivor, or a failure found only at its censoring time z.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from jaxrel.data.life_data import LifeData
from jaxrel.runtime.numerics import Params


class Sample(NamedTuple):
    log_time: np.ndarray
    shown: np.ndarray
    hidden: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    @classmethod
    def of(cls, data: LifeData) -> "Sample":
        hidden = (data.lower == 0) & ~data.survived
        times = np.where(hidden, data.upper, data.lower)
        used = times > 0
        return cls(np.log(times[used]), data.exact[used], hidden[used], data.count[used])


def _row_scores(sample: Sample, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """w = d l / d ln u for each row, with u = lam z^b, and its own derivative in ln u."""
    safe = np.where(sample.hidden & (u > 0) & (u < 700), u, 1.0)
    q = np.where(u >= 700, 0.0, np.where(u > 0, safe / np.expm1(safe), 1.0))
    w = np.where(sample.hidden, q, sample.shown - u)
    slope = np.where(sample.hidden, q * (1 - q - np.minimum(u, 700)), -u)
    return sample.count * w, sample.count * slope


def score_equations(sample: Sample, log_lam: float, b: float) -> np.ndarray:
    """Equations (3) for F = 1 - exp(-lam z^b): h1 = sum w and h2 = sum w ln z + (shown) / b."""
    w, _ = _row_scores(sample, np.exp(log_lam + b * sample.log_time))
    return np.array([w.sum(), w @ sample.log_time + sample.count @ sample.shown / b])


def descent_update(params: Params, sample: Sample) -> Params:
    """One step of steepest descent on H = h1^2 + h2^2, in a unit of time chosen to make H round.

    In the data's own unit, h2 is nearly h1 times the mean log time, and H is a long trough.
    With the unit at the weighted mean of ln z, the Jacobian of (h1, h2) is diagonal; with each
    equation and coordinate then scaled by its entry, the contours of H are circles.
    """
    b, log_scale = params["shape"], math.log(params["scale"])
    _, slope = _row_scores(sample, np.exp(b * (sample.log_time - log_scale)))
    log_unit = slope @ sample.log_time / slope.sum()
    sample = sample._replace(log_time=sample.log_time - log_unit)
    diagonal = np.array(
        [-slope.sum(), sample.count @ sample.shown / b**2 - slope @ sample.log_time**2]
    )

    point = np.array([b * (log_unit - log_scale), b])
    h = score_equations(sample, *point)
    step = h / diagonal
    step /= max(1.0, abs(step[0]) / 2, abs(step[1]) / (0.5 * b))
    for _ in range(40):
        if score_equations(sample, *(point + step)) ** 2 @ (1 / diagonal) <= h**2 @ (1 / diagonal):
            break
        step /= 2
    log_lam, b = point + step
    return {"shape": b, "scale": np.exp(log_unit - log_lam / b)}


def lognormal_objective(sample: Sample, mu: float, sigma: float) -> float:
    """B, minus the lognormal log-likelihood (equation 6)."""
    v = (sample.log_time - mu) / sigma
    displayed = 0.5 * math.log(2 * math.pi) + sample.log_time + math.log(sigma) + v * v / 2
    censored = -log_ndtr(np.where(sample.hidden, v, -v))
    return float(sample.count @ np.where(sample.shown, displayed, censored))


def display_probability(sample: Sample) -> float:
    """shown / (shown + hidden). Its likelihood is a binomial, free of the lifetimes."""
    return float(sample.count @ sample.shown / (sample.count @ (sample.shown | sample.hidden)))
