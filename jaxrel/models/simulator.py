"""A user's `simulate(params, n, rng)`, whose arguments are recognised by their names."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError

RANDOMNESS: dict[str, Callable[[int], Any]] = {
    "seed": int,
    "random_state": int,
    "key": jax.random.key,
    "rng": np.random.default_rng,
}
"""What an argument of each name is given, made from a seed."""
_SIZES = ("n", "size")
_FORM = "write simulate(params, n, rng), where rng may also be named seed, random_state or key"


class Simulator:
    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self._signature = inspect.signature(function)
        except (TypeError, ValueError):
            raise DataError(f"simulate must be a function: {_FORM}") from None
        self.function = function
        named = {
            name: x.default is x.empty
            for name, x in self._signature.parameters.items()
            if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)
        }
        self._random = next((name for name in named if name in RANDOMNESS), "")
        self._size = next((name for name in named if name in _SIZES), "")
        others = [name for name in named if name not in (self._random, self._size)]
        if not self._random or not others:
            raise DataError(f"simulate must take the parameters and its randomness: {_FORM}")
        self._params, *rest = others
        required = [name for name in rest if named[name]]
        if required and not self._size:
            self._size = required.pop(0)
        if required:
            raise DataError(f"there is no value for simulate's argument {required[0]!r}: {_FORM}")

    @property
    def has_size(self) -> bool:
        return bool(self._size)

    def __call__(self, params: Mapping[str, Any], n: int, seed: int) -> Any:
        values = {self._params: params, self._random: RANDOMNESS[self._random](seed)}
        call = self._signature.bind_partial()
        call.arguments.update(values | ({self._size: n} if self._size else {}))
        call.apply_defaults()
        try:
            data = self.function(*call.args, **call.kwargs)
        except Exception as error:
            raise DataError(f"simulate raised {type(error).__name__}: {error}") from error
        if data is None:
            raise DataError("simulate returned None; it must return one data set")
        return data


def size_of(data: Any) -> int:
    """The units of `LifeData`, or the length of the longest array in data of another type."""
    if isinstance(data, LifeData):
        return round(data.units)
    if isinstance(data, Mapping):
        return max(map(size_of, data.values()), default=0)
    if isinstance(data, list | tuple):
        return max([len(data), *map(size_of, data)])
    return next(iter(getattr(data, "shape", ())), 0)
