"""How often the tests of fit and the ratio tests reject at 5%: a true model, and a wrong one."""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes

Rounding = Callable[[np.ndarray], np.ndarray]


def _weibull(shape: float, scale: float) -> tuple[str, dict[str, float]]:
    return "weibull", {"shape": shape, "scale": scale}


def _steps(times: np.ndarray) -> np.ndarray:
    return np.maximum(np.round(times), 1)


def _figures(times: np.ndarray, figures: int = 2) -> np.ndarray:
    step = 10 ** (np.floor(np.log10(times)) + 1 - figures)
    return np.round(times / step) * step


def _days_weeks_months(times: np.ndarray) -> np.ndarray:
    step = np.select([times < 30, times < 90], [1, 7], 30)
    return step * _steps(times / step)


class Case(NamedTuple):
    plan: schemes.Scheme
    truth: tuple[str, dict[str, float]] = _weibull(1.7, 100)
    rounding: Rounding | None = None

    def sample(self, seed: int) -> LifeData:
        """One sample, in which survivors' times are rounded as failures' are."""
        data = self.plan.simulate(*self.truth, seed)
        if self.rounding is None:
            return data
        times = self.rounding(data.lower)
        return LifeData(times, np.where(data.survived, np.inf, times), data.count)


_ROUNDINGS: dict[str, tuple[int, float, float, Rounding]] = {
    "two significant figures": (150, 4, 100, _figures),
    "months as whole days": (60, 2, 5, lambda t: np.round(_steps(t) * 30.4375)),
    "months as years to 2 decimals": (60, 2, 6.25, lambda t: np.round(_steps(t) / 12, 2)),
    "a grid with one exact time": (
        100,
        2,
        5,
        lambda t: np.where(t == t[len(t) // 3], t, _steps(t)),
    ),
    "a coarse first step": (60, 0.8, 5, _steps),
    "one significant figure": (250, 1.5, 100, lambda t: _figures(t, 1)),
    "days, then weeks, then months": (1000, 1.5, 60, _days_weeks_months),
    "rounded up": (100, 1.2, 5, np.ceil),
    "zeros as half a step": (300, 1.5, 6, lambda t: np.maximum(np.round(t), 0.5)),
    "half of the records in whole steps": (
        300,
        1.5,
        6,
        lambda t: np.where(t * 1e6 % 1 < 0.5, _steps(t), t),
    ),
}
_LOGNORMAL = "lognormal", {"mu": 4.3, "sigma": 0.7}
_RANDOM = schemes.RandomCensoring(150, schemes.Uniform(0, 375))
CASES = {
    "random censoring, n = 150": Case(_RANDOM),
    "type I, n = 60": Case(schemes.TypeI(60, 90)),
    "progressive type II, 20 of 40": Case(schemes.ProgressiveTypeII([0, 2] * 10)),
    "late entry, n = 60": Case(schemes.LeftTruncated(60, schemes.Uniform(0, 80), 90)),
    "six inspections, n = 150": Case(schemes.Grouped(150, [25, 50, 75, 100, 130, 170])),
    "lognormal lives, a quarter censored, n = 150": Case(_RANDOM, _LOGNORMAL),
    "lognormal lives, type II, 112 of 150": Case(schemes.TypeII(150, 112), _LOGNORMAL),
    "lognormal lives, a quarter censored, two figures": Case(_RANDOM, _LOGNORMAL, _figures),
    "lognormal lives, a quarter censored, steps of 20": Case(
        _RANDOM, _LOGNORMAL, lambda t: 20 * _steps(t / 20)
    ),
} | {
    f"{name}, {title}": Case(plan, _weibull(shape, scale), rounding)
    for name, (n, shape, scale, rounding) in _ROUNDINGS.items()
    for title, plan in {
        "complete": schemes.Complete(n),
        "type I": schemes.TypeI(n, 1.24 * scale),
        "type II": schemes.TypeII(n, 3 * n // 4),
        "random": schemes.RandomCensoring(n, schemes.Uniform(0, 3 * scale)),
    }.items()
}
_LEVELS = {"volts": [2, 3, 4]}
RATIO_PLANS = {
    "3 levels, type II, 5 of 10 each": schemes.AtStresses(schemes.TypeII(10, 5), _LEVELS),
    "3 levels, type I, 5 of 15 expected": schemes.AtStresses(schemes.TypeI(15, 64), _LEVELS),
}


def p_values(title: str, count: int, replicates: int) -> np.ndarray:
    fits = (jaxrel.fit(CASES[title].sample(seed), "weibull") for seed in range(count))
    return np.array(
        [x.goodness_of_fit(replicates=replicates, seed=i).p_value for i, x in enumerate(fits)]
    )


def ratio_p_values(title: str, count: int, replicates: int) -> dict[str, list[float]]:
    """The p-values of each ratio test. The stress has no effect, so each hypothesis is true."""
    model = jaxrel.Accelerated("weibull", {"volts": "power"})
    truth, found = {"intercept": np.log(100), "volts": 0.0, "shape": 2.0}, dict[str, Any]()
    for seed in range(count):
        data = RATIO_PLANS[title].simulate(model, truth, seed)
        for fitted in (model, "weibull"):
            for test in jaxrel.fit(data, fitted).likelihood_ratio_tests(replicates=replicates):
                found.setdefault(test.name, []).append(test.p_value)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="part of a case's title")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=199)
    given, rows = parser.parse_args(), []
    for title in [*CASES, *RATIO_PLANS]:
        if given.only and not any(part in title for part in given.only):
            continue
        start, sizes = time.perf_counter(), (given.samples, given.replicates)
        found = {"": p_values(title, *sizes)} if title in CASES else ratio_p_values(title, *sizes)
        each = (time.perf_counter() - start) / given.samples
        for name, values in found.items():
            rejected, untested = np.mean(np.less_equal(values, 0.05)), np.isnan(values).sum()
            rows.append(
                [f"{title} {name}".strip(), f"{rejected:.1%}", str(untested), f"{each:.3f}"]
            )
            print(*rows[-1], sep=" | ", flush=True)
    print_table("Tests of a Weibull", ["data", "rejected", "not calibrated", "seconds each"], rows)


if __name__ == "__main__":
    main()
