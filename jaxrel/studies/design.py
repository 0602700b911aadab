"""What a study is to do: its cells, its methods and its chunks of replicates."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.errors import DataError
from jaxrel.fitting.batch import can_stack
from jaxrel.fitting.methods import named
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme
from jaxrel.schemes.base import check_plan

Estimator = str | Callable[..., Any]

_UNITS_A_CHUNK = 50_000
"""Larger chunks need more memory, and are hardly faster."""
MOST_FITS = 10**8
"""Every fit's results are kept in memory."""


class Cell(NamedTuple):
    truth: Params
    scheme: Scheme


@dataclass(frozen=True)
class StudyDesign:
    model: Model
    cells: tuple[Cell, ...]
    methods: dict[str, Estimator]
    replicates: int
    seed: int
    start: Params | None

    def __post_init__(self) -> None:
        if (fits := self.replicates * len(self.cells) * len(self.methods)) > MOST_FITS:
            raise DataError(
                f"too many replicates: replicates x cells x methods is {fits:,}, "
                f"and the limit is {MOST_FITS:,}"
            )

    @property
    def built_in(self) -> bool:
        """Whether every method runs in compiled code."""
        return not self.model.bare and all(isinstance(x, str) for x in self.methods.values())

    @property
    def suits_threads(self) -> bool:
        """A user's own code is never run in two threads at once."""
        return self.built_in and not any(cell.scheme._in_python for cell in self.cells)

    def chunk_sizes(self) -> list[int]:
        """For each cell. They depend on the design alone, never on the workers."""
        most = 50
        if self.built_in:
            most = 50 if self.model.components else 1000
            most = most if can_stack(self.model, self.start is not None) else 10
        # Two halves keep two cores busy, and compile no more than one whole.
        most = min(most, self.replicates if self.replicates < 20 else -(-self.replicates // 2))
        return [max(1, min(most, _UNITS_A_CHUNK // cell.scheme.n)) for cell in self.cells]


def listed(value: Any) -> list[Any]:
    if hasattr(value, "tolist") and np.ndim(value) > 0:
        return value.tolist()
    return list(value) if isinstance(value, list | tuple | range | Set | Iterator) else [value]


def suited(model: Model, plans: Sequence[Any]) -> Model:
    """A factor without levels takes those of the first plan."""
    return plans[0]._suited(model) if plans and isinstance(plans[0], Scheme) else model


def grid(model: Model, truth: Any, scheme: Any, sizes: Any) -> tuple[Cell, ...]:
    """Truths vary slowest, then schemes, then sizes."""
    if sizes is not None:
        sizes = [whole_number("each size", n) for n in listed(sizes)]
        if not sizes:
            raise DataError("sizes is empty; leave it out to use each scheme's own size")
    plans = []
    for plan in listed(scheme):
        check_plan(plan)
        if not model.bare:
            plan._check(model)
        elif not plan._simulator(model).has_size and sizes is not None:
            raise DataError("sizes needs a simulate function that takes n")
        plans += [plan] if sizes is None else [plan._resized(n / plan.n) for n in sizes]
    truths = [model.canonical(model.complete(values)) for values in listed(truth)]
    if not plans or not truths or not model.free:
        raise DataError("a study needs a truth, a scheme and a free parameter")
    for values, plan in () if model.bare else itertools.product(truths, plans):
        plan._check_truth(model, values, {})
    return tuple(itertools.starmap(Cell, itertools.product(truths, plans)))


def labelled(
    methods: Mapping[str, Estimator] | Sequence[Estimator] | Estimator,
) -> dict[str, Estimator]:
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    else:
        pairs = [(str(getattr(method, "__name__", method)), method) for method in listed(methods)]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise DataError("give at least one method, each with its own name (a dict can name them)")
    for _, method in pairs:
        if not callable(method):
            named(method)
    return dict(pairs)
