"""How often each side of a 90% prediction interval misses the number of further failures.

For each sample the chance of a miss is computed under the truth, by SciPy, and not drawn.
"""

import argparse
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, signal, stats

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes

METHODS = ("plug-in", "profile", "calibrated")
LEVEL = 0.9
_MONTHS = np.arange(1.0, 13)


class Plan(NamedTuple):
    draw: Callable[[int], LifeData]
    law: Any
    further: float
    """The horizon is that at which about so many more failures are expected."""
    model: str = "weibull"


def _tested(scheme: schemes.Scheme, further: float) -> Plan:
    draw = partial(scheme.simulate, "weibull", {"shape": 2.0, "scale": 100.0})
    return Plan(draw, stats.weibull_min(2, scale=100), further)


def _shipped(family: str, failures: float, further: float, monthly: bool = False) -> Plan:
    """200 units a month for a year, of which so many are expected to have failed."""
    of_scale = partial(stats.weibull_min, 1.4) if family == "weibull" else partial(stats.lognorm, 1)
    scale = optimize.brentq(lambda x: 200 * of_scale(scale=x).cdf(_MONTHS).sum() - failures, 1, 1e5)
    law = of_scale(scale=scale)

    def draw(seed: int) -> LifeData:
        lives = law.rvs((200, len(_MONTHS)), random_state=seed)
        failed, running = lives[lives < _MONTHS], (lives >= _MONTHS).sum(axis=0)
        lower, upper = (np.floor(failed), np.floor(failed) + 1) if monthly else (failed, failed)
        count = np.append(np.ones(len(failed)), running)
        return LifeData(np.append(lower, _MONTHS), np.append(upper, _MONTHS * np.inf), count)

    return Plan(draw, law, further, family)


PLANS = {
    "type II, 5 of 100; 5 more": _tested(schemes.TypeII(100, 5), 5),
    "type II, 5 of 100; 40 more": _tested(schemes.TypeII(100, 5), 40),
    "type I, 5 of 1000; 5 more": _tested(schemes.TypeI(1000, 7.08), 5),
    "type I, 5 of 1000; 100 more": _tested(schemes.TypeI(1000, 7.08), 100),
    "shipments, 5; 20 more": _shipped("weibull", 5, 20),
    "shipments, lognormal, 10; 100 more": _shipped("lognormal", 10, 100),
    "shipments, monthly counts, 15; 50 more": _shipped("weibull", 15, 50, monthly=True),
    "shipments, 60; 300 more": _shipped("weibull", 60, 300),
}


def _chances(law: Any, data: LifeData, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    ages, index = np.unique(data.lower[data.survived], return_inverse=True)
    units = np.bincount(index, data.count[data.survived])
    return units, -np.expm1(law.logsf(ages + horizon) - law.logsf(ages))


def misses(plan: Plan, method: str, samples: int, **options: Any) -> np.ndarray:
    """For each sample with an MLE, the chances that the count is below and above its bounds."""
    typical, found = plan.draw(0), []
    horizon = optimize.brentq(
        lambda x: np.dot(*_chances(plan.law, typical, x)) - plan.further, 0, plan.law.isf(1e-3)
    )
    for seed in range(1, samples + 1):
        try:
            fit = jaxrel.fit(plan.draw(seed), plan.model)
        except jaxrel.NoMLEError:
            continue
        bounds = fit.forecast(horizon, method=method, level=LEVEL, **options)
        each = zip(*_chances(plan.law, fit.data, horizon))
        masses = reduce(signal.convolve, (stats.binom.pmf(np.arange(n + 1), n, p) for n, p in each))
        found.append([masses[: int(bounds.lower)].sum(), masses[int(bounds.upper) + 1 :].sum()])
    return np.abs(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", help="part of a plan's title")
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    given, rows = parser.parse_args(), []
    for title, plan in PLANS.items():
        if given.plans and not any(part in title for part in given.plans):
            continue
        found = [100 * misses(plan, method, given.samples) for method in given.methods]
        cells = [" / ".join(f"{share:.1f}" for share in x.mean(axis=0)) for x in found]
        error = found[-1].std(axis=0).max() / len(found[-1]) ** 0.5
        rows.append([title, str(len(found[-1])), *cells, f"{error:.1f}"])
        print(*rows[-1], sep=" | ", flush=True)
    columns = ["plan", "samples", *given.methods, f"Monte Carlo error, {given.methods[-1]}"]
    print_table("Misses (%) of the lower / upper prediction bound", columns, rows)


if __name__ == "__main__":
    main()
