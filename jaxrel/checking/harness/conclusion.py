"""From the findings on each data set to one report, with a refutation explained."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from jaxrel.checking.harness.cases import Case
from jaxrel.checking.harness.diagnosis import features, onset, shrink
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import CONFIRMED, Report
from jaxrel.data.life_data import LifeData

_EXPLAIN_SECONDS = 20.0

Recheck = Callable[[LifeData, str], Finding]
"""Looks for the same kind of failure on other data."""


def conclude(
    title: str,
    pairs: Sequence[tuple[Case, Finding]],
    recheck: Recheck | None,
    unit: str = "standard errors",
) -> Report:
    usable = [pair for pair in pairs if not pair[1].no_reference] or pairs
    warnings = [
        f"{case.label} was left out: {finding.checks[0].message}"
        for case, finding in pairs
        if finding.no_reference and len(usable) < len(pairs)
    ]
    warnings += list(dict.fromkeys(text for _, finding in usable for text in finding.warnings))
    checks = [
        replace(check, data=case.label if len(pairs) > 1 else "")
        for case, finding in usable
        for check in finding.checks
    ]
    resolution = max((x.resolution for _, x in usable if x.resolution is not None), default=None)
    report = Report(title, checks, warnings=warnings, resolution=resolution, unit=unit)
    refuted = [pair for pair in usable if pair[1].failure]
    if not refuted:
        return replace(report, samples=sum(finding.samples for _, finding in usable))

    case, worst = min(refuted, key=lambda pair: len(features(pair[0].data)))
    failure = str(worst.failure)
    sentences = [f"{failure[0].upper()}{failure[1:]}: {worst.explanation}."]
    if right := [other.label for other, finding in usable if finding.verdict == CONFIRMED]:
        wrong = ", ".join(other.label for other, _ in refuted)
        sentences.append(f"Confirmed on {', '.join(right)}; refuted on {wrong}.")
    example = None
    explainable = worst.explainable and not worst.random and failure != "bad result"
    if recheck and explainable and isinstance(case.data, LifeData):
        phrase, example = _explain(case.data, failure, recheck)
        sentences.append(phrase)
    return replace(
        report,
        failure=failure,
        parameter=worst.parameter,
        diagnosis=" ".join(filter(None, sentences)),
        counterexample=example,
        exception=next((finding.exception for _, finding in refuted if finding.exception), None),
    )


def _explain(data: LifeData, failure: str, recheck: Recheck) -> tuple[str, LifeData]:
    deadline = time.monotonic() + _EXPLAIN_SECONDS

    def fails(other: LifeData) -> bool | None:
        if time.monotonic() > deadline:
            return None
        finding = recheck(other, failure)
        if finding.failure:
            return True if finding.failure == failure else None
        return False if finding.verdict == CONFIRMED else None

    phrase, simplest = onset(data, fails)
    return phrase, shrink(simplest, fails)
