"""`check_interval`: whether a confidence interval holds its level, on each side."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.conclusion import Pair
from jaxrel.checking.harness.constants import held_sizes
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry
from jaxrel.checking.harness.repair.search import Screen
from jaxrel.checking.harness.truths import growth_obstacle
from jaxrel.checking.sampling.coverage import Standard, Trial, verdict
from jaxrel.checking.sampling.samples import as_one, first_seed, samples, with_truths
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Report, undecided
from jaxrel.data.checks import positive_number, proportion
from jaxrel.display.blocks import listed
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import public
from jaxrel.runtime.waiting import Wait
from jaxrel.schemes import Scheme
from jaxrel.uncertainty.bayes.losses import Estimand

UNIT = "percentage points"
_TRUTHS = 3
_LOOKS = (200, 800, 3000, 8000, 16_000, 32_000)
"""Samples at each truth."""
_LARGE, _LARGEST = 2000, 300_000
"""The failures at which an approximation is judged, and the most units. On each side the error of
a Wald interval falls only as the root of the failures, and is then under half a point."""
_SHARES = 0.15, 0.55, 0.1, 0.2
"""Of an approximation's time: at its own size, at the large one, at a tenth and ten times that."""
_REPAIR_SECONDS = 150.0


@public
@np.errstate(all="ignore")
def check_interval(
    formula: Callable[..., Any],
    scheme: Any,
    model: Model | str,
    of: Any = None,
    level: float = 0.95,
    truth: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    approximate: bool = False,
    *,
    equal_tailed: bool = True,
    seconds: float = 22.0,
    seed: int = 0,
    timeout: float = 20.0,
    repair: bool = False,
) -> Report:
    """Check how often a confidence interval covers the truth.

    Args:
        formula: `formula(data)` returns `(lower, upper)`. A random one takes a second argument
            named `rng`, `seed` or `key`.
        scheme: The plan whose samples it is for.
        model: A model or its name.
        of: A parameter's name, or a JAX function of `params`.
        level: The coverage that it claims.
        truth: The parameters to draw at, or a list of such dicts. Others are tried too.
        approximate: It need only close on its level as n grows.
        equal_tailed: Each side must miss half as often as both. False for a shortest interval.
        seconds: The time after which it stops drawing.
        seed: As for `check_update`, which describes `timeout` and `repair` too.

    Returns:
        A `Report`, whose `diagnosis` gives the coverage at the plan's own size.

    Example:
        ```python
        from scipy.special import gammaincinv

        def exact(data):
            return data.count @ data.lower / gammaincinv(data.failures, [0.975, 0.025])

        jaxrel.check_interval(exact, schemes.TypeII(20, 12), "exponential", seconds=3)
        ```
    """
    model, plans = with_truths(scheme, model, truth, seed, _TRUTHS)
    side_tolerance = (1.0 if approximate else 0.5) if equal_tailed else None
    standard = Standard(proportion("level", level), side_tolerance)
    estimand, share = Estimand(model, of), positive_number("seconds", seconds) / len(plans)
    studies = {id(x[0].scheme): _Coverage(model, x, estimand, standard, share) for x in plans}
    remarks: dict[int, str] = {}

    def judge(guarded: Guarded, case: Case, seed: int) -> Pair:
        study = studies[id(case.scheme)]
        finding, remark = (study.closing if approximate else study.exact)(guarded, seed)
        remarks.setdefault(id(case.scheme), remark)
        return case, finding

    def screen(case: Case, _: Guarded) -> Screen:
        return studies[id(case.scheme)].screen(approximate, seed)

    cases = [as_one(found) for found in plans]
    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, None, UNIT, True, _REPAIR_SECONDS)
    report = replace(inquiry, needs_the_law=True).report(formula, False, repair)
    return replace(report, diagnosis=" ".join(filter(None, [report.diagnosis, *remarks.values()])))


