"""The expected number of units that a plan still has on test."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrel import schemes
from jaxrel.models.base import Model
from jaxrel.uncertainty.imitation.design import hazards_at

_MOST_PROGRESSIVE = 400

Span = tuple[float, float, Callable[[np.ndarray, np.ndarray], Any]]
"""From one time to another: y exp(H), as a function of H and of the time."""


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


def spans_of(plan: Any) -> list[Span]:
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
                    lambda _, t: plan.n * np.exp(-hazards_at(law, law.fixed, {}, t)),
                )
            ]
    return []


def still_on_test(plan: schemes.Grouped, surviving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean number that begin each interval, and that leave alive at its end.

    Fewer are withdrawn than planned where fewer are left, so their whole distribution is carried.
    """
    from scipy.stats import binom

    if not plan.withdrawals:
        alive = plan.n * np.cumprod([1.0, *surviving])
        return alive[:-1], np.append(0 * alive[2:], alive[-1])
    numbers = np.arange(plan.n + 1)
    chances, begin, leave = 1.0 * (numbers == plan.n), [], []
    for share, wanted in zip(surviving, [*plan.withdrawals[:-1], plan.n]):
        begin.append(chances @ numbers)
        chances = chances @ binom.pmf(numbers, numbers[:, None], share)
        leave.append(chances @ np.minimum(numbers, wanted))
        chances = np.bincount(np.maximum(numbers - wanted, 0), chances, len(numbers))
    return np.array(begin), np.array(leave)
