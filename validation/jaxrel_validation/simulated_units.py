"""The simulation check of the likelihood for each further family and structure.

Under these plans the units are independent, so Bartlett's identities hold unit by unit and a large
sample tests them. Derivatives are central differences, which compile far faster than autodiff. They
are in the logarithm of each parameter, since in a fraction itself the second identity is 0 = 0.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxrel import Accelerated, Check, Claim, Competing, LifeData, Limited, Report, StepStress
from jaxrel import schemes as plan
from jaxrel.data.table import Rows
from jaxrel.likelihood import accepted, row_terms
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled_lightly, float64
from jaxrel_validation.plans import INSPECTIONS, WEIBULL

_UNITS = 20_000
_Z = 4.0
_STEP = 1e-4


@compiled_lightly
def _terms(model: Model, params: Params, rows: Rows) -> Array:
    return row_terms(model.lifetime(params, rows.stress), rows)


@float64
def unit_by_unit(
    scheme: plan.Scheme,
    model: Model | str,
    truth: Params,
    misread: Callable[[LifeData], LifeData] = lambda data: data,
) -> Report:
    """At the truth, a unit's score has mean 0 and its variance is the mean information."""
    data = scheme.simulate(model, truth)
    fitted, data = accepted(model, misread(data[data.count > 0]))
    rows, centre = fitted.table(data).rows(np), np.array(list(truth.values()), float)

    def at(move: np.ndarray) -> np.ndarray:
        params = dict(zip(truth, (centre * np.exp(_STEP * move)).tolist()))
        return np.asarray(_terms(fitted, params, rows)) / data.count

    def largest_z(samples: list[np.ndarray]) -> float:
        values, share = np.array(samples), data.count / data.units
        mean = values @ share
        return float(np.max(np.abs(mean) / np.sqrt((values**2 @ share - mean**2) / data.units)))

    moves = np.eye(len(truth))
    scores = [(at(move) - at(-move)) / (2 * _STEP) for move in moves]
    excesses = [
        s * t + (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (2 * _STEP) ** 2
        for (a, s), (b, t) in itertools.combinations_with_replacement(zip(moves, scores), 2)
    ]
    note = f"largest z over {data.units:.0f} units"
    checks = [
        Check("mean score", largest_z(scores), _Z, note),
        Check("information identity", largest_z(excesses), _Z, note),
    ]
    return Report(f"{fitted.name} under {type(scheme).__name__}", checks)


_PLANS = {
    "type-I": plan.TypeI(_UNITS, 1.1),
    "short": plan.TypeI(_UNITS // 5, 1.1),  # for families whose quantiles are costly
    "grouped": plan.Grouped(_UNITS, INSPECTIONS),
    "levels": plan.AtStresses(plan.TypeI(_UNITS // 2, 1.1), {"lot": ["b", "a"]}),
    "right-truncated": plan.RightTruncated(_UNITS, plan.Uniform(0.5, 2.0)),
    "doubly-truncated": plan.RightTruncated(_UNITS, plan.Uniform(0.5, 1.5), plan.Uniform(0, 0.8)),
}
_FAMILIES = {
    "frechet": {"shape": 2.0, "scale": 0.7},
    "normal": {"mu": 1.0, "sigma": 0.18},
    "logistic": {"mu": 1.0, "sigma": 0.06},
    "sev": {"mu": 1.08, "sigma": 0.06},
    "gamma": {"shape": 2.5, "scale": 0.4},
    "generalized-gamma": {"mu": -0.2, "sigma": 0.6, "q": -0.5},
    "inverse-gaussian": {"mean": 1.0, "shape": 2.0},
    "birnbaum-saunders": {"shape": 0.6, "scale": 0.9},
    "gompertz": {"rate": 1.5, "growth": -0.8},
    "generalized-exponential": {"shape": 2.5, "scale": 0.6},
    "burr12": {"shape": 2.5, "power": 1.7, "scale": 1.1},
    "weibull3": {"threshold": 0.2, "shape": 6.0, "scale": 0.9},
    "lognormal3": {"threshold": 0.2, "mu": -0.3, "sigma": 0.4},
}
_MODES = Competing({"seal": "weibull", "shaft": "exponential"})
_BY_MODE = {"shape_seal": 2.5, "scale_seal": 1.2, "scale_shaft": 2.0}
_STEPS = StepStress("weibull", {"volts": "power"}, times=[0, 0.6], levels={"volts": [2, 3]})
_CASES: list[tuple[str, str, Model | str, Params]] = [
    *(("short" if "gamma" in name else "type-I", name, name, x) for name, x in _FAMILIES.items()),
    ("type-I", "limited", Limited("weibull"), {"shape": 1.6, "scale": 0.6, "fraction": 0.6}),
    ("type-I", "competing", _MODES, _BY_MODE),
    ("grouped", "competing", _MODES, _BY_MODE),
    ("type-I", "step-stress", _STEPS, {"intercept": 1.2, "volts": -1.5, "shape": 1.6}),
    (
        "levels",
        "factor",
        Accelerated("weibull", {"lot": "factor"}),
        {"intercept": 0.2, "lot[b]": -0.5, "shape": 1.6},
    ),
    ("right-truncated", "weibull", "weibull", WEIBULL),
    ("doubly-truncated", "weibull", "weibull", WEIBULL),
]

claims = [
    Claim(
        f"likelihood/simulation/{scheme}:{label}",
        partial(unit_by_unit, _PLANS[scheme], model, truth),
        about="at the truth, the mean score is zero and its variance is the mean information",
    )
    for scheme, label, model, truth in _CASES
]
claims += [
    Claim(
        "likelihood/simulation/control:cutoff-ignored",
        partial(
            unit_by_unit,
            _PLANS["right-truncated"],
            "weibull",
            WEIBULL,
            lambda data: LifeData(data.lower, data.upper),
        ),
        "refuted",
        "the simulation check notices when right truncation is ignored",
    ),
    Claim(
        "likelihood/simulation/control:causes-swapped",
        partial(
            unit_by_unit,
            _PLANS["type-I"],
            _MODES,
            _BY_MODE,
            lambda data: data._but(
                cause=np.select([data.cause == "seal", data.exact], ["shaft", "seal"], "")
            ),
        ),
        "refuted",
        "the simulation check notices when failures are put down to the wrong mode",
    ),
]
