"""`demonstration`: the test that shows a reliability at a confidence, for a Weibull of known shape.

A unit of reliability R at the life L survives the time T with the chance R^((T / L)^shape). A test
of n units, of which k may fail, shows R if a design that is just that good passes it with a chance
of at most 1 - confidence.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import positive_number, proportion, whole_number, within
from jaxrel.display.blocks import Block, Grid, Heading, Paragraph, as_text, number
from jaxrel.display.wording import bound, counted
from jaxrel.errors import DataError

RATIOS = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
_MOST_UNITS = 10**12


@dataclass(frozen=True, repr=False)
class Demonstration:
    """Run `n` units for `time` each. The test is passed if at most `failures` of them fail."""

    reliability: float
    life: float
    confidence: float
    shape: float | None
    n: int
    time: float
    failures: int

    def pass_probability(self, ratio: ArrayLike) -> Any:
        """The chance that a design passes whose lives are `ratio` times those to be shown."""
        if self.shape is None:
            raise DataError("the chance that a longer-lived design passes needs the Weibull shape")
        with np.errstate(over="ignore"):
            lives = (self.time / self.life / within("ratio", ratio, math.inf)) ** self.shape
        found = _passing(self.n, self.failures, -math.log(self.reliability) * lives)
        return found if found.ndim else float(found)

    def _view(self, ratios: Sequence[float] = RATIOS) -> list[Block]:
        allowed = "none fails"
        if self.failures:
            allowed = f"no more than {self.failures} fail{'s' * (self.failures == 1)}"
        assumed = f" It assumes a Weibull shape of {self.shape:g}." if self.shape else ""
        span, age = f"a time of {number(self.time)}", f"at {number(self.life)}"
        if self.time == self.life == 1:
            span, age = "one life", "over that life"
        shown: list[Block] = [
            Heading("Demonstration test"),
            Paragraph(
                f"Run {counted(self.n, 'unit')} for {span}. If {allowed}, that shows a reliability "
                f"of {100 * self.reliability:.10g}% {age}, with {100 * self.confidence:.10g}% "
                f"confidence.{assumed}"
            ),
        ]
        if self.shape is None:
            return shown
        hazard = -math.log(self.reliability) * np.array(ratios) ** -self.shape
        rows = [
            [f"{ratio:g}", bound(reliability, 1.0), f"{chance:.3f}"]
            for ratio, reliability, chance in zip(
                ratios, np.exp(-hazard), self.pass_probability(ratios)
            )
        ]
        return [*shown, Grid(["true life / required", "true reliability", "chance to pass"], rows)]

    def __repr__(self) -> str:
        return as_text(self._view())


def _passing(n: int, failures: int, hazard: Any) -> np.ndarray:
    """The binomial chance of at most so many failures, at this cumulative hazard."""
    from scipy.special import betaincc

    return np.asarray(betaincc(failures + 1, n - failures, -np.expm1(-hazard)))


def _hazard_needed(n: int, failures: int, confidence: float) -> float:
    from scipy.special import betaincinv

    if (share := betaincinv(failures + 1, n - failures, confidence)) < 0.5:
        return -math.log1p(-share)
    return -math.log(betaincinv(n - failures, failures + 1, 1 - confidence))


def _units_needed(hazard: float, failures: int, confidence: float) -> int:
    """The fewest units that show the goal. A rounding error in the time costs no further one."""

    def shows(n: int) -> bool:
        return bool(_passing(n, failures, hazard * (1 + 1e-12)) <= 1 - confidence)

    if not shows(_MOST_UNITS):
        raise DataError("no number of units shows that in so short a time; test them for longer")
    return bisect.bisect_left(range(_MOST_UNITS), True, failures + 1, key=shows)


def demonstration(
    *,
    reliability: float,
    life: float = 1.0,
    confidence: float = 0.95,
    shape: float | None = None,
    n: int | None = None,
    time: float | None = None,
    failures: int = 0,
) -> Demonstration:
    """Plan a test that shows a reliability: its time for `n` units, or its units for a `time`.

    Args:
        reliability: The chance of surviving `life` that is to be shown.
        life: The age at which it must hold. If it is not given, times are in lives.
        confidence: A design that falls short passes with a chance below 1 - confidence.
        shape: The known Weibull shape. A test of just one life needs none.
        n: The number of units. Without it, they are found for `time`.
        time: How long each unit runs. Without it or `n`, that is `life`.
        failures: How many may fail.

    Returns:
        The plan, with `n`, `time` and `pass_probability(ratio)`.

    Example:
        ```python
        jaxrel.demonstration(reliability=0.9, life=500, confidence=0.9, shape=1.5, n=8).time
        ```
    """
    reliability = proportion("reliability", reliability)
    confidence, life = proportion("confidence", confidence), positive_number("life", life)
    failures = whole_number("failures", failures, 0)
    if failures >= _MOST_UNITS // 1000:
        raise DataError(f"{failures} failures are too many to plan for")
    if n is not None and time is not None:
        raise DataError("give either n or time, and the other is found")
    time = life if time is None else positive_number("time", time)
    if shape is None and (n is not None or time != life):
        raise DataError("give the Weibull shape; only a test of just one life needs none")
    shape = None if shape is None else positive_number("shape", shape)
    hazard, power = np.float64(-math.log(reliability)), shape or 1.0
    with np.errstate(over="ignore"):
        if n is None:
            n = _units_needed(hazard * np.float64(time / life) ** power, failures, confidence)
        elif (n := whole_number("n", n)) <= failures:
            raise DataError(f"if all {n} may fail, the test shows nothing; n must exceed failures")
        else:
            time = float(life * (_hazard_needed(n, failures, confidence) / hazard) ** (1 / power))
    if not 0 < time < math.inf:
        raise DataError(f"with a shape of {shape:g}, the time is beyond the range of floats")
    return Demonstration(reliability, life, confidence, shape, n, time, failures)
