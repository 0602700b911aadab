"""How good the checks are: mutants that they miss, and correct formulas that they refute.

Whether a mutant changes the answer is decided without the checks. An update is iterated, and its
end compared with the correct one's. Any other formula is compared with the correct one's values.
"""

import argparse
import itertools
import random
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import schemes
from jaxrel_validation.tools import distance
from measurements import (
    bayes_mutation,
    formulas,
    package_mutation,
    sampling_mutation,
    slips,
    tested_mutation,
)
from measurements.mutants import mutants, subtle_mutants

Function = Callable[..., Any]


class Subject(NamedTuple):
    formula: Function
    check: Function
    model: Any
    truth: dict[str, float]
    plan: schemes.Scheme | None = None
    """For an expected information, which is checked with each data set's MLE as the truth."""

    def report(self, function: Function, best: jaxrel.Fit, **options: Any) -> jaxrel.Report:
        if self.plan is not None:
            options |= {"expected": True, "truth": best.params}
        return self.check(function, self.plan or best.data, self.model, **options)


_WEIBULL = {"shape": 1.7, "scale": 6.0}
_LOGNORMAL = {"mu": 1.5, "sigma": 0.7}
SUBJECTS = [
    Subject(formulas.exponential_em, jaxrel.check_update, "exponential", {"scale": 6.0}),
    Subject(formulas.lognormal_em, jaxrel.check_update, "lognormal", _LOGNORMAL),
    Subject(formulas.weibull_profile, jaxrel.check_update, "weibull", _WEIBULL),
    Subject(
        formulas.mixture_em,
        jaxrel.check_update,
        jaxrel.Mixture(jaxrel.Weibull(shape=3), jaxrel.Weibull(shape=2)),
        {"weight_1": 0.4, "scale_1": 2.0, "scale_2": 7.0},
    ),
    Subject(formulas.weibull_score, jaxrel.check_score, "weibull", _WEIBULL),
    Subject(formulas.weibull_hessian, jaxrel.check_hessian, "weibull", _WEIBULL),
    Subject(formulas.weibull_loglik, jaxrel.check_loglik, "weibull", _WEIBULL),
    Subject(formulas.lognormal_life, jaxrel.check_expectation, "lognormal", _LOGNORMAL),
    Subject(formulas.weibull_observed, jaxrel.check_information, "weibull", _WEIBULL),
    Subject(
        formulas.weibull_expected,
        jaxrel.check_information,
        "weibull",
        _WEIBULL,
        schemes.Complete(30),
    ),
]
_PLANS = [
    schemes.ProgressiveTypeII([0, 2, 0] * 12),
    schemes.TypeII(40, 30),
    schemes.TypeI(150, 5.0),
    schemes.RandomCensoring(50, schemes.Uniform(1, 14)),
    schemes.HybridTypeI(25, 20, 9.0),
]


def samples(subject: Subject) -> Iterator[jaxrel.Fit]:
    """The MLE of each seeded data set that has one."""
    for seed, plan in enumerate(itertools.cycle(_PLANS)):
        try:
            yield jaxrel.fit(plan.simulate(subject.model, subject.truth, seed), subject.model)
        except jaxrel.NoMLEError:
            continue


def _flat(result: Any) -> np.ndarray:
    return np.ravel(list(result.values()) if isinstance(result, dict) else result).astype(float)


def _near(best: jaxrel.Fit) -> dict[str, float]:
    return {name: value + 0.1 * best.se[name] for name, value in best.params.items()}


def limit_distance(update: Function, best: jaxrel.Fit) -> float:
    """The distance from the MLE to where the update's iteration ends, in standard errors."""
    params = _near(best)
    for _ in range(20_000):
        previous, params = params, update(params, best.data)
        still = all(abs(x - previous[name]) <= 1e-14 * abs(x) for name, x in params.items())
        if still or not distance(best.params | params, best) < 1e6:
            break
    return distance(params, best)


def _answer(subject: Subject, function: Function, best: jaxrel.Fit) -> np.ndarray:
    """The values to compare: an information at the MLE, and a log-likelihood less its constant."""
    if subject.check is jaxrel.check_information:
        return _flat(function(best.params, subject.plan or best.data))
    constant = function(best.params, best.data) if subject.check is jaxrel.check_loglik else 0.0
    return _flat(function(_near(best), best.data)) - constant


def changes_answer(subject: Subject, function: Function, best: jaxrel.Fit) -> bool:
    try:
        with np.errstate(all="ignore"):
            if subject.check is jaxrel.check_update:
                return not limit_distance(function, best) < 1e-3
            wrong, right = (_answer(subject, f, best) for f in (function, subject.formula))
            return not np.allclose(wrong, right, rtol=1e-9, atol=0)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return True


def measure_mutants(stride: int = 1) -> tuple[dict[str, Counter], list[str]]:
    """The tallies by kind, and the mutants that were missed. Each meets a data set of its own."""
    tallies: dict[str, Counter] = defaultdict(Counter)
    missed = []
    for subject in SUBJECTS:
        for mutant, best in zip(list(mutants(subject.formula))[::stride], samples(subject)):
            changes = changes_answer(subject, mutant.function, best)
            report = subject.report(mutant.function, best, explain=False)
            tallies[mutant.kind][changes, report.verdict == "refuted"] += 1
            if changes and report.verdict != "refuted":
                missed.append(f"{mutant.change}: {report.verdict}")
    return tallies, missed


