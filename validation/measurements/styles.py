"""Correct formulas in the varied styles of their authors, for measuring `repair`."""

import math
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq


def hazard(z: Any) -> Any:
    return stats.norm.pdf(z) / stats.norm.sf(z)


def lognormal_em(theta: Any, data: Any) -> Any:
    mu, sd = theta["mu"], theta["sigma"]
    y, cens = np.log(data.lower), data.survived
    z = (y - mu) / sd
    ey = np.where(cens, mu + sd * hazard(z), y)
    ey2 = np.where(cens, mu**2 + sd**2 + sd * (y + mu) * hazard(z), y**2)
    mean = (data.count * ey).sum() / data.units
    variance = (data.count * ey2).sum() / data.units - mean**2
    return {"mu": mean, "sigma": np.sqrt(variance)}


def exponential_em(theta: Any, data: Any) -> Any:
    total, n = 0.0, data.units
    for time, units, failed in zip(data.lower, data.count, data.exact):
        if failed:
            total += units * time
        else:
            total += units * (time + theta["scale"])
    return {"scale": total / n}


def weibull_mle(data: Any) -> Any:
    t, w, r = data.lower, data.count, data.failures
    mean_log = np.dot(w[data.exact], np.log(t[data.exact])) / r

    def profile(beta: float) -> float:
        return np.dot(w, t**beta * np.log(t)) / np.dot(w, t**beta) - 1 / beta - mean_log

    beta = brentq(profile, 0.05, 30)
    return {"shape": beta, "scale": (np.dot(w, t**beta) / r) ** (1 / beta)}


def lognormal_score(theta: Any, data: Any) -> Any:
    sigma, dead, alive = theta["sigma"], data.exact, data.survived
    z, w = (np.log(data.lower) - theta["mu"]) / sigma, data.count
    by_mu = np.sum(w[dead] * z[dead]) + np.sum(w[alive] * hazard(z[alive]))
    by_sigma = np.sum(w[dead] * (z[dead] ** 2 - 1)) + np.sum((w * z * hazard(z))[alive])
    return {"mu": by_mu / sigma, "sigma": by_sigma / sigma}


def power_sum(data: Any, beta: float, eta: float, order: int) -> float:
    ratio = data.lower / eta
    return (data.count * ratio**beta * np.log(ratio) ** order).sum()


def weibull_hessian(theta: Any, data: Any) -> Any:
    beta, eta, r = theta["shape"], theta["scale"], data.failures
    s0, s1, s2 = (power_sum(data, beta, eta, j) for j in range(3))
    h = np.empty((2, 2))
    h[0, 0] = -r / beta**2 - s2
    h[0, 1] = h[1, 0] = (s0 - r + beta * s1) / eta
    h[1, 1] = r * beta / eta**2 - beta * (beta + 1) * s0 / eta**2
    return h


def weibull_loglik(theta: Any, data: Any) -> Any:
    b, a, total = theta["shape"], theta["scale"], 0.0
    for i in range(len(data)):
        t, m = data.lower[i], data.count[i]
        if data.exact[i]:
            total += m * (math.log(b) - b * math.log(a) + (b - 1) * math.log(t))
        total -= m * (t / a) ** b
    return total


def lognormal_loglik(theta: Any, data: Any) -> Any:
    z = (np.log(data.lower) - theta["mu"]) / theta["sigma"]
    failed = -0.5 * z**2 - np.log(theta["sigma"])
    return data.count @ np.where(data.exact, failed, stats.norm.logsf(z))


def weibull_life(theta: Any, data: Any) -> Any:
    k, lam = theta["shape"], theta["scale"]
    u = np.power(data.lower / lam, k)
    tail = special.gamma(1 + 1 / k) * special.gammaincc(1 + 1 / k, u)
    life = data.lower.copy()
    life[data.survived] = (lam * tail / np.exp(-u))[data.survived]
    return life


def lognormal_life(theta: Any, data: Any) -> Any:
    mu, s, cdf = theta["mu"], theta["sigma"], stats.norm.cdf
    z = (np.log(data.lower) - mu) / s
    beyond = np.exp(mu + s**2 / 2) * cdf(s - z) / cdf(-z)
    return data.exact * data.lower + data.survived * beyond


def weibull_observed(theta: Any, data: Any) -> Any:
    k, s, d = theta["shape"], theta["scale"], data.count[data.exact].sum()
    z = k * np.log(data.lower / s)
    e = data.count * np.exp(z)
    cross = -(e @ z) / s
    return np.array([[(d + e @ z**2) / k**2, cross], [cross, d * (k / s) ** 2]])


def weibull_expected(theta: Any, plan: Any) -> Any:
    c, b, g = theta["shape"], theta["scale"], special.digamma(2)
    one = np.array([[(np.pi**2 / 6 + g**2) / c**2, -g / b], [-g / b, c**2 / b**2]])
    return plan.n * one


def exponential_expected(theta: Any, plan: Any) -> Any:
    failing = 1 - math.exp(-plan.time / theta["scale"])
    return [[plan.n * failing / theta["scale"] ** 2]]
