"""Every hand-derived formula under every scheme that it applies to."""

from collections.abc import Iterable
from functools import cache, partial
from typing import Any

import jaxrel
from jaxrel import Claim, LifeData, Report, schemes
from jaxrel_validation import plans

_LEVELS = [1.0, 2.0]
_BY_LEVEL = jaxrel.ConstantStressMixture("weibull-mixture", "stress", _LEVELS)
_SHARED = jaxrel.ConstantStressMixture("weibull-mixture", "stress", _LEVELS, shared_shapes=True)

MODELS = {
    "exponential": "exponential",
    "exponential2": "exponential2",
    "weibull": "weibull",
    "lognormal": "lognormal",
    "loglogistic": "loglogistic",
    "mixture": "weibull-mixture",
    "levels": _BY_LEVEL,
    "levels-shared": _SHARED,
}
_KNOWN_SHAPE = {
    "weibull": jaxrel.Weibull(shape=1.6),
    "lognormal": jaxrel.Lognormal(sigma=0.7),
    "loglogistic": jaxrel.Loglogistic(shape=2.5),
}


def model_for(name: str, scheme: str) -> Any:
    """Without failures there is an MLE only if the shape is known."""
    return _KNOWN_SHAPE.get(name, MODELS[name]) if scheme == "zero-failure" else MODELS[name]


@cache
def _simulated(kind: str, scheme: str) -> LifeData:
    plan = plans.ALL[scheme]
    if kind == "mixture":
        return plan.simulate("weibull-mixture", plans.MIXTURE)
    if kind == "single":
        return plan.simulate("weibull", plans.WEIBULL)
    truth = {name: plans.MIXTURE[name.split("@")[0]] for name in _BY_LEVEL.parameters}
    truth |= {name: 0.8 * truth[name] for name in truth if name.endswith("@2")}
    return schemes.AtStresses(plan, {"stress": _LEVELS}).simulate(_BY_LEVEL, truth)


def data_for(name: str, scheme: str) -> LifeData:
    return _simulated(
        "levels" if "levels" in name else name if name == "mixture" else "single", scheme
    )


def _cell(method: str, name: str, scheme: str) -> Report:
    return jaxrel.crosscheck(data_for(name, scheme), model_for(name, scheme), [method])


def _row(method: str, name: str, columns: Iterable[str]) -> list[Claim]:
    about = f"{method} reaches the MLE" if method != "amle" else "amle closes on the MLE as n grows"
    return [
        Claim(f"matrix/{method}:{name}/{scheme}", partial(_cell, method, name, scheme), about=about)
        for scheme in columns
    ]


_UNTIMED = ("current-status", "grouped", "withdrawals", "shares", "zero-failure")
_SINGLE = ("exponential", "weibull", "lognormal")

claims = [claim for name in _SINGLE for claim in _row("em", name, plans.ALL)]
claims += _row("em", "loglogistic", ["zero-failure"])
claims += _row("score-descent", "weibull", [*plans.RIGHT_CENSORED, "undisplayed", "current-status"])
for _name in (*_SINGLE, "exponential2"):
    claims += _row("amle", _name, ["grouped"])
    claims += _row("amle-iterated", _name, _UNTIMED if _name in _SINGLE else ["grouped"])
for _name in ("mixture", "levels", "levels-shared"):
    for _method in ("em", "em-louis", "mcem", "mcem-louis"):
        claims += _row(_method, _name, plans.RIGHT_CENSORED)
