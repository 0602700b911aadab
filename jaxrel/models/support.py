"""The times at which a user's family can fail. Each end is a number, or a parameter's name."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.errors import DataError
from jaxrel.runtime.numerics import Array, Params

_ROUNDING = 1e-13
"""A time this near an end, in relative terms, lies on it."""
_LOW_GAP, _HIGH_GAP = 1e-12, 1e-9
"""A density at an end is taken this far inside. At the upper end it is 0 times infinity."""


class Support(NamedTuple):
    low: float | str = 0.0
    high: float | str = math.inf

    @classmethod
    def checked(cls, given: Any, domains: Mapping[str, str]) -> "Support":
        ends = list(given) if isinstance(given, tuple | list) else []
        usable = [
            isinstance(x, numbers.Real) or (isinstance(x, str) and x in domains) for x in ends
        ]
        if len(ends) != 2 or not all(usable) or ends[0] == ends[1]:
            raise DataError(
                f"support is {given!r}; give (low, high), each a number or one of the parameters "
                f"{', '.join(domains)}"
            )
        support = cls(*(x if isinstance(x, str) else float(x) for x in ends))
        low, high = support.widest({})
        if not 0 <= low < high:
            raise DataError(f"support is {given!r}; its numbers must have 0 <= low < high")
        return support

    @property
    def names(self) -> list[str]:
        return [end for end in self if isinstance(end, str)]

    def at(self, params: Params) -> list[Array]:
        return [params[end] if isinstance(end, str) else end for end in self]

    def widest(self, fixed: Params) -> list[float]:
        """The ends, with 0 and infinity for those that are free."""
        return [fixed.get(x, y) if isinstance(x, str) else x for x, y in zip(self, Support())]

    def placed(self, params: Params, t: Array) -> tuple[Array, Array, Array]:
        """The nearest times at which the user's function holds, and which are before and after."""
        low, high = map(lax.stop_gradient, self.at(params))
        size = lax.stop_gradient(jnp.abs(t))
        before, after = t < low - _ROUNDING * size, t > high * (1 + _ROUNDING)
        least = low + _LOW_GAP * jnp.abs(low)
        most = least if self.high == math.inf else high - _HIGH_GAP * (high - low)
        early, late = t <= low + _ROUNDING * size, t >= high * (1 - _ROUNDING)
        on_an_end = jnp.where(before | after, 0.0, t - lax.stop_gradient(t))
        return jnp.where(early | late, jnp.where(early, least, most) + on_an_end, t), before, after

    def grid(self, params: Params) -> np.ndarray:
        """Times in order, which crowd towards both ends."""
        (low, high), odds = self.at(params), np.logspace(-100, 100, 4001)
        times = low + (odds if high == math.inf else (high - low) * odds / (1 + odds))
        inside = times > low + 10 * _LOW_GAP * abs(low)
        return np.unique(times[inside & (high - times > 10 * _HIGH_GAP * (times - low))])
