"""Right simulators, intervals and a printed table, as a paper's authors might write them."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv, stdtrit

from jaxrel import LifeData

REMOVALS, TIME, UNITS, FAILURES = np.array([4, 0, 0, 2, 0, 0, 1, 1]), 0.7, 16, 8
Params = dict[str, float]


def progressive_draw(p: Params, rng: np.random.Generator) -> LifeData:
    """Balakrishnan and Sandhu (1995)."""
    powers = np.arange(1, FAILURES + 1) + np.cumsum(REMOVALS[::-1])
    v = rng.random(FAILURES) ** (1 / powers)
    times = p["scale"] * (-np.log(np.cumprod(v[::-1]))) ** (1 / p["shape"])
    return LifeData.progressive_type_ii(times, REMOVALS)


def adaptive_draw(p: Params, rng: np.random.Generator) -> LifeData:
    times, withdrawn, running, hazard = [], [], UNITS, 0.0
    for removed in REMOVALS:
        hazard = hazard + rng.exponential() / running
        times.append(p["scale"] * hazard ** (1 / p["shape"]))
        withdrawn.append(removed * (times[len(times) - 1] < TIME))
        running = running - 1 - withdrawn[len(times) - 1]
    return LifeData.progressive_type_ii(times, [*withdrawn[:-1], withdrawn[-1] + running])


def hybrid_draw(p: Params, rng: np.random.Generator) -> LifeData:
    lives = np.sort(p["scale"] * (-np.log(1 - rng.random(UNITS))) ** (1 / p["shape"]))
    end = min(lives[FAILURES - 1], TIME)
    return LifeData.right_censored(np.minimum(lives, end), lives <= end)


def exponential_interval(data: LifeData) -> np.ndarray:
    r, w = data.failures, data.count
    return np.sum(w * data.lower) / gammaincinv(r, np.array([1 - 0.025, 0.025]))


def reliability_interval(data: LifeData) -> np.ndarray:
    """The exact interval for an exponential's chance of surviving to TIME."""
    r, w = data.failures, data.count
    return np.exp(-TIME * gammaincinv(r, np.array([0.975, 0.025])) / np.sum(w * data.lower))


def lognormal_interval(data: LifeData) -> tuple[float, float]:
    """Student's interval for mu in a complete sample."""
    n, logs = data.units, np.log(data.lower)
    mean = np.sum(logs) / n
    half = stdtrit(n - 1, 0.975) * np.sqrt(np.sum((logs - mean) ** 2) / (n * (n - 1)))
    return mean - half, mean + half


def delta_interval(data: LifeData) -> tuple[float, float]:
    """Wald's interval for an exponential's chance of surviving to TIME."""
    r, w = data.failures, data.count
    hazard = TIME * r / np.sum(w * data.lower)
    half = 1.96 * hazard * np.exp(-hazard) / np.sqrt(r)
    return np.exp(-hazard) - half, np.exp(-hazard) + half


def weibull_table(data: LifeData) -> list[float]:
    """The shape and the scale, their standard errors, and the log-likelihood."""
    r, w, t = data.failures, data.count, data.lower
    logs = np.sum(w * data.exact * np.log(t))
    shape = brentq(
        lambda k: 1 / k + logs / r - np.sum(w * t**k * np.log(t)) / np.sum(w * t**k), 0.05, 30
    )
    scale = (np.sum(w * t**shape) / r) ** (1 / shape)
    z = shape * np.log(t / scale)
    first, second = np.sum(w * z * np.exp(z)), r + np.sum(w * z**2 * np.exp(z))
    determinant = r * second - first**2
    errors = shape * np.sqrt(r / determinant), scale / shape * np.sqrt(second / determinant)
    return [shape, scale, *errors, r * np.log(shape / scale**shape) + (shape - 1) * logs - r]
