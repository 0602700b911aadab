"""The whole cross-check on real data: every formula beside all four maximizers."""

from functools import partial

import jaxrel
from jaxrel import Claim, Report
from jaxrel.runtime.numerics import unoptimised


def _crosscheck(example: str, model: str) -> Report:
    with unoptimised(loops_too=True):  # From one start, each loop is short.
        return jaxrel.crosscheck(jaxrel.example(example), model)


claims = [
    Claim(
        f"crosscheck/{example}:{model}",
        partial(_crosscheck, example, model),
        about="newton, lbfgs, numpyro and simplex agree, and so does each formula that applies",
    )
    for example, model in [
        ("engine", "exponential"),
        ("diesel_fan", "weibull"),
        ("turbine_cracks", "lognormal"),
    ]
]
