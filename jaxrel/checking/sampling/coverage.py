"""How often an interval misses, and what that shows. Rates are in percentage points."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import any_maximum
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, undecided
from jaxrel.display.wording import counted
from jaxrel.models.base import Model
from jaxrel.models.returned import Fault, as_bounds

_FALSE_ALARM, _SURE = 2e-6, 2.33
"""The chance of each wrong refutation, and the z of the bound that is given as the resolution."""
_FEWEST = 100
_MOST_FITTED, _MOST_FAULTS, _COARSEST = 50, 0.01, 3.0


@dataclass
class Trial:
    """The intervals of one formula, at one truth and size."""

    model: Model
    samples: Iterator[Any]
    truth: float
    where: str
    first_seed: int
    """For a formula that is random itself."""
    bounds: list[tuple[float, float]] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    """On samples that have an MLE."""
    without_mle: int = 0
    fitted: list[bool] = field(default_factory=list)
    """For the first samples without an interval, whether they lack an MLE too."""

    @property
    def calls(self) -> int:
        return len(self.bounds) + len(self.faults) + self.without_mle

    def extend(self, formula: Guarded, count: int) -> None:
        for _, data in zip(range(count), self.samples):
            found = as_bounds(formula(data, seed=self.first_seed + self.calls))
            if not isinstance(found, Fault):
                self.bounds.append(found)
            elif found.kind != "timeout" and self._lacks_an_mle(data):
                self.without_mle += 1
            else:
                self.faults.append(found)

    def _lacks_an_mle(self, data: Any) -> bool:
        """Whether a sample has no MLE. Once many have been fitted, the rest go by those."""
        if getattr(data, "failures", None) == 0:
            return True
        if len(self.fitted) < _MOST_FITTED:
            self.fitted.append(isinstance(any_maximum(self.model, data), str))
            return self.fitted[-1]
        return self.fitted[self.calls % _MOST_FITTED]

    @property
    def ends(self) -> np.ndarray:
        return np.array(self.bounds).reshape(-1, 2).T

    @property
    def is_faulty(self) -> bool:
        """Whether it fails more often than a right formula's solver may."""
        return len(self.faults) > _MOST_FAULTS * self.calls + 3 * bool(self.bounds)

    def remark(self, n: int) -> str:
        if len(self.bounds) < _FEWEST:
            return f"With n = {n} it gave too few intervals to measure." * (not self.faults)
        either, above, below = 100 * self.misses().mean(axis=1)
        return (
            f"With n = {n}, {self.where}, its coverage is {100 - either:.1f}% in "
            f"{len(self.bounds)} samples: it lies above the truth in {above:.1f}% of the samples, "
            f"and below it in {below:.1f}%."
        )

    def misses(self) -> np.ndarray:
        """Whether each interval misses: on either side, above the truth, and below it."""
        above, below = self.ends[0] > self.truth, self.ends[1] < self.truth
        return np.array([above | below, above, below])


class Rate(NamedTuple):
    """The rate of one kind of miss."""

    side: int
    """0 for either, 1 for an interval above the truth and 2 for one below."""
    where: str
    misses: int
    samples: int
    nominal: float
    tolerance: float

    @property
    def gap(self) -> float:
        return 100 * self.misses / self.samples - self.nominal

    @property
    def noise(self) -> float:
        rate = min(max(self.nominal, self.nominal + self.gap), 50.0)
        return math.sqrt(rate * (100 - rate) / self.samples)

    @property
    def bound(self) -> float:
        """An upper confidence bound on the size of the true gap."""
        return abs(self.gap) + _SURE * self.noise

    @property
    def is_suspect(self) -> bool:
        """Whether the gap seems beyond the tolerance, though perhaps not so surely as to refute."""
        return abs(self.gap) > max(self.tolerance, 3.5 * self.noise)

    def allowed(self, is_last: bool) -> float:
        """The gap that chance may give. While more samples are to come, on top of the tolerance."""
        from scipy.stats import binom

        side = 1 if self.gap > 0 else -1
        chance = np.clip(self.nominal + side * self.tolerance * (not is_last), 0, 100) / 100
        quantile = binom.isf if side > 0 else binom.ppf
        furthest = 100 * (quantile(_FALSE_ALARM, self.samples, chance) + side / 2) / self.samples
        return max(self.tolerance, float(side * (furthest - self.nominal)))

    def __str__(self) -> str:
        rate = self.nominal + self.gap
        if not self.side:
            return (
                f"it covers the truth in {100 - rate:.1f}% of {self.samples} samples {self.where}"
            )
        end = "lower bound lies above" if self.side == 1 else "upper bound lies below"
        return f"its {end} the truth in {rate:.2f}% of {self.samples} samples {self.where}"


