"""The data of a bare log-likelihood, which may be of any type, as compiled code takes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.runtime.fingerprints import fingerprint
from jaxrel.runtime.numerics import Array


def _mapped(function: Callable[[Any], Any], data: Any) -> Any:
    """Like `jax.tree.map`, but dicts keep their order and the columns of `LifeData` are leaves."""
    if type(data) is dict:
        return {key: _mapped(function, item) for key, item in data.items()}
    if type(data) in (list, tuple):
        return type(data)(_mapped(function, item) for item in data)
    if isinstance(data, tuple) and hasattr(data, "_make"):
        return data._make(_mapped(function, item) for item in data)
    if type(data) is LifeData:
        twin = object.__new__(LifeData)
        totals = {name: getattr(data, name) for name in ("units", "failures")}
        totals = {k: np.asarray(x) if isinstance(x, float) else x for k, x in totals.items()}
        vars(twin).update(_mapped(function, vars(data) | totals))
        return twin
    return function(data)


def snapshot(data: Any) -> Any:
    """With its own arrays and frames, so that a fit keeps the data to which it was made."""
    if type(data) is dict:
        return {key: snapshot(item) for key, item in data.items()}
    if type(data) in (list, tuple):
        return type(data)(map(snapshot, data))
    if isinstance(data, tuple) and hasattr(data, "_make"):
        return data._make(map(snapshot, data))
    return data.copy() if isinstance(data, np.ndarray) or hasattr(data, "iloc") else data


@dataclass(frozen=True)
class _Slot:
    index: int


@dataclass(frozen=True)
class _Frame:
    """All but the traced arrays. It is compiled in, and so is known by its content."""

    content: str
    data: Any = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Opaque:
    """Stands for the table where the model is a bare log-likelihood."""

    arrays: Sequence[Array]
    frame: _Frame = field(metadata={"static": True})

    @classmethod
    def concrete(cls, data: Any) -> Opaque:
        """The function gets the data as they are, and other data compile anew."""
        return cls((), _Frame(fingerprint(data), data))

    @classmethod
    def traced(cls, data: Any) -> Opaque:
        """The function gets the numeric arrays as tracers, so only their shapes are compiled in."""
        arrays: list[Array] = []

        def taken(leaf: Any) -> Any:
            plain = type(leaf) is np.ndarray and leaf.dtype.isnative and leaf.dtype.itemsize <= 8
            if not (isinstance(leaf, jax.Array) or (plain and leaf.dtype.kind in "biuf")):
                return leaf
            arrays.append(leaf)
            return _Slot(len(arrays) - 1)

        frame = _mapped(taken, data)
        return cls(tuple(arrays), _Frame(fingerprint(frame), frame))

    @property
    def data(self) -> Any:
        if not self.arrays:
            return self.frame.data
        return _mapped(
            lambda leaf: self.arrays[leaf.index] if isinstance(leaf, _Slot) else leaf,
            self.frame.data,
        )

    def rows(self) -> Opaque:
        return self
