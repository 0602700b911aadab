"""Correct samplers and Bayes estimates, written as a researcher would, for the mutation study.

The columns are those of `formulas`. A rate has the gamma prior (A, B), and a shape (C, D). A mean
of log life has the prior N(M, V), its variance and an exponential's scale are inverse gamma (A, B),
and a fraction is beta (A, C).
"""

import math
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import gammaln, ndtr, ndtri

from jaxrel import LifeData
from measurements.formulas import columns

Params = dict[str, Any]
A, B, C, D, M, V = 2.5, 1.5, 3.0, 2.0, 0.4, 2.0


def exponential_augmented(p: Params, data: LifeData, rng: np.random.Generator) -> Params:
    """The survivors' further lives sum to a gamma variate."""
    t, w, _, n, r = columns(data)
    further = rng.gamma(n - r) / p["rate"]
    return {"rate": rng.gamma(n + A) / (B + (w * t).sum() + further)}


def weibull_metropolis(p: Params, data: LifeData, rng: np.random.Generator) -> Params:
    t, w, d, _, r = columns(data)
    old, logs = p["shape"], (w * d) @ np.log(t)
    total = w @ t**old
    rate = rng.gamma(r + A) / (B + total)
    new = old * math.exp(0.5 * rng.normal())
    gain = (r + C) * math.log(new / old) + (new - old) * (logs - D) - rate * (w @ t**new - total)
    return {"rate": rate, "shape": new if math.log(rng.random()) < gain else old}


def weibull_independence(p: Params, data: LifeData, rng: np.random.Generator) -> Params:
    """The shape from its margin, with a gamma proposal of mean 1.5; then the rate."""
    t, w, d, _, r = columns(data)
    old, new, logs = p["shape"], rng.gamma(5.0, 0.3), (w * d) @ np.log(t)
    before, after = B + w @ t**old, B + w @ t**new
    gain = (r + C - 5.0) * math.log(new / old) + (new - old) * (logs - D + 1 / 0.3)
    if math.log(rng.random()) > gain - (r + A) * math.log(after / before):
        new, after = old, before
    return {"rate": rng.gamma(r + A) / after, "shape": new}


def lognormal_augmented(p: Params, data: LifeData, rng: np.random.Generator) -> Params:
    t, w, d, n, _ = columns(data)
    repeats = w.astype(int)
    y, failed = np.log(t).repeat(repeats), d.repeat(repeats)
    tail = ndtr((p["mu"] - y) / p["sigma"]) * rng.random(len(y))
    y = np.where(failed, y, p["mu"] - p["sigma"] * ndtri(tail))
    precision = n / p["sigma"] ** 2 + 1 / V
    mu = (y.sum() / p["sigma"] ** 2 + M / V) / precision + rng.normal() / math.sqrt(precision)
    return {"mu": mu, "sigma": math.sqrt((B + ((y - mu) ** 2).sum() / 2) / rng.gamma(A + n / 2))}


def limited_augmented(p: Params, data: LifeData, rng: np.random.Generator) -> Params:
    """Which survivors can fail is drawn. The lives of those that can are exponential."""
    t, w, d, n, r = columns(data)
    alive = p["fraction"] * np.exp(-t / p["scale"])
    weak = rng.binomial((w * (1 - d)).astype(int), alive / (alive + 1 - p["fraction"]))
    able = r + weak.sum()
    scale = (B + (w * d + weak) @ t) / rng.gamma(A + r)
    return {"fraction": rng.beta(A + able, C + n - able), "scale": scale}


def weibull_slice(p: Params, data: LifeData, rng: np.random.Generator) -> Params:
    """A shrinking slice for the shape, which lies below 12; then the rate."""
    t, w, d, _, r = columns(data)
    old, slope, low, high = p["shape"], (w * d) @ np.log(t) - D, 0.0, 12.0

    def height(k: float) -> float:
        return (r + C - 1) * math.log(k) + k * slope - p["rate"] * (w @ t**k)

    level = height(old) - rng.exponential()
    while height(new := low + (high - low) * rng.random()) < level:
        low, high = (new, high) if new < old else (low, new)
    return {"rate": rng.gamma(r + A) / (B + w @ t**new), "shape": new}


def exponential_linex(data: LifeData) -> Any:
    """The LINEX estimate of the rate, with c = 1.5."""
    t, w, _, _, r = columns(data)
    return (r + A) / 1.5 * np.log(1 + 1.5 / (B + np.sum(w * t)))


def exponential_entropy(data: LifeData) -> Any:
    """The entropy estimate of the mean life, with q = 0.7."""
    t, w, _, _, r = columns(data)
    return (B + np.sum(w * t)) * np.exp((gammaln(r + A) - gammaln(r + A + 0.7)) / 0.7)


def weibull_reliability(data: LifeData) -> Any:
    """The posterior mean of R(0.8), with the rate integrated out by hand."""
    t, w, d, _, r = columns(data)

    def integrand(k: float, extra: float) -> float:
        total = (B + np.sum(w * t**k) + extra * 0.8**k) / r
        return np.exp((r + C - 1) * np.log(k) + k * (np.sum(w * d * np.log(t)) - D)) / total ** (
            r + A
        )

    top, bottom = (quad(integrand, 0, 15, (x,), epsabs=0, epsrel=1e-11)[0] for x in (1.0, 0.0))
    return top / bottom


def weibull_lindley(data: LifeData) -> Any:
    """Lindley's approximation to the posterior mean of the shape."""
    t, w, d, _, r = columns(data)
    y = np.log(t)
    k = brentq(
        lambda k: r / k + np.sum(w * d * y) - r * np.sum(w * t**k * y) / np.sum(w * t**k),
        0.1,
        30,
        xtol=1e-14,
    )
    rate = r / np.sum(w * t**k)
    t1, t2, t3 = (np.sum(w * t**k * y**j) for j in (1, 2, 3))
    (s11, s12), (_, s22) = np.linalg.inv([[r / k**2 + rate * t2, t1], [t1, r / rate**2]])
    first = (C - 1) / k - D + ((2 * r / k**3 - rate * t3) * s11 - 2 * t2 * s12) / 2
    second = (A - 1) / rate - B + (2 * r / rate**3 * s22 - t2 * s11) / 2
    return k + first * s11 + second * s12


def exponential_tierney_kadane(data: LifeData) -> Any:
    """Tierney and Kadane's approximation to the posterior mean of the rate."""
    t, w, _, _, r = columns(data)
    m = r + A - 1
    return (m + 1) ** (m + 1.5) / m ** (m + 0.5) / np.e / (B + np.sum(w * t))


def weibull_importance(data: LifeData, rng: np.random.Generator) -> Any:
    """The posterior mean of the rate, by importance sampling of 2000 gamma shapes."""
    t, w, d, _, r = columns(data)
    k = rng.gamma(5.0, 0.3, 2000)
    total = B + np.power.outer(t, k).T @ w
    logs = (r + C - 5.0) * np.log(k) + k * (np.sum(w * d * np.log(t)) - D + 1 / 0.3)
    logs = logs - (r + A) * np.log(total)
    return np.average((r + A) / total, weights=np.exp(logs - logs.max()))
