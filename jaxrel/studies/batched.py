"""A user's estimator that is written in JAX, run on all the samples of a chunk in one call.

It must give what it would give on each `LifeData`. Samples of unequal lengths are padded with rows
of count 0, which a formula may not ignore. So they are padded in two ways, which must agree.
"""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.copies import snapshot
from jaxrel.runtime.numerics import Array
from jaxrel.studies.samples import Samples

Columns = dict[str, Any]
_SAME = 1e-9


class _Pattern(NamedTuple):
    """What all the samples share. It stays concrete, so `data.lower[data.exact]` can be traced."""

    counts: tuple[float, ...]
    exact: tuple[bool, ...]
    survived: tuple[bool, ...]


class _TracedData:
    """The numbers of a `LifeData`."""

    def __init__(self, columns: Columns, pattern: _Pattern | None) -> None:
        self.lower, self.upper, self.count = (columns[x] for x in ("lower", "upper", "count"))
        self.entry = columns.get("entry", np.zeros(len(self)))
        self.cutoff = columns.get("cutoff", np.full(len(self), np.inf))
        self.stress = columns["stress"]
        self.exact, self.survived = self.lower == self.upper, self.upper == np.inf
        if pattern:
            self.count, self.exact, self.survived = map(np.array, pattern)
        self.units = self.count.sum()
        self.survivors = (self.count * self.survived.astype(float)).sum()
        self.failures = self.units - self.survivors

    def __len__(self) -> int:
        return len(self.lower)


class Batched:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._program = functools.lru_cache(maxsize=16)(self._compiled)
        self._agrees: dict[int, bool] = {}
        """For each plan, whether its trace has given what a call does."""

    def _compiled(self, pattern: _Pattern | None) -> Callable[[Columns], Columns]:
        def one(columns: Columns) -> dict[str, Array]:
            result = self._function(_TracedData(columns, pattern))
            return {name: jnp.asarray(x, float).reshape(()) for name, x in result.items()}

        return jax.jit(jax.vmap(one))

    def __call__(self, samples: Samples) -> Columns | None:
        """A column for each key of its result. None if it has to run on each sample by itself."""
        if not self._agrees.get(plan := id(samples.scheme), True):
            return None
        try:
            first, *others = (self._run(samples, *layout) for layout in _layouts(samples))
            agrees = all(_are_same(first, other) for other in others)
            if plan not in self._agrees:  # A trace freezes any random numbers.
                called = self._function(snapshot(samples.data(0), writeable=True))
                agrees = agrees and _are_same({k: x[0] for k, x in first.items()}, called)
        except Exception:  # Such as an `if` on the data.
            agrees = False
        self._agrees[plan] = agrees
        return first if agrees else None

    def _run(self, samples: Samples, cells: np.ndarray, is_used: np.ndarray) -> Columns:
        tables, every = samples.tables, np.minimum(np.arange(samples.size), len(samples) - 1)
        names = [
            x for x in ("lower", "upper", "count", "entry", "cutoff") if vars(tables)[x] is not None
        ]
        stress = {k: x for k, x in tables.stress.items() if k not in samples.model.factors}
        whole = {name: getattr(tables, name) for name in names} | {"stress": stress}
        columns = jax.tree.map(lambda x: x[every[:, None], cells[every]].astype(float), whole)
        columns["count"] *= is_used[every]
        shared = columns["count"], columns["lower"] == columns["upper"], columns["upper"] == np.inf
        is_shared = all((x == x[0]).all() for x in shared)
        pattern = _Pattern(*(tuple(x[0].tolist()) for x in shared)) if is_shared else None
        return {name: np.asarray(x) for name, x in self._program(pattern)(columns).items()}


def _layouts(samples: Samples) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each sample, the cells of its table that are taken, and which of those are no padding."""
    in_data = samples.in_data
    cells, lengths = np.argsort(~in_data, axis=1, kind="stable"), in_data.sum(axis=1, keepdims=True)
    if (lengths == lengths[0]).all():
        yield cells[:, : lengths[0, 0]], np.ones_like(lengths, bool)
        return
    for more, filler in ((0, 0), (3, lengths - 1)):
        places = np.arange(in_data.shape[1] + more)
        yield (
            np.take_along_axis(cells, np.where(places < lengths, places, filler), 1),
            places < lengths,
        )


def _are_same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return all(
        np.allclose(x, second[name], _SAME, 0.0, equal_nan=True) for name, x in first.items()
    )
