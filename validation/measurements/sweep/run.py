"""Puts a case's questions to jaxrel, and tallies the verdicts."""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.special import ndtri

import jaxrel
from jaxrel.runtime.numerics import float64
from jaxrel.uncertainty.profile import bounds as profiles
from jaxrel.uncertainty.profile import region as regions
from jaxrel.uncertainty.quantities import Quantity
from measurements.sweep import cases
from measurements.sweep.bounds import Bound, Region
from measurements.sweep.judges import Verdict, judge_estimate, judge_refusal, judge_value
from measurements.sweep.maxima import Surface
from measurements.sweep.models import Spec, build
from measurements.sweep.profiles import Question

_PLURALS = {"quantile": "quantiles", "reliability": "reliabilities", "mean": "means"}


def their_model(spec: Spec) -> Any:
    first = spec.families[0]
    return {
        "": lambda: first,
        "accelerated": lambda: jaxrel.Accelerated(first, {"x": spec.law}),
        "limited": lambda: jaxrel.Limited(first),
        "competing": lambda: jaxrel.Competing(dict(zip("ab", spec.families))),
        "mixture": lambda: jaxrel.Mixture(*spec.families),
    }[spec.structure]()


def fit_case(case: cases.Case) -> Any:
    r = case.rows
    causes = np.where(r.survived, "", np.array(["a", "b"])[r.cause])
    data = jaxrel.LifeData(
        r.lower,
        r.upper,
        r.count,
        r.entry,
        stress={"x": r.stress} if case.spec.law else None,
        cause=causes if case.spec.structure == "competing" else None,
    )
    return jaxrel.fit(data, their_model(case.spec))


def ask(fit: Any, question: Question, method: str) -> Any:
    kind, about, stress, level = question
    if kind == "parameter":
        return fit.interval(about, method=method, level=level)
    arguments = [] if kind == "mean" else [about]
    return getattr(fit, kind)(
        *arguments, {"x": stress} if stress else None, method=method, level=level
    )


@float64
def claimed_point(fit: Any, question: Question, side: int, names: Sequence[str]) -> list[Any]:
    """Where jaxrel's own search for this bound ends."""
    kind, about, stress, level = question
    if kind == "parameter":
        quantity = Quantity(kind, fit.model.domains[about], fit.model.parameters.index(about))
    else:
        kind, side = ("hazard", -side) if kind == "reliability" else (kind, side)
        quantity = fit._asked(kind, about or 0.0, {"x": stress} if stress else None)[0]
    found = profiles.Profile(regions.Region(fit), quantity).bound(side * ndtri((1 + level) / 2))
    params = fit.model.unlink(found.top.link)
    return [params[name] for name in names]


