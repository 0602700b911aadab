"""How often each kind of 95% interval holds the true value."""

import sys
from collections import Counter
from typing import Any

from scipy import stats

import jaxrel
from benchmarks.harness import print_table
from jaxrel import schemes

METHODS = ("wald", "profile", "bootstrap")
_LAW = stats.weibull_min(2.0, scale=100.0)
QUANTITIES: dict[str, tuple[float, Any]] = {
    "shape": (2.0, lambda fit, **how: fit.interval("shape", **how)),
    "scale": (100.0, lambda fit, **how: fit.interval("scale", **how)),
    "B10": (_LAW.ppf(0.1), lambda fit, **how: fit.quantile(0.1, **how)),
    "mean": (_LAW.mean(), lambda fit, **how: fit.mean(**how)),
    "R(50)": (_LAW.sf(50), lambda fit, **how: fit.reliability(50, **how)),
}
PLANS = {
    "random censoring, n = 100": schemes.RandomCensoring(100, schemes.Uniform(30, 250)),
    "type II, 10 of 20": schemes.TypeII(20, 10),
    "type I, n = 100, 15% fail": schemes.TypeI(100, 40),
    "4 inspections, n = 60": schemes.Grouped(60, [40, 80, 120, 160]),
}


def measure(plan: schemes.Scheme, replicates: int) -> dict[tuple[str, str], float]:
    """Among the samples that have an MLE."""
    hits: Counter = Counter()
    used = 0
    for seed in range(replicates):
        try:
            fit = jaxrel.fit(plan.simulate("weibull", {"shape": 2.0, "scale": 100.0}, seed))
        except jaxrel.NoMLEError:
            continue
        used += 1
        for method in METHODS:
            for name, (truth, ask) in QUANTITIES.items():
                bounds = ask(fit, method=method)
                hits[method, name] += bool(bounds.lower <= truth <= bounds.upper)
    return {key: count / used for key, count in hits.items()}


def main(replicates: int = 1000) -> None:
    rows = []
    for title, plan in PLANS.items():
        shares = measure(plan, replicates)
        rows += [
            [title, method, *(f"{100 * shares[method, name]:.1f}" for name in QUANTITIES)]
            for method in METHODS
        ]
    print_table(f"Coverage (%) in {replicates} samples", ["plan", "interval", *QUANTITIES], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