def measure_subtle(stride: int = 1) -> tuple[Counter, list[str]]:
    """Updates whose one small factor is tuned to leave the limit 0.001 to 0.01 errors off."""
    tally: Counter = Counter()
    missed = []
    for subject in (s for s in SUBJECTS if s.check is jaxrel.check_update):
        cases = list(itertools.product(subtle_mutants(subject.formula), (0.0012, -0.003, 0.008)))
        for (mutant, target), best in zip(cases[::stride], samples(subject)):
            names = mutant.function.__globals__
            names["EXCESS"] = 1e-5
            moved = limit_distance(mutant.function, best)
            if moved < 1e-6:  # The factor cancels, or nearly so.
                continue
            names["EXCESS"] *= target / moved
            if 0.001 < (off := limit_distance(mutant.function, best)) < 0.01:
                report = subject.report(mutant.function, best, explain=False)
                tally[True, report.verdict == "refuted"] += 1
                if report.verdict != "refuted":
                    missed.append(f"{mutant.change}, {off:.2g} errors off: {report.verdict}")
    return tally, missed


def measure_correct(data_sets: int) -> dict[str, Counter]:
    tallies = {}
    for subject in SUBJECTS:
        options = {"monotone": True} if subject.check is jaxrel.check_update else {}
        tallies[subject.formula.__name__] = Counter(
            subject.report(subject.formula, best, **options).verdict
            for best in itertools.islice(samples(subject), data_sets)
        )
    return tallies


def checker_passes() -> bool:
    tallies, missed = measure_mutants()
    tallies["small factor, 0.001 to 0.01 SE off"], unseen = measure_subtle()
    missed += unseen
    tallies["all"] = sum(tallies.values(), Counter())
    keys = list(itertools.product((True, False), repeat=2))
    print_table(
        "Mutants",
        ["slip", "wrong, refuted", "wrong, missed", "harmless, refuted", "harmless, not refuted"],
        [[kind, *(str(tally[key]) for key in keys)] for kind, tally in tallies.items()],
    )
    print(*missed, sep="\n")
    verdicts, correct = ("confirmed", "inconclusive", "refuted"), measure_correct(200)
    print_table(
        "Correct formulas, each on 200 data sets",
        ["formula", *verdicts],
        [[name, *(str(tally[key]) for key in verdicts)] for name, tally in correct.items()],
    )
    return not missed and not any(tally["refuted"] for tally in correct.values())


def package_passes(only: list[str], sample: int | None, seed: int, workers: int) -> bool:
    """Whether none survives of the mutants whose module or name holds any text in `only`."""
    modules = package_mutation.MODULES + tested_mutation.MODULES
    every = [mutant for module in modules for mutant in package_mutation.mutants_of(module)]
    chosen = [m for m in every if not only or any(x in m.module or x in m.name for x in only)]
    tallies: dict[str, Counter] = defaultdict(Counter)
    for mutant in chosen:
        tallies[mutant.module]["mutants"] += 1
    random.Random(seed).shuffle(chosen)
    reasons = package_mutation.excused()
    for mutant in chosen[:sample]:
        tallies[mutant.module]["excused"] += mutant.name in reasons
    for judge, options in ((package_mutation, ()), (tested_mutation, (workers,))):
        own = [m for m in chosen[:sample] if m.module in judge.MODULES and m.name not in reasons]
        for mutant, caught in zip(own, judge.caught(own, *options) if own else (), strict=True):
            tallies[mutant.module]["caught" if caught else "survived"] += 1
            print("caught:" if caught else "SURVIVED:", mutant.name, flush=True)
    tallies["all"] = sum(tallies.values(), Counter())
    keys = "mutants", "caught", "excused", "survived"
    rows = [[name, *(str(tally[key]) for key in keys)] for name, tally in tallies.items()]
    print_table("Mutants of the package", ["module", *keys], rows)
    return bool(chosen) and not tallies["all"]["survived"]


def main() -> int:
    parser = argparse.ArgumentParser(description="Mutate researchers' formulas, and the package.")
    parser.add_argument(
        "only",
        nargs="*",
        help='"checker", "repair", "bayes", "sampling", or part of a name in the package',
    )
    parser.add_argument("--sample", type=int, help="how many of the package's mutants to run")
    parser.add_argument("--seed", type=int, default=0, help="which sample")
    parser.add_argument("--workers", type=int, default=2, help="how many processes run tests")
    given = parser.parse_args()
    passed = []
    if not given.only or "checker" in given.only:
        passed.append(checker_passes())
    if not given.only or "repair" in given.only:
        passed.append(slips.repair_passes())
    if not given.only or "bayes" in given.only:
        passed.append(bayes_mutation.passes(given.workers))
    if not given.only or "sampling" in given.only:
        passed.append(sampling_mutation.passes(given.workers))
    if not given.only or set(given.only) - {"checker", "repair", "bayes", "sampling"}:
        passed.append(package_passes(given.only, given.sample, given.seed, given.workers))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
