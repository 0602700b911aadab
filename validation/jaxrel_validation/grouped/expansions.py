"""Each Taylor coefficient against autodiff, and each constant against the expanded equations."""

from functools import cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from scipy import stats

import jaxrel
from jaxrel import Claim, LifeData, Report
from jaxrel.data.table import Table
from jaxrel.formulas import amle
from jaxrel.runtime.loops import Static
from jaxrel.runtime.numerics import compiled
from jaxrel_validation.grouped import printed
from jaxrel_validation.grouped.printed import Named
from jaxrel_validation.tools import compared

TABLES = (
    ((0.4, 0.8, 1.2, 1.6, 2.0), (5, 8, 6, 4, 3, 4)),
    ((10, 25, 30, 70, 200), (2, 11, 3, 40, 25, 60)),
    ((1, 2, 4, 8, 16), (120, 45, 61, 52, 30, 7)),
)
MODELS = {
    "exponential": jaxrel.Exponential(),
    "exponential2": jaxrel.Exponential2(),
    "weibull": jaxrel.Weibull(),
    "lognormal": jaxrel.Lognormal(),
}
_STANDARD = {
    "exponential": (lambda z: -jnp.expm1(-z), lambda p: -jnp.log1p(-p)),
    "weibull": (lambda z: -jnp.expm1(-jnp.exp(z)), lambda p: jnp.log(-jnp.log1p(-p))),
    "lognormal": (ndtr, ndtri),
}


def true_coefficients(standard: str, p: Any) -> Named:
    """The tangents of the four ratios, by autodiff of F alone."""
    return _tangents(Static(standard), p)


@compiled
def _tangents(standard: Static, p: Any) -> Named:
    cdf, quantile = _STANDARD[standard.value]
    pdf, xi = jax.grad(cdf), quantile(p)

    def tangent(ratio: Any, *at: Any) -> tuple[Any, ...]:
        value, slopes = jax.value_and_grad(ratio, tuple(range(len(at))))(*at)
        return value - sum(slope * z for slope, z in zip(slopes, at)), *slopes

    def first(z0: Any, z1: Any) -> Any:
        return (pdf(z1) - pdf(z0)) / (cdf(z1) - cdf(z0))

    def second(z0: Any, z1: Any) -> Any:
        return (z1 * pdf(z1) - z0 * pdf(z0)) / (cdf(z1) - cdf(z0))

    early, late = (
        tangent(lambda z: pdf(z) / cdf(z), xi[0]),
        tangent(lambda z: pdf(z) / (1 - cdf(z)), xi[-1]),
    )
    one, two = (jax.vmap(partial(tangent, ratio))(xi[:-1], xi[1:]) for ratio in (first, second))
    outer = {"alpha_0": early[0], "beta_0": -early[1], "alpha_k": 1 - late[0], "beta_k": late[1]}
    return outer | {
        "rho": one[0],
        "omega": one[1],
        "delta": -one[2],
        "a": two[0],
        "b": two[1],
        "c": -two[2],
    }


def _true_constants(family: str, x: np.ndarray, r: np.ndarray, coefficients: Named) -> Named:
    """Put the tangents into the likelihood equations, and read off the polynomials."""
    v, first, inner, last = SimpleNamespace(**coefficients), r[0], r[1:-1], r[-1]

    def equations(mu: float, sigma: float) -> tuple[float, float]:
        z = (x - mu) / sigma
        early, late = (
            first * (v.alpha_0 - v.beta_0 * z[0]),
            last * (1 - v.alpha_k + v.beta_k * z[-1]),
        )
        one = early + inner @ (v.rho + v.omega * z[:-1] - v.delta * z[1:]) - late
        two = z[0] * early + inner @ (v.a + v.b * z[:-1] - v.c * z[1:]) - z[-1] * late
        return sigma * one, sigma**2 * two

    m = equations(1, 1)[0] - equations(0, 1)[0]
    c = (equations(0, 2)[0] - equations(0, 1)[0]) / m
    b, c = (0.0, 0.0) if family == "exponential" else (c - equations(0, 1)[0] / m, c)
    sigmas = np.ptp(x) * np.array([0.5, 1.0, 2.0])
    a, d, e = np.polyfit(sigmas, [equations(b - c * sigma, sigma)[1] for sigma in sigmas], 2)
    return _in_papers_names(family, amle.Quadratic(m, b, c, a, d, -e))


