"""The expected number of units that a plan still has on test."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxrel import schemes
from jaxrel.models.base import Model
from jaxrel.schemes.progressive import units_at_risk
from jaxrel.uncertainty.imitation.design import hazards_at

_MOST_PROGRESSIVE, _MOST_BINOMIAL = 400, 100
"""Units, or groups. The work grows as the third and the fourth power of their number."""

AtRisk = Callable[[np.ndarray, np.ndarray], Any]
"""y exp(H), as a function of the cumulative hazard H and of the time."""
Span = tuple[float, float, AtRisk]
"""From one time to another."""


def _jumps(at_risk: np.ndarray, onward: Callable[[np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
    """The chance of each state of a test, after 0, 1, 2, ... events of a Poisson process.

    Failures are a death process in H, which uniformisation sums without cancellation: the events
    come at the rate of the first state, the fullest, and each is a failure or else changes nothing.
    `onward` takes the chances of a failure in each state to the states that follow.
    """
    chances = 1.0 * (np.arange(at_risk.size) == 0).reshape(at_risk.shape)
    while (chances * at_risk).sum() > 1e-18:
        yield chances
        moving = chances * at_risk / at_risk.max()
        chances = chances - moving + onward(moving)


def _to_the_next(moving: np.ndarray) -> np.ndarray:
    return np.concatenate([0 * moving[:1], moving[:-1]])


def _by_poisson(rate: float, means: Sequence[float]) -> AtRisk:
    from scipy.stats import poisson

    events = np.arange(len(means))
    return lambda h, _: poisson.pmf(events, rate * h[:, None]) @ means * np.exp(np.minimum(h, 300))


def _progressive(removals: Sequence[int], failures: int | None = None, group: int = 1) -> AtRisk:
    """The number at risk in a progressive test that runs until so many have failed."""
    at_risk = group * units_at_risk(removals)[:failures]
    return _by_poisson(at_risk[0], [x @ at_risk for x in _jumps(at_risk, _to_the_next)])


def _binomial(plan: schemes.BinomialRemovals) -> AtRisk:
    """The number at risk under binomial removals. A state counts the failed and the withdrawn."""
    from scipy.stats import binom

    gone = np.arange(plan.n - plan.r + 1)
    more = binom.pmf(gone - gone[:, None], gone[::-1, None], plan.probability)
    at_risk = plan.n - np.arange(plan.r)[:, None] - gone
    states = _jumps(at_risk, lambda moving: _to_the_next(moving) @ more)
    return _by_poisson(plan.n, [(x * at_risk).sum() for x in states])


def _after_adapting(removals: Sequence[int], start: float) -> AtRisk:
    """The number at risk from the hazard `start` on, in a type II test of the units left."""
    from scipy.stats import binom, poisson

    at_risk = units_at_risk(removals)
    states = np.array(list(_jumps(at_risk, _to_the_next)))
    units = poisson.pmf(np.arange(len(states)), at_risk[0] * start) @ states * at_risk
    to_come = np.arange(len(removals), 0, -1)

    def mean(hazard: np.ndarray, time: np.ndarray) -> Any:
        running = binom.cdf(
            to_come - 1, at_risk - 1, -np.expm1(start - hazard[:, None]).clip(max=0)
        )
        return running @ units * np.exp(min(start, 300))

    return mean


def spans_of(plan: Any, hazard_at: Callable[[float], float]) -> list[Span]:
    """The plan's spans of time, each with its number at risk; empty if there is no formula."""
    from scipy.stats import binom

    def everyone(hazard: np.ndarray, time: np.ndarray) -> Any:
        return plan.n

    def until(failure: int) -> AtRisk:
        return lambda h, _: plan.n * binom.cdf(failure - 1, plan.n - 1, -np.expm1(-h))

    match plan:
        case schemes.Complete():
            return [(0, np.inf, everyone)]
        case schemes.TypeI():
            return [(0, plan.time, everyone)]
        case schemes.TypeII():
            return [(0, np.inf, until(plan.r))]
        case schemes.HybridTypeI():
            return [(0, plan.time, until(plan.r))]
        case schemes.HybridTypeII():
            return [(0, plan.time, everyone), (plan.time, np.inf, until(plan.r))]
        case schemes.ProgressiveTypeII() if plan.n <= _MOST_PROGRESSIVE:
            return [(0, np.inf, _progressive(plan.removals))]
        case schemes.UnifiedHybrid():
            beyond = [(plan.limit, np.inf, until(plan.least))] * (plan.least > 0)
            return [(0, plan.time, everyone), (plan.time, plan.limit, until(plan.r)), *beyond]
        case schemes.AdaptiveProgressive() if plan.n <= _MOST_PROGRESSIVE:
            later = _after_adapting(plan.removals, hazard_at(plan.time))
            return [(0, plan.time, _progressive(plan.removals)), (plan.time, plan.limit, later)]
        case schemes.ProgressiveHybrid() if plan.n <= _MOST_PROGRESSIVE:
            spans: list[Span] = [(0, plan.time, _progressive(plan.removals))]
            if plan.least:
                spans.append((plan.time, np.inf, _progressive(plan.removals, plan.least)))
            return spans
        case schemes.FirstFailure() if plan.n <= _MOST_PROGRESSIVE * plan.group:
            return [(0, np.inf, _progressive(plan.removals, group=plan.group))]
        case schemes.BinomialRemovals() if plan.n <= _MOST_BINOMIAL:
            return [(0, np.inf, _binomial(plan))]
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
    wishes = [*(plan._wanted(x, numbers) for x in plan.withdrawals[:-1]), plan.n]
    for share, wanted in zip(surviving, wishes):
        begin.append(chances @ numbers)
        chances = chances @ binom.pmf(numbers, numbers[:, None], share)
        leave.append(chances @ np.minimum(numbers, wanted))
        chances = np.bincount(np.maximum(numbers - wanted, 0).astype(int), chances, len(numbers))
    return np.array(begin), np.array(leave)
