"""How good the Bayesian checks are: mutants that they confirm, and right formulas that they refute.

How wrong a mutant is, is decided without the checks: from a long run of it, against a long run of
the right formula on the same data.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes
from jaxrel.checking.harness.guard import Guarded
from jaxrel.models.returned import Fault
from jaxrel_validation.bayes.setting import exponential, weibull
from measurements import bayes_formulas as formulas
from measurements.bayes_formulas import A, B, C, D, M, V
from measurements.mutants import VERDICTS, how_wrong, mutants, on_workers

Function = Callable[..., Any]
SEEDS = 200
_BATCHES, _STEPS, _RUNS = 50, 2000, 400
_PLANS = [
    schemes.TypeII(20, 13),
    schemes.ProgressiveTypeII([0, 2, 0] * 5),
    schemes.RandomCensoring(24, schemes.Uniform(0.3, 2.0)),
]


def _gamma(x: Any, shape: float, rate: float) -> Any:
    return (shape - 1) * jnp.log(x) - rate * x


def _log_prior(p: dict[str, Any]) -> Any:
    terms = {
        "rate": lambda x: _gamma(x, A, B),
        "shape": lambda x: _gamma(x, C, D),
        "scale": lambda x: _gamma(1 / x, A + 2, B),
        "mu": lambda x: -((x - M) ** 2) / (2 * V),
        "sigma": lambda x: _gamma(x**-2, A + 1.5, B),
        "fraction": lambda x: (A - 1) * jnp.log(x) + (C - 1) * jnp.log1p(-x),
    }
    return sum(terms[name](x) for name, x in p.items())


class Subject(NamedTuple):
    formula: Function
    model: Any
    truth: dict[str, float]
    question: tuple[Any, ...] = ()
    """`of`, `loss` and `method`. A sampler has none."""

    def data(self, seed: int) -> LifeData:
        """A sample with both failures and survivors."""
        plans = [schemes.TypeI(30, 2.5)] if "fraction" in self.truth else _PLANS
        for turn in itertools.count():
            data = plans[seed % len(plans)].simulate(self.model, self.truth, seed + 1000 * turn)
            if data.failures > 2 and data.survivors > 1:
                return data
        raise AssertionError

    def report(self, function: Function, seed: int) -> jaxrel.Report:
        check: Function = jaxrel.check_bayes if self.question else jaxrel.check_sampler
        given = function, self.data(seed), self.model, _log_prior, *self.question
        return check(*given, seed=seed, explain=False, timeout=2.0)


def _reliability(p: dict[str, Any]) -> Any:
    return jnp.exp(-p["rate"] * 0.8 ** p["shape"])


_RATE, _WEIBULL = {"rate": 1.0}, {"rate": 1.0, "shape": 1.5}
SUBJECTS = [
    Subject(formulas.exponential_augmented, exponential(), _RATE),
    Subject(formulas.weibull_metropolis, weibull(), _WEIBULL),
    Subject(formulas.weibull_independence, weibull(), _WEIBULL),
    Subject(formulas.weibull_slice, weibull(), _WEIBULL),
    Subject(formulas.lognormal_augmented, "lognormal", {"mu": -0.2, "sigma": 0.7}),
    Subject(
        formulas.limited_augmented, jaxrel.Limited("exponential"), {"fraction": 0.6, "scale": 0.8}
    ),
    Subject(formulas.exponential_linex, exponential(), _RATE, ("rate", ("linex", 1.5))),
    Subject(
        formulas.exponential_entropy, "exponential", {"scale": 1.0}, ("scale", ("entropy", 0.7))
    ),
    Subject(formulas.weibull_reliability, weibull(), _WEIBULL, (_reliability,)),
    Subject(formulas.weibull_lindley, weibull(), _WEIBULL, ("shape", "squared", "lindley")),
    Subject(
        formulas.exponential_tierney_kadane,
        exponential(),
        _RATE,
        ("rate", "squared", "tierney-kadane"),
    ),
    Subject(formulas.weibull_importance, weibull(), _WEIBULL, ("rate",)),
]


def _chain(subject: Subject, step: Function, seed: int) -> np.ndarray:
    """A long chain of the logarithms of the parameters, or of `mu` itself."""
    params, data, rng, states = subject.truth, subject.data(seed), np.random.default_rng(seed), []
    for _ in range((_BATCHES + 1) * _STEPS):
        params = step(params, data, rng)
        states.append([params[k] if k == "mu" else math.log(params[k]) for k in subject.truth])
    return np.array(states[_STEPS:])


def _moments(chain: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The first two moments by batch, each in its own deviations under the right chain."""

    def powers(x: np.ndarray) -> np.ndarray:
        z = np.clip((x - right.mean(axis=0)) / right.std(axis=0), -3, 3)
        return np.c_[z, z**2, z[:, :1] * z[:, 1:]]

    return (powers(chain) / powers(right).std(axis=0)).reshape(_BATCHES, _STEPS, -1).mean(axis=1)


