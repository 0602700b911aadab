"""The user's functions that make up a formula: their text, and copies of them with changes.

Nothing of the user's is changed: a copy has its own globals and its own closures.
"""

import contextlib
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np


def _inside(item: Any) -> Any:
    """What a partial, a method, `jax.jit` or the like calls; else None."""
    if isinstance(item, FunctionType | type) or not callable(item):
        return None
    if isinstance(item, functools.partial):
        return item.func
    if isinstance(item, MethodType):
        return item.__func__
    if not isinstance(item, np.vectorize) and hasattr(item, "__wrapped__"):
        return item.__wrapped__
    return getattr(item, "pyfunc", None)


def _innermost(formula: Any) -> Any:
    while inner := _inside(formula) or getattr(formula, "__wrapped__", None):
        formula = inner
    return formula


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _held(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


class Source:
    """A formula, with the helpers in its file or notebook that it can reach."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.home = getattr(_innermost(function), "__globals__", None)
        self.functions: list[FunctionType] = []
        self._follow(function, True)

    def _follow(self, item: Any, wraps: bool = False) -> None:
        if inner := _inside(item):
            self._follow(inner, wraps)
        elif isinstance(item, FunctionType) and item not in self.functions:
            own = item.__globals__ is self.home
            if own or wraps:
                self.functions.append(item)
                for cell in item.__closure__ or ():
                    self._follow(_held(cell), _held(cell) is getattr(item, "__wrapped__", item))
                for name in _global_names(item.__code__) if own else ():
                    self._follow(item.__globals__.get(name))

    @property
    def codes(self) -> list[CodeType]:
        return list(dict.fromkeys(f.__code__ for f in self.functions if f.__globals__ is self.home))

    def text(self) -> str:
        found = []
        for code in self.codes:
            with contextlib.suppress(OSError, SyntaxError, TypeError, IndexError):
                found.append(textwrap.dedent(inspect.getsource(code)).rstrip())
        return "\n\n".join(dict.fromkeys(found))

    def with_code(self, old: CodeType, new: CodeType) -> Callable[..., Any]:
        names = dict(self.home or {})
        copies: dict[int, FunctionType] = {}

        def copied(item: Any) -> Any:
            if (inner := _inside(item)) and (twin := copied(inner)) is not inner:
                if isinstance(item, functools.partial):
                    return functools.partial(twin, *item.args, **item.keywords)
                if isinstance(item, MethodType):
                    return MethodType(twin, item.__self__)
                return np.vectorize(twin) if isinstance(item, np.vectorize) else twin
            return copies.get(id(item), item)

        links: list[tuple[CellType, CellType]] = []
        for function in self.functions:
            code = new if function.__code__ is old else function.__code__
            cells = dict(zip(function.__code__.co_freevars, function.__closure__ or ()))
            closure = tuple(CellType() for _ in code.co_freevars)
            links += zip(closure, (cells[name] for name in code.co_freevars))
            own = function.__globals__ is self.home
            space = names if own else function.__globals__
            twin = FunctionType(code, space, function.__name__, function.__defaults__, closure)
            twin.__kwdefaults__, twin.__dict__ = function.__kwdefaults__, dict(vars(function))
            copies[id(function)] = twin
        for cell, original in links:
            cell.cell_contents = copied(_held(original))
        for name in {name for code in self.codes for name in _global_names(code)} & names.keys():
            names[name] = copied(names[name])
        return copied(self.function)
