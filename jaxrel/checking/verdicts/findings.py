"""What the checks found on one data set."""

import math
from dataclasses import dataclass, field
from typing import Any

from jaxrel.checking.verdicts.report import REFUTED, Check, overall, undecided
from jaxrel.models.returned import Fault


@dataclass
class Finding:
    checks: list[Check] = field(default_factory=list)
    failure: str | None = None
    parameter: str | None = None
    explanation: str = ""
    exception: BaseException | None = None
    warnings: list[str] = field(default_factory=list)
    no_reference: bool = False
    resolution: float | None = None
    """The smallest error that these checks could have seen."""
    samples: int = 1
    random: bool = False
    explainable: bool = True
    """Whether the cause is still unknown, and a verdict on changed data would bear on it."""
    arguments: tuple[Any, ...] = ()
    """Those before `data` in one call of the formula, by which it can be probed."""
    relative: float = math.inf
    """The size of a refuted formula's error, in relative terms."""

    @property
    def verdict(self) -> str:
        return overall(self.checks)

    def add(self, check: Check, failure: str, parameter: str | None = None) -> None:
        """Add a check. The first that fails names the failure."""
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
