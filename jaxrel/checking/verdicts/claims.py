"""Suites of claims. The built-in suite is loaded by name, in the same way as a user's file."""

import fnmatch
import importlib
import runpy
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from jaxrel.checking.verdicts.report import CONFIRMED, VERDICTS, Report
from jaxrel.errors import DataError
from jaxrel.runtime.numerics import public

BUILT_IN = "jaxrel_validation"


@dataclass(frozen=True)
class Claim:
    """A named check with the verdict that it should get, for `jaxrel validate` to run.

    Args:
        id: Its name. Claims named "matrix/ROW/COLUMN" are also shown as a matrix.
        check: A function of no arguments that returns a `Report`.
        expected: The verdict that the report should have.
        about: What is claimed, in words.

    Example:
        ```python
        claims = [jaxrel.Claim("fans", lambda: jaxrel.crosscheck(jaxrel.example("diesel_fan")))]
        ```
    """

    id: str
    check: Callable[[], Report]
    expected: str = CONFIRMED
    about: str = ""

    def __post_init__(self) -> None:
        if self.expected not in VERDICTS:
            raise DataError(f"claim {self.id!r}: expected must be one of {', '.join(VERDICTS)}")
        if not callable(self.check):
            raise DataError(f"claim {self.id!r}: check must be a function, such as lambda: ...")


class Outcome(NamedTuple):
    id: str
    expected: str
    about: str
    report: Report | None
    error: str
    seconds: float

    @property
    def verdict(self) -> str:
        return self.report.verdict if self.report else "error"

    @property
    def as_expected(self) -> bool:
        return self.verdict == self.expected

    def to_dict(self) -> dict[str, Any]:
        return {
            **self._asdict(),
            "verdict": self.verdict,
            "report": self.report and self.report.to_dict(),
        }


def load_suite(source: str | None = None) -> list[Claim]:
    """The list `claims` of a Python file, or every `Claim` that it defines at the top level."""
    if source is None:
        return list(importlib.import_module(BUILT_IN).claims)
    path = Path(source)
    if not path.is_file():
        raise DataError(f"there is no file {source}; to filter the built-in suite, use --only")
    sys.path.insert(0, str(path.resolve().parent))  # as when Python runs it, for its own imports
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        raise DataError(f"{source} failed to load: {type(error).__name__}: {error}") from error
    listed = names.get("claims", names.get("CLAIMS"))
    claims = (
        [item for item in names.values() if isinstance(item, Claim)] if listed is None else listed
    )
    if (
        not isinstance(claims, list | tuple)
        or not claims
        or not all(isinstance(c, Claim) for c in claims)
    ):
        raise DataError(f"{source} must define claims = [jaxrel.Claim(id, check, expected), ...]")
    ids = [claim.id for claim in claims]
    if repeated := [name for name in ids if ids.count(name) > 1]:
        raise DataError(f"{source} has two claims named {repeated[0]!r}")
    return list(claims)


def select(claims: Sequence[Claim], patterns: Sequence[str]) -> list[Claim]:
    """The claims whose id contains any of the patterns, which may use * and ?."""
    chosen = [
        claim
        for claim in claims
        if not patterns or any(fnmatch.fnmatchcase(claim.id, f"*{text}*") for text in patterns)
    ]
    if not chosen:
        raise DataError(f"no claim matches {' or '.join(patterns)}; --list shows them all")
    return chosen


@public
def run_claim(claim: Claim) -> Outcome:
    """Run one claim. If it crashes, its verdict is "error", which is never expected."""
    start, report, error = time.perf_counter(), None, ""
    try:
        result = claim.check()
        if not isinstance(result, Report):
            raise TypeError(f"the check returned {type(result).__name__}, not a Report")
        report = result
    except Exception as fault:
        error = f"{type(fault).__name__}: {fault}"
    return Outcome(
        claim.id, claim.expected, claim.about, report, error, time.perf_counter() - start
    )
