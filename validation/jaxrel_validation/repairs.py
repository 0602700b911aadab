"""Misprints that are one edit from right, which `repair=True` finds.

Each stands as printed, inside the simplest log-likelihood, score or Hessian that it belongs to.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.stats import norm, weibull_min

import jaxrel
from jaxrel import Claim, LifeData
from jaxrel_validation.grouped.printed import weibull_coefficients
from jaxrel_validation.tools import weibull_in

Params = dict[str, float]

_CENSORED = LifeData.right_censored([0.4, 0.7, 0.9, 1.2, 1.6] + [1.6] * 4, [True] * 5 + [False] * 4)
_HIDDEN = LifeData([0.4, 0.9, 0, 0, 0.7, 1.3], [0.4, 0.9, 0.8, 1.4, np.inf, np.inf])
_GROUPED = LifeData.grouped([0.4, 0.8, 1.2, 1.6, 2], [5, 8, 6, 4, 3], 4)
_WEIBULL = weibull_in("lam", "b")


def _equation_2(params: Params, data: LifeData) -> float:
    shown, running, law = data.exact, data.survived, (params["shape"], 0, params["scale"])
    return (
        data.count[shown] @ weibull_min.logpdf(data.lower[shown], *law)
        + data.count[data.lower == 0] @ weibull_min.logcdf(data.upper[data.lower == 0], *law)
        + data.count[running] @ weibull_min.logcdf(data.lower[running], *law)
    )


def _sums(params: Params, data: LifeData) -> tuple[Any, ...]:
    """The mixed Weibull's a, L, A and B, where there is one component."""
    log_x, failed = np.log(data.lower), data.count * data.exact
    terms = data.lower ** params["b"] * log_x ** np.arange(3)[:, None]
    return failed.sum(), failed @ log_x, terms @ failed, terms @ (data.count - failed)


def _equation_8(params: Params, data: LifeData) -> Params:
    a, logs, big_a, big_b = _sums(params, data)
    return {
        "lam": a / params["lam"] - big_a[0] + big_b[0],
        "b": a / params["b"] + logs - params["lam"] * (big_a[1] + big_b[1]),
    }


def _g_prime(params: Params, data: LifeData) -> Any:
    """G is alpha times the score in alpha, so its derivative gives the Hessian's last entry."""
    a, logs, big_a, big_b = _sums(params, data)
    lam, al, s = params["lam"], params["b"], big_a + big_b
    g = a + al * logs - al * lam * s[1]
    slope = logs - lam * s[1] - al * lam * s[1]
    return [[-a / lam**2, -s[1]], [-s[1], (slope - g / al) / al]]


def _beta_k(params: Params, data: LifeData) -> Any:
    """It is the slope of the normal hazard, and so a survivor's share of the Hessian in mu."""
    xi = np.log(data.lower) - params["mu"]
    f, q = norm.pdf(xi), norm.sf(xi)
    beta_k = f / q * (f - q * xi)
    return [[-data.count @ np.where(data.exact, 1, beta_k)]]


def _weibull_c(params: Params, data: LifeData) -> Params:
    """Tangents taken at the parameters themselves give the exact score. The shape is 1."""
    r, z = data.count, np.log(data.upper[:-1] / params["scale"])
    cdf = -np.expm1(-np.exp(z))
    v = weibull_coefficients(cdf)
    p, rho = cdf[1:], v["rho"]  # noqa: F841 (the misprint leaves rho unused)
    c_times_m = r[0] * v["alpha_0"] + r[1:-1] @ p - r[-1] * (1 - v["alpha_k"])
    inner = r[1:-1] @ (v["omega"] * z[:-1] - v["delta"] * z[1:])
    outer = r[0] * v["beta_0"] * z[0] + r[-1] * v["beta_k"] * z[-1]
    return {"scale": (outer - inner - c_times_m) / params["scale"]}


_MISPRINTS: list[tuple[str, Any, Any, LifeData, Any]] = [
    ("incomplete/(2)", jaxrel.check_loglik, _equation_2, _HIDDEN, "weibull"),
    ("mixed-weibull/s2.1-(8)", jaxrel.check_score, _equation_8, _CENSORED, _WEIBULL),
    ("mixed-weibull/s5-G'", jaxrel.check_hessian, _g_prime, _CENSORED, _WEIBULL),
    (
        "grouped/lognormal-beta_k",
        jaxrel.check_hessian,
        _beta_k,
        _CENSORED,
        jaxrel.Lognormal(sigma=1),
    ),
    ("grouped/weibull-C", jaxrel.check_score, _weibull_c, _GROUPED, "exponential"),
]

claims = [
    Claim(
        f"{name}:repair",
        partial(check, formula, data, model, explain=False, repair=True),
        "refuted",
        "the search for a repair finds the misprint",
    )
    for name, check, formula, data, model in _MISPRINTS
]
