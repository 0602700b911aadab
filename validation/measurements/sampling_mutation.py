"""How good the checks of simulators, intervals and printed results are.

How wrong a mutant is, is decided without the checks: by running it beside the right formula.
"""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes
from measurements import sampling_formulas as formulas
from measurements.mutants import VERDICTS, how_wrong, mutants, on_workers
from measurements.sampling_formulas import FAILURES, REMOVALS, TIME, UNITS

Function = Callable[..., Any]
_SAMPLES, _SECONDS = 4000, 4.0
_WEIBULL = {"shape": 1.6, "scale": 1.2}


def _less_noise(wrong: np.ndarray, right: np.ndarray, unit: Any) -> float:
    """The largest difference of the columns' means, less four of its standard errors."""
    gaps = (
        np.abs((wrong - right).mean(axis=0)) - 4 * (wrong - right).std(axis=0) / len(right) ** 0.5
    )
    return float(np.nan_to_num(gaps / unit, nan=np.inf).max())


class Simulator(NamedTuple):
    formula: Function
    plan: schemes.Scheme
    seeds: int = 10

    def report(self, function: Function, seed: int) -> jaxrel.Report:
        given = function, self.plan, "weibull", _WEIBULL
        return jaxrel.check_simulator(*given, seconds=_SECONDS, seed=seed, timeout=2.0)

    def error(self, function: Function, _: int) -> float:
        """A mutant's error, in standard deviations of a sample's counts and log times."""
        right = _features(self.formula)
        return _less_noise(_features(function), right, right.std(axis=0) + 1e-9)


@functools.cache
def _features(draw: Function) -> np.ndarray:
    def of(data: LifeData) -> list[float]:
        logs = np.log(data.lower)
        return [data.units, data.failures, logs.min(), logs.max(), data.count @ logs]

    return np.array([of(draw(_WEIBULL, np.random.default_rng(i))) for i in range(_SAMPLES)])


def _reliability(p: dict[str, Any]) -> Any:
    return jnp.exp(-TIME / p["scale"])


class Interval(NamedTuple):
    formula: Function
    plan: schemes.Scheme
    model: str
    truth: dict[str, float]
    of: Any
    large: schemes.Scheme | None = None
    """Where an approximation is measured."""
    seeds: int = 10

    def report(self, function: Function, seed: int) -> jaxrel.Report:
        given = function, self.plan, self.model, self.of, 0.95, self.truth, bool(self.large)
        seconds = _SECONDS * (3 if self.large else 1)
        return jaxrel.check_interval(*given, seconds=seconds, seed=seed, timeout=2.0)

    def error(self, function: Function, _: int) -> float:
        """A mutant's error in its rates of missing on each side and on either, in points."""
        value = float(self.of(self.truth) if callable(self.of) else self.truth[self.of])
        samples = _samples(self.large or self.plan, self.model, tuple(self.truth.items()))

        def misses(formula: Function) -> np.ndarray:
            lower, upper = np.array([formula(x) for x in samples], float).T
            above, below = ~(lower <= value), ~(upper >= value)
            return np.c_[above, below, above | below].astype(float)

        return _less_noise(misses(function), misses(self.formula), 0.01)


@functools.lru_cache(maxsize=1)
def _samples(plan: schemes.Scheme, model: str, truth: Any) -> list[LifeData]:
    return [plan.simulate(model, dict(truth), seed) for seed in range(_SAMPLES)]


