"""From the findings on each data set to one report."""

from collections.abc import Sequence
from dataclasses import replace

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.diagnosis import features
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, Report, titled
from jaxrel.models.base import Model

Pair = tuple[Case, Finding]


def simplest_refutation(pairs: Sequence[Pair]) -> Pair:
    """The refutation on the simplest data, at the user's own truth where there is one."""
    refuted = [pair for pair in pairs if pair[1].failure]
    return min(refuted, key=lambda pair: (pair[0].moved, len(features(pair[0].data))))


def conclude(subject: str, model: Model, pairs: Sequence[Pair], unit: str) -> Report:
    usable = [pair for pair in pairs if not pair[1].no_reference] or pairs
    warnings = [
        f"{case.label} was left out: {finding.checks[0].message}"
        for case, finding in pairs
        if finding.no_reference and len(usable) < len(pairs) and not case.by_chance
    ]
    warnings += list(dict.fromkeys(text for _, finding in usable for text in finding.warnings))
    checks = [
        replace(check, data=case.label if len(pairs) > 1 else "")
        for case, finding in usable
        for check in finding.checks
    ]
    resolution = max((x.resolution for _, x in usable if x.resolution is not None), default=None)
    report = titled(f"{subject} for", model)
    report = replace(report, checks=checks, warnings=warnings, resolution=resolution, unit=unit)
    refuted = [pair for pair in usable if pair[1].failure]
    if not refuted:
        return replace(report, samples=sum(finding.samples for _, finding in usable))

    case, worst = simplest_refutation(refuted)
    failure = str(worst.failure)
    where = case.where * (case.moved or len(refuted) < len(usable))
    sentences = [f"{failure[0].upper()}{failure[1:]}: {worst.explanation}{where}."]
    if right := [other.label for other, finding in usable if finding.verdict == CONFIRMED]:
        wrong = ", ".join(other.label for other, _ in refuted)
        sentences.append(f"Confirmed on {', '.join(right)}; refuted on {wrong}.")
    return replace(
        report,
        failure=failure,
        parameter=worst.parameter,
        diagnosis=" ".join(sentences),
        exception=next((finding.exception for _, finding in refuted if finding.exception), None),
    )
