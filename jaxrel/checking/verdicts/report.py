"""Checks, each with its measured value and tolerance, and the verdict that they add up to."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxrel.data.life_data import LifeData
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, as_html, as_text, listed, number
from jaxrel.display.wording import counted
from jaxrel.models.base import Model
from jaxrel.results.fit import Fit
from jaxrel.results.storage import data_to_dict
from jaxrel.runtime.files import strict_json

CONFIRMED, REFUTED, INCONCLUSIVE = VERDICTS = ("confirmed", "refuted", "inconclusive")
REPORT_FORMAT = 1
_EXAMPLE_ROWS = 12
_FINE = 1e-3
"""A coarser resolution is stated beside the verdict."""


@dataclass(frozen=True)
class Check:
    """One comparison. It passes if it is `decisive` and `value <= tolerance`, so NaN fails.

    Args:
        name: What was compared.
        value: The error that was found.
        tolerance: The largest error that passes.
        message: What the result means, in words.
        decisive: Whether the comparison can settle anything.
        data: The name of the data set that it used.

    Example:
        ```python
        assert jaxrel.Check("mean", value=1e-9, tolerance=1e-6).passed
        ```
    """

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


def first_doubt(checks: Sequence[Check]) -> str:
    """The note of the first check that settles nothing, as a sentence."""
    note = next((x.message for x in checks if x.message and not x.decisive), "")
    return f"{note[0].upper()}{note[1:].rstrip('.')}." if note else ""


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


@dataclass(frozen=True)
class Repair:
    """One edit with which a refuted formula is confirmed, on the given data and on fresh data."""

    line: int
    """In its file, or in its notebook cell."""
    before: str
    after: str
    function: Callable[..., Any] = field(repr=False, compare=False)
    """A copy of the formula with the edit made."""
    within: str = ""
    """The name of the function that holds the line."""

    def __str__(self) -> str:
        edit = f"line {self.line}: `{self.before}` should be `{self.after}`"
        return f"{edit}; with that it is confirmed"

    def __getstate__(self) -> dict[str, Any]:
        """The state without `function`, which exists in no module and so cannot be pickled."""
        return vars(self) | {"function": None}


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What a check found. Its `verdict` is "confirmed", "refuted" or "inconclusive".

    Args:
        title: What was checked.
        checks: The comparisons on which the verdict rests.

    Example:
        ```python
        report = jaxrel.Report("my formula", [jaxrel.Check("mean", 1e-9, 1e-6)])
        assert report.verdict == "confirmed"
        ```
    """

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
    resolution: float | None = None
    """The smallest error that the checks could have seen, in `unit`."""
    unit: str = "standard errors"
    samples: int = 1
    repairs: Sequence[Repair] = ()
    """With `repair=True`, the smallest first."""
    on_repair: str = ""
    """Why there are none."""
    source: str = ""
    seed: int | None = None
    data: Sequence[str] = ()
    """What the formula was checked on, in words."""
    _heading: str = ""
    """Shown in place of `title`, which JSON holds and which gives the model's exact name."""

    @property
    def verdict(self) -> str:
        """One of "confirmed", "refuted" and "inconclusive"."""
        return overall(self.checks)

    def raise_if_refuted(self) -> None:
        """Raise an `AssertionError` that holds the whole report, if it is refuted. For tests."""
        __tracebackhide__ = True
        if self.verdict == REFUTED:
            raise AssertionError(f"\n{self}") from self.exception

    def to_dict(self) -> dict[str, Any]:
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
            "resolution": self.resolution,
            "repairs": [
                {key: getattr(repair, key) for key in ("line", "before", "after", "within")}
                for repair in self.repairs
            ],
            "on_repair": self.on_repair,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }

    def to_json(self) -> str:
        """Strict JSON: a value that is NaN or infinite is null."""
        return strict_json(self.to_dict())

    def _view(self, every_check: bool = False) -> list[Block]:
        """The blocks to show. Of many checks only those that did not pass, unless `every_check`."""
        blocks: list[Block] = [Heading(self._heading or self.title, self.verdict, self._proviso())]
        if diagnosis := self.diagnosis.removeprefix(first_doubt(self.checks)).lstrip():
            blocks.append(Paragraph(diagnosis))
        for rank, repair in enumerate(self.repairs):
            blocks.append(Paragraph(f"{'Or' if rank else 'Repair'}, in {repair.within}, {repair}."))
        if self.on_repair:
            blocks.append(Paragraph(self.on_repair))
        if self.methods and self.fit:
            names = self.fit.model.free
            rows = [
                [row.method, *(number(row.params[name], 8) for name in names), f"{row.loglik:.6f}"]
                + [number(row.distance, 2), str(row.iterations), row.verdict]
                for row in self.methods
            ]
            blocks.append(
                Grid(["method", *names, "loglik", "distance (SE)", "steps", "verdict"], rows)
            )
            blocks += [Paragraph(f"{row.method}: {row.note}") for row in self.methods if row.note]
        shown = [c for c in self.checks if every_check or len(self.checks) <= 16 or not c.passed]
        if shown:
            blocks.append(_checks_view(shown))
        if len(shown) < len(self.checks):
            rest = counted(len(self.checks) - len(shown), "other check" if shown else "check")
            blocks.append(Paragraph(f"{rest} passed."))
        if self.resolution is not None:
            blocks.append(Paragraph(self._on_resolution()))
        if self.counterexample is not None:
            more = (
                f" (the first {_EXAMPLE_ROWS} rows)"
                if len(self.counterexample) > _EXAMPLE_ROWS
                else ""
            )
            blocks += [Paragraph(f"These data show it{more}:"), _rows_view(self.counterexample)]
        return blocks + [Paragraph(f"Warning: {text}") for text in self.warnings]

    def _proviso(self) -> str:
        coarse = self.verdict == CONFIRMED and (self.resolution or 0.0) > _FINE
        return f", to a resolution of only {self.resolution:.2g} {self.unit}" if coarse else ""

    def _on_resolution(self) -> str:
        if not math.isfinite(self.resolution or 0.0):
            return "Resolution: none. These checks could have missed an error of any size."
        over = f", on {self.samples} data sets" * (self.samples > 1)
        return (
            f"Resolution: the smallest error that these checks could have seen is "
            f"{self.resolution:.2g} {self.unit}{over}."
        )

    def __repr__(self) -> str:
        return as_text(self._view())

    def _repr_html_(self) -> str:
        return as_html(self._view())


