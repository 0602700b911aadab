"""The likelihood equations (1) to (7), against autodiff."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxrel
from jaxrel import Claim, LifeData, Report
from jaxrel_validation.grouped.expansions import TABLES

Params = dict[str, float]

_DATA = [LifeData.grouped(t, r[:-1], r[-1]) for t, r in TABLES]


class _Form(NamedTuple):
    """A family as location and scale: Z = (X - mu) / sigma."""

    number: str
    law: Any
    transform: Callable[[np.ndarray], np.ndarray]
    location_scale: Callable[[Params], tuple[float, float]]


_FORMS = {
    "exponential": _Form("(1)", stats.expon, np.asarray, lambda p: (0.0, p["scale"])),
    "exponential2": _Form(
        "(2)-(3)", stats.expon, np.asarray, lambda p: (p["threshold"], p["scale"])
    ),
    "weibull": _Form(
        "(4)-(5)", stats.gumbel_l, np.log, lambda p: (np.log(p["scale"]), 1 / p["shape"])
    ),
    "lognormal": _Form("(6)-(7)", stats.norm, np.log, lambda p: (p["mu"], p["sigma"])),
}


def _score(family: str, params: Params, data: LifeData) -> Params:
    """The left sides of the equations are -sigma dl/dmu and -sigma dl/dsigma."""
    form, r = _FORMS[family], data.count
    mu, sigma = form.location_scale(params)
    z = (form.transform(data.upper[:-1]) - mu) / sigma
    f, cdf = form.law.pdf(z), form.law.cdf(z)

    def equation(g: np.ndarray) -> float:
        return (
            r[0] * g[0] / cdf[0]
            + r[1:-1] @ (np.diff(g) / np.diff(cdf))
            - r[-1] * g[-1] / (1 - cdf[-1])
        )

    by_mu, by_sigma = -equation(f) / sigma, -equation(z * f) / sigma
    if family == "exponential2":
        by_mu = -(r[0] * f[0] / cdf[0] - r[1:].sum()) / sigma
    if family == "weibull":
        return {"scale": by_mu / params["scale"], "shape": -by_sigma * sigma**2}
    return {"mu": by_mu, "threshold": by_mu, "sigma": by_sigma, "scale": by_sigma}


def _equations(family: str) -> Report:
    return jaxrel.check_score(partial(_score, family), _DATA, family)


claims = [
    Claim(
        f"grouped/estimator/{form.number}:printed",
        partial(_equations, family),
        about=f"the {family} likelihood equations",
    )
    for family, form in _FORMS.items()
]
