"""The one table that every censoring scheme reduces to."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import (
    Levels,
    any_nonzero,
    as_column,
    as_stress,
    as_text,
    check_cutoffs,
    check_rows,
    is_constant,
    refuse,
)
from jaxrel.data.constructors import Constructors
from jaxrel.data.progressive import ProgressiveConstructors
from jaxrel.display.wording import counted
from jaxrel.errors import DataError


class LifeData(Constructors, ProgressiveConstructors):
    """Rows of `(lower, upper, count, entry, stress...)`, read-only and in the order given.

    lower == upper   failed at that time
    upper == inf     survived past lower
    lower == 0       failed by upper
    otherwise        failed in (lower, upper]
    entry > 0        seen only because it outlived entry
    cutoff < inf     seen only because it failed by cutoff

    `cause` is text: the mode of a failure. It is empty for a survivor, and where it is masked.
    A stress holds numbers, or text for the levels of a factor.

    Example:
        ```python
        data = jaxrel.LifeData(lower=[120, 300, 500], upper=[120, 400, np.inf], count=[1, 2, 9])
        ```
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        stress: Mapping[str, ArrayLike] | None = None,
        cause: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
    ) -> None:
        self.lower = as_column("lower", lower)
        rows = len(self.lower)
        self.upper = as_column("upper", upper, rows)
        self.count = as_column("count", 1.0 if count is None else count, rows)
        self.entry = as_column("entry", 0.0 if entry is None else entry, rows)
        if stress is not None and not hasattr(stress, "items"):
            raise DataError("stress must map each name to its values, such as {'volts': [5, 9]}")
        self.stress = {
            str(name): as_stress(f"stress {name!r}", values, rows)
            for name, values in (() if stress is None else stress.items())
        }
        self.pseudo_failures = 0.0
        self.source = ""
        self._headers: dict[str, str] = {}  # Of stresses read from a file: they may state a unit.
        check_rows(self.lower, self.upper, self.count, self.entry, self.stress)
        if cutoff is not None:
            self.cutoff = as_column("cutoff", cutoff, rows)
            check_cutoffs(self.cutoff, self.upper, self.entry)
            self.right_truncated = bool(np.isfinite(self.cutoff).any())
        if cause is not None:
            self.cause = as_text("cause", cause, rows)
            named = self.cause != ""
            refuse(named & self.survived, lambda i: f"a survivor has the cause '{self.cause[i]}'")
            self.causes = tuple(np.unique(self.cause[named & (self.count > 0)]).tolist())

    right_truncated = False
    _unit = ""
    """Of time, where the source states it."""
    causes: tuple[str, ...] = ()
    """Those that some failure has, sorted."""

    @cached_property
    def cutoff(self) -> np.ndarray:
        return as_column("cutoff", np.inf, len(self))

    @cached_property
    def cause(self) -> np.ndarray:
        return as_text("cause", "", len(self))

    def _but(self, rows: Any = slice(None), **changes: Any) -> LifeData:
        """These rows, with some columns replaced."""
        names = ["lower", "upper", "count", "entry"]
        names += ["cause"] * bool(self.causes) + ["cutoff"] * self.right_truncated
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in names}
        columns["stress"] = {
            name: values[rows] if values.dtype.kind == "f" else Levels(values[rows])
            for name, values in self.stress.items()
        }
        data = LifeData(**(columns | changes))
        data._headers, data._unit = self._headers, self._unit
        return data

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> LifeData:
        """The rows that a slice, a mask or indices select."""
        return self._but(rows)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifeData):
            return NotImplemented
        return self.stress.keys() == other.stress.keys() and all(
            np.array_equal(ours, theirs)
            for ours, theirs in [
                *zip(self._columns(), other._columns()),
                *((self.stress[name], other.stress[name]) for name in self.stress),
            ]
        )

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.lower, self.upper, self.count, self.entry, self.cause, self.cutoff

    def __repr__(self) -> str:
        return f"<LifeData: {self.describe()}>"

    @property
    def exact(self) -> np.ndarray:
        """Mask of the rows whose failure time is known."""
        return self.lower == self.upper

    @property
    def survived(self) -> np.ndarray:
        """Mask of the right-censored rows."""
        return self.upper == np.inf

    @cached_property
    def units(self) -> float:
        return float(self.count.sum())

    @cached_property
    def failures(self) -> float:
        """Units that failed, whether or not the time is known."""
        return self._units_in(self.upper < np.inf)

    @property
    def survivors(self) -> float:
        return self._units_in(self.survived)

    def _units_in(self, rows: np.ndarray) -> float:
        if is_constant(self.count):
            return float(self.count[0] * np.count_nonzero(rows))
        return float((self.count * rows).sum())

    @property
    def truncated(self) -> bool:
        return any_nonzero(self.entry)

    def rescaled(self, factor: float) -> LifeData:
        """The same data with every time multiplied by `factor`."""
        times = {name: getattr(self, name) * factor for name in ("lower", "upper", "entry")}
        data = self._but(**times, cutoff=self.cutoff * factor if self.right_truncated else None)
        data._unit = ""
        return data

    def describe(self) -> str:
        """One line with the numbers of failures and survivors."""
        notes = []
        timed = float(self.count[self.exact].sum())
        if self.pseudo_failures:
            notes.append("a pseudo-failure count")
        elif timed < self.failures:
            notes.append(f"{timed:.10g} at known times")
        detail = f" ({', '.join(notes)})" if notes else ""
        text = f"{counted(self.failures, 'failure')}{detail} and "
        text += counted(self.survivors, "survivor")
        text += f" in {counted(len(self), 'row')}"
        if self.truncated:
            text += ", left-truncated"
        if self.right_truncated:
            text += ", right-truncated"
        if self.causes:
            text += f"; causes: {', '.join(self.causes)}"
        if self.stress:
            text += f"; stresses: {', '.join(self.stress)}"
        return text
