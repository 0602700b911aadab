"""The data, models and priors that the Bayesian claims share."""

import functools
from typing import Any

import jaxrel
from jaxrel import schemes
from jaxrel_validation.tools import weibull_in

GAMMAS = {"shape": (2.0, 1.0), "rate": (1.5, 0.5)}


@functools.cache
def sample() -> jaxrel.LifeData:
    """A type II Weibull sample, with 13 failures of 20."""
    return schemes.TypeII(20, 13).simulate("weibull", {"shape": 1.5, "scale": 1.0}, seed=0)


@functools.cache
def weibull() -> jaxrel.Reparameterized:
    return weibull_in("rate", "shape")


@functools.cache
def exponential() -> jaxrel.Reparameterized:
    return jaxrel.Reparameterized(
        "exponential",
        {"rate": "positive"},
        to_base=lambda rate: {"scale": 1 / rate},
        from_base=lambda scale: {"rate": 1 / scale},
    )


def priors(*names: str) -> dict[str, Any]:
    from numpyro.distributions import Gamma

    return {name: Gamma(*GAMMAS[name]) for name in names or GAMMAS}
