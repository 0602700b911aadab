"""Running one kind of check over the data sets that the user gave, and explaining a refutation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from jaxrel.checking.diagnosis import features, onset, shrink
from jaxrel.checking.reference import reference
from jaxrel.checking.report import CONFIRMED, REFUTED, Check, Report, overall, undecided
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.models.names import as_model
from jaxrel.models.returned import Fault
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme


class Case(NamedTuple):
    label: str
    data: Any
    scheme: Scheme | None = None
    truth: Params | None = None


@dataclass
class Finding:
    """What the checks found on one data set."""

    checks: list[Check] = field(default_factory=list)
    failure: str | None = None
    parameter: str | None = None
    explanation: str = ""
    exception: BaseException | None = None
    warnings: list[str] = field(default_factory=list)
    no_reference: bool = False

    def add(self, check: Check, failure: str, parameter: str | None = None) -> None:
        """The first check that fails names the failure."""
        self.checks.append(check)
        if check.verdict == REFUTED and self.failure is None:
            self.failure, self.parameter, self.explanation = failure, parameter, check.message

    def add_fault(self, fault: Fault, where: str) -> "Finding":
        message = f"{where}, {fault.message}"
        self.exception = self.exception or fault.exception
        check = Check("valid result", 1, 0, message, decisive=fault.kind != "timeout")
        self.add(check, fault.kind, fault.parameter)
        return self

    @classmethod
    def without_reference(cls, reason: str) -> "Finding":
        return cls([undecided("reference", reason)], no_reference=True)


def _ordinary_truth(model: Model, scheme: Scheme) -> Params:
    """Parameters under which the plan sees both failures and survivors."""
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
    data: Any, model: Model | str, truth: Mapping[str, float] | None, seed: int
) -> tuple[Model, list[Case]]:
    """One data set or scheme, or a list or dict of them."""
    model = as_model(model)
    items: Mapping[Any, Any]
    if model.bare:  # Its data may themselves be a list or a dict.
        several = isinstance(data, list) and all(isinstance(item, LifeData) for item in data)
        items = dict(enumerate(data if several else [data], 1))
    elif isinstance(data, Mapping):
        items = data
    else:
        items = dict(enumerate(data if isinstance(data, list | tuple) else [data], 1))
    if not items:
        raise DataError("give at least one data set or scheme")
    cases = []
    for key, item in items.items():
        label = key if isinstance(key, str) else f"data set {key}"
        if not isinstance(item, Scheme):
            cases.append(Case(label, accepted(model, item)[1]))
            continue
        params = _ordinary_truth(model, item) if truth is None else model.complete(truth)
        for attempt in range(10):  # A small sample may have no MLE.
            sample = item.simulate(model, params, seed + attempt)
            if not isinstance(reference(model, sample), str):
                break
        cases.append(
            Case(key if isinstance(key, str) else type(item).__name__, sample, item, params)
        )
    return model, cases


def conclude(
    title: str,
    cases: Sequence[Case],
    findings: Sequence[Finding],
    recheck: Callable[[LifeData, str], Finding] | None,
) -> Report:
    """`recheck(data, failure)` looks for the same kind of failure on simpler data."""
    pairs = list(zip(cases, findings))
    usable = [pair for pair in pairs if not pair[1].no_reference] or pairs
    warnings = [
        f"{case.label} was left out: {finding.checks[0].message}"
        for case, finding in pairs
        if finding.no_reference and len(usable) < len(pairs)
    ]
    warnings += list(dict.fromkeys(text for _, finding in usable for text in finding.warnings))
    checks = [
        replace(check, data=case.label if len(cases) > 1 else "")
        for case, finding in usable
        for check in finding.checks
    ]
    refuted = [pair for pair in usable if pair[1].failure]
    if not refuted:
        return Report(title, checks, warnings=warnings)

    case, worst = min(refuted, key=lambda pair: len(features(pair[0].data)))
    failure = str(worst.failure)
    sentences = [f"{failure[0].upper()}{failure[1:]}: {worst.explanation}."]
    right = [other for other, finding in usable if overall(finding.checks) == CONFIRMED]
    if right:
        sentences.append(
            f"Confirmed on {', '.join(other.label for other in right)}; refuted on "
            f"{', '.join(other.label for other, _ in refuted)}."
        )
    example = None
    if recheck is not None and isinstance(case.data, LifeData) and failure != "bad result":

        def fails(data: LifeData) -> bool | None:
            finding = recheck(data, failure)
            if finding.failure:
                return True if finding.failure == failure else None
            return False if overall(finding.checks) == CONFIRMED else None

        phrase, simplest = onset(case.data, fails, [other.data for other in right])
        sentences.append(phrase)
        example = shrink(simplest, fails)
    return Report(
        title,
        checks,
        failure,
        worst.parameter,
        " ".join(filter(None, sentences)),
        example,
        next((finding.exception for _, finding in refuted if finding.exception), None),
        warnings,
    )
