"""What a family becomes at the ends of its parameters, and where it sits in a larger model."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

Links = dict[str, float]
"""Parameters by name, each mapped to the whole real line: a positive one by its logarithm."""

_RUN_AWAY = 6.0


class Limit(NamedTuple):
    law: str
    """What the family becomes."""
    path: str
    """How it gets there, as in "the power falls to 0"."""
    remedy: str
    ends: Mapping[str, int]
    """The parameters that run away, with the direction of each. The first one leads."""
    near: Callable[[Links, float], Links]
    """A distribution of about the same place and width that is this close to the limit."""

    def is_neared_by(self, moves: Mapping[str, float]) -> bool:
        """Whether the leading parameter has run away, and no other has gone far the wrong way."""
        first, *others = (side * moves.get(name, 0.0) for name, side in self.ends.items())
        return first > _RUN_AWAY and min(others, default=0.0) > -2

    @property
    def reason(self) -> str:
        return (
            f"the likelihood keeps rising as {self.path}, where the family becomes {self.law}. "
            f"{self.remedy}"
        )


class OutrightLimit(NamedTuple):
    """A limit that is fitted as a model of its own."""

    model: Any
    law: str
    path: str
    remedy: str
    mode: str = ""


class Member(NamedTuple):
    """One family within a model."""

    family: Any
    names: Mapping[str, str]
    """The model's name for each of the family's parameters. Their links are the same."""
    mode: str = ""
    """The cause of failure that it describes, if there are several."""


def log_gamma_moments(shape: float) -> tuple[float, float]:
    """The mean and standard deviation of the logarithm of a gamma variable of scale 1."""
    from scipy.special import digamma, zeta

    return float(digamma(shape)), math.sqrt(zeta(2, shape))
