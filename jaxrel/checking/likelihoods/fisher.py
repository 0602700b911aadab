"""A plan's expected Fisher information: by quadrature where that serves, else by simulation.

Under any right censoring it is the integral of v v' y over the cumulative hazard H, where v is the
gradient of the log hazard rate and y(H) the expected number of units still on test.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood, schemes
from jaxrel.checking.likelihoods.quadrature import nodes, refined, summed
from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Times
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled

_MOST_REPLICATES = 4000
_MOST_PROGRESSIVE = 400


class Information(NamedTuple):
    matrix: np.ndarray
    error: np.ndarray
    """Of each entry: a standard error, or 0 for a quadrature."""
    replicates: int = 0


Span = tuple[float, float, Callable[[np.ndarray, np.ndarray], Any]]
"""From one time to another: y exp(H), as a function of H and of the time."""


@compiled
def _hazards(model: Model, params: Params, stress: Any, times: Array) -> Array:
    return model.lifetime(params, stress).hazard(Times.at(times))


@compiled
def _slopes(model: Model, params: Params, stress: Any, hazards: Array) -> tuple[Array, Array]:
    t = Times.at(model.lifetime(params, stress).at_hazard(hazards))

    def log_rate(values: Array) -> Array:
        lifetime = model.lifetime({**params, **dict(zip(model.free, values))}, stress)
        return lifetime.log_pdf(t) - lifetime.log_sf(t)

    return t.value, jax.jacfwd(log_rate)(jnp.stack([params[name] for name in model.free]))


def _progressive(removals: Any) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Failures are a death process in H, which uniformisation sums without cancellation."""
    from scipy.stats import poisson

    at_risk = np.cumsum(np.array(removals[::-1]) + 1.0)[::-1]
    chances, means = 1.0 * (at_risk == at_risk[0]), []
    while (mean := chances @ at_risk) > 1e-18:
        means.append(mean)
        moving = chances * at_risk / at_risk[0]
        chances += np.append(0.0, moving[:-1]) - moving
    jumps = np.arange(len(means))
    return lambda h, _: (
        poisson.pmf(jumps, at_risk[0] * h[:, None]) @ means * np.exp(np.minimum(h, 300))
    )


def _spans(plan: Any) -> list[Span]:
    """Empty for a plan that has no such integral."""
    from scipy.stats import binom

    def everyone(hazard: np.ndarray, time: np.ndarray) -> Any:
        return plan.n

    def until_r(hazard: np.ndarray, time: np.ndarray) -> Any:
        return plan.n * binom.cdf(plan.r - 1, plan.n - 1, -np.expm1(-hazard))

    match plan:
        case schemes.Complete():
            return [(0, np.inf, everyone)]
        case schemes.TypeI():
            return [(0, plan.time, everyone)]
        case schemes.TypeII():
            return [(0, np.inf, until_r)]
        case schemes.HybridTypeI():
            return [(0, plan.time, until_r)]
        case schemes.HybridTypeII():
            return [(0, plan.time, everyone), (plan.time, np.inf, until_r)]
        case schemes.ProgressiveTypeII() if plan.n <= _MOST_PROGRESSIVE:
            return [(0, np.inf, _progressive(plan.removals))]
        case schemes.RandomCensoring(censoring=schemes.Uniform(low=low, high=high)):
            falling: Span = (low, high, lambda _, t: plan.n * (high - t) / (high - low))
            return [(0, low, everyone), falling] if low else [falling]
        case schemes.RandomCensoring(censoring=Model() as law):
            return [
                (
                    0,
                    np.inf,
                    lambda _, t: plan.n * np.exp(-np.asarray(_hazards(law, law.fixed, {}, t))),
                )
            ]
    return []


def _exact(plan: Any, model: Model, params: Params, stress: Mapping[str, Any]) -> np.ndarray | None:
    def hazards(times: Any) -> np.ndarray:
        times = np.array(times, float)
        inner = np.asarray(_hazards(model, params, stress, np.clip(times, 1e-300, 1e300)))
        return np.where((times > 0) & (times < np.inf), inner, times)

    if isinstance(plan, schemes.AtStresses):
        levels = model.coded({name: np.array(x) for name, x in plan.stress.items()})
        settings = [dict(zip(levels, values)) for values in zip(*levels.values())]
        parts = [_exact(plan.scheme, model, params, setting) for setting in settings]
        return (
            None if not parts or any(x is None for x in parts) else np.sum(np.array(parts), axis=0)
        )
    if isinstance(plan, schemes.Grouped) and not plan.withdrawals and not model.factors:
        edges = np.array([0.0, *plan.inspections, np.inf])
        counts = -plan.n * np.diff(np.exp(-hazards(edges)))
        table = likelihood.tabulate(model, LifeData(edges[:-1], edges[1:], counts, None, stress))
        return -np.asarray(likelihood.score_and_hessian(model, params, table)[1])
    if not (spans := [(hazards([a, b]), y) for a, b, y in _spans(plan)]):
        return None

    def rule(shift: float) -> np.ndarray:
        total = np.zeros(())
        for (start, end), at_risk in spans:
            hazard, chances = nodes(start, end, shift)
            times, v = map(np.asarray, _slopes(model, params, stress, hazard))
            weights = chances * (np.exp(-start) - np.exp(-end)) * at_risk(hazard, times)
            terms = np.einsum("k,ki,kj->kij", weights, v, v)
            total = total + summed(terms, chances[:, None, None])
        return total

    for matrix, change in refined(rule):
        if not np.isfinite(matrix).all():
            break
        if (change <= 1e-9 * np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))).all():
            return matrix
    return None


@np.errstate(all="ignore")
def exact_information(plan: schemes.Scheme, model: Model, params: Params) -> Information | None:
    matrix = None if model.bare or model.modes else _exact(plan, model, params, {})
    return None if matrix is None else Information(matrix, 0 * matrix)


def simulated_information(
    plan: schemes.Scheme, model: Model, params: Params, seed: int
) -> Information:
    """The mean of the observed information, at the truth."""
    replicates = int(np.clip(2_000_000 // plan.n, 200, _MOST_REPLICATES))
    samples = (plan.simulate(model, params, seed + i) for i in range(replicates))
    tables = (likelihood.tabulate(model, sample) for sample in samples)
    found = -np.array([likelihood.score_and_hessian(model, params, table)[1] for table in tables])
    return Information(found.mean(axis=0), found.std(axis=0) / np.sqrt(replicates), replicates)
