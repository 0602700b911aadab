"""The options that every method which returns an `Estimate` shares."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any, NamedTuple

from jaxrel.data.checks import proportion, whole_number
from jaxrel.errors import DataError

INTERVALS = ("wald", "profile", "bootstrap", "calibrated")
VALUES_ALONE = "none"
"""In place of a method, within the package, where no bounds are needed."""
_REPLICATES = {"bootstrap": 1999, "calibrated": 3999}
_SIDES = {"both": (-1.0, 1.0), "lower": (-1.0,), "upper": (1.0,)}


class Options(NamedTuple):
    method: str
    level: float
    side: str
    replicates: int
    seed: int

    @classmethod
    def checked(
        cls,
        method: str = "wald",
        level: float = 0.95,
        side: str = "both",
        replicates: int | None = None,
        seed: int = 0,
        **strangers: Any,
    ) -> Options:
        for name in strangers:
            raise DataError(f"unknown option {name!r} here; use {', '.join(cls._fields)}")
        if not isinstance(method, str) or method not in INTERVALS:
            raise DataError(f"unknown interval method {method!r}; use {', '.join(INTERVALS)}")
        if not isinstance(side, str) or side not in _SIDES:
            raise DataError(f"side must be both, lower or upper, not {side!r}")
        if replicates is None or method not in _REPLICATES:
            replicates = _REPLICATES.get(method, 0)
        if method in _REPLICATES:
            replicates = whole_number("replicates", replicates, 39)
            seed = whole_number("seed", seed, 0)
        options = cls(method, proportion("level", level), side, replicates, seed)
        if (
            method == "calibrated"
            and (replicates + 1) * min(options.tail, 1 - options.tail) < 0.999
        ):
            needed = math.ceil(10 / min(options.tail, 1 - options.tail))
            raise DataError(f"{replicates} replicates are too few for this level; use {needed}")
        return options

    @property
    def signs(self) -> tuple[float, ...]:
        """-1 for a lower bound, and 1 for an upper."""
        return _SIDES[self.side]

    @property
    def tail(self) -> float:
        """The chance that one bound misses."""
        return (1 - self.level) / len(self.signs)

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf(self.tail)

    def reversed(self) -> Options:
        """For a quantity that falls as the one asked for rises."""
        return self._replace(side={"lower": "upper", "upper": "lower"}.get(self.side, self.side))
