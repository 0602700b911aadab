"""The reference posterior, against conjugate cases and by both of its routes."""

from typing import Any

import jax.numpy as jnp
import numpy as np

import jaxrel
from jaxrel import Check, Claim, LifeData, Report
from jaxrel_validation.bayes.setting import GAMMAS, exponential, priors, sample, weibull
from jaxrel_validation.tools import agreement

_TAILS = [0.025, 0.975]


def _against(title: str, found: Any, exact: Any) -> Report:
    return Report(
        title,
        [
            agreement("mean", [(found.value, exact.mean())], 1e-7),
            agreement("bounds", [([found.lower, found.upper], exact.ppf(_TAILS))], 1e-6),
        ],
    )


def _gamma() -> Report:
    from scipy import stats

    data, (a, b) = sample(), GAMMAS["rate"]
    exact = stats.gamma(data.failures + a, scale=1 / (b + data.count @ data.lower))
    found = jaxrel.bayes_estimate(data, exponential(), priors("rate"), "rate")
    return _against("an exponential's rate", found, exact)


def _regression(stresses: int) -> tuple[LifeData, Any, Any]:
    """Under the prior 1 / sigma, a coefficient of a normal regression is Student's t."""
    from scipy import stats

    random, n = np.random.default_rng(0), 16
    columns = {f"x{j}": random.normal(j, 1.0, n) for j in range(stresses)}
    design = np.column_stack([np.ones(n), *columns.values()])
    logs = design.sum(axis=1) + random.normal(size=n)
    best, (squares,), *_ = np.linalg.lstsq(design, logs)
    spare = n - len(best)
    width = np.sqrt(squares / spare * np.linalg.inv(design.T @ design)[-1, -1])
    model = (
        jaxrel.Accelerated("lognormal", dict.fromkeys(columns, "linear"))
        if columns
        else "lognormal"
    )
    return (
        LifeData(np.exp(logs), np.exp(logs), stress=columns),
        model,
        stats.t(spare, best[-1], width),
    )


def _jeffreys(params: dict[str, Any]) -> Any:
    return -jnp.log(params["sigma"])


def _student(stresses: int) -> Report:
    data, model, exact = _regression(stresses)
    found = jaxrel.bayes_estimate(data, model, _jeffreys, "x0" if stresses else "mu")
    return _against("a normal regression's coefficient", found, exact)


def _student_by_nuts() -> Report:
    data, model, exact = _regression(2)
    found = jaxrel.bayes_estimate(data, model, _jeffreys, "x1")
    missed = np.abs(exact.cdf([found.lower, found.upper]) - _TAILS).max()
    return Report(
        "a normal regression's coefficient, with four parameters",
        [
            Check("mean, in deviations", abs(found.value - exact.mean()) / exact.std(), 0.02),
            Check("each tail's probability", missed, 0.003),
        ],
    )


def both_routes(data: LifeData, model: Any, chosen: Any) -> Report:
    """Each parameter's mean and bounds by quadrature, against the draws of NUTS."""
    draws = jaxrel.sample_posterior(data, model, chosen, draws=2500, chains=8)
    checks = []
    for name, values in draws.samples.items():
        found, size = jaxrel.bayes_estimate(data, model, chosen, name), draws.ess[name]
        below = np.array([(values < x).mean() for x in (found.lower, found.upper)])
        mean = abs(values.mean() - found.value) / values.std() * size**0.5
        tails = np.abs(below - _TAILS).max() / (0.025 * 0.975 / size) ** 0.5
        checks += [Check(f"mean of {name}", mean, 4.5), Check(f"tails of {name}", tails, 4.5)]
    return Report("quadrature against NUTS, in Monte Carlo errors", checks)


def _refused(title: str, word: str, *arguments: Any) -> Report:
    try:
        said = str(jaxrel.bayes_estimate(*arguments))
    except jaxrel.DataError as error:
        said = str(error)
    return Report(title, [Check("refusal", float(word not in said), 0.0, said)])


def _improper() -> Report:
    """Given the shape a, the likelihood falls as scale^(-r a), too slowly where a < 1 / r."""
    return _refused(
        "flat priors on a Weibull", "improper", sample(), "weibull", lambda _: 0.0, "shape"
    )


def _infinite() -> Report:
    """A gamma posterior of rate B has no E[exp(-c x)] for c < -B."""
    c = -1.01 * (sample().count @ sample().lower + GAMMAS["rate"][1])
    arguments = sample(), exponential(), priors("rate"), "rate", ("linex", c)
    return _refused("a LINEX estimate just beyond its range", "infinite", *arguments)


claims = [
    Claim("bayes/reference/gamma", _gamma, about="Quadrature in one parameter is conjugate"),
    Claim("bayes/reference/student-2", lambda: _student(0), about="So it is in two"),
    Claim("bayes/reference/student-3", lambda: _student(1), about="So it is in three"),
    Claim("bayes/reference/student-4", _student_by_nuts, about="So is NUTS, in four"),
    Claim(
        "bayes/reference/routes-2",
        lambda: both_routes(sample(), weibull(), priors()),
        about="Quadrature and NUTS agree on a censored Weibull",
    ),
    Claim("bayes/reference/improper", _improper, about="An improper posterior gives no number"),
    Claim("bayes/reference/infinite", _infinite, about="Nor does an infinite expectation"),
]
