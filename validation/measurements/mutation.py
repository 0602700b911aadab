"""How good the checks are: mutants that they miss, and correct formulas that they refute.

Whether a mutant changes the answer is decided without the checks. A derivative is compared with
the correct one's values. An update is iterated, and its end compared with the correct one's.
"""

import itertools
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes
from jaxrel_validation.tools import distance
from measurements import formulas
from measurements.mutants import mutants

Function = Callable[..., Any]


class Subject(NamedTuple):
    formula: Function
    check: Function
    model: Any
    truth: dict[str, float]


_WEIBULL = {"shape": 1.7, "scale": 6.0}
SUBJECTS = [
    Subject(formulas.exponential_em, jaxrel.check_update, "exponential", {"scale": 6.0}),
    Subject(formulas.lognormal_em, jaxrel.check_update, "lognormal", {"mu": 1.5, "sigma": 0.7}),
    Subject(formulas.weibull_profile, jaxrel.check_update, "weibull", _WEIBULL),
    Subject(
        formulas.mixture_em,
        jaxrel.check_update,
        jaxrel.Mixture(jaxrel.Weibull(shape=3), jaxrel.Weibull(shape=2)),
        {"weight_1": 0.4, "scale_1": 2.0, "scale_2": 7.0},
    ),
    Subject(formulas.weibull_score, jaxrel.check_score, "weibull", _WEIBULL),
    Subject(formulas.weibull_hessian, jaxrel.check_hessian, "weibull", _WEIBULL),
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


def changes_answer(subject: Subject, function: Function, best: jaxrel.Fit) -> bool:
    data: LifeData = best.data
    params = {name: value + 0.1 * best.se[name] for name, value in best.params.items()}
    try:
        with np.errstate(all="ignore"):
            if subject.check is not jaxrel.check_update:
                wrong, right = _flat(function(params, data)), _flat(subject.formula(params, data))
                return not np.allclose(wrong, right, rtol=1e-9, atol=0)
            for _ in range(20_000):
                previous, params = params, function(params, data)
                if not distance(best.params | params, best) < 1e6 or params == previous:
                    break
            return not distance(params, best) < 1e-3
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return True


def measure_mutants(stride: int = 1) -> tuple[dict[str, Counter], list[str]]:
    """Each mutant meets a data set of its own. Returns tallies by kind, and those missed."""
    tallies: dict[str, Counter] = defaultdict(Counter)
    missed = []
    for subject in SUBJECTS:
        for mutant, best in zip(list(mutants(subject.formula))[::stride], samples(subject)):
            changes = changes_answer(subject, mutant.function, best)
            report = subject.check(mutant.function, best.data, subject.model, explain=False)
            tallies[mutant.kind][changes, report.verdict == "refuted"] += 1
            if changes and report.verdict != "refuted":
                missed.append(f"{mutant.change}: {report.verdict}")
    return tallies, missed


def measure_correct(data_sets: int) -> dict[str, Counter]:
    tallies = {}
    for subject in SUBJECTS:
        options = {"monotone": True} if subject.check is jaxrel.check_update else {}
        tallies[subject.formula.__name__] = Counter(
            subject.check(subject.formula, best.data, subject.model, **options).verdict
            for best in itertools.islice(samples(subject), data_sets)
        )
    return tallies


def main() -> int:
    tallies, missed = measure_mutants()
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
    return int(bool(missed) or any(tally["refuted"] for tally in correct.values()))


if __name__ == "__main__":
    sys.exit(main())
