"""The closed forms as estimators, with and without their misprints, and the exact MLE."""

from functools import partial

import numpy as np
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


def with_misprint(family: str, misprint: str, data: LifeData) -> Params:
    """The closed form with one misprint left in: the Weibull's "C" or the lognormal's "beta_k"."""
    x, r = np.log(data.upper[:-1]), data.count
    p = printed.fractions(r)
    with np.errstate(all="ignore"):
        true = true_coefficients(family, p)
        v = {name: np.nan_to_num(value, posinf=0, neginf=0) for name, value in true.items()}
        if misprint == "beta_k":
            v["beta_k"] = printed.lognormal_coefficients(p)["beta_k"]
        constants = _constants(x, r, v, misprinted_c=misprint == "C")
        mu, sigma = printed.root(family, x, r, constants, v["beta_0"])
    if family == "weibull":
        return {"shape": 1 / sigma, "scale": np.exp(mu)}
    return {"mu": mu, "sigma": sigma}


def _constants(x: np.ndarray, r: np.ndarray, v: printed.Named, misprinted_c: bool) -> printed.Named:
    """The Weibull's constants are the lognormal's too, and only its C is misprinted."""
    as_printed = printed.constants("weibull", x, r, v, {})
    if misprinted_c:
        return as_printed
    right = as_printed["C"] + r[1:-1] @ (v["rho"] - printed.fractions(r)[1:]) / as_printed["M"]
    return printed.constants("weibull", x, r, v, {"C": right}) | {"C": right}


def _implemented(family: str, data: LifeData) -> Params:
    return jaxrel.fit(data, family, "amle").params


def _closes(family: str, misprint: str = "") -> Report:
    amle = partial(with_misprint, family, misprint) if misprint else partial(_implemented, family)
    plan = schemes.Grouped(100, plans.INSPECTIONS)
    return jaxrel.check_estimator(amle, plan, family, True, truth=TRUTHS[family])


_FIXTURES = {  # (location, scale) of the AMLE and of the MLE, on the first table
    "exponential": ([1.26756437], [1.17327312]),
    "exponential2": ([0.23153952, 0.92870178], [0.23070679, 0.92854193]),
    "weibull": ([0.20043214, 0.68654984], [0.20101594, 0.68723840]),
    "lognormal": ([-0.12307216, 0.78332776], [-0.12298332, 0.78405845]),
}


def _location_scale(params: Params) -> list[float]:
    if "shape" in params:
        return [np.log(params["scale"]), 1 / params["shape"]]
    return list(params.values())


def _fixtures() -> Report:
    pairs = [
        (_location_scale(jaxrel.fit(_DATA[0], family, method).params), expected)
        for family, values in _FIXTURES.items()
        for method, expected in zip(("amle", "amle-iterated"), values)
    ]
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


_CLOSES = "the gap from the MLE, in standard errors, shrinks with n"

claims = [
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
