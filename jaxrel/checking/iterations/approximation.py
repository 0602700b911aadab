"""Whether an estimator closes on the MLE: the trend of its distance as n grows."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jaxrel import schemes
from jaxrel.checking.harness import own_simulator
from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.constants import held_sizes
from jaxrel.checking.harness.endings import drawn
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import maximum, reference
from jaxrel.checking.harness.truths import growth_obstacle
from jaxrel.checking.iterations.exactness import equals_mle
from jaxrel.checking.iterations.local import COARSEST
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, undecided
from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.models.simulator import size_of

_NAME = "closes on the MLE"
_SAMPLES, _MOST_SAMPLES = 25, 150
_LARGEST, _SECONDS = 300_000, 60.0
_NEAR = 0.03
"""Standard errors. At a distance below this that is still falling, n grows no further."""
_FALLS, _STAYS, _LEVEL = math.log(0.75), math.log(0.6), math.log(0.9)
"""For each tenfold n. An error of order 1 / n gives a factor of 0.32, and a fixed one 1 or more."""


def ladder(scheme: schemes.Scheme) -> list[schemes.Scheme]:
    """At least three sizes, which begin with the plan's own unless that is too large."""
    factors = [min(1.0, _LARGEST / (100 * scheme.n))]
    while (room := _LARGEST / (factors[-1] * scheme.n)) >= 3:
        factors.append(factors[-1] * min(room, 10))
    return list({plan.n: plan for plan in map(scheme._resized, factors)}.values())


class _Size:
    """The distances from the MLE at one n."""

    def __init__(self, plan: schemes.Scheme, case: Case, examine: Callable[..., Finding]) -> None:
        self.plan, self.case, self.examine = plan, case, examine
        self.findings: list[Finding] = []

    def add(self, model: Model, seed: int) -> "_Size":
        assert self.case.truth is not None
        first = seed + 4 * len(self.findings)
        samples = drawn(model, self.plan, self.case.truth, self.case.ending, first, 4 * _SAMPLES)
        self.findings += [self.examine(data) for _, data in zip(range(_SAMPLES), samples)]
        return self

    def named(self, name: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.checks[0].name == name]

    @property
    def distances(self) -> np.ndarray:
        return np.clip([x.checks[0].value for x in self.named("equals the MLE")], 1e-12, 1e100)

    @property
    def mean(self) -> float:
        """The mean distance. A median would hide a fault in a branch that few samples take."""
        return float(self.distances.mean())

    @property
    def error(self) -> float:
        """The relative standard error of `mean`."""
        return float(self.distances.std(ddof=1) / self.mean / math.sqrt(len(self.distances)))


def _trend(small: _Size, large: _Size) -> tuple[float, float]:
    """The change in the log distance for each tenfold n, and its standard error."""
    decades = math.log10(large.plan.n / small.plan.n)
    change = math.log(large.mean / small.mean)
    return change / decades, math.hypot(small.error, large.error, 0.03) / decades


def _falls(sizes: list[_Size], tolerance: float) -> bool:
    rate, error = _trend(*sizes[-2:])
    return rate + 2.5 * error < _FALLS or all(x.distances.max() <= tolerance for x in sizes[-2:])


def _stays(sizes: list[_Size], tolerance: float) -> bool:
    """Whether the last step may be level, and it or the last two surely fall too little."""
    trends = [_trend(small, sizes[-1]) for small in sizes[-3:-1]]
    level = trends[-1][0] + min(2 * trends[-1][1], 0.2) > _LEVEL
    too_flat = any(rate - 3 * error > _STAYS for rate, error in trends)
    return level and too_flat and sizes[-1].mean > tolerance


def closes_on_mle(
    formula: Guarded, model: Model, case: Case, tolerance: float, seed: int
) -> Finding:
    if isinstance(planned := _with_plan(model, case), Finding):
        return planned
    if obstacle := growth_obstacle(model, planned, seed):
        return Finding([undecided(_NAME, obstacle)])
    finding = _by_trend(formula, model, planned, tolerance, seed)
    if finding.failure and (advice := _own_sizes(formula, model, planned, seed)):
        return Finding([undecided(_NAME, advice)])
    return finding