class Trial:
    """One case. A `DataWarning` excuses only the call that issued it."""

    def __init__(self, case: cases.Case, verbose: bool = False) -> None:
        self.case, self.verbose = case, verbose
        self.model = build(case.spec, case.rows)
        self.surface = Surface(self.model)
        self.tally: Counter[str] = Counter()
        self.warned = False

    def run(self, intervals: int) -> Counter[str]:
        fit = self._call("fit", partial(fit_case, self.case))
        if isinstance(fit, jaxrel.NoMLEError):
            self.tally["refusals"] += 1
            self._record("fit", lambda: judge_refusal(self.surface, str(fit)))
        elif fit is not None:
            self.tally["fits"] += 1
            self.tally["warned"] += self.warned
            self._say(repr(fit), fit.message)
            if fit.status == "not_converged":
                self.tally["not converged"] += 1
            else:
                self._examine(fit, intervals)
        self.tally["cases that the oracle could not settle"] += self.tally["unsettled verdicts"] > 0
        return self.tally

    def _examine(self, fit: Any, intervals: int) -> None:
        params = [np.float64(fit.params[name]) for name in self.model.names]
        self._record("fit", lambda: judge_estimate(self.surface, params, fit.loglik))
        for question in cases.values_to_ask(self.case):
            if (answer := self._answer(fit, question, "wald")) is not None:
                self.tally[_PLURALS[question.kind]] += 1
                self._record(
                    "fit", partial(judge_value, self.model, params, question, answer.value)
                )
        if "threshold" in self.model.names:
            answer = self._answer(fit, Question("parameter", "threshold"), "wald")
            if answer is not None and answer.upper > (first := self.model.frame.first):
                what = "past the first failure: Wald bound of the threshold"
                self._record("fit", lambda: Verdict("wrong", what, str(answer.upper), str(first)))
        for question in cases.intervals_to_ask(self.case, self.model)[:intervals]:
            if (answer := self._answer(fit, question, "profile")) is None:
                continue
            with np.errstate(all="ignore"):
                region = Region(self.surface, params, fit.loglik, question)
            ends = (-1, answer.lower, answer.lower_open), (1, answer.upper, answer.upper_open)
            for side, value, is_open in ends:
                self.tally["bounds"] += 1
                self.tally["open bounds"] += bool(is_open)
                self.tally["bounds with a warning"] += self.warned
                claimed = partial(claimed_point, fit, question, side, self.model.names)
                values = float(value), float(answer.value)
                bound = Bound(side, *values, bool(is_open), answer.note, claimed)
                self._record("bounds", partial(region.judge, bound))

    def _answer(self, fit: Any, question: Question, method: str) -> Any:
        answer = self._call(f"{method} {question}", partial(ask, fit, question, method))
        if isinstance(answer, jaxrel.NoMLEError):
            self.tally["questions declined"] += 1
            return None
        return answer

    def _call(self, what: str, call: Callable[[], Any]) -> Any:
        """jaxrel's answer or its `NoMLEError`; None after any other exception."""
        answer, began = None, time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                answer = call()
            except jaxrel.NoMLEError as error:
                answer = error
                self._say(what, "refused", error)
            except jaxrel.DataError as error:
                self.tally["questions declined"] += 1
                self._say(what, "declined", error)
            except Exception as error:
                self.tally["crashes"] += 1
                self._print(Verdict("wrong", f"crash: {what}", repr(error)))
        doubts = [w.message for w in caught if issubclass(w.category, jaxrel.DataWarning)]
        for doubt in doubts:
            self._say(what, "warned", doubt)
        self.warned = bool(doubts)
        self.tally["ms in jaxrel"] += round(1000 * (time.perf_counter() - began))
        return answer

    def _record(self, stage: str, judge: Callable[[], Verdict]) -> None:
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            verdict = judge()
        self.tally[f"ms in the oracle's {stage}"] += round(1000 * (time.perf_counter() - began))
        self.tally["unsettled verdicts"] += verdict.outcome == "unsettled"
        if verdict.outcome == "wrong" and not self.warned:
            self.tally["silent errors"] += 1
            self._print(verdict)
        elif verdict.what:
            self.tally["errors excused by a warning"] += verdict.outcome == "wrong"
            self._say(*verdict)

    def _print(self, verdict: Verdict) -> None:
        ours = " ".join(verdict.ours.split())[:120]
        print(f"{self.case} | {verdict.what} | ours {ours} | theirs {verdict.theirs}", flush=True)

    def _say(self, *parts: object) -> None:
        if self.verbose:
            print("  " + " | ".join(map(str, parts)), flush=True)


def run_cases(seed: int, bounds_per_case: float, numbers: Iterable[int]) -> Counter[str]:
    """Bounds that a refusal leaves unjudged pass to the next case."""
    total: Counter[str] = Counter()
    for done, number in enumerate(numbers, start=1):
        owed = done * bounds_per_case - total["bounds"]
        total.update(Trial(cases.draw(seed, number)).run(max(0, round(owed / 2))))
    jax.clear_caches()  # A process can hold only so many compiled programs.
    return total
