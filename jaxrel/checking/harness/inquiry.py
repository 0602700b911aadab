"""What every check of a user's formula does: judge it on each case, report, and seek a repair."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from jaxrel.checking.harness.cases import Case, over_samples
from jaxrel.checking.harness.conclusion import conclude
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.repair import search
from jaxrel.checking.harness.repair.fresh import fresh_case
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, REFUTED, Report
from jaxrel.checking.verdicts.source import Source
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model

Function = Callable[..., Any]
Screen = Callable[[Guarded], bool]
"""A test of a call or two, which every right formula passes."""

_FRESH = 100_003


@dataclass(frozen=True)
class Inquiry:
    model: Model
    cases: Sequence[Case]
    seed: int
    timeout: float
    judge: Callable[[Guarded, Case, int], tuple[Case, Finding]]
    """Takes a seed too. A refuted case comes back with the sample that refuted it."""
    screen: Callable[[Case], Screen]
    recheck: Callable[[Guarded, LifeData, str], Finding] | None = None
    unit: str = "standard errors"

    def guarded(self, function: Function) -> Guarded:
        own = self.model.for_formula(function) if callable(function) else function
        return Guarded(own, self.timeout)

    def report(self, function: Function, explain: bool, repair: bool) -> Report:
        formula, recheck = self.guarded(function), self.recheck if explain else None
        with formula.watched():
            pairs = [self.judge(formula, case, self.seed) for case in self.cases]
            again = None if recheck is None else partial(recheck, formula)
            report = conclude(f"{formula.title} for {self.model}", pairs, again, self.unit)
        data = [_described(case) for case in self.cases]
        report = replace(report, source=Source(function).text(), seed=self.seed, data=data)
        if not repair or report.verdict != REFUTED:
            return report
        return self.repaired(report, function, next(case for case, x in pairs if x.failure))

    def repaired(self, report: Report, function: Function, refuting: Case) -> Report:
        deadline = time.monotonic() + search.SECONDS
        if fresh_case(refuting, 0) is None:
            note = "No repair was tried: these data cannot be varied. Check samples from simulate=."
            return replace(report, on_repair=note)
        screen, watch = self.screen(refuting), self.guarded(function)

        def holding(candidate: Function) -> Guarded:
            watch.hold(self.model.for_formula(candidate))
            return watch

        def confirmed(candidate: Function) -> bool:
            findings = (self.judge(holding(candidate), case, self.seed)[1] for case in self.cases)
            return _all_confirmed(findings)

        def confirmed_afresh(candidate: Function) -> bool:
            seeds = [self.seed + k * _FRESH for k in (1, 2)]
            cases = [(fresh_case(case, seed), seed) for seed in seeds for case in self.cases]
            return _all_confirmed(self.judge(holding(candidate), x, s)[1] for x, s in cases if x)

        def passing(test: Callable[[Function], bool]) -> Callable[[Function], bool]:
            def safely(candidate: Function) -> bool:
                try:
                    return test(candidate)
                except (DataError, ArithmeticError, ValueError):
                    return False

            return safely

        with watch.watched():
            start = time.monotonic()
            screen(watch)
            # An edit may make a loop endless, which must not use up the time of the others.
            watch.timeout = min(self.timeout, 0.5 + 20 * (time.monotonic() - start))
            watch.until = deadline
            tests = (lambda candidate: screen(holding(candidate)), confirmed, confirmed_afresh)
            quick, whole, afresh = map(passing, tests)
            found = search.search(function, quick, whole, afresh, deadline)
        return replace(report, repairs=found.repairs, on_repair=found.note)


def on_samples(model: Model, examine: Callable[..., Finding], count: int) -> Any:
    """The `judge` of a check that looks at one data set at a time."""

    def judge(formula: Guarded, case: Case, seed: int) -> tuple[Case, Finding]:
        return over_samples(model, case, partial(examine, formula), seed, count)

    return judge


def _all_confirmed(findings: Any) -> bool:
    """Data without an MLE do not count, but some must have one."""
    judged = False
    for finding in findings:
        if not finding.no_reference and finding.verdict != CONFIRMED:
            return False
        judged |= not finding.no_reference
    return judged


def _described(case: Case) -> str:
    if case.scheme is not None:
        return f"{case.scheme} at {case.truth}"
    if isinstance(case.data, LifeData):
        return case.data.describe() + f" ({case.data.source})" * bool(case.data.source)
    return f"{case.label}, of type {type(case.data).__name__}"