def _in_papers_names(family: str, k: amle.Quadratic) -> Named:
    if family == "exponential2":
        return {"C": -k.C * k.M, "A": k.A, "B": -k.D}
    return {name: getattr(k, name) for name in ("ADE" if family == "exponential" else "MCBADE")}


class Forms(NamedTuple):
    true: Named
    printed: Named
    corrected: Named


@cache
def _forms(family: str, table: int) -> Forms:
    t, r = (np.array(column, float) for column in TABLES[table])
    x, p = (t if family.startswith("exp") else np.log(t)), printed.fractions(r)
    true = true_coefficients(family.removesuffix("2"), p)
    constants = _true_constants(family, x, r, true)
    theirs = printed.COEFFICIENTS[family](p) | printed.constants(family, x, r, true, constants)
    theirs["root"] = printed.root(family, x, r, constants, true["beta_0"])

    groups = amle.prepare(MODELS[family], Table.of(LifeData.grouped(t, r[:-1], r[-1]), ()))
    tangents, terms, root = _implemented(MODELS[family], groups)
    last = len(r) - 1
    ours = {name: values[1:last] for name, values in tangents._asdict().items()}
    ours |= {"alpha_0": tangents.rho[0], "beta_0": tangents.delta[0]}
    ours |= {"alpha_k": 1 + tangents.rho[last], "beta_k": -tangents.omega[last]}
    return Forms(true | constants | {"root": root}, theirs, ours | _in_papers_names(family, terms))


@compiled
def _implemented(model: Any, groups: amle.Groups) -> tuple[amle.Tangents, amle.Quadratic, Any]:
    at = amle.empirical_cells(model, groups)
    tangents = amle.tangents(at)
    return tangents, amle.quadratic(model, groups, tangents), amle.solve(model, groups, at)


def _check(family: str, names: list[str], form: str) -> Report:
    forms = [_forms(family, table) for table in range(len(TABLES))]
    return compared(
        f"{family}, {form}",
        [(getattr(f, form)[name], f.true[name]) for f in forms for name in names],
    )


def _lognormal_density(as_printed: bool) -> Report:
    t, mu, sigma = np.array([0.5, 2.0, 9.0]), 0.3, 0.8
    value = np.exp(-((np.log(t) - mu) ** 2) / (2 * sigma**2)) / (np.sqrt(2 * np.pi) * sigma * t)
    if as_printed:
        value = np.exp(-(np.log(t) - mu) / sigma**2) / np.sqrt(2 * np.pi * sigma * t)
    return compared("against SciPy", [(value, stats.lognorm(sigma, scale=np.exp(mu)).pdf(t))])


_LOCATION_SCALE = "alpha_0 beta_0 alpha_k beta_k rho omega delta a b c M C B A D E"
_NAMES = {
    "exponential": "alpha_0 beta_0 a b c A D E",
    "exponential2": "C A B",
    "weibull": _LOCATION_SCALE,
    "lognormal": _LOCATION_SCALE,
}
_MISPRINTS = {
    (
        "exponential2",
        "B",
    ): "its sum runs one term too far; in the limit, that counts the survivors twice",
    ("weibull", "C"): "p_i stands for rho_i",
    ("lognormal", "beta_k"): "q_k stands for its square",
    ("lognormal", "C"): "beta_i stands for rho_i; its value is our guess",
    ("lognormal", "A"): "alpha_i stands for a_i; its value is our guess",
}

claims = []
for _family, _names in _NAMES.items():
    for _name in [*_names.split(), "root"]:
        _id, _fault = f"grouped/{_family}-{_name}", _MISPRINTS.get((_family, _name))
        _verdict = "refuted" if _fault else "confirmed"
        claims.append(
            Claim(
                f"{_id}:printed",
                partial(_check, _family, [_name], "printed"),
                _verdict,
                _fault or _name,
            )
        )
        if _fault:
            claims.append(
                Claim(
                    f"{_id}:corrected", partial(_check, _family, [_name], "corrected"), about=_name
                )
            )
    _all = partial(_check, _family, _names.split(), "corrected")
    claims.append(
        Claim(
            f"grouped/{_family}:implemented",
            _all,
            about="every coefficient and constant that jaxrel uses",
        )
    )
claims += [
    Claim(
        "grouped/lognormal-density:printed",
        partial(_lognormal_density, True),
        "refuted",
        "a square and a 2 are lost; it is not used later",
    ),
    Claim(
        "grouped/lognormal-density:corrected",
        partial(_lognormal_density, False),
        about="the lognormal density",
    ),
]