def _by_trend(formula: Guarded, model: Model, case: Case, tolerance: float, seed: int) -> Finding:
    def examine(data: Any) -> Finding:
        # In a large sample the maximum is next to the truth, and a search for others is slow.
        start = case.truth if size_of(data) > 1000 else None
        return equals_mle(formula, maximum(model, data, start), data, 0.0)

    assert case.scheme is not None
    finding, sizes, began = Finding(), list[_Size](), time.process_time()
    for plan in ladder(case.scheme):
        before = time.process_time()
        size = _Size(plan, case, examine).add(model, seed)
        if faulty := size.named("valid result"):
            if len(faulty) > len(size.distances) and (sizes or plan.n >= 1000):
                faulty[0].explanation = faulty[0].explanation.replace(
                    "on these data", f"on samples of n = {plan.n}"
                )
                return faulty[0]
            finding.warnings.append(
                f"no valid result on {len(faulty)} of {_SAMPLES} samples of n = {plan.n}"
            )
        sizes += [size] * (len(size.distances) >= 8)
        if len(sizes) >= 3 and (
            (sizes[-1].mean < _NEAR and _falls(sizes, tolerance))
            or (plan.n >= 10_000 and _stays(sizes, tolerance))
            or 10 * (time.process_time() - before) > _SECONDS
        ):
            break
    if len(sizes) < 2:
        return Finding.without_reference("too few samples had an MLE and a result")
    for _ in range(_MOST_SAMPLES // _SAMPLES - 1):
        if _falls(sizes, tolerance) or _stays(sizes, tolerance):
            break
        if time.process_time() - began < _SECONDS:
            for size in sizes[-2:]:
                size.add(model, seed)
    return _verdict(finding, sizes, tolerance)


def _verdict(finding: Finding, sizes: list[_Size], tolerance: float) -> Finding:
    last = sizes[-1]
    message = "the mean distance from the MLE is " + ", ".join(
        f"{size.mean:.2g} at n = {size.plan.n}" for size in sizes
    )
    finding.samples = sum(len(size.distances) for size in sizes)
    # A distance that levelled off below the last one would not have shown.
    finding.resolution = max(tolerance, last.mean * (1 + 2 * last.error))
    if _stays(sizes, tolerance):
        blamed = [x.parameter for x in last.findings if x.parameter]
        allowed = max(tolerance, min(last.mean, sizes[-2].mean) * math.exp(_STAYS))
        finding.resolution = allowed
        before, now = (
            np.median([x.relative for x in size.named("equals the MLE")] or [np.inf])
            for size in sizes[-2:]
        )
        # An error that shrinks with the standard error is no constant's, however small it gets.
        finding.relative = float(now) if now > 0.6 * before else math.inf
        check = Check(_NAME, last.mean, allowed, message)
        finding.add(check, "does not close on the MLE", max(blamed, key=blamed.count, default=None))
    elif _falls(sizes, tolerance) and finding.resolution <= max(COARSEST, tolerance):
        allowed = max(tolerance, min(COARSEST, sizes[-2].mean))
        finding.checks.append(Check(_NAME, last.mean, allowed, message))
    else:
        finding.checks.append(undecided(_NAME, f"{message}, which may or may not level off"))
    return finding


def _own_sizes(formula: Guarded, model: Model, case: Case, seed: int) -> str:
    """What to change, if the formula serves at the plan's own size and cannot follow another."""
    assert case.scheme is not None and case.truth is not None

    def distance(samples: Iterable[Any]) -> float:
        findings = [equals_mle(formula, maximum(model, data), data, 0.0) for data in samples]
        found = [x.checks[0] for x in findings if x.checks[0].decisive]
        return float(
            np.median([x.value if x.name != "valid result" else np.inf for x in found] or [0])
        )

    own = (
        [case.data]
        if case.data is not None
        else [*drawn(model, case.scheme, case.truth, case.ending, seed, 20)]
    )
    if not own or (near := distance(own)) > 2:
        return ""
    # A slip leaves an error as large at any n, which in standard errors grows only as its root.
    larger = drawn(model, case.scheme._resized(10), case.truth, case.ending, seed, 10)
    held = held_sizes(formula.function, own[0])
    if not held and distance(larger) / math.sqrt(10) <= 0.5 + 2 * near:
        return ""
    shown = f"it holds {', '.join(held)}" if held else "it breaks down at ten times the size"
    return (
        f"at the plan's own size it is {near:.2g} standard errors from the MLE. An approximation "
        f"is judged as n grows, which it cannot follow: {shown}. Take the sizes from data.units "
        "and data.failures, and the removals from data.count"
    )


def _with_plan(model: Model, case: Case) -> Case | Finding:
    """The case with a plan to simulate. A data set stands for its own plan, at its MLE."""
    if model.bare and not (model.simulator and model.simulator.has_size):
        reason = "an approximation is judged as n grows: give the model simulate(params, n, rng)"
        return Finding([undecided(_NAME, reason)])
    if case.scheme is not None:
        return case
    if isinstance(found := reference(model, case.data), str):
        return Finding.without_reference(found)
    if model.bare:
        scheme: schemes.Scheme | None = schemes.Complete(max(size_of(case.data), 10))
    else:
        scheme = None if model.stresses else _plan_of(case.data)
    if scheme is None:
        reason = "an approximation is judged as n grows: give a scheme to simulate from"
        return Finding([undecided(_NAME, reason)])
    if model.bare and (doubt := own_simulator.doubt(model, scheme, found.params, 0)):
        return Finding.without_reference(doubt)
    return case._replace(scheme=scheme, truth=found.params)


def _plan_of(data: LifeData) -> schemes.Scheme | None:
    """The test plan, where the rows leave no doubt of it."""
    n, ends = max(round(data.units), 10), np.unique(data.lower[data.survived & (data.count > 0)])
    if data.truncated or len(ends) > 1:
        return None
    if not data.exact.any():
        times = np.unique(np.append(data.lower, data.upper))
        return schemes.Grouped(n, times[(times > 0) & (times < np.inf)].tolist())
    if not (data.exact | data.survived).all():
        return None
    last = data.lower[data.exact].max()
    if not len(ends):
        return schemes.Complete(n)
    if ends[0] == last:
        return schemes.TypeII(n, max(2, round(n * data.failures / data.units)))
    return schemes.TypeI(n, float(ends[0])) if ends[0] > last else None
