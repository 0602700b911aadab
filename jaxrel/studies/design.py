"""What a study is to do: its cells, its methods and its chunks of replicates."""

from __future__ import annotations

import functools
import hashlib
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple

from jaxrel.errors import DataError
from jaxrel.fitting.batch import can_stack
from jaxrel.fitting.methods import named
from jaxrel.models.base import Model
from jaxrel.models.descriptions import describe
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme

Estimator = str | Callable[..., Any]

_UNITS_A_CHUNK = 50_000
"""Larger chunks need more memory, and are hardly faster."""


class Cell(NamedTuple):
    truth: Params
    scheme: Scheme


@dataclass(frozen=True)
class Design:
    model: Model
    cells: tuple[Cell, ...]
    methods: dict[str, Estimator]
    replicates: int
    seed: int
    start: Params | None

    @property
    def built_in(self) -> bool:
        """Whether every method runs in compiled code, and so gains from threads."""
        return all(isinstance(method, str) for method in self.methods.values())

    def chunk_sizes(self) -> list[int]:
        """For each cell. They depend on the design alone, never on the workers."""
        most = 50
        if self.built_in:
            most = 50 if self.model.components else 1000
            most = most if can_stack(self.model, self.start is not None) else 10
        # Two halves keep two cores busy, and compile no more than one whole.
        most = min(most, self.replicates if self.replicates < 20 else -(-self.replicates // 2))
        return [max(1, min(most, _UNITS_A_CHUNK // cell.scheme.n)) for cell in self.cells]

    def identity(self) -> dict[str, Any]:
        """Everything that the replicates depend on, as plain data."""
        return {
            "model": _plain(self.model),
            "cells": [{"truth": cell.truth, "scheme": _plain(cell.scheme)} for cell in self.cells],
            "methods": [[name, _plain(method)] for name, method in self.methods.items()],
            "replicates": self.replicates,
            "seed": self.seed,
            "start": self.start,
        }


def _plain(value: Any, depth: int = 0) -> Any:
    """A function is known by its source and the values that it closes over."""
    if isinstance(value, Model):
        code = [_plain(item) for item in vars(value).values() if inspect.isfunction(item)]
        return {**describe(value), "code": code}
    if is_dataclass(value):
        return {"type": type(value).__name__} | {
            f.name: _plain(getattr(value, f.name)) for f in fields(value)
        }
    if isinstance(value, functools.partial):
        return _plain([value.func, value.args, value.keywords], depth)
    if inspect.isfunction(value):
        try:
            source = inspect.getsource(value)
        except OSError:
            source = value.__code__.co_code.hex()
        held = [value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()]]
        return [
            hashlib.sha256(source.encode()).hexdigest(),
            _plain(held, depth + 1) if depth < 2 else None,
        ]
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth) for item in value]
    return value if isinstance(value, str | int | float | None) else type(value).__name__


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def grid(model: Model, truth: Any, scheme: Any, sizes: Sequence[int] | None) -> tuple[Cell, ...]:
    """Truths vary slowest, then schemes, then sizes."""
    plans = []
    for plan in listed(scheme):
        if not isinstance(plan, Scheme):
            raise DataError(f"a scheme must come from jaxrel.schemes; {plan!r} does not")
        plan._check(model)
        plans += [plan] if sizes is None else [plan._resized(n / plan.n) for n in sizes]
    truths = [model.canonical(model.complete(values)) for values in listed(truth)]
    if not plans or not truths or not model.free:
        raise DataError("a study needs a truth, a scheme and a free parameter")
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
