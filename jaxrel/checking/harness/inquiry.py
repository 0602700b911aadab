"""What every check of a user's formula does: judge it on each case, explain, and seek a repair."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jaxrel.checking.harness import small_errors
from jaxrel.checking.harness.cases import Case, over_samples
from jaxrel.checking.harness.conclusion import Pair, conclude, simplest_refutation
from jaxrel.checking.harness.constants import (
    flattened,
    follows_its_data,
    held_sizes,
    reads_column,
    respects_counts,
    script_holds_n,
)
from jaxrel.checking.harness.diagnosis import onset, shrink
from jaxrel.checking.harness.guard import Function, Guarded
from jaxrel.checking.harness.repair.fresh import few_rows, fresh_case
from jaxrel.checking.harness.repair.resizing import resized
from jaxrel.checking.harness.repair.search import Screen, Trials, search
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, REFUTED, Report
from jaxrel.checking.verdicts.source import Source
from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.runtime.waiting import Wait

_FRESH = 100_003
_EXPLAIN_SECONDS = 20.0
_EXACT = 1e-5
"""Of the tolerance."""


@dataclass(frozen=True)
class Inquiry:
    model: Model
    cases: Sequence[Case]
    seed: int
    timeout: float
    judge: Callable[[Guarded, Case, int], Pair]
    """Takes a seed too. A refuted case comes back with the sample that refuted it."""
    screen: Callable[[Case, Guarded], Screen]
    """From a refuting case, and the formula that it refuted."""
    recheck: Callable[[Guarded, LifeData, str], Finding] | None = None
    """Looks for the same kind of failure on one data set."""
    unit: str = "standard errors"
    resizes: bool = False
    """The check itself changes the sizes of a plan."""
    repair_seconds: float | None = None
    needs_the_law: bool = False
    """The verdict rests on how the samples are distributed, and not only on each of them."""

    def guarded(self, function: Function) -> Guarded:
        return Guarded(function, self.timeout, self.model.for_formula)

    def judged(self, formula: Guarded, case: Case, seed: int) -> Pair:
        if case.scheme is not None and case.truth is None:
            return case, Finding.without_reference("no parameters were found at which it does so")
        if case.doubt and self.needs_the_law:
            return case, Finding.without_reference(case.doubt)
        case, finding = self.judge(formula, case, seed)
        finding.warnings += [case.doubt] * bool(case.doubt)
        lacks_value = any(math.isinf(check.value) for check in finding.checks)
        if case.optional and (lacks_value or finding.failure in ("raises", "leaves the domain")):
            return case, Finding.without_reference(f"it has no value there; {finding.explanation}")
        return case, finding

    def findings(self, formula: Guarded) -> list[Pair]:
        found = []
        with Wait("cases", len(self.cases)) as wait, formula.watched():
            for case in self.cases:
                found.append(self.judged(formula, case, self.seed))
                wait.advance()
        return found

    def report(self, function: Function, explain: bool, repair: bool) -> Report:
        pairs = self.findings(self.guarded(function))
        report = self.reported(function, pairs, explain)
        return self.repaired(report, function, pairs) if repair else report

    def reported(self, function: Function, pairs: Sequence[Pair], explain: bool) -> Report:
        formula = self.guarded(function)
        report = conclude(formula.title, self.model, pairs, self.unit)
        data = list(dict.fromkeys(case.description for case in self.cases))
        report = replace(report, source=Source(function).text(), seed=self.seed, data=data)
        if explain and report.verdict == REFUTED:
            # Altered code and data can fail in any way, and that must not cost the verdict.
            with Wait("finding the cause"), contextlib.suppress(Exception), formula.watched():
                case, finding = simplest_refutation(pairs)
                # An error is not called small if it is large elsewhere.
                sizes = [x.relative for _, x in pairs if x.failure and x.relative < math.inf]
                finding = replace(finding, relative=max([finding.relative, *sizes]))
                text, example = self._cause(formula, case, finding)
                diagnosis = f"{report.diagnosis} {text}".strip()
                return replace(report, diagnosis=diagnosis, counterexample=example)
        return report

    def _cause(self, formula: Guarded, case: Case, finding: Finding) -> tuple[str, Any]:
        """Sentences on the cause of a refutation, and data that show it."""
        function, failure, data = formula.function, str(finding.failure), case.data
        if finding.random or failure == "bad result" or not finding.explainable:
            return "", None

        def passes(other: Function) -> bool:
            with (guarded := self.guarded(other)).watched():
                return self.judged(guarded, case, self.seed)[1].verdict == CONFIRMED

        def value_on(rows: Any) -> Any:
            return formula(*finding.arguments, rows)

        if text := small_errors.rounded_constant(function, passes):
            return text, None
        first, second = (flattened(value_on(case.scheme if data is None else data)) for _ in "12")
        text = small_errors.of_its_size(function, finding.relative, np.array_equal(first, second))  # type: ignore[arg-type]
        if text or self.recheck is None or not isinstance(data, LifeData):
            return text, None
        deadline, recheck = time.process_time() + _EXPLAIN_SECONDS, self.recheck

        def fails(other: LifeData) -> bool | None:
            with contextlib.suppress(Exception):
                if time.process_time() < deadline:
                    again = recheck(formula, other, failure)
                    if again.failure == failure or again.verdict == CONFIRMED:
                        return again.failure == failure
            return None

        general = not held_sizes(function, data, literals=True) and follows_its_data(value_on, data)
        text, simplest = onset(data, fails, general, partial(reads_column, function, value_on))
        may_shrink = general and not script_holds_n(function, data)
        return text, shrink(simplest, fails) if may_shrink else simplest

    def repaired(self, report: Report, function: Function, pairs: Sequence[Pair]) -> Report:
        if report.verdict != REFUTED:
            return report
        refuting, finding = simplest_refutation(pairs)
        if fresh_case(refuting, 0) is None:
            note = "No repair was tried: these data cannot be varied. Check samples from simulate=."
            return replace(report, on_repair=note)
        formula = self.guarded(function)
        try:
            with formula.watched():
                trials = self._trials(formula, refuting, finding)
                found = search(formula, trials, self.model.free, self.repair_seconds)
        except Exception as error:
            note = f"The search for a repair failed: {type(error).__name__}: {error}"
            return replace(report, on_repair=note)
        return replace(report, repairs=found.repairs, on_repair=found.note)

    def _trials(self, formula: Guarded, refuting: Case, finding: Finding) -> Trials:
        data, plan = refuting.data, refuting.scheme
        has_sizes = bool(held_sizes(formula.function, data, True))

        def confirmed(candidate: Guarded) -> bool:
            quick = None if data is None or finding.random else self.recheck
            if quick and quick(candidate, data, str(finding.failure)).failure:
                return False
            return _all_confirmed(self.judged(candidate, x, self.seed) for x in self.cases)

        def on_fresh_data(candidate: Guarded, keep_sizes: bool) -> bool:
            seeds = [self.seed + k * _FRESH for k in (1, 2)]
            cases = [(fresh_case(x, seed, keep_sizes), seed) for seed in seeds for x in self.cases]
            return _all_confirmed(self.judged(candidate, x, seed) for x, seed in cases if x)

        # The likelihood of a bare model may itself hold a size.
        stays = self.resizes or self.model.bare
        other = None if stays or plan is None else resized(plan, formula.function)
        larger = other and refuting._replace(scheme=other.plan, data=None, samples={})

        def afresh(candidate: Guarded) -> bool:
            if not (
                on_fresh_data(candidate, False) or (has_sizes and on_fresh_data(candidate, True))
            ):
                return False
            if other is None or larger is None:
                return True
            edited = candidate.function
            there = (
                self.judged(candidate.hold(x), larger, self.seed) for x in other.versions(edited)
            )
            holds = not all(found.failure for _, found in there)
            candidate.hold(edited)
            return holds

        screen = self.screen(refuting, formula)

        def general(candidate: Guarded) -> bool:
            """Whether an edit is exact, beyond the tolerance, and holds with tied failures."""
            if finding.random or self.resizes or not isinstance(data, LifeData):
                return True
            errors = screen(candidate) if self.unit == "standard errors" else np.zeros(1)
            if errors is None or np.abs(errors).max() > _EXACT:
                return False
            uses_counts = "count" in Source(formula.function).names()
            return not uses_counts or respects_counts(partial(candidate, *finding.arguments), data)

        def on_fewer_rows() -> Screen | None:
            if (
                not isinstance(data, LifeData)
                or has_sizes
                or len(few := few_rows(data)) == len(data)
            ):
                return None
            follows = follows_its_data(partial(formula, *finding.arguments), data)
            return self.screen(refuting._replace(data=few), formula) if follows else None

        return Trials(screen, on_fewer_rows, confirmed, afresh, general)


def on_samples(model: Model, examine: Callable[..., Finding], count: int) -> Any:
    """The `judge` of a check that looks at one data set at a time."""

    def judge(formula: Guarded, case: Case, seed: int) -> Pair:
        return over_samples(model, case, partial(examine, formula), seed, count)

    return judge


def _all_confirmed(pairs: Iterable[Pair]) -> bool:
    """Whether every case that has a reference is confirmed, and there is at least one."""
    judged = False
    for _, finding in pairs:
        if not finding.no_reference and finding.verdict != CONFIRMED:
            return False
        judged |= not finding.no_reference
    return judged
