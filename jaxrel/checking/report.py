"""Checks, each with its measured value and tolerance, and the verdict that they add up to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxrel.data.life_data import LifeData
from jaxrel.files import strict_json
from jaxrel.inference.result import Fit

CONFIRMED, REFUTED, INCONCLUSIVE = VERDICTS = ("confirmed", "refuted", "inconclusive")
REPORT_FORMAT = 1


@dataclass(frozen=True)
class Check:
    """It passes when `value <= tolerance`, so NaN fails. Unless `decisive`, it proves nothing."""

    name: str
    value: float
    tolerance: float
    message: str = ""
    decisive: bool = True
    data: str = ""
    """Which data set, where there are several."""

    @property
    def passed(self) -> bool:
        return self.decisive and bool(self.value <= self.tolerance)

    @property
    def verdict(self) -> str:
        return CONFIRMED if self.passed else REFUTED if self.decisive else INCONCLUSIVE


def undecided(name: str, reason: str) -> Check:
    return Check(name, math.nan, math.nan, reason, decisive=False)


def overall(checks: Sequence[Check]) -> str:
    verdicts = {check.verdict for check in checks}
    return (
        REFUTED if REFUTED in verdicts else CONFIRMED if verdicts == {CONFIRMED} else INCONCLUSIVE
    )


class MethodResult(NamedTuple):
    """One line of a cross-check."""

    method: str
    params: dict[str, float]
    loglik: float
    distance: float
    """From the MLE, in standard errors."""
    iterations: int
    verdict: str
    note: str = ""
    path: tuple[dict[str, float], ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    title: str
    checks: Sequence[Check]
    failure: str | None = None
    """How a refuted formula fails, such as "wrong fixed point"; docs/checks.md lists them."""
    parameter: str | None = None
    """The parameter whose formula is furthest off."""
    diagnosis: str = ""
    counterexample: LifeData | None = None
    """A small data set on which the same fault shows."""
    exception: BaseException | None = None
    warnings: Sequence[str] = ()
    methods: Sequence[MethodResult] = ()
    fit: Fit | None = field(default=None)
    """The MLE that a cross-check measures from."""

    @property
    def verdict(self) -> str:
        """ "confirmed", "refuted" or "inconclusive"."""
        return overall(self.checks)

    def raise_if_refuted(self) -> None:
        """For tests: an `AssertionError` that holds the whole report."""
        __tracebackhide__ = True
        if self.verdict == REFUTED:
            raise AssertionError(f"\n{self}") from self.exception

    def to_dict(self) -> dict[str, Any]:
        from jaxrel.inference.storage import data_to_dict

        return {
            "format": REPORT_FORMAT,
            "title": self.title,
            "verdict": self.verdict,
            "checks": [
                {**vars(check), "passed": check.passed, "verdict": check.verdict}
                for check in self.checks
            ],
            "methods": [
                {key: value for key, value in row._asdict().items() if key != "path"}
                for row in self.methods
            ],
            "failure": self.failure,
            "parameter": self.parameter,
            "diagnosis": self.diagnosis,
            "counterexample": self.counterexample and data_to_dict(self.counterexample),
            "exception": self.exception and repr(self.exception),
            "warnings": list(self.warnings),
        }

    def to_json(self) -> str:
        """Strict JSON: a value that is NaN or infinite is null."""
        return strict_json(self.to_dict())

    def __repr__(self) -> str:
        from jaxrel.display import blocks, views

        return blocks.as_text(views.report_view(self))

    def _repr_html_(self) -> str:
        from jaxrel.display import blocks, views

        return blocks.as_html(views.report_view(self))
