"""At the MLE, the Jacobian of an EM map is the fraction of missing information.

That is I - I_com^-1 I_obs (Dempster, Laird and Rubin 1977, section 3). The Jacobian is by autodiff
of `update_rule`. I_com is the information of data that are completed here, without the formulas.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrel
from jaxrel import Check, Claim, Fit, LifeData, Report
from jaxrel.runtime.numerics import compiled_closure, unoptimised
from jaxrel_validation import matrix

Params = dict[str, Any]
Q = Callable[[Params], Any]

_GRID = np.arange(-48, 49) / 16
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 16


def _law(params: Params) -> Any:
    if "mu" in params:
        return stats.lognorm(params["sigma"], scale=np.exp(params["mu"]))
    return stats.weibull_min(params.get("shape", 1.0), scale=params["scale"])


def _lifetimes_missing(fit: Fit) -> Q:
    """Each censored row becomes failures at quantiles of what it leaves possible."""
    data, law = fit.data, _law(fit.params)
    lower, upper, count, entry = data.lower, data.upper, data.count, data.entry
    if data.truncated and fit.model.name != "exponential":
        lower, upper = np.append(lower, 0 * entry), np.append(upper, entry)
        count = np.append(count, count * law.cdf(entry) / law.sf(entry))
        entry = 0 * count
    above, below = law.sf(lower)[:, None], law.sf(upper)[:, None]
    times = np.maximum(law.isf(below + (above - below) * _NODES), 1e-300)
    times = np.where((lower == upper)[:, None], lower[:, None], np.maximum(times, entry[:, None]))
    weights = (count[:, None] * _WEIGHTS).ravel()
    completed = LifeData(times.ravel(), times.ravel(), weights, np.repeat(entry, len(_NODES)))
    return lambda params: jaxrel.log_likelihood(fit.model, params, completed)


def _cells_missing(fit: Fit) -> Q:
    """Without failures, the missing data are the cells in which the units would have failed."""
    data, law = fit.data, _law(fit.params)
    edges = np.unique([0.0, *data.lower, *data.upper])
    inside = (edges[:-1] >= data.lower[:, None]) & (edges[1:] <= data.upper[:, None])
    chances = inside * np.diff(law.cdf(edges))
    counts = data.count @ (chances / chances.sum(axis=1, keepdims=True))
    return lambda params: jaxrel.log_likelihood(
        fit.model, params, LifeData(edges[:-1], edges[1:], counts)
    )


def _labels_missing(fit: Fit) -> Q:
    data, shares = fit.data, fit.data.count * fit.membership().T

    def q(params: Params) -> Any:
        total = 0.0
        for j, weight, own in zip("12", (params["weight_1"], 1 - params["weight_1"]), shares):
            part = {name: params[f"{name}_{j}"] for name in ("shape", "scale")}
            labelled = LifeData(data.lower, data.upper, own)
            total += own.sum() * jnp.log(weight) + jaxrel.log_likelihood("weibull", part, labelled)
        return total

    return q


def _rate(method: str, name: str, scheme: str) -> Report:
    data, model = matrix.data_for(name, scheme), matrix.model_for(name, scheme)
    fit, step = jaxrel.fit(data, model), jaxrel.update_rule(method, model, data)
    free = fit.model.free
    missing = _cells_missing if scheme == "zero-failure" else _lifetimes_missing
    q = (_labels_missing if fit.model.components else missing)(fit)

    def moved(values: Any) -> Any:
        new = step(dict(zip(free, values)))
        return jnp.stack([new[key] for key in free])

    at = jnp.array([fit.params[key] for key in free])
    with unoptimised(loops_too=True):  # Each runs once.
        jacobian = compiled_closure(jax.jacfwd(moved))(at)
        complete = -compiled_closure(jax.jacfwd(jax.jacfwd(lambda x: q(dict(zip(free, x))))))(at)
    fraction = np.eye(len(free)) - np.linalg.inv(fit.covariance @ np.asarray(complete))
    errors = np.sqrt(fit.covariance.diagonal())
    gap = np.abs((np.asarray(jacobian) - fraction) * errors[None, :] / errors[:, None]).max()
    note = f"the largest fraction missing is {np.linalg.eigvals(fraction).real.max():.3f}"
    return Report(f"{method} for {fit.model}", [Check("largest gap", gap, 1e-7, note)])


_ABOUT = "at the MLE, the Jacobian of the EM map is the fraction of missing information"

claims = [
    Claim(f"missing-information/{name}:{scheme}", partial(_rate, "em", name, scheme), about=_ABOUT)
    for name, scheme in [
        ("exponential", "withdrawals"),
        ("lognormal", "truncated"),
        ("weibull", "truncated"),
        ("weibull", "zero-failure"),
        ("mixture", "random"),
    ]
]
claims.append(
    Claim(
        "missing-information/control:not-an-em",
        partial(_rate, "score-descent", "weibull", "undisplayed"),
        "refuted",
        "another update with the same fixed point has another Jacobian",
    )
)