class Standard(NamedTuple):
    level: float
    side_tolerance: float | None
    """None if the two sides may miss unequally."""

    def rates(self, trials: Sequence[Trial]) -> list[Rate]:
        """The rates at all truths together, and at each. An end that never varies is open."""
        trials = [trial for trial in trials if trial.bounds]
        if not trials:
            return []
        each = {trial.where: trial.misses() for trial in trials}
        together = np.concatenate(list(each.values()), axis=1)
        ends = np.concatenate([trial.ends for trial in trials], axis=1)
        is_open = (ends == ends[:, :1]).all(axis=1) & ~together[1:].any(axis=1)
        alpha, tolerance = 100 * (1 - self.level), self.side_tolerance
        kinds = [(alpha, 1.0)]
        kinds += [(alpha / 2, tolerance)] * 2 if tolerance and not is_open.any() else []
        pooled = f"{trials[0].where.partition('at ')[0]}at {len(trials)} truths"
        places = ({pooled: together} if len(trials) > 1 else {}) | each
        return [
            Rate(side, where, int(misses[side].sum()), misses.shape[1], *kind)
            for where, misses in places.items()
            for side, kind in enumerate(kinds)
        ]


def verdict(
    trials: list[Trial], rates: list[Rate], is_last: bool, parameter: str | None
) -> Finding:
    finding = Finding(random=True, samples=sum(len(x.bounds) for x in trials))
    for trial in (x for x in trials if x.is_faulty):
        where = f"on {len(trial.faults)} of {trial.calls} samples {trial.where}"
        return finding.add_fault(trial.faults[0], where)
    if not rates:
        return Finding.without_reference("no sample had an MLE and an interval")
    if lost := sum(trial.calls for trial in trials) - finding.samples:
        without = counted(sum(x.without_mle for x in trials), "has", "have")
        finding.warnings.append(
            f"it gave no interval on {lost} of {lost + finding.samples} samples, of which "
            f"{without} no MLE. The coverage is that on the rest"
        )
    for side, name in enumerate(["coverage", "lower bound", "upper bound"]):
        if own := [rate for rate in rates if rate.side == side]:
            worst = max(own, key=lambda rate: abs(rate.gap) / rate.allowed(is_last))
            message = f"{worst}, for a nominal {worst.nominal if side else 100 - worst.nominal:g}%"
            check = Check(name, abs(worst.gap), worst.allowed(is_last), message)
            finding.add(check, f"wrong {name}", parameter)
    if finding.failure:
        if all((np.diff(trial.ends, axis=0) < 0).all() for trial in trials):
            finding.explanation += "; its first bound is always the greater, so swap them"
        elif finding.checks[0].passed and abs(rates[0].gap) < 1:
            finding.explanation += "; if its tails are meant to differ, give equal_tailed=False"
        return finding
    finding.resolution = max(1.0, *(rate.bound for rate in rates))
    suspects = [f"{rate}, which is too few to be sure of" for rate in rates if rate.is_suspect]
    if suspects or finding.resolution > _COARSEST:
        few = f"{finding.samples} samples leave an error of over {_COARSEST:g} points possible"
        reason = f"{[*suspects, few][0]}; make the formula faster, or give more seconds="
        finding.checks.append(undecided("samples", reason))
    return finding
