"""`check_simulator`: a user's algorithm for drawing samples, held against the plan's own.

Each of its samples is paired with one of the plan's. If both have one law, the difference d of any
score is as likely positive as negative, so sum(d) / sqrt(sum(d^2)) passes z with a chance of at
most 2 exp(-z^2 / 2), by Hoeffding's inequality, however the score is distributed.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.conclusion import Pair
from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.inquiry import Inquiry
from jaxrel.checking.harness.repair.search import Screen
from jaxrel.checking.sampling.features import Features
from jaxrel.checking.sampling.samples import first_seed, samples, with_truths
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, Report, undecided
from jaxrel.data.checks import positive_number
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.names import as_model
from jaxrel.models.returned import Fault
from jaxrel.runtime.numerics import public
from jaxrel.runtime.waiting import Wait

UNIT = "standard deviations"
_LOOKS = (250, 1500, 8000, 32_000)
_BLOCK = 250
_FALSE_ALARM, _POWER = 1e-3, 2.33
_COARSEST = 0.3
_SCREEN_LIMIT, _REPAIR_SECONDS = 4.5, 150.0
_KINDS = {
    "units": "wrong number of units",
    "failures": "wrong number of failures",
    "withdrawals": "wrong withdrawals",
    "times": "wrong failure times",
    "censoring": "wrong censoring times",
    "intervals": "wrong intervals",
    "truncation": "wrong truncation",
    "causes": "wrong causes",
}


@public
@np.errstate(all="ignore")
def check_simulator(
    draw: Callable[..., Any],
    scheme: Any,
    model: Model | str,
    truth: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    *,
    seconds: float = 20.0,
    seed: int = 0,
    timeout: float = 20.0,
    repair: bool = False,
) -> Report:
    """Check an algorithm that draws samples of a plan.

    Args:
        draw: `draw(params, rng)` returns one `LifeData`. `rng` is a NumPy Generator; name it
            `seed` for an integer, or `key` for a JAX key.
        scheme: The plan that it is meant to follow.
        model: A model or its name.
        truth: The parameters to draw at, or a list of such dicts. Others are tried too.
        seconds: The CPU time after which it stops drawing.
        seed: As for `check_update`, which describes `timeout` and `repair` too.

    Returns:
        A `Report` that names what differs: the number of failures, a time, or the withdrawals.

    Example:
        ```python
        def draw(p, rng):
            return LifeData.type_ii(np.sort(rng.exponential(p["scale"], 20))[:12], 20)

        jaxrel.check_simulator(draw, schemes.TypeII(20, 12), "exponential", seconds=2)
        ```
    """
    if as_model(model).bare:
        raise DataError(
            "a LogLikelihood has no plan to hold a simulator against. Give it as simulate=, and "
            "each check that draws from it tests it first"
        )
    model, plans = with_truths(scheme, model, truth, seed, 2)
    cases = [case for found in plans for case in found]
    share = positive_number("seconds", seconds) / len(cases)
    refuted_at: dict[str, int] = {}

    def judge(formula: Guarded, case: Case, seed: int) -> Pair:
        comparison = _Comparison(model, case, seed, cases.index(case))
        finding = comparison.finding(formula, share, _FALSE_ALARM / len(cases))
        refuted_at.setdefault(case.label, finding.samples)
        return case, finding

    def screen(case: Case, _: Guarded) -> Screen:
        return _Comparison(model, case, seed, cases.index(case)).screen(refuted_at[case.label])

    inquiry = Inquiry(model, cases, seed, timeout, judge, screen, None, UNIT, True, _REPAIR_SECONDS)
    return inquiry.report(draw, False, repair)


def _z(theirs: np.ndarray, ours: np.ndarray) -> np.ndarray:
    """The test statistics of each feature's location and spread, by normal scores."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    found = np.zeros((2, ours.shape[1]))
    for j, both in enumerate(np.concatenate([theirs, ours]).T):
        known = ~np.isnan(both)
        if known.any() and np.ptp(both[known]):
            normal = ndtri(rankdata(both[known]) / (known.sum() + 1))
            scores = np.zeros((2, len(both)))
            scores[:, known] = [x - x.mean() for x in (normal, normal**2)]
            gaps = scores[:, : len(ours)] - scores[:, len(ours) :]
            found[:, j] = gaps.sum(axis=1) / np.sqrt((gaps**2).sum(axis=1) + 1e-12)
    return found


