"""A right simulator, interval and printed table are confirmed, and their slipped twins refuted.

A twin has more time, since its check ends as soon as it is refuted.
"""

from functools import partial

import numpy as np
from scipy.special import gammaincinv

import jaxrel
from jaxrel import Claim, LifeData, Report, schemes

_REMOVALS = np.array([5, 0, 2, 0, 0, 1])


def _simulator(order: int, excess: int) -> Report:
    def draw(params: dict[str, float], rng: np.random.Generator) -> LifeData:
        powers = np.arange(1, 7) + np.cumsum(_REMOVALS[::order]) + excess
        survivals = np.cumprod((rng.random(6) ** (1 / powers))[::-1])
        return LifeData.progressive_type_ii(-params["scale"] * np.log(survivals), _REMOVALS)

    plan = schemes.ProgressiveTypeII(_REMOVALS.tolist())
    return jaxrel.check_simulator(
        draw, plan, "exponential", seconds=4 if (order, excess) == (-1, 0) else 60
    )


def _interval(excess: int, tail: float) -> Report:
    def bounds(data: LifeData) -> np.ndarray:
        return data.count @ data.lower / gammaincinv(data.failures + excess, [1 - tail, tail])

    return jaxrel.check_interval(
        bounds,
        schemes.TypeII(12, 6),
        "exponential",
        seconds=6 if (excess, tail) == (0, 0.025) else 60,
    )


def _printed(scale: str, error: str) -> Report:
    given = {"shape": "1.058", "scale": scale}, jaxrel.example("diesel_fan"), "weibull"
    return jaxrel.check_printed(*given, se={"shape": error}, loglik="-135.15")


claims = [
    Claim(f"sampling/{name}", check, "refuted" if "/" in name else "confirmed", about)
    for name, check, about in (
        (
            "simulator",
            partial(_simulator, -1, 0),
            "Balakrishnan and Sandhu's (1995) progressive samples",
        ),
        ("simulator/order", partial(_simulator, 1, 0), "The removals in the wrong order"),
        ("simulator/exponent", partial(_simulator, -1, 1), "An exponent that is one too high"),
        (
            "interval",
            partial(_interval, 0, 0.025),
            "The exponential's interval under type II censoring",
        ),
        ("interval/freedom", partial(_interval, 1, 0.025), "2r + 2 degrees of freedom"),
        ("interval/one-sided", partial(_interval, 0, 0.05), "The quantiles of a one-sided bound"),
        ("printed", partial(_printed, "26297", "0.268"), "The fans' Weibull fit, rounded"),
        (
            "printed/power-of-ten",
            partial(_printed, "2629.7", "0.268"),
            "A scale ten times too small",
        ),
        (
            "printed/variance",
            partial(_printed, "26297", "0.0720"),
            "A variance for a standard error",
        ),
    )
]
