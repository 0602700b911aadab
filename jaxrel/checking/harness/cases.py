"""The data sets that a check runs on: those that the user gave, or samples of a scheme."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, Check
from jaxrel.data.kinds import kinds
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.fitting.soundness import check_runs
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.models.names import as_model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Complete, Scheme

_POOL = 200
_STRETCHES = (0.8, 1.25, 0.5, 2.0, 0.2, 5.0, 0.02, 50.0)


class Case(NamedTuple):
    label: str
    data: Any = None
    scheme: Scheme | None = None
    truth: Params | None = None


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
    return model.starts(scheme.simulate("weibull", {"shape": 1.5, "scale": scale}))[0]


def gather(
    data: Any, model: Model | str, truth: Mapping[str, float] | None
) -> tuple[Model, list[Case]]:
    """One data set or scheme, or a list or dict of them; or the size of a simulator's samples."""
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
        if isinstance(item, Scheme):
            model = model.suited_to(vars(item).get("stress", {}))
            params = _ordinary_truth(model, item) if truth is None else model.complete(truth)
            cases.append(
                Case(key if isinstance(key, str) else type(item).__name__, None, item, params)
            )
        else:
            label = key if isinstance(key, str) else f"data set {key}"
            model, rows = accepted(model, item)
            cases.append(Case(label, rows))
    return model, cases


def _are_several(model: Model, data: Any) -> bool:
    """A bare log-likelihood's one data set may itself be a list or a dict, so it is tried."""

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


def _ending(data: Any) -> str:
    """How the test ended. Formulas often branch on that."""
    if not isinstance(data, LifeData):
        return ""
    present = kinds(data)
    if "right" not in present:
        return "every unit failed"
    if "exact" not in present:
        return "some survived" + ", and none failed before the first look" * ("left" not in present)
    last, end = (data.lower[rows & (data.count > 0)].max() for rows in (data.exact, data.survived))
    return "it stopped at a failure" if last == end else "it stopped at a time"


def samples(model: Model, case: Case, seed: int, count: int) -> dict[str, list[Any]]:
    """By ending: about `count` in all, with the rarer endings raised to an equal share.

    A hybrid plan stops at a failure or at a time. Where the truth makes one of these too rare to be
    drawn, lives are stretched until it comes.
    """
    scheme, truth = case.scheme, case.truth
    if scheme is None or truth is None:
        return {"": [case.data]}
    found: dict[str, list[Any]] = {}
    for offset in range(_POOL):
        data = scheme.simulate(model, truth, seed + offset)
        found.setdefault(_ending(data), []).append(data)
    for ending in ("it stopped at a failure", "it stopped at a time") * _is_hybrid(scheme):
        for factor in _STRETCHES:
            if ending not in found:
                other = replace(scheme, time=vars(scheme)["time"] / factor)  # type: ignore[type-var]
                drawn = (other.simulate(model, truth, seed + offset) for offset in range(20))
                stretched = [_stretched(x, factor, scheme) for x in drawn if _ending(x) == ending]
                found |= {ending: stretched} if stretched else {}
    share = max(2, count // len(found))
    return {ending: drawn[: share + 10] for ending, drawn in found.items()}


def _is_hybrid(scheme: Scheme) -> bool:
    return {"r", "time"} <= vars(scheme).keys()


def _stretched(data: LifeData, factor: float, scheme: Scheme) -> LifeData:
    """Rounding must not move the survivors off the plan's own time."""
    longer, time = data.rescaled(factor), vars(scheme)["time"]
    lower = np.where(longer.survived & np.isclose(longer.lower, time, 1e-14, 0), time, longer.lower)
    return longer._but(lower=lower)


Examine = Callable[[Any, bool], Finding]
"""Takes a data set, and whether it is the first of its kind, which gets the dearer checks."""


def over_samples(
    model: Model, case: Case, examine: Examine, seed: int, count: int
) -> tuple[Case, Finding]:
    """The first sample that refutes the formula, or else what all of them add up to."""
    by_ending = samples(model, case, seed, count)
    judged: list[tuple[str, Any, Finding]] = []
    for ending, drawn in by_ending.items():
        for data, finding in _usable(drawn, examine, max(2, count // len(by_ending))):
            if finding.failure:
                if len(by_ending) > 1:
                    finding.explanation += f", in a sample where {ending}"
                return case._replace(data=data), finding
            judged.append((ending, data, finding))
    usable = [row for row in judged if not row[2].no_reference] or judged[:1]
    merged = usable[0][2] if case.scheme is None else _merged(usable)
    return case._replace(data=usable[0][1]), merged


def _usable(drawn: list[Any], examine: Examine, count: int) -> Iterator[tuple[Any, Finding]]:
    """A small sample may have no MLE, and does not count. Of a random formula one is enough."""
    done = 0
    for data in drawn:
        finding = examine(data, not done)
        yield data, finding
        done += not finding.no_reference
        if done == count or finding.random:
            return


def _merged(judged: list[tuple[str, Any, Finding]]) -> Finding:
    """The worst value of each check. Undecided samples count only if an ending has no other."""
    sure = {ending for ending, _, finding in judged if finding.verdict == CONFIRMED}
    kept = [x for ending, _, x in judged if x.verdict == CONFIRMED or ending not in sure]
    worst: dict[str, Check] = {}
    for check in (check for finding in kept for check in finding.checks):
        worst[check.name] = max(check, worst.get(check.name, check), key=_badness)
    return Finding(
        list(worst.values()),
        warnings=[text for finding in kept for text in finding.warnings],
        no_reference=kept[0].no_reference,
        resolution=max((x.resolution for x in kept if x.resolution is not None), default=None),
        samples=len(kept),
    )


def _badness(check: Check) -> tuple[bool, float]:
    return not check.passed, check.value - check.tolerance