class _Comparison:
    """The comparison of a user's samples with the plan's, at one truth."""

    def __init__(self, model: Model, case: Case, seed: int, number: int) -> None:
        assert case.scheme is not None and case.truth is not None
        self._truth, self._plan = case.truth, case.scheme
        self._own = samples(model, case.scheme, case.truth, seed, number)
        self._first_seed = first_seed(seed, number)
        self._block = int(np.clip(100_000 // case.scheme.n, 10, _BLOCK))
        self._features = Features(model, case.scheme, case.truth, [*islice(self._own, self._block)])
        self._ours = np.zeros((0, len(self._features.names)), np.float32)

    def _plans_own(self, count: int) -> np.ndarray:
        while len(self._ours) < count:
            more = self._features.of([*islice(self._own, self._block)])
            self._ours = np.concatenate([self._ours, more])
        return self._ours[:count]

    def _drawn(self, formula: Guarded, first: int, count: int) -> np.ndarray | Fault:
        found = []
        for seed in range(self._first_seed + first, self._first_seed + first + count):
            unnamed = [] if formula.randomness else [np.random.default_rng(seed)]
            data = formula(self._truth, *unnamed, seed=seed)
            if isinstance(data, Fault):
                return data
            if not isinstance(data, LifeData):
                return Fault("bad result", f"it returned no LifeData, but a {type(data).__name__}")
            for name in set(self._features.stresses) - data.stress.keys():
                return Fault("bad result", f"its sample lacks the stress {name!r}")
            if not data.units < 100 * self._plan.n:
                return Fault(_KINDS["units"], f"it has {data.units:g} units, not {self._plan.n}")
            found.append(data)
        return self._features.of(found)

    def finding(self, formula: Guarded, seconds: float, false_alarm: float) -> Finding:
        tests = 2 * len(self._features.names) * (len(_LOOKS) + 1)
        limit = math.sqrt(2 * math.log(2 * tests / false_alarm))
        blocks, looks, deadline = list[np.ndarray](), list(_LOOKS), time.process_time() + seconds
        with Wait("samples") as wait:
            while True:
                count = len(blocks) * self._block
                if isinstance(block := self._drawn(formula, count, self._block), Fault):
                    return Finding(random=True, samples=_LOOKS[0]).add_fault(block, "in a draw")
                blocks.append(block)
                wait.advance(self._block)
                ours = self._plans_own(count + self._block)
                if (is_last := time.process_time() > deadline) or len(ours) >= looks[0]:
                    finding, looks = self._judged(np.concatenate(blocks), ours, limit), looks[1:]
                    if finding.failure or is_last or not looks:
                        return finding

    def _judged(self, theirs: np.ndarray, ours: np.ndarray, limit: float) -> Finding:
        z, names = _z(theirs, ours), self._features.names
        sizes, resolution = np.abs(z).max(axis=0), (limit + _POWER) * math.sqrt(2 / len(ours))
        finding = Finding(random=True, samples=len(ours), resolution=resolution)
        checks, present = [], _are_present(theirs, ours)
        for kind, failure in _KINDS.items():
            if len(own := np.flatnonzero(present & [x.kind == kind for x in names])):
                worst, message = float(sizes[own].max()), ""
                # Of those that differ plainly, the earliest is nearest to the cause.
                for j in own[sizes[own] > max(limit, worst / 2)][:1]:
                    how = _difference(z[:, j], theirs[:, j], ours[:, j], limit)
                    message = f"{names[j].name} {how}"
                checks.append((Check(kind, worst, limit, message), failure))
        for check, failure in sorted(checks, key=lambda x: x[0].value < 0.8 * sizes.max()):
            finding.add(check, failure)
        if not finding.failure and resolution > _COARSEST:
            reason = f"{len(ours)} samples are too few; make the draw faster, or give more seconds="
            finding.checks.append(undecided("samples", reason))
        return finding

    def screen(self, most: int) -> Screen:
        """The screen of edits, which drops each after as few samples as show it to be wrong."""

        def errors(formula: Guarded) -> np.ndarray | None:
            theirs = self._plans_own(0)
            for count in (x for x in (2, 40, 250, 1500, 8000) if x <= 4 * max(most, _LOOKS[0])):
                if isinstance(
                    more := self._drawn(formula, len(theirs), count - len(theirs)), Fault
                ):
                    return None
                theirs = np.concatenate([theirs, more])
                if (worst := np.abs(_z(theirs, self._plans_own(count))).max()) > _SCREEN_LIMIT:
                    break
            return np.array([worst / _SCREEN_LIMIT])

        return errors


def _are_present(theirs: np.ndarray, ours: np.ndarray) -> np.ndarray:
    """Features that these samples have at all."""
    return np.nan_to_num(theirs).any(axis=0) | np.nan_to_num(ours).any(axis=0)


def _difference(z: np.ndarray, theirs: np.ndarray, ours: np.ndarray, limit: float) -> str:
    own, plans = (x[~np.isnan(x)].astype(float) for x in (theirs, ours))
    if not (len(own) and len(plans)):
        return "differs"
    if abs(z[0]) > min(limit, abs(z[1])):
        way = "high" if z[0] > 0 else "low"
        return f"is too {way}: its mean is {own.mean():.4g}, and the plan's is {plans.mean():.4g}"
    way = "much" if z[1] > 0 else "little"
    return f"varies too {way}: by {own.std():.3g}, and in the plan by {plans.std():.3g}"
