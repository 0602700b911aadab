"""A printed number, which stands for all that would round to it; and its gap from a maximum."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness.reference import Edge, Reference
from jaxrel.errors import DataError
from jaxrel.runtime.numerics import Params

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_TIMES_TEN = re.compile(r"\s*[x*\u00d7]\s*10\^\{?([+-]?\d+)\}?$")
_STEP = 0.01

Convert = Callable[[Params], Params]


class Printed(NamedTuple):
    text: str
    value: float
    rounding: float
    """Half a unit of its last digit."""

    @classmethod
    def of(cls, name: str, given: Any) -> "Printed":
        """Parse a printed number. A float has the digits with which Python shows it."""
        text = given
        if isinstance(given, numbers.Real | Decimal) and not isinstance(given, bool):
            text = str(given)
        if isinstance(text, str):
            plain = _TIMES_TEN.sub(r"e\1", text.strip().replace("\u2212", "-"))
            if _NUMBER.fullmatch(plain) and math.isfinite(value := float(plain)):
                last = int(Decimal(plain).as_tuple().exponent)
                return cls(text.strip(), value, float(Decimal(5).scaleb(last - 1)))
        raise DataError(
            f"{name} must be a number as it was printed, such as '2.6e4'; not {given!r}"
        )

    def in_its_digits(self, value: float) -> str:
        """Another number, written to as many significant digits, and at least three."""
        digits = len(str(round(abs(self.value) / self.rounding / 2)))
        return f"{value:#.{max(digits, 3)}g}".rstrip(".")

    def excess(self, low: float, high: float) -> float:
        """How far it lies from this range, beyond its rounding."""
        return max(low - self.value - self.rounding, self.value - self.rounding - high, 0.0)

    def is_near(self, value: float, slack: float) -> bool:
        return math.isfinite(value) and self.excess(value, value) <= slack

    def without_trailing_zeros(self) -> "Printed":
        """The number with its trailing zeros read as rounding, as if 26000 were 2.6e4."""
        zeros = len(self.text) - len(self.text.rstrip("0"))
        is_whole = self.text.lstrip("+-").isdigit() and self.value
        return self._replace(rounding=self.rounding * 10**zeros) if is_whole else self


def distance(
    peak: Reference | Edge, printed: Mapping[str, Printed], convert: Convert = dict
) -> float:
    """The distance from the maximum to the nearest values that round so, in standard errors.

    With `convert`, they are taken for other functions of the parameters.
    """
    from scipy.optimize import lsq_linear

    values, roundings = np.array([x[1:] for x in printed.values()]).T

    def at(params: Params) -> np.ndarray:
        converted = convert({name: np.float64(x) for name, x in params.items()})
        return np.array([converted[name] for name in printed])

    centre = at(peak.fit.scalars)
    low, high = values - roundings - centre, values + roundings - centre
    if ((low <= 0) & (high >= 0)).all():
        return 0.0
    if isinstance(peak, Edge):
        nearest = dict(zip(printed, (centre + np.clip(0.0, low, high)).tolist()))
        return peak.distance(peak.fit.scalars | nearest) if convert is dict else math.inf
    moves = _STEP * np.eye(len(peak.origin))
    slopes = np.array([at(peak.at(x)) - at(peak.at(-x)) for x in moves]).T / (2 * _STEP)
    errors = np.linalg.norm(slopes, axis=1)
    if not (np.isfinite([errors, low / errors, high / errors]).all() and (errors > 0).all()):
        return math.inf
    whiten = np.linalg.pinv(slopes / errors[:, None], 1e-14)
    low, high = low / errors, high / errors
    best = lsq_linear(whiten, np.zeros(len(whiten)), (low, np.nextafter(high, np.inf)), "bvls")
    return float(np.linalg.norm(best.fun))
