"""The range of one parameter, and its map to the whole real line.

A domain is text: one of the names in `NAMED`, or an interval such as "(1.0, inf)".
"""

import math
import numbers
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.runtime.numerics import Array

_OFFERED = {"positive": (0.0, math.inf), "real": (-math.inf, math.inf), "unit": (0.0, 1.0)}
NAMED = _OFFERED | {"weight": (0.0, 1.0)}
"""The weights of one model also sum to less than 1."""


def bounds(domain: str) -> tuple[float, float]:
    if domain in NAMED:
        return NAMED[domain]
    low, high = domain[1:-1].split(",")
    return float(low), float(high)


def checked_domain(name: str, given: Any) -> str:
    if isinstance(given, str) and given in _OFFERED:
        return given
    pair = isinstance(given, tuple | list) and len(given) == 2
    if not pair or not all(isinstance(end, numbers.Real) for end in given):
        raise DataError(
            f"the domain of {name!r} is {given!r}; use {', '.join(_OFFERED)} or an interval "
            "(low, high). Only a LogLikelihood takes vectors, such as ('real', 3) or ('weights', 3)"
        )
    ends = float(given[0]), float(given[1])
    if not ends[0] < ends[1]:
        raise DataError(f"the domain of {name!r} is {given!r}; low must be less than high")
    return next((key for key, known in _OFFERED.items() if known == ends), repr(ends))


def checked_domains(parameters: Mapping[str, Any]) -> dict[str, str]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise DataError("name each parameter and its domain, such as {'scale': 'positive'}")
    return {name: checked_domain(name, given) for name, given in parameters.items()}


def linked(domain: str, value: Array, xp: ModuleType = np) -> Array:
    """It rises with the value, and is not finite outside the domain."""
    low, high = bounds(domain)
    if high == math.inf:
        return value if low == -math.inf else xp.log(value - low if low else value)
    return (0.0 if low == -math.inf else xp.log(value - low)) - xp.log(high - value)


def unlinked(domain: str, link: Array, xp: ModuleType = np) -> Array:
    low, high = bounds(domain)
    if low == -math.inf:
        return link if high == math.inf else high - xp.exp(-link)
    odds = xp.exp(link)
    if high == math.inf:
        return low + odds if low else odds
    return low + (high - low) * (odds / (1.0 + odds))


def slope(domain: str, value: Array) -> Array:
    """The derivative of the value with respect to its link."""
    low, high = bounds(domain)
    if low == -math.inf:
        return 0.0 * value + 1.0 if high == math.inf else high - value
    return value - low if high == math.inf else (value - low) * (high - value) / (high - low)


def ordinary(domain: str) -> float:
    """A value well inside, at which formulas do not simplify by chance."""
    known = {"positive": 1.3, "real": 0.7, "unit": 0.4}
    return known[domain] if domain in known else float(unlinked(domain, -0.4))
