"""The formulas for limited populations, modes, step stress, regression, withdrawals and ranks."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import jaxrel
from jaxrel import Check, Claim, LifeData, Report, schemes
from jaxrel_validation import plans
from jaxrel_validation.tools import distance, rule

STEPS = jaxrel.StepStress(
    "exponential", {"volts": "power"}, times=[0, 1], levels={"volts": [2.0, 3.0]}
)
REGRESSION = jaxrel.Accelerated("lognormal", {"temperature_c": "arrhenius"})
MODES = jaxrel.Competing({"a": "weibull", "b": "lognormal"})


@cache
def limited() -> LifeData:
    return jaxrel.example("ic_lfp")


@cache
def motors() -> LifeData:
    return jaxrel.example("motor_insulation")


@cache
def masked() -> LifeData:
    """Sixty units with the two `MODES`, stopped at 1.3. Every third cause is masked."""
    rng = np.random.default_rng(0)
    lives = np.stack([1.3 * rng.weibull(3, 60), rng.lognormal(0.3, 0.6, 60)])
    times = np.minimum(lives.min(axis=0), 1.3)
    known = (times < 1.3) & (np.arange(60) % 3 > 0)
    cause = np.where(known, np.array(list(MODES.modes))[lives.argmin(axis=0)], "")
    return LifeData(times, np.where(times < 1.3, times, np.inf), cause=cause)


def stepped() -> LifeData:
    """A step-stress sample, with one failure just at the change of stress."""
    return LifeData.right_censored([0.3, 0.7, 1.0, 1.1, 1.2, 1.4, 1.5, 0.8], [1] * 6 + [0] * 2)


def _crosscheck(method: str, model: Any, data: Any) -> Report:
    return jaxrel.crosscheck(data(), model, [method])


def _schmee_hahn() -> Report:
    def update(params: dict[str, float], data: LifeData) -> Any:
        return rule("schmee-hahn", REGRESSION, data)(params)

    return jaxrel.check_update(update, motors(), REGRESSION, explain=False)


def _from_the_mle(found: dict[str, float], data: LifeData) -> float:
    return distance(found, jaxrel.fit(data, "weibull"))


def _from_the_truth(found: dict[str, float], data: LifeData) -> float:
    return max(abs(found[name] / x - 1) for name, x in plans.WEIBULL.items())


def _closes(method: str, plan: schemes.Scheme, on: str, gap: Callable[..., float]) -> Report:
    def of_sample(size: schemes.Scheme, seed: int) -> float:
        data = size.simulate("weibull", plans.WEIBULL, seed)
        return gap(jaxrel.update_rule(method, "weibull", data)(plans.WEIBULL), data)

    sizes = plan, plan._resized(50)
    small, large = (np.median([of_sample(x, seed) for seed in range(25)]) for x in sizes)
    note = (
        f"the median distance from {on} is {small:.2g} at n = {plan.n}, {large:.2g} at "
        f"n = {sizes[1].n}"
    )
    return Report(method, [Check(f"closes on {on}", large, min(small, 1) / 2, note)])


claims = [
    Claim(
        f"structures/{method}:{name}",
        partial(_crosscheck, method, model, data),
        about=f"{method} reaches the MLE",
    )
    for method, name, model, data in [
        ("em", "limited-weibull", jaxrel.Limited("weibull"), limited),
        ("em", "masked-causes", MODES, masked),
        ("em", "lognormal-regression", REGRESSION, motors),
        ("closed-form", "exponential-steps", STEPS, stepped),
    ]
]
claims += [
    Claim(
        "structures/schmee-hahn:is-not-the-mle",
        _schmee_hahn,
        "refuted",
        "iterated least squares is another estimator: the MLE is not its fixed point",
    ),
]
claims += [
    Claim(
        f"structures/amle-progressive:weibull{suffix}",
        partial(_closes, "amle-progressive", plan, "the MLE", _from_the_mle),
        about="amle-progressive closes on the MLE as n grows",
    )
    for suffix, plan in {
        "": schemes.ProgressiveTypeII([0, 0, 1] * 5),
        "/adaptive": schemes.AdaptiveProgressive([0, 0, 1] * 5, 0.9),
        "/first-failure": schemes.FirstFailure([0, 0, 1] * 5, 2),
        "/binomial": schemes.BinomialRemovals(20, 15, 0.2),
    }.items()
]
claims += [
    Claim(
        f"structures/{method}:weibull",
        partial(
            _closes, method, schemes.ProgressiveTypeII([0, 0, 1] * 5), "the truth", _from_the_truth
        ),
        about=f"{method} closes on the truth as n grows",
    )
    for method in ("rrx", "rry")
]
