"""The data of a bare log-likelihood, which may be of any type, as compiled code takes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxrel.data.copies import map_leaves
from jaxrel.data.life_data import LifeData
from jaxrel.runtime import traces
from jaxrel.runtime.numerics import Array, Params

Function = Callable[[Params, Any], Array]


def _mapped(function: Callable[[Any], Any], data: Any) -> Any:
    """`map_leaves`, where the columns of a `LifeData` are leaves too."""

    def on_leaf(leaf: Any) -> Any:
        if type(leaf) is not LifeData:
            return function(leaf)
        twin = object.__new__(LifeData)
        totals = {name: getattr(leaf, name) for name in ("units", "failures")}
        totals = {k: np.asarray(x) if isinstance(x, float) else x for k, x in totals.items()}
        vars(twin).update(map_leaves(on_leaf, vars(leaf) | totals))
        return twin

    return map_leaves(on_leaf, data)


@dataclass(frozen=True)
class _Slot:
    index: int


@dataclass(frozen=True)
class _Frame:
    """All but the traced arrays. It is compiled in, and known by what the function makes of it."""

    digest: str
    data: Any = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Opaque:
    """Stands for the table where the model is a bare log-likelihood."""

    arrays: Sequence[Array]
    frame: _Frame = field(metadata={"static": True})

    @classmethod
    def concrete(cls, function: Function, point: Params, data: Any) -> Opaque:
        """Wrap the data as constants: the function gets them as they are, and others recompile."""
        return cls((), _Frame(traces.digest(lambda params: function(params, data), point), data))

    @classmethod
    def traced(cls, function: Function, point: Params, data: Any) -> Opaque | None:
        """Wrap the data with their numeric arrays as tracers, so only shapes are compiled in.

        None if there are no such arrays, or if the function needs their values.
        """
        arrays: list[Array] = []

        def taken(leaf: Any) -> Any:
            native = type(leaf) is np.ndarray and leaf.dtype.isnative and leaf.dtype.itemsize <= 8
            if not (isinstance(leaf, jax.Array) or (native and leaf.dtype.kind in "biuf")):
                return leaf
            arrays.append(leaf)
            return _Slot(len(arrays) - 1)

        frame = _mapped(taken, data)

        def on_arrays(params: Params, given: list[Array]) -> Array:
            return function(params, cls(given, _Frame("", frame)).data)

        def operations(longest: int) -> int | None:
            cut = [
                jax.ShapeDtypeStruct([min(n, longest) for n in x.shape], x.dtype) for x in arrays
            ]
            try:
                return len(traces.jaxpr_of(on_arrays, point, cut).eqns)
            except Exception:
                return None

        # A Python loop over a long array would be unrolled, which two short ones reveal.
        if not arrays or (max(x.size for x in arrays) > 100 and operations(16) != operations(17)):
            return None
        try:
            return cls(tuple(arrays), _Frame(traces.digest(on_arrays, point, arrays), frame))
        except Exception:
            return None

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
