"""What a study is to do: its cells, its methods and its chunks of replicates."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.errors import DataError
from jaxrel.fitting.batch import can_stack
from jaxrel.fitting.methods import named
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme
from jaxrel.schemes.base import check_plan
from jaxrel.studies.estimands import Estimand, Functions
from jaxrel.uncertainty.bayes.priors import users_function

Estimator = str | Callable[..., Any]

WALDS, BOOTSTRAPS = ("wald", "plain-wald"), ("bootstrap-p", "bootstrap-t")
OF_A_FIT = ("profile", "calibrated", "bootstrap")
"""The intervals that a `Fit` gives, one replicate at a time."""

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
    level: float
    of: dict[str, Estimand]
    intervals: dict[str, Estimator]
    resamples: int
    programs: dict[str, Any] = field(default_factory=dict)
    """For each of a user's estimators that has run, its batched form or None."""

    def __post_init__(self) -> None:
        if twice := self.methods.keys() & self.intervals.keys():
            raise DataError(
                f"{min(twice)} names both a method and an interval; a dict can rename one"
            )
        least = math.ceil(2 / (1 - self.level) - 1 - 1e-9)
        if self.resamples < least and any(x in BOOTSTRAPS for x in self.intervals.values()):
            raise DataError(f"a bootstrap at this level needs at least {least} resamples")
        each = len(self.methods) + len(self.intervals)
        if (fits := self.replicates * len(self.cells) * each) > MOST_FITS:
            raise DataError(
                f"too many replicates: replicates x cells x methods is {fits:,}, "
                f"and the limit is {MOST_FITS:,}"
            )

    @property
    def domains(self) -> dict[str, str]:
        """The domains of all that is estimated: the free parameters, then the functions of them."""
        own = {name: self.model.domains[name] for name in self.model.free}
        return own | {name: x.domain for name, x in self.of.items()}

    @cached_property
    def functions(self) -> Functions:
        model = self.model
        return Functions(model, [users_function(model, x.function, k) for k, x in self.of.items()])

    @cached_property
    def in_base(self) -> Functions:
        """All that is estimated, from the underlying model, which can be fitted in a batch."""
        own = [*map(operator.itemgetter, self.model.free), *self.functions.each]
        of_base = [lambda x, f=f: f(self.model.from_base(x)) for f in own]
        return Functions(self.model.underlying, of_base)  # type: ignore[arg-type]

    @cached_property
    def truths(self) -> np.ndarray:
        """By cell, the true value of all that is estimated."""
        own = np.array([[cell.truth[name] for name in self.model.free] for cell in self.cells])
        found = np.hstack([own, self.functions(own)[0]])
        for (name, domain), values in zip(self.domains.items(), found.T):
            low, high = bounds(domain)
            if name in self.of and not (inside := (low < values) & (values < high)).all():
                raise DataError(
                    f"{name} is {values[~inside][0]:g} at a truth, outside ({low:g}, {high:g})"
                )
        return found

    @property
    def built_in(self) -> bool:
        """Whether every method runs in compiled code."""
        return not self.model.bare and all(isinstance(x, str) for x in self.methods.values())

    @property
    def suits_threads(self) -> bool:
        """Whether no code of a user's would run, which must never be in two threads at once."""
        ours = not self.of and all(x in (*WALDS, *BOOTSTRAPS) for x in self.intervals.values())
        return self.built_in and ours and not any(cell.scheme._in_python for cell in self.cells)

    def chunk_sizes(self) -> list[int]:
        """The size of each cell's chunks. It depends on the design alone, never on the workers."""
        most = 50
        if self.built_in:
            most = 50 if self.model.components else 1000
            most = most if can_stack(self.model, self.start is not None) else 10
        if any(x not in WALDS for x in self.intervals.values()):
            most = min(most, 50)
        # Two halves keep two cores busy, and compile no more than one whole.
        most = min(most, self.replicates if self.replicates < 20 else -(-self.replicates // 2))
        return [max(1, min(most, _UNITS_A_CHUNK // cell.scheme.n)) for cell in self.cells]


def listed(value: Any) -> list[Any]:
    if hasattr(value, "tolist") and np.ndim(value) > 0:
        return value.tolist()
    return list(value) if isinstance(value, list | tuple | range | Set | Iterator) else [value]


def suited(model: Model, plans: Sequence[Any]) -> Model:
    """The model, in which a factor without levels takes those of the first plan."""
    return plans[0]._suited(model) if plans and isinstance(plans[0], Scheme) else model


def grid(model: Model, truth: Any, scheme: Any, sizes: Any) -> tuple[Cell, ...]:
    """The cells of a study. Truths vary slowest, then schemes, then sizes."""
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


def labelled(given: Any, kind: str) -> dict[str, Any]:
    """The items by label. A function's is its name, unless a dict gives it another."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [(str(getattr(x, "__name__", x)), x) for x in listed(given)]
    if len(dict(pairs)) < len(pairs):
        raise DataError(f"give each {kind} its own name (a dict can name them)")
    return dict(pairs)


def checked_methods(given: Any) -> dict[str, Estimator]:
    if not (methods := labelled(given, "method")):
        raise DataError("give at least one method")
    for method in methods.values():
        if not callable(method):
            named(method)
    return methods


def checked_intervals(given: Any) -> dict[str, Estimator]:
    intervals, names = labelled(given, "interval"), (*WALDS, *BOOTSTRAPS, *OF_A_FIT)
    for interval in intervals.values():
        if not callable(interval) and not (isinstance(interval, str) and interval in names):
            raise DataError(f"unknown interval {interval!r}; use a function or {', '.join(names)}")
    return intervals