def _runs(subject: Subject, formula: Function, seed: int) -> np.ndarray:
    data, rng = subject.data(seed), np.random.default_rng(seed)
    if formula.__code__.co_argcount == 1:
        return np.full((2, 1), float(formula(data)))
    return np.array([[float(formula(data, rng))] for _ in range(_RUNS)])


_RIGHT: dict[tuple[Function, int], np.ndarray] = {}


def least_error(subject: Subject, function: Function, seed: int) -> float:
    """The error in posterior deviations, less four Monte Carlo errors; infinite if it fails."""
    run = _runs if subject.question else _chain
    if (subject.formula, seed) not in _RIGHT:
        _RIGHT[subject.formula, seed] = run(subject, subject.formula, seed)
    with (guarded := Guarded(lambda: run(subject, function, seed), 20.0)).watched():
        wrong, right = guarded(), _RIGHT[subject.formula, seed]
    if isinstance(wrong, Fault) or not np.isfinite(wrong).all():
        return math.inf
    if subject.question:
        given = subject.data(seed), subject.model, _log_prior, subject.question[0]
        middle = jaxrel.bayes_estimate(*given, level=0.6827)
        wrong, right = (2 * x / (middle.upper - middle.lower) for x in (wrong, right))
    else:
        wrong, right = _moments(wrong, right), _moments(right, right)
    with np.errstate(all="ignore"):
        noise = np.sqrt(wrong.var(axis=0) / len(wrong) + right.var(axis=0) / len(right))
        return float(
            np.nan_to_num(abs(wrong.mean(0) - right.mean(0)) - 4 * noise, nan=np.inf).max()
        )


def judged_mutant(subject_at: int, position: int) -> tuple[str, str, str]:
    """Its change, how wrong it is, and its verdict. It meets one of four data sets."""
    subject = SUBJECTS[subject_at]
    mutant = list(mutants(subject.formula))[position]
    report = subject.report(mutant.function, position % 4)
    error = least_error(subject, mutant.function, position % 4)
    return mutant.change, how_wrong(error, report), report.verdict


def judged_seed(subject_at: int, seed: int) -> tuple[str, float]:
    subject = SUBJECTS[subject_at]
    report = subject.report(subject.formula, seed)
    return report.verdict, report.resolution or math.inf


def mutants_pass(workers: int) -> bool:
    jobs = [(i, k) for i, x in enumerate(SUBJECTS) for k, _ in enumerate(mutants(x.formula))]
    tallies: dict[str, Counter] = defaultdict(Counter)
    for (i, _), (change, wrongness, verdict) in zip(jobs, on_workers(judged_mutant, jobs, workers)):
        tallies[f"{'estimate' if SUBJECTS[i].question else 'sampler'}, {wrongness}"][verdict] += 1
        if (wrongness == "wrong") != (verdict == "refuted"):
            print(f"{wrongness}, {verdict}: {change}")
    rows = [[kind, *(str(tally[x]) for x in VERDICTS)] for kind, tally in sorted(tallies.items())]
    print_table("Mutants of Bayesian formulas", ["mutant", *VERDICTS], rows)
    return not any(
        tally["confirmed"] for kind, tally in tallies.items() if kind.endswith(", wrong")
    )


def right_ones_pass(workers: int) -> bool:
    """Whether the right formulas are refuted no more often than chance allows.

    Of 1200 checks of samplers, a right procedure refutes more than 4 less than once in 100.
    """
    rows, refuted = [], Counter[bool]()
    for i, subject in enumerate(SUBJECTS):
        verdicts, resolutions = zip(
            *on_workers(judged_seed, [(i, x) for x in range(SEEDS)], workers)
        )
        counts = [str(verdicts.count(x)) for x in VERDICTS]
        rows.append([subject.formula.__name__, *counts, f"{max(resolutions):.2g}"])
        refuted[bool(subject.question)] += verdicts.count("refuted")
        print(*rows[-1], flush=True)
    header = ["formula", *VERDICTS, "coarsest resolution"]
    print_table(f"Right Bayesian formulas, each with {SEEDS} seeds and data sets", header, rows)
    return not refuted[True] and refuted[False] <= 4


def passes(workers: int) -> bool:
    return all([mutants_pass(workers), right_ones_pass(workers)])