@dataclass
class _Coverage:
    """The measurement of coverage under one plan, at several truths."""

    model: Model
    cases: list[Case]
    of: Estimand
    standard: Standard
    seconds: float

    def __post_init__(self) -> None:
        assert self.cases[0].scheme is not None
        self.plan: Scheme = self.cases[0].scheme
        self.parameter = self.of.name if self.of.name in self.model.free else None
        self.truths = [case.truth for case in self.cases if case.truth]
        self.values = self.of.at(np.array([[x[k] for k in self.model.free] for x in self.truths]))
        for truth, value in zip(self.truths, self.values):
            if not math.isfinite(value):
                raise DataError(f"{self.of.name} is {value} at {listed(truth)}; give another truth")

    def _trials(self, plan: Scheme, seed: int) -> list[Trial]:
        size = f"of n = {plan.n} " * (plan is not self.plan)
        return [
            Trial(
                self.model,
                samples(self.model, plan, truth, seed, i, plan.n),
                value,
                f"{size}at {listed({k: truth[k] for k in self.model.free}, 4)}",
                first_seed(seed, i, plan.n),
            )
            for i, (truth, value) in enumerate(zip(self.truths, self.values.tolist()))
        ]

    def _measured(
        self, formula: Guarded, trials: list[Trial], share: float, stops_early: bool = True
    ) -> Finding:
        """Draw until it is refuted, or shown to be within the tolerance, or the time is up."""
        for trial in trials:  # The first sample and the first call may compile.
            trial.extend(formula, 1)
        began, looks = (time.process_time(), time.monotonic()), list(_LOOKS)
        with Wait("samples") as wait:
            while True:
                for trial in trials:
                    trial.extend(formula, step := min(20, trial.calls))
                wait.advance(step * len(trials))
                used = max(time.process_time() - began[0], 0.9 * (time.monotonic() - began[1]))
                is_last = used > share * self.seconds or trials[0].calls >= _LOOKS[-1]
                if is_last or trials[0].calls >= looks[0]:
                    rates, looks = self.standard.rates(trials), looks[1:]
                    finding = verdict(trials, rates, is_last, self.parameter)
                    is_settled = finding.failure or all(x.bound <= x.tolerance for x in rates)
                    if is_last or (is_settled and (stops_early or not rates)):
                        return finding

    def exact(self, formula: Guarded, seed: int) -> tuple[Finding, str]:
        trials = self._trials(self.plan, seed)
        return self._measured(formula, trials, 1.0), trials[0].remark(self.plan.n)

    def _growth(self, seed: int) -> float:
        """The factor that gives enough failures at each truth."""
        firsts = (islice(trial.samples, 20) for trial in self._trials(self.plan, seed))
        least = min(np.mean([getattr(x, "failures", self.plan.n) for x in some]) for some in firsts)
        return float(min(max(10.0, _LARGE / max(least, 0.1)), max(1.0, _LARGEST / self.plan.n)))

    def closing(self, formula: Guarded, seed: int) -> tuple[Finding, str]:
        own = self._trials(self.plan, seed)[:1]
        self._measured(formula, own, _SHARES[0], False)
        if obstacle := growth_obstacle(self.model, self.cases[0], seed):
            return Finding([undecided("coverage", obstacle)]), own[0].remark(self.plan.n)
        factor = self._growth(seed)
        large = self._trials(self.plan._resized(factor), seed)
        finding = self._measured(formula, large, _SHARES[1])
        if finding.failure and (advice := self._own_sizes(formula, own[0], large[0], factor)):
            return Finding([undecided("coverage", advice)]), own[0].remark(self.plan.n)
        if any(rate.is_suspect for rate in self.standard.rates(large)):
            smaller = self._trials(self.plan._resized(factor / 10), seed)
            self._measured(formula, smaller, _SHARES[2], False)
            if self._shrinks(smaller, large):
                finding = self._larger_still(formula, seed, 10 * factor, large)
        return finding, own[0].remark(self.plan.n)

    def _shrinks(self, small: list[Trial], large: list[Trial]) -> bool:
        """Whether the plainest gap was over twice as wide at a tenth of the size."""
        before, now = self.standard.rates(small), self.standard.rates(large)
        if not now or len(before) != len(now):
            return False
        old, new = max(zip(before, now), key=lambda pair: abs(pair[1].gap) / pair[1].noise)
        return old.gap * new.gap > 2 * new.gap**2

    def _larger_still(
        self, formula: Guarded, seed: int, factor: float, last: list[Trial]
    ) -> Finding:
        if factor * self.plan.n <= _LARGEST:
            trials = self._trials(self.plan._resized(factor), seed)
            finding = self._measured(formula, trials, _SHARES[3])
            if not (finding.failure and self._shrinks(last, trials)):
                return finding
            last = trials
        worst = max(self.standard.rates(last), key=lambda rate: abs(rate.gap))
        return Finding(
            [undecided("coverage", f"{worst}, and still closes on its level as n grows")]
        )

    def _own_sizes(self, formula: Guarded, own: Trial, large: Trial, factor: float) -> str:
        """What to change, if it may hold a size, and its length does not fall as the root of n."""
        held = held_sizes(formula.function, next(own.samples), literals=True)
        gap = abs(own.misses()[0].mean() + self.standard.level - 1) if own.bounds else 1.0
        if gap > (0.2 if held else 0.02):
            return ""
        if large.bounds:
            small, big = (np.median(np.abs(x.ends - x.truth), axis=1).min() for x in (own, large))
            if 0.4 < math.sqrt(factor) * big / small < 2.5:
                return ""
        shown = f"it holds {', '.join(held)}" if held else "it serves only at the plan's own size"
        return (
            f"an approximation is judged as n grows, which it cannot follow: {shown}. Take the "
            "sizes from data.units and data.failures"
        )

    def screen(self, approximate: bool, seed: int) -> Screen:
        """The screen of edits, which drops each after as few samples as show it to be wrong."""
        plan = self.plan._resized(self._growth(seed) / 4) if approximate else self.plan
        first = self._trials(plan, seed)[0]
        kept = [*islice(first.samples, min(4000, 2_000_000 // plan.n))]

        def errors(formula: Guarded) -> np.ndarray | None:
            trial = replace(first, samples=iter(kept), bounds=[], faults=[], fitted=[])
            for count in (3, 12, 45, 240, 700, 3000):
                trial.extend(formula, count)
                if trial.is_faulty or not trial.bounds:
                    return None
                rates = self.standard.rates([trial])
                if any(x.is_suspect for x in rates) or trial.misses()[0].mean() > 0.9:
                    return np.array([2.0])
            return np.zeros(1)

        return errors
