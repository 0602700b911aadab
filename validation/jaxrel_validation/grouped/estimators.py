"""The likelihood equations, the closed forms as estimators, and the exact MLE."""

from functools import partial

import numpy as np
from scipy import stats
from scipy.optimize import minimize

import jaxrel
from jaxrel import Check, Claim, LifeData, Report, schemes
from jaxrel_validation import plans
from jaxrel_validation.grouped import printed
from jaxrel_validation.grouped.expansions import TABLES, true_coefficients
from jaxrel_validation.tools import compared

Params = dict[str, float]

TRUTHS = {
    "exponential": {"scale": 1.0},
    "exponential2": {"threshold": 0.2, "scale": 1.0},
    "weibull": {"shape": 2.0, "scale": 1.3},
    "lognormal": {"mu": 0.0, "sigma": 0.7},
}
_DATA = [LifeData.grouped(t, r[:-1], r[-1]) for t, r in TABLES]


def _score(family: str, params: Params, data: LifeData) -> Params:
    """The left sides of equations (1) to (7) are -sigma dl/dmu and -sigma dl/dsigma."""
    t, r = data.upper[:-1], data.count
    if family == "weibull":
        law, x, mu, sigma = stats.gumbel_l, np.log(t), np.log(params["scale"]), 1 / params["shape"]
    elif family == "lognormal":
        law, x, mu, sigma = stats.norm, np.log(t), params["mu"], params["sigma"]
    else:
        law, x, mu, sigma = stats.expon, t, params.get("threshold", 0.0), params["scale"]
    z = (x - mu) / sigma
    f, cdf = law.pdf(z), law.cdf(z)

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


def with_misprint(family: str, misprint: str, data: LifeData) -> Params:
    """The closed form with one misprint left in: the Weibull's "C" or the lognormal's "beta_k"."""
    x, r = np.log(data.upper[:-1]), data.count
    p = printed.fractions(r)
    with np.errstate(all="ignore"):
        v = {
            k: np.nan_to_num(value, posinf=0, neginf=0)
            for k, value in true_coefficients(family, p).items()
        }
        if misprint == "beta_k":
            v["beta_k"] = printed.lognormal_coefficients(p)["beta_k"]
        # The Weibull's constants are the lognormal's too, and only its C is misprinted.
        k = printed.constants("weibull", x, r, v, {})
        if misprint != "C":
            right = k["C"] + r[1:-1] @ (v["rho"] - p[1:]) / k["M"]
            k = printed.constants("weibull", x, r, v, {"C": right}) | {"C": right}
        mu, sigma = printed.root(family, x, r, k, v["beta_0"])
    return (
        {"shape": 1 / sigma, "scale": np.exp(mu)}
        if family == "weibull"
        else {"mu": mu, "sigma": sigma}
    )


def _closes(family: str, misprint: str | None = None) -> Report:
    def amle(data: LifeData) -> Params:
        return (
            with_misprint(family, misprint, data)
            if misprint
            else jaxrel.fit(data, family, "amle").params
        )

    return jaxrel.check_estimator(
        amle, schemes.Grouped(100, plans.INSPECTIONS), family, True, truth=TRUTHS[family]
    )


_FIXTURES = {  # (location, scale) of the AMLE and of the MLE, on the first table
    "exponential": ([1.26756437], [1.17327312]),
    "exponential2": ([0.23153952, 0.92870178], [0.23070679, 0.92854193]),
    "weibull": ([0.20043214, 0.68654984], [0.20101594, 0.68723840]),
    "lognormal": ([-0.12307216, 0.78332776], [-0.12298332, 0.78405845]),
}


def _fixtures() -> Report:
    pairs = []
    for family, values in _FIXTURES.items():
        for method, expected in zip(("amle", "amle-iterated"), values):
            p = jaxrel.fit(_DATA[0], family, method).params
            pairs.append(
                (
                    [np.log(p["scale"]), 1 / p["shape"]]
                    if family == "weibull"
                    else list(p.values()),
                    expected,
                )
            )
    return compared("values derived separately, to eight decimals", pairs, 5e-8)


def _exact_exponential2() -> Report:
    """On a kink there is no score to test, so hold it against a derivative-free search."""
    checks = []
    for r in ((20, 3, 2, 2, 1, 2), (0, 4, 10, 6, 4, 6), (0, 18, 4, 3, 2, 3), (0, 0, 9, 0, 2, 0)):
        data = LifeData.grouped(plans.INSPECTIONS, r[:-1], r[-1])
        fit = jaxrel.fit(data, "exponential2", "amle-iterated")

        def loss(x: np.ndarray, data: LifeData = data) -> float:
            return -jaxrel.log_likelihood(
                "exponential2", {"threshold": x[0], "scale": np.exp(x[1])}, data
            )

        best = minimize(
            loss, [0.1, 0.1], method="Nelder-Mead", options={"xatol": 1e-10, "fatol": 1e-13}
        )
        gap = np.abs([best.x[0], np.exp(best.x[1])] - np.array(list(fit.params.values()))).max()
        checks.append(Check("gap from Nelder-Mead", gap, 1e-6, f"counts {r}: {fit.status}"))
    return Report("the exact two-parameter exponential MLE", checks)


_NUMBERS = {
    "exponential": "(1)",
    "exponential2": "(2)-(3)",
    "weibull": "(4)-(5)",
    "lognormal": "(6)-(7)",
}
_CLOSES = "the gap from the MLE, in standard errors, shrinks with n"

claims = [
    Claim(
        f"grouped/estimator/{number}:printed",
        partial(_equations, family),
        about=f"the {family} likelihood equations",
    )
    for family, number in _NUMBERS.items()
]
claims += [
    Claim(f"grouped/estimator/{family}:corrected", partial(_closes, family), about=_CLOSES)
    for family in TRUTHS
]
claims += [
    Claim(
        "grouped/estimator/weibull:printed-C",
        partial(_closes, "weibull", "C"),
        "refuted",
        "with the printed C the gap grows",
    ),
    Claim(
        "grouped/estimator/lognormal:printed-beta_k",
        partial(_closes, "lognormal", "beta_k"),
        "refuted",
        "with the printed beta_k the gap grows",
    ),
    Claim(
        "grouped/estimator/fixtures",
        _fixtures,
        about="the AMLE and the MLE of all four families on one table",
    ),
    Claim(
        "grouped/estimator/exponential2-exact",
        _exact_exponential2,
        about="smooth, past the first inspection, and on a kink",
    ),
]
