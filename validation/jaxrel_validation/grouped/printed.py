"""The paper's Taylor coefficients and constants, exactly as printed, misprints included.

Coefficient functions take p_1..p_k. In them 0 marks cell edge i - 1, and 1 marks edge i.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.stats import norm

Named = dict[str, Any]


def exponential_coefficients(p: np.ndarray) -> Named:
    q, ln = 1 - p, np.log(1 - p)
    q0, q1, ln0, ln1, dp = q[:-1], q[1:], ln[:-1], ln[1:], np.diff(p)
    k = q1 * ln1 - q0 * ln0
    at0, at1 = ((1 + ln0) * dp + k) / dp**2, ((1 + ln1) * dp + k) / dp**2
    return {
        "alpha_0": q[0] / p[0] * (1 - ln[0] / p[0]),
        "beta_0": q[0] / p[0] ** 2,
        "a": -k / dp + at1 * q1 * ln1 - at0 * q0 * ln0,
        "b": -at0 * q0,
        "c": -at1 * q1,
    }


def weibull_coefficients(p: np.ndarray) -> Named:
    q, ln, xi = 1 - p, np.log(1 - p), np.log(-np.log(1 - p))
    (q0, q1), (ln0, ln1), (x0, x1) = ((v[:-1], v[1:]) for v in (q, ln, xi))
    dp, g0, g1 = np.diff(p), q0 * ln0, q1 * ln1
    cross = q0 * q1 / dp**2 * (ln1 * x1 - ln0 * x0)
    return {
        "alpha_0": -q[0] * ln[0] / p[0] * (1 - xi[0]) + q[0] / p[0] ** 2 * ln[0] ** 2 * xi[0],
        "beta_0": q[0] * ln[0] / p[0] * (1 + ln[0] / p[0]),
        "alpha_k": 1 + ln[-1] * (1 - xi[-1]),
        "beta_k": -ln[-1],
        "rho": (g0 * (1 - x0 * (1 + ln0)) - g1 * (1 - x1 * (1 + ln1))) / dp
        + (g0 - g1) / dp**2 * (g0 * x0 - g1 * x1),
        "omega": g0 * ((1 + ln0) / dp - (g0 - g1) / dp**2),
        "delta": g1 * ((1 + ln1) / dp - (g0 - g1) / dp**2),
        "a": (g1 * x1**2 - g0 * x0**2) / dp + cross * (ln1 * x1 - ln0 * x0),
        "b": g0 / dp * (1 + x0) + cross * ln0,
        "c": g1 / dp * (1 + x1) + cross * ln1,
    }


def _lognormal_outer(p: Any) -> tuple[Any, Any]:
    q, xi = 1 - p, norm.ppf(p)
    f = norm.pdf(xi)
    return 1 - f / q * (1 + xi**2 - xi * f / q), f / q * (f - q * xi)


def lognormal_coefficients(p: np.ndarray) -> Named:
    xi = norm.ppf(p)
    f = norm.pdf(xi)
    (x0, x1), (f0, f1), dp = (xi[:-1], xi[1:]), (f[:-1], f[1:]), np.diff(p)
    df, dxf = f1 - f0, x1 * f1 - x0 * f0
    omega, delta = f0 * (x0 * dp + df) / dp**2, f1 * (x1 * dp + df) / dp**2
    b, c = f0 * ((x0**2 - 1) * dp + dxf) / dp**2, -f1 * ((1 - x1**2) * dp - dxf) / dp**2
    alpha_k, beta_k = _lognormal_outer(p[-1])
    return {
        "alpha_0": f[0] / p[0] * (1 + xi[0] ** 2 + xi[0] * f[0] / p[0]),
        "beta_0": f[0] / p[0] ** 2 * (f[0] + p[0] * xi[0]),
        "alpha_k": alpha_k,
        "beta_k": beta_k,
        "rho": df / dp + x1 * delta - x0 * omega,
        "omega": omega,
        "delta": delta,
        "a": dxf / dp + x1 * c - x0 * b,
        "b": b,
        "c": c,
    }


COEFFICIENTS = {
    "exponential": exponential_coefficients,
    "exponential2": exponential_coefficients,
    "weibull": weibull_coefficients,
    "lognormal": lognormal_coefficients,
}


def constants(
    family: str, x: np.ndarray, r: np.ndarray, coefficients: Named, upstream: Named
) -> Named:
    """From X_1..X_k and r_1..r_{k+1}. A constant in `upstream` is used in place of the printed one
    in those that follow, so that one misprint does not refute them all.
    """
    v = SimpleNamespace(**coefficients)
    first, inner, last, x0, x1 = r[0], r[1:-1], r[-1], x[:-1], x[1:]
    if family == "exponential":
        return {
            "A": inner @ v.a,
            "D": first * x[0] * v.alpha_0 - last * x[-1] + inner @ (v.b * x0 - v.c * x1),
            "E": first * v.beta_0 * x[0] ** 2,
        }
    if family == "exponential2":
        big_c = r[1:].sum() - first * v.alpha_0
        shift = big_c / (first * v.beta_0)
        # The sum in B runs to k + 1, where t is infinite and p is 1. The paper defines no
        # coefficients there, so we take its formulas for them to that limit.
        end = exponential_coefficients(np.array([fractions(r)[-1], 1 - 1e-15]))
        b, c, t = np.append(v.b, end["b"]), np.append(v.c, end["c"]), np.append(x, 100 * x[-1])
        return {
            "C": big_c,
            "A": -big_c / v.beta_0 * (v.alpha_0 + big_c / first)
            + inner @ (v.a - v.b * shift + v.c * shift)
            + last * shift,
            "B": last * (x[-1] - x[0]) - r[1:] @ (b * (t[:-1] - x[0]) - c * (t[1:] - x[0])),
        }
    p = fractions(r)[1:]
    # For rho_i, the Weibull's C has p_i and the lognormal's beta_i. The lognormal's A has alpha_i.
    # The paper defines neither alpha_i nor beta_i: reading them as alpha_k and beta_k at p_i is
    # our guess.
    for_a, for_rho = (v.a, p) if family == "weibull" else _lognormal_outer(p)
    own = {"M": first * v.beta_0 + last * v.beta_k - inner @ (v.omega - v.delta)}
    m = upstream.get("M", own["M"])
    own["C"] = (first * v.alpha_0 + inner @ for_rho - last * (1 - v.alpha_k)) / m
    own["B"] = (
        first * v.beta_0 * x[0] + last * v.beta_k * x[-1] - inner @ (v.omega * x0 - v.delta * x1)
    ) / m
    c, u = upstream.get("C", own["C"]), x - upstream.get("B", own["B"])
    early, late = v.alpha_0 - v.beta_0 * c, 1 - v.alpha_k + v.beta_k * c
    own["A"] = first * c * early + inner @ (for_a + v.b * c - v.c * c) - last * c * late
    own["D"] = (
        first * u[0] * (early - c * v.beta_0)
        + inner @ (v.b * u[:-1] - v.c * u[1:])
        - last * u[-1] * (late + c * v.beta_k)
    )
    own["E"] = first * v.beta_0 * u[0] ** 2 + last * v.beta_k * u[-1] ** 2
    return own


def fractions(r: np.ndarray) -> np.ndarray:
    return (np.cumsum(r)[:-1] + 0.5) / (r.sum() + 1)


def root(family: str, x: np.ndarray, r: np.ndarray, k: Named, beta_0: float) -> tuple[float, float]:
    """(mu, sigma) from the constants."""
    if family == "exponential2":
        return x[0] + k["C"] / (r[0] * beta_0) * k["B"] / k["A"], k["B"] / k["A"]
    sigma = (-k["D"] + np.sqrt(k["D"] ** 2 + 4 * k["A"] * k["E"])) / (2 * k["A"])
    return k.get("B", 0.0) - k.get("C", 0.0) * sigma, sigma
