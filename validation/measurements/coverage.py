"""How often each side of a 90% interval misses the true value, by method and plan."""

import argparse
import math
import time
from collections import Counter
from typing import Any, NamedTuple

from scipy import stats

import jaxrel
from benchmarks.harness import print_table
from jaxrel import schemes

METHODS = ("wald", "profile", "bootstrap", "calibrated")
LEVEL = 0.9
_LAW = stats.weibull_min(2.0, scale=100.0)
QUANTITIES: dict[str, tuple[float, Any]] = {
    "B10": (_LAW.ppf(0.1), lambda fit, at, **how: fit.quantile(0.1, at, **how)),
    "shape": (2.0, lambda fit, at, **how: fit.interval("shape", **how)),
    "mean": (_LAW.mean(), lambda fit, at, **how: fit.mean(at, **how)),
    "R(50)": (_LAW.sf(50), lambda fit, at, **how: fit.reliability(50, at, **how)),
}


class Plan(NamedTuple):
    """A plan and its model. At the stress of use, every plan's lives follow one Weibull."""

    scheme: schemes.Scheme
    model: Any = "weibull"
    truth: dict[str, float] = {"shape": 2.0, "scale": 100.0}  # noqa: RUF012
    use: dict[str, float] | None = None


PLANS = {
    "complete, 5": Plan(schemes.Complete(5)),
    "type II, 5 of 20": Plan(schemes.TypeII(20, 5)),
    "type I, 5 of 30 expected": Plan(schemes.TypeI(30, 42.7)),
    "progressive, 5 of 15": Plan(schemes.ProgressiveTypeII([4, 0, 3, 0, 3])),
    "random, 5 of 20 expected": Plan(schemes.RandomCensoring(20, schemes.Uniform(0, 100))),
    "5 inspections, 5 of 30 expected": Plan(schemes.Grouped(30, [12, 20, 28, 35, 42.7])),
    "3 stresses, type II, 2 of 6 each": Plan(
        schemes.AtStresses(schemes.TypeII(6, 2), {"volts": [2, 3, 4]}),
        jaxrel.Accelerated("weibull", {"volts": "power"}),
        {"intercept": math.log(100), "volts": -2.0, "shape": 2.0},
        {"volts": 1.0},
    ),
    "random, 65 of 100 expected": Plan(schemes.RandomCensoring(100, schemes.Uniform(30, 250))),
}


def misses(plan: Plan, method: str, name: str, samples: int, first: int = 0) -> Counter:
    """The samples that have an MLE, and of those the lower and the upper bounds that miss."""
    truth, ask = QUANTITIES[name]
    tally: Counter = Counter()
    for seed in range(first, first + samples):
        try:
            fit = jaxrel.fit(plan.scheme.simulate(plan.model, plan.truth, seed), plan.model)
        except jaxrel.NoMLEError:
            continue
        tally["samples"] += 1
        side = "lower" if ask(fit, plan.use).value > truth else "upper"
        # Calibration is slow, and no 95% bound comes as near to the estimate as a 70% one.
        steps = [("profile", 0.7)] * (method == "calibrated") + [(method, (1 + LEVEL) / 2)]
        found = (ask(fit, plan.use, method=x, level=level, side=side) for x, level in steps)
        tally[side] += all(not bounds.lower <= truth <= bounds.upper for bounds in found)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", help="part of a plan's title")
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first sample's seed")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--of", default="B10", choices=QUANTITIES)
    given, rows = parser.parse_args(), []
    for title, plan in PLANS.items():
        if given.plans and not any(part in title for part in given.plans):
            continue
        cells = []
        for method in given.methods:
            start = time.perf_counter()
            tally = misses(plan, method, given.of, given.samples, given.first)
            shares = (f"{100 * tally[side] / tally['samples']:.1f}" for side in ("lower", "upper"))
            cells.append(" / ".join(shares))
        each = (time.perf_counter() - start) / tally["samples"]
        rows.append([title, str(tally["samples"]), *cells, f"{each:.2f}"])
        print(*rows[-1], sep=" | ", flush=True)
    columns = ["plan", "samples", *given.methods, f"seconds a sample, {given.methods[-1]}"]
    print_table(f"Misses (%) of the lower / upper bound on {given.of}", columns, rows)


if __name__ == "__main__":
    main()
