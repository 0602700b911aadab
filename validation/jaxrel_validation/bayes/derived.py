"""Our formulas are confirmed, and each twin with one slip is refuted."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

import jaxrel
from jaxrel import Claim, LifeData, Report
from jaxrel_validation.bayes import formulas
from jaxrel_validation.bayes.formulas import Params
from jaxrel_validation.bayes.setting import GAMMAS, exponential, priors, sample, weibull

_LOSSES = {"squared": "squared", "linex": ("linex", 1.5), "entropy": ("entropy", 2.0)}
_SLIPS = {
    "squared": ((GAMMAS["rate"][0] - 1, GAMMAS["rate"][1]), "squared", "The mode for the mean"),
    "linex": (GAMMAS["rate"], ("linex", -1.5), "The sign of c"),
    "entropy": (GAMMAS["rate"], ("entropy", -2.0), "The sign of q"),
}


def _conjugate(loss: Any, prior: formulas.Gamma, written_for: Any) -> Report:
    def rate(data: LifeData) -> Any:
        return formulas.exponential_rate(data, prior, written_for)

    return jaxrel.check_bayes(rate, sample(), exponential(), priors("rate"), "rate", loss)


def _conditional(lost: float) -> Report:
    def shape(params: Params, data: LifeData) -> Any:
        c, d = GAMMAS["shape"]
        return formulas.shape_conditional(params, data, (c - lost, d))

    return jaxrel.check_posterior(shape, sample(), weibull(), priors(), of="shape")


def sweep(params: Params, data: LifeData, key: Any) -> Params:
    return formulas.weibull_sweep(params, data, key, GAMMAS)


def lost_jacobian(params: Params, data: LifeData, key: Any) -> Params:
    first, second = jax.random.split(key)
    params = params | {"rate": formulas.rate_draw(params, data, first, GAMMAS["rate"])}
    return params | {"shape": formulas.shape_draw(params, data, second, GAMMAS["shape"], 0.0)}


def stale_value(params: Params, data: LifeData, key: Any) -> Params:
    first, second = jax.random.split(key)
    return {
        "rate": formulas.rate_draw(params, data, first, GAMMAS["rate"]),
        "shape": formulas.shape_draw(params, data, second, GAMMAS["shape"]),
    }


def _sampler(step: Callable[..., Params]) -> Report:
    return jaxrel.check_sampler(step, sample(), weibull(), priors())


def _lindley(of: str, sign: float) -> Report:
    def lindley(data: LifeData) -> Any:
        mle, prior, skew = formulas.lindley_terms(data, GAMMAS)
        return (mle + prior + sign * skew)[["shape", "rate"].index(of)]

    return jaxrel.check_bayes(lindley, sample(), weibull(), priors(), of, method="lindley")


def _twins(name: str, about: str, right: Any, **slipped: tuple[Any, str]) -> list[Claim]:
    twins = [
        Claim(f"bayes/{name}/{key.replace('_', '-')}", check, "refuted", slip)
        for key, (check, slip) in slipped.items()
    ]
    return [Claim(f"bayes/{name}", right, about=about), *twins]


claims = [
    *(
        claim
        for name, loss in _LOSSES.items()
        for claim in _twins(
            f"exponential-{name}",
            f"The conjugate estimate of an exponential's rate, under {name} loss",
            partial(_conjugate, loss, GAMMAS["rate"], loss),
            slipped=(partial(_conjugate, loss, *_SLIPS[name][:2]), _SLIPS[name][2]),
        )
    ),
    *_twins(
        "weibull-conditional",
        "The full conditional of a Weibull's shape",
        partial(_conditional, 0.0),
        slipped=(partial(_conditional, 1.0), "Its power is one too low"),
    ),
    *_twins(
        "weibull-sampler",
        "A gamma draw of the rate, and a Metropolis step for the shape",
        partial(_sampler, sweep),
        lost_jacobian=(partial(_sampler, lost_jacobian), "A walk in ln(shape), with no Jacobian"),
        stale_value=(partial(_sampler, stale_value), "The shape's step sees the old rate"),
    ),
    *(
        claim
        for of in ("shape", "rate")
        for claim in _twins(
            f"weibull-lindley-{of}",
            f"Lindley's expansion for a Weibull's {of}",
            partial(_lindley, of, 1.0),
            slipped=(partial(_lindley, of, -1.0), "The sign of the third derivatives' term"),
        )
    ),
]
