"""The one table that every censoring scheme reduces to."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import any_nonzero, as_column, check_rows
from jaxrel.data.constructors import Constructors
from jaxrel.errors import DataError


class LifeData(Constructors):
    """Rows of `(lower, upper, count, entry, stress...)`, read-only and in the order given.

    lower == upper   failed at that time
    upper == inf     survived past lower
    lower == 0       failed by upper
    otherwise        failed in (lower, upper]
    entry > 0        seen only because it outlived entry
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        stress: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.lower = as_column("lower", lower)
        rows = len(self.lower)
        self.upper = as_column("upper", upper, rows)
        self.count = as_column("count", 1.0 if count is None else count, rows)
        self.entry = as_column("entry", 0.0 if entry is None else entry, rows)
        if stress is not None and not hasattr(stress, "items"):
            raise DataError("stress must map each name to its values, such as {'volts': [5, 9]}")
        self.stress = {
            str(name): as_column(f"stress {name!r}", values, rows)
            for name, values in (() if stress is None else stress.items())
        }
        self.pseudo_failures = 0.0
        self.source = ""
        self._headers: dict[str, str] = {}  # Of stresses read from a file: they may state a unit.
        check_rows(self.lower, self.upper, self.count, self.entry, self.stress)

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> LifeData:
        """The rows that a slice, a mask or indices select."""
        stress = {name: values[rows] for name, values in self.stress.items()}
        data = LifeData(
            self.lower[rows], self.upper[rows], self.count[rows], self.entry[rows], stress
        )
        data._headers = self._headers
        return data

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
        return self.lower, self.upper, self.count, self.entry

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
        return float((self.count * (self.upper < np.inf)).sum())

    @property
    def survivors(self) -> float:
        return float(self.count[self.survived].sum())

    @property
    def truncated(self) -> bool:
        return any_nonzero(self.entry)

    def rescaled(self, factor: float) -> LifeData:
        """The same data with every time multiplied by `factor`."""
        return LifeData(
            self.lower * factor, self.upper * factor, self.count, self.entry * factor, self.stress
        )

    def describe(self) -> str:
        """One line with the numbers of failures and survivors."""
        notes = []
        timed = float(self.count[self.exact].sum())
        if self.pseudo_failures:
            notes.append("a pseudo-failure count")
        elif timed < self.failures:
            notes.append(f"{timed:.10g} at known times")
        detail = f" ({', '.join(notes)})" if notes else ""
        text = f"{self.failures:.10g} failures{detail} and {self.survivors:.10g} survivors"
        text += f" in {len(self)} rows"
        if self.truncated:
            text += ", left-truncated"
        if self.stress:
            text += f"; stresses: {', '.join(self.stress)}"
        return text
