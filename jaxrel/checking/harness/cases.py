"""The data sets that a check runs on: those that the user gave, or samples of a scheme."""

import numbers
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness import own_simulator
from jaxrel.checking.harness.endings import Ending, drawn, endings, no_samples
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, Check
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import with_times
from jaxrel.display.blocks import listed
from jaxrel.errors import DataError
from jaxrel.fitting.soundness import check_runs
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.models.names import as_model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Complete, Scheme
from jaxrel.schemes.base import check_plan
from jaxrel.schemes.endings import ALL_FAILED


class Case(NamedTuple):
    """One data set; or one ending of a scheme, which comes back with a sample as its `data`."""

    label: str
    data: Any = None
    scheme: Scheme | None = None
    truth: Params | None = None
    ending: str = ""
    """Empty where the scheme has only one."""
    moved: bool = False
    """The truth is not the user's, but one at which this ending is common."""
    by_chance: bool = False
    """The plan does not list this ending."""
    share: float = 1.0
    """Of the scheme's samples."""
    samples: dict[int, list[Any]] | None = None
    """Those drawn so far, by seed."""
    averaged: bool = False
    """It stands for the mean over all of the plan's samples, whatever their endings."""
    doubt: str = ""
    """Why its samples may not follow the model."""

    @property
    def optional(self) -> bool:
        """Whether a formula for censored data may have no value here, since no unit is censored."""
        return self.moved and self.ending == ALL_FAILED

    @property
    def where(self) -> str:
        if self.averaged:
            return f", where in many tests {self.ending}" * bool(self.ending)
        drawn_at = f", at {listed(self.truth or {})}" * self.moved
        return f", in a sample where {self.ending}{drawn_at}" * bool(self.ending)

    @property
    def description(self) -> str:
        if self.scheme is not None:
            return f"{self.scheme} at {self.truth}"
        if isinstance(self.data, LifeData):
            return self.data.describe() + f" ({self.data.source})" * bool(self.data.source)
        return f"{self.label}, of type {type(self.data).__name__}"


def _ordinary_truth(model: Model, scheme: Scheme) -> Params:
    """Parameters under which the plan sees both failures and survivors."""
    if model.bare:
        scheme._simulator(model)
        if vars(model)["start"] is None:
            raise DataError(f"give truth=, the parameters at which to simulate {model.name}")
        return model.starts(None)[0]  # type: ignore[arg-type]
    scale = scheme._time_scale()
    if model.kind == "mixture":
        bumps = {
            "weight_1": 0.4,
            "shape_1": 4,
            "scale_1": scale / 5,
            "shape_2": 4,
            "scale_2": scale,
        }
        return model.starts(scheme.simulate("weibull-mixture", bumps))[3]
    sample = scheme.simulate("weibull", {"shape": 1.5, "scale": scale})
    return model.starts(
        _inside(sample, scale, *model.underlying.support.widest(model.underlying.fixed))
    )[0]


def _inside(data: LifeData, scale: float, low: float, high: float) -> LifeData:
    """The data with times squeezed between two ends. The time `scale` stays, if it is between."""
    if (low, high) == (0, np.inf):
        return data
    centre = scale if low < scale < high else min(2 * low, (low + high) / 2) or high / 2
    odds = (centre - low) / (1.0 if high == np.inf else high - centre)

    def squeezed(times: np.ndarray) -> np.ndarray:
        x = odds * times / scale
        return low + (x if high == np.inf else (high - low) * x / (1 + x))

    return with_times(data, squeezed)


def gather(
    data: Any,
    model: Model | str,
    truth: Mapping[str, float] | None,
    seed: int,
    largest: Callable[[Scheme], Scheme] | None = None,
) -> tuple[Model, list[Case]]:
    """The model and its cases, from data sets, schemes or the size of a simulator's samples.

    A scheme gives a case for each ending. `largest` is the size to which the check will grow it.
    """
    model = as_model(model)
    items: Mapping[Any, Any]
    if model.bare and isinstance(data, numbers.Integral) and (model.simulator or truth):
        data = {f"samples of {data}": Complete(int(data))}
    if model.bare and not _are_several(model, data):
        items = {1: data}
    elif isinstance(data, Mapping):
        items = data
    else:
        items = dict(enumerate(data if isinstance(data, list | tuple) else [data], 1))
    if not items:
        raise DataError("give at least one data set or scheme")
    cases = []
    for key, item in items.items():
        if isinstance(item, Scheme) or (callable(item) and not model.bare):
            check_plan(item)
            model = model.suited_to(vars(item).get("stress", {}))
            params = _ordinary_truth(model, item) if truth is None else model.complete(truth)
            case = Case(key if isinstance(key, str) else type(item).__name__, None, item, params)
            case = doubted(model, case, params, seed)
            cases += _by_ending(case, endings(model, item, params, seed, largest and largest(item)))
        else:
            label = key if isinstance(key, str) else f"data set {key}"
            model, rows = accepted(model, item)
            cases.append(Case(label, rows))
    return model, cases