def titled(lead: str, model: Model) -> Report:
    """An empty report, titled by `lead` and the model: by name in JSON, and in prose when shown."""
    held = f" with {listed(model.fixed)}" * bool(model.fixed)
    return Report(f"{lead} {model}", [], _heading=f"{lead} the {model.title} model{held}")


def _rows_view(data: LifeData) -> Grid:
    columns = {"lower": data.lower, "upper": data.upper, "count": data.count}
    columns |= ({"entry": data.entry} if data.truncated else {}) | data.stress
    columns |= {"cutoff": data.cutoff} if data.right_truncated else {}
    columns |= {"cause": data.cause} if data.causes else {}
    first = zip(*(x[:_EXAMPLE_ROWS] for x in columns.values()))
    rows = [[x if isinstance(x, str) else number(x) for x in row] for row in first]
    return Grid(list(columns), rows)


def _checks_view(checks: Sequence[Check]) -> Grid:
    columns = {
        "data": [check.data for check in checks],
        "check": [check.name for check in checks],
        "value": [number(check.value, 3) for check in checks],
        "tolerance": [number(check.tolerance, 3) for check in checks],
        "verdict": [check.verdict for check in checks],
        "note": [check.message for check in checks],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return Grid(list(columns), list(zip(*columns.values())))