class Table(NamedTuple):
    formula: Function
    seeds: int = 200

    def _data(self, seed: int) -> LifeData:
        plans = schemes.TypeII(30, 18), schemes.ProgressiveTypeII([2, 0, 1] * 5)
        return plans[seed % 2].simulate("weibull", {"shape": 1.6, "scale": 7.0}, seed)

    def report(self, function: Function, seed: int) -> jaxrel.Report:
        """The check of its table, printed to between three and six digits."""
        data, names = self._data(seed), ("shape", "scale")
        text = [f"{x:#.{3 + seed % 4}g}" for x in function(data)]
        estimates, errors = dict(zip(names, text)), dict(zip(names, text[2:]))
        return jaxrel.check_printed(estimates, data, "weibull", se=errors, loglik=text[4])

    def error(self, function: Function, seed: int) -> float:
        """0 within a last digit and 0.02 standard errors, or 2% of an error; otherwise infinite."""
        wrong, right = (np.array(f(self._data(seed)), float) for f in (function, self.formula))
        digits = 10 ** (np.floor(np.log10(np.abs(right))) - 2 - seed % 4)
        allowed = digits + 0.02 * np.array([*right[2:4], *right[2:4], 1.0])
        return 0.0 if (np.abs(wrong - right) <= allowed).all() else math.inf


_TYPE_II, _SCALE = schemes.TypeII(UNITS, FAILURES), {"scale": 1.3}
SUBJECTS: list[Simulator | Interval | Table] = [
    Simulator(formulas.progressive_draw, schemes.ProgressiveTypeII(REMOVALS.tolist())),
    Simulator(formulas.adaptive_draw, schemes.AdaptiveProgressive(REMOVALS.tolist(), TIME)),
    Simulator(formulas.hybrid_draw, schemes.HybridTypeI(UNITS, FAILURES, TIME)),
    Interval(formulas.exponential_interval, _TYPE_II, "exponential", _SCALE, "scale"),
    Interval(formulas.reliability_interval, _TYPE_II, "exponential", _SCALE, _reliability),
    Interval(
        formulas.lognormal_interval,
        schemes.Complete(6),
        "lognormal",
        {"mu": 0.4, "sigma": 0.7},
        "mu",
    ),
    Interval(
        formulas.delta_interval,
        _TYPE_II,
        "exponential",
        _SCALE,
        _reliability,
        schemes.TypeII(2000, 1000),
        5,
    ),
    Table(formulas.weibull_table),
]


@np.errstate(all="ignore")
def judged_mutant(subject_at: int, position: int) -> tuple[str, str, str]:
    """Its change, how wrong it is, and its verdict."""
    subject = SUBJECTS[subject_at]
    mutant = list(mutants(subject.formula))[position]
    try:
        error = subject.error(mutant.function, position)
    except (ArithmeticError, IndexError, TypeError, ValueError):
        error = math.inf
    try:
        report = subject.report(mutant.function, position)
    except ValueError:
        if not isinstance(subject, Table):
            raise
        return mutant.change, "prints no numbers", "refused"
    return mutant.change, how_wrong(error, report), report.verdict


def judged_seed(subject_at: int, seed: int) -> str:
    subject = SUBJECTS[subject_at]
    return subject.report(subject.formula, seed).verdict


def passes(workers: int) -> bool:
    jobs = [(i, k) for i, x in enumerate(SUBJECTS) for k, _ in enumerate(mutants(x.formula))]
    tallies: dict[tuple[str, str], Counter] = defaultdict(Counter)
    for (i, _), (change, wrongness, verdict) in zip(jobs, on_workers(judged_mutant, jobs, workers)):
        if verdict in VERDICTS:
            tallies[type(SUBJECTS[i]).__name__.lower(), wrongness][verdict] += 1
        if (wrongness == "wrong") != (verdict == "refuted"):
            print(f"{wrongness}, {verdict}: {change}", flush=True)
    jobs = [(i, seed) for i, x in enumerate(SUBJECTS) for seed in range(x.seeds)]
    for (i, _), verdict in zip(jobs, on_workers(judged_seed, jobs, workers)):
        tallies[type(SUBJECTS[i]).__name__.lower(), "right"][verdict] += 1
    rows = [[", ".join(key), *(str(x[k]) for k in VERDICTS)] for key, x in sorted(tallies.items())]
    print_table("Simulators, intervals and printed tables", ["formula", *VERDICTS], rows)
    faults = {"wrong": "confirmed", "right": "refuted"}
    return not any(x[faults[kind]] for (_, kind), x in tallies.items() if kind in faults)