def doubted(model: Model, case: Case, truth: Params, seed: int) -> Case:
    """The case, with any doubt of a `LogLikelihood`'s own simulator at this truth."""
    if not model.bare or case.scheme is None or case.doubt:
        return case
    return case._replace(doubt=own_simulator.doubt(model, case.scheme, truth, seed))


def _by_ending(case: Case, found: list[Ending]) -> list[Case]:
    found = [x for x in found if x.truth is not None or x.name != ALL_FAILED]
    if len(found) < 2 and not any(x.moved for x in found):
        return [case._replace(samples={})]
    return [
        case._replace(
            label=f"{case.label} where {ending.name}",
            truth=ending.truth,
            ending=ending.name,
            moved=ending.moved,
            by_chance=not ending.planned,
            share=1 / len(found),
            samples={},
        )
        for ending in found
    ]


def _are_several(model: Model, data: Any) -> bool:
    """Whether these are several data sets. One of a bare log-likelihood may be a list or dict."""

    def takes(item: Any) -> bool:
        try:
            check_runs(Surface(model, item))
        except DataError:
            return False
        return True

    if not isinstance(data, list | tuple | Mapping) or not data:
        return False
    items = list(data.values() if isinstance(data, Mapping) else data)
    if all(isinstance(item, LifeData | Scheme) for item in items):
        return True
    return not takes(data) and all(map(takes, items))


def _samples(model: Model, case: Case, seed: int, count: int) -> list[Any]:
    """The case's data sets, cached so that each edit of a repair meets data of known maxima."""
    if case.scheme is None or case.truth is None:
        return [case.data]
    known = {} if case.samples is None else case.samples
    if seed not in known:
        known[seed] = list(islice(drawn(model, case.scheme, case.truth, case.ending, seed), count))
    return known[seed]


Examine = Callable[[Any, bool], Finding]
"""Takes a data set, and whether it is the first of its kind, which gets the dearer checks."""


def over_samples(
    model: Model, case: Case, examine: Examine, seed: int, count: int
) -> tuple[Case, Finding]:
    """The first sample that refutes the formula, or else what all of them add up to.

    A small sample may have no MLE, and does not count. Of a random formula one is enough.
    """
    count, judged = max(3, round(count * case.share)), list[tuple[Any, Finding]]()
    unjudged = case, Finding.without_reference(no_samples(model))
    for data in _samples(model, case, seed, count + 10):
        finding = examine(data, not judged)
        if finding.failure or case.scheme is None:
            return case._replace(data=data), finding
        if finding.no_reference:
            unjudged = case, finding
            continue
        judged.append((data, finding))
        if len(judged) == count or finding.random:
            break
    if not judged:
        return unjudged
    return case._replace(data=judged[0][0]), _merged([finding for _, finding in judged])


def _merged(findings: list[Finding]) -> Finding:
    """The worst value of each check. Undecided samples count only if there is no other."""
    kept = [finding for finding in findings if finding.verdict == CONFIRMED] or findings
    left_out = []
    if count := len(findings) - len(kept):
        why = next(c.message for x in findings for c in x.checks if c.verdict != CONFIRMED)
        were = "was" if count == 1 else "were"
        left_out = [f"{count} of {len(findings)} samples {were} left out as undecided: {why}"]
    worst: dict[str, Check] = {}
    for check in (check for finding in kept for check in finding.checks):
        worst[check.name] = max(check, worst.get(check.name, check), key=_badness)
    return Finding(
        list(worst.values()),
        explanation=kept[0].explanation,
        warnings=[*left_out, *(text for finding in kept for text in finding.warnings)],
        resolution=max((x.resolution for x in kept if x.resolution is not None), default=None),
        samples=len(kept),
    )


def _badness(check: Check) -> tuple[bool, float]:
    return not check.passed, check.value - check.tolerance
