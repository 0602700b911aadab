"""All maximizers share the likelihood, so it is checked apart: by simulation, and against R."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxrel
from jaxrel import Check, Claim, LifeData, Report
from jaxrel.likelihood import accepted, score_and_hessian, tabulate
from jaxrel_validation import plans, simulated_units
from jaxrel_validation.tools import agreement

_REPLICATES = 1500
_Z = 4.0

REFERENCE_FITS = json.loads(Path(__file__).with_name("reference.json").read_text())


def bartlett(
    scheme: str,
    name: str,
    truth: dict[str, float],
    misread: Callable[[LifeData], LifeData] = lambda data: data,
) -> Report:
    """At the truth, the score has mean 0 and its variance is the mean information."""
    scores, excesses = [], []
    for seed in range(_REPLICATES):
        model, data = accepted(name, misread(plans.ALL[scheme].simulate(name, truth, seed)))
        score, hessian = map(np.asarray, score_and_hessian(model, truth, tabulate(model, data)))
        scores.append(score)
        excesses.append((np.outer(score, score) + hessian)[np.triu_indices(len(score))])

    def largest_z(samples: list[np.ndarray]) -> float:
        return float(
            np.abs(np.mean(samples, 0) / np.std(samples, 0, ddof=1)).max() * _REPLICATES**0.5
        )

    note = f"largest z over {_REPLICATES} samples"
    checks = [
        Check("mean score", largest_z(scores), _Z, note),
        Check("information identity", largest_z(excesses), _Z, note),
    ]
    return Report(f"{name} under {scheme}", checks)


def _matches_reference(case: dict[str, Any]) -> Report:
    model = jaxrel.Accelerated(case["model"], case["stress"]) if case["stress"] else case["model"]
    fit = jaxrel.fit(jaxrel.example(case["example"]), model)
    checks = [
        agreement("parameters", [(fit.params[k], v) for k, v in case["params"].items()], 1e-9),
        agreement("standard errors", [(fit.se[k], v) for k, v in case["se"].items()], 1e-7),
        Check("log-likelihood", abs(fit.loglik - case["loglik"]), 1e-8),
    ]
    return Report(f"{case['model']} on {case['example']}", checks)


def _hidden_as_survivors(data: LifeData) -> LifeData:
    return LifeData.right_censored(np.where(data.lower > 0, data.lower, data.upper), data.exact)


_BARTLETT = "at the truth, the mean score is zero and its variance is the mean information"
_OTHER_FAMILIES = [
    ("progressive", "exponential", {"scale": 1.1}),
    ("undisplayed", "lognormal", {"mu": 0.1, "sigma": 0.7}),
    ("truncated", "loglogistic", {"shape": 2.5, "scale": 0.9}),
    ("type-II", "weibull-mixture", plans.MIXTURE),
]

claims = [
    Claim(
        f"likelihood/simulation/{scheme}:{model}",
        partial(bartlett, scheme, model, truth),
        about=_BARTLETT,
    )
    for scheme, model, truth in [(s, "weibull", plans.WEIBULL) for s in plans.WITH_FAILURES]
    + _OTHER_FAMILIES
]
claims += simulated_units.claims
claims += [
    Claim(
        "likelihood/simulation/control:entry-ignored",
        partial(
            bartlett, "truncated", "weibull", plans.WEIBULL, lambda d: LifeData(d.lower, d.upper)
        ),
        "refuted",
        "the simulation check notices when truncation is ignored",
    ),
    Claim(
        "likelihood/simulation/control:hidden-as-survivors",
        partial(bartlett, "undisplayed", "weibull", plans.WEIBULL, _hidden_as_survivors),
        "refuted",
        "the simulation check notices when undisplayed failures are read as survivors",
    ),
]
claims += [
    Claim(
        f"likelihood/reference/{case['example']}:{case['model']}",
        partial(_matches_reference, case),
        about="the fit matches an mpmath solution that R's survreg confirms",
    )
    for case in REFERENCE_FITS
]
