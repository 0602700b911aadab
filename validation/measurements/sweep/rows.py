"""Lifetime data, as the oracle holds them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from measurements.sweep.charts import Frame
from measurements.sweep.tails import Array


@dataclass(frozen=True)
class Observations:
    """The columns of `LifeData`. A cause is 0 or 1, and means nothing for a survivor."""

    lower: Array
    upper: Array
    count: Array
    entry: Array
    stress: Array
    cause: Array

    @classmethod
    def tally(
        cls, lower: Array, upper: Array, entry: Array = 0.0, stress: Array = 0.0, cause: Array = 0
    ) -> "Observations":
        """The distinct rows of some units."""
        cause = np.where(np.isfinite(upper), cause, 0)
        table = np.column_stack(np.broadcast_arrays(lower, upper, entry, stress, cause))
        table, count = np.unique(table, axis=0, return_counts=True)
        lower, upper, entry, stress, cause = table.T
        return cls(lower, upper, count.astype(float), entry, stress, cause.astype(int))

    @cached_property
    def exact(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def survived(self) -> Array:
        return np.isinf(self.upper)

    @cached_property
    def times(self) -> Array:
        """One time that stands for each row."""
        inside = np.where(self.lower > 0, (self.lower + self.upper) / 2, self.upper)
        return np.where(self.survived, self.lower, inside)

    @property
    def first_is_exact(self) -> bool:
        return bool(self.exact[self.upper == self.upper.min()].any())

    def frame(self, factor: Array = 1.0) -> Frame:
        """The frame of the times over `factor`."""
        t = self.times / factor
        centre = float(np.median(t))
        width = float(np.std(np.log(t))) or 1.0
        spread = float(np.std(t)) or centre
        return Frame(centre, width, spread, self.upper.min(), self.lower.max())
