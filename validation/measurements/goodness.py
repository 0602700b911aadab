"""How often the test of fit rejects at 5%: a true model, and a wrong one."""

import argparse
import time
from typing import Any

import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import schemes

_WEIBULL = "weibull", {"shape": 1.7, "scale": 100}
_LOGNORMAL = "lognormal", {"mu": 4.3, "sigma": 0.7}
_RANDOM = schemes.RandomCensoring(150, schemes.Uniform(0, 375))
CASES: dict[str, tuple[Any, tuple[str, dict[str, Any]]]] = {
    "random censoring, n = 150": (_RANDOM, _WEIBULL),
    "type I, n = 60": (schemes.TypeI(60, 90), _WEIBULL),
    "progressive type II, 20 of 40": (schemes.ProgressiveTypeII([0, 2] * 10), _WEIBULL),
    "late entry, n = 60": (schemes.LeftTruncated(60, schemes.Uniform(0, 80), 90), _WEIBULL),
    "six inspections, n = 150": (schemes.Grouped(150, [25, 50, 75, 100, 130, 170]), _WEIBULL),
    "lognormal lives, a quarter censored, n = 150": (_RANDOM, _LOGNORMAL),
    "lognormal lives, type II, 112 of 150": (schemes.TypeII(150, 112), _LOGNORMAL),
}


def p_values(title: str, count: int, replicates: int) -> np.ndarray:
    plan, truth = CASES[title]
    fits = (jaxrel.fit(plan.simulate(*truth, seed), "weibull") for seed in range(count))
    return np.array(
        [x.goodness_of_fit(replicates=replicates, seed=i).p_value for i, x in enumerate(fits)]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--replicates", type=int, default=199)
    given, rows = parser.parse_args(), []
    for title in CASES:
        start, found = time.perf_counter(), p_values(title, given.samples, given.replicates)
        each = (time.perf_counter() - start) / given.samples
        rows.append(
            [title, f"{np.mean(found <= 0.05):.1%}", str(np.isnan(found).sum()), f"{each:.3f}"]
        )
    print_table("Tests of a Weibull", ["data", "rejected", "not calibrated", "seconds each"], rows)
