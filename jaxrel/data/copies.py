"""Copies of a user's data, which no change to the original reaches, nor the reverse."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData


class _Writeable(LifeData):
    """A `LifeData` whose columns may be changed in place, without changing which rows failed."""

    _at_first: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(cls, data: LifeData) -> "_Writeable":
        twin = object.__new__(cls)
        fields = vars(data) | {"units": data.units, "failures": data.failures}
        vars(twin).update(snapshot(fields))
        twin._at_first = twin.lower, data.exact
        return twin

    @property
    def exact(self) -> np.ndarray:
        if self._at_first and self._at_first[0] is self.lower:
            return self._at_first[1].copy()
        return self.lower == self.upper


def map_leaves(function: Callable[[Any], Any], data: Any) -> Any:
    """Like `jax.tree.map` over dicts, lists and tuples, but dicts keep their order."""
    if type(data) is dict:
        return {key: map_leaves(function, item) for key, item in data.items()}
    if type(data) in (list, tuple):
        return type(data)(map_leaves(function, item) for item in data)
    if isinstance(data, tuple) and hasattr(data, "_make"):
        return data._make(map_leaves(function, item) for item in data)
    return function(data)


def snapshot(data: Any, writeable: bool = False) -> Any:
    """A copy with its own arrays and frames.

    The columns of a `LifeData` are read-only, and so are shared, unless they are to be `writeable`.
    """
    return map_leaves(lambda leaf: _copy(leaf, writeable), data)


def _copy(data: Any, writeable: bool) -> Any:
    if type(data) is _Writeable:  # A formula has passed its copy on.
        data = data._but()
    if type(data) is LifeData and writeable:
        return _Writeable.of(data)
    if type(data) is LifeData:  # A name can still be bound anew.
        twin = copy.copy(data)
        twin.stress = dict(data.stress)
        return twin
    return data.copy() if isinstance(data, np.ndarray) or hasattr(data, "iloc") else data


def is_unchanged(copy: Any, original: Any) -> bool:
    """Whether a `snapshot` still holds what its original does."""
    if isinstance(original, LifeData):
        return all(is_unchanged(getattr(copy, name, None), x) for name, x in vars(original).items())
    if isinstance(original, dict):
        return copy.keys() == original.keys() and is_unchanged(
            [*copy.values()], [*original.values()]
        )
    if isinstance(original, list | tuple):
        return len(copy) == len(original) and all(map(is_unchanged, copy, original))
    if isinstance(original, np.ndarray):
        return np.array_equal(copy, original, equal_nan=original.dtype.kind == "f")
    return copy is original or bool(
        original.equals(copy) if hasattr(original, "iloc") else copy == original
    )
