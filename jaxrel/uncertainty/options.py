"""The options that every method which returns an `Estimate` shares."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any, NamedTuple

from jaxrel.data.checks import proportion, whole_number
from jaxrel.errors import DataError, NotApplicableError

INTERVALS = ("wald", "profile", "bootstrap", "calibrated")
VALUES_ALONE = "none"
"""In place of a method, within the package, where no bounds are needed."""
_REPLICATES = {"bootstrap": 1999, "calibrated": 3999}
_IN_TAIL, _MOST_REPLICATES = 20, 39_999
"""At a high level, a calibration grows until it has this many roots beyond the critical one."""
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
        options = cls(method, proportion("level", level), side, 0, seed)
        if method not in _REPLICATES:
            return options
        rarer, least = min(options.tail, 1 - options.tail), _REPLICATES[method]
        if replicates is None:
            wanted = round(_IN_TAIL / rarer) - 1 if method == "calibrated" else least
            replicates = min(max(wanted, least), _MOST_REPLICATES)
        replicates = whole_number("replicates", replicates, 39)
        if method == "calibrated" and (replicates + 1) * rarer < 0.999:
            raise NotApplicableError(
                f"{replicates} replicates are too few for this level; use "
                f"{math.ceil(10 / rarer)}, or the method profile"
            )
        return options._replace(replicates=replicates, seed=whole_number("seed", seed, 0))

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
        """The options for a quantity that falls as the one asked for rises."""
        return self._replace(side={"lower": "upper", "upper": "lower"}.get(self.side, self.side))
