"""Correct formulas, written as a researcher would write them, for the mutation study.

`t` are the times, `w` their counts, `d` is 1 for a failure, `n` the units and `r` the failures.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from jaxrel import LifeData

Params = dict[str, Any]


def columns(data: LifeData) -> tuple[Any, ...]:
    return data.lower, data.count, 1.0 * data.exact, data.units, data.failures


def exponential_em(p: Params, data: LifeData) -> Params:
    t, w, d, n, _ = columns(data)
    return {"scale": np.sum(w * (t + (1 - d) * p["scale"])) / n}


def lognormal_em(p: Params, data: LifeData) -> Params:
    t, w, d, n, _ = columns(data)
    z = (np.log(t) - p["mu"]) / p["sigma"]
    mills = np.exp(norm.logpdf(z) - norm.logsf(z))
    first = np.sum(w * (d * z + (1 - d) * mills)) / n
    second = np.sum(w * (d * z**2 + (1 - d) * (1 + z * mills))) / n
    return {"mu": p["mu"] + p["sigma"] * first, "sigma": p["sigma"] * (second - first**2) ** 0.5}


def weibull_profile(p: Params, data: LifeData) -> Params:
    t, w, d, _, r = columns(data)
    y = np.log(t)
    shape = brentq(
        lambda k: r / k + np.sum(w * d * y) - r * np.sum(w * t**k * y) / np.sum(w * t**k),
        0.1,
        40,
        xtol=1e-8,
    )
    return {"shape": shape, "scale": (np.sum(w * t**shape) / r) ** (1 / shape)}


def mixture_em(p: Params, data: LifeData) -> Params:
    """Two Weibulls of shapes 3 and 2."""
    t, w, d, n, _ = columns(data)
    u, v = (t / p["scale_1"]) ** 3, (t / p["scale_2"]) ** 2
    first = p["weight_1"] * (3 * u / t) ** d * np.exp(-u)
    second = (1 - p["weight_1"]) * (2 * v / t) ** d * np.exp(-v)
    c, rest = first / (first + second), second / (first + second)
    return {
        "weight_1": np.sum(w * c) / n,
        "scale_1": (np.sum(w * c * t**3) / np.sum(w * c * d)) ** (1 / 3),
        "scale_2": (np.sum(w * rest * t**2) / np.sum(w * rest * d)) ** (1 / 2),
    }


def weibull_score(p: Params, data: LifeData) -> Params:
    t, w, d, _, r = columns(data)
    k, y = p["shape"], np.log(t / p["scale"])
    u = (t / p["scale"]) ** k
    return {"shape": r / k + np.sum(w * (d - u) * y), "scale": k * (np.sum(w * u) - r) / p["scale"]}


def weibull_hessian(p: Params, data: LifeData) -> Any:
    t, w, _, _, r = columns(data)
    k, s, y = p["shape"], p["scale"], np.log(t / p["scale"])
    u = w * (t / s) ** k
    cross = (np.sum(u) - r + k * np.sum(u * y)) / s
    return [[-r / k**2 - np.sum(u * y**2), cross], [cross, k * (r - (k + 1) * np.sum(u)) / s**2]]


def weibull_loglik(p: Params, data: LifeData) -> Any:
    t, w, d, _, r = columns(data)
    k, s = p["shape"], p["scale"]
    return r * np.log(k / s**k) + (k - 1) * np.sum(w * d * np.log(t)) - np.sum(w * (t / s) ** k)


def lognormal_life(p: Params, data: LifeData) -> Any:
    t, _, d, _, _ = columns(data)
    s, z = p["sigma"], (np.log(t) - p["mu"]) / p["sigma"]
    return d * t + (1 - d) * np.exp(p["mu"] + s**2 / 2) * norm.sf(z - s) / norm.sf(z)


def weibull_observed(p: Params, data: LifeData) -> Any:
    """Right only at the MLE."""
    t, w, _, _, r = columns(data)
    k, s = p["shape"], p["scale"]
    z = k * np.log(t / s)
    cross = -np.sum(w * z * np.exp(z)) / s
    return [[(r + np.sum(w * z**2 * np.exp(z))) / k**2, cross], [cross, r * (k / s) ** 2]]


def weibull_expected(p: Params, plan: Any) -> Any:
    """Of a complete sample."""
    k, s, c = p["shape"], p["scale"], 1 - np.euler_gamma
    return plan.n * np.array([[(np.pi**2 / 6 + c**2) / k**2, -c / s], [-c / s, (k / s) ** 2]])
