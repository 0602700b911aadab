"""The user's functions that make up a formula: their text, and copies of them with changes.

Nothing of the user's is changed: a copy has its own globals and its own closures.
"""

import contextlib
import dis
import functools
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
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


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _global_names(code: CodeType) -> list[str]:
    """The names of the globals and attributes that this code uses."""
    return [name for part in _nested(code) for name in part.co_names]


def _globals_read(code: CodeType) -> list[str]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return list(dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL"))


def _swapped(item: Any, numbers: Mapping[Any, float]) -> Any:
    if isinstance(item, CodeType):
        return item.replace(co_consts=_swapped(item.co_consts, numbers))
    if type(item) is tuple:
        return tuple(_swapped(part, numbers) for part in item)
    return numbers.get(item, item) if isinstance(item, int | float) else item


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

    def names(self) -> set[str]:
        """Every global and attribute that it names."""
        return {name for code in self.codes for name in _global_names(code)}

    def values(self, literals: bool = False) -> Iterator[tuple[str, Any]]:
        """The variables that it reads from outside, by name, and what it names within those.

        With `literals`, also the numbers in its text, which have no name.
        """
        found, named = [], self.names()
        if isinstance(self.function, functools.partial):
            found += [*self.function.keywords.items(), *(("", x) for x in self.function.args)]
        if hasattr(self.function, "__self__"):
            found.append(("self", self.function.__self__))
        for function in (f for f in self.functions if f.__globals__ is self.home):
            code, defaults = function.__code__, function.__defaults__ or ()
            found += zip(code.co_freevars, map(_held, function.__closure__ or ()))
            found += zip(code.co_varnames[code.co_argcount - len(defaults) :], defaults)
            found += (function.__kwdefaults__ or {}).items()
            found += [(x, function.__globals__.get(x)) for x in _globals_read(code)]
            constants = [x for part in _nested(code) for x in part.co_consts]
            named |= {x for x in constants if isinstance(x, str)}
            found += [("", x) for x in constants if literals and isinstance(x, int | float | tuple)]
        for name, value in found:
            yield name, value
            members = value if isinstance(value, dict) else getattr(value, "__dict__", {})
            yield from ((f"{name}.{key}", members[key]) for key in sorted(named & members.keys()))

    def with_numbers(self, numbers: Mapping[Any, float]) -> Callable[..., Any]:
        """A copy in which these constants, in its text or in its variables, have other values."""
        return self._copy(lambda item: _swapped(item, numbers), {})

    def with_code(
        self, old: CodeType, new: CodeType, added: Mapping[str, Any]
    ) -> Callable[..., Any]:
        """A copy in which one function has other code, which may read the `added` globals."""
        return self._copy(lambda item: new if item is old else item, added)

    def _copy(self, changed: Callable[[Any], Any], added: Mapping[str, Any]) -> Callable[..., Any]:
        names = {**added, **(self.home or {})}
        copies: dict[int, FunctionType] = {}

        def copied(item: Any) -> Any:
            if (inner := _inside(item)) and (twin := copied(inner)) is not inner:
                if isinstance(item, functools.partial):
                    return functools.partial(twin, *item.args, **item.keywords)
                if isinstance(item, MethodType):
                    return MethodType(twin, item.__self__)
                return np.vectorize(twin) if isinstance(item, np.vectorize) else twin
            return copies.get(id(item)) or changed(item)

        links: list[tuple[CellType, CellType]] = []
        for function in self.functions:
            code = changed(function.__code__)
            cells = dict(zip(function.__code__.co_freevars, function.__closure__ or ()))
            closure = tuple(CellType() for _ in code.co_freevars)
            links += zip(closure, (cells[name] for name in code.co_freevars))
            own = function.__globals__ is self.home
            space = names if own else function.__globals__
            twin = FunctionType(
                code, space, function.__name__, changed(function.__defaults__), closure
            )
            twin.__kwdefaults__, twin.__dict__ = function.__kwdefaults__, dict(vars(function))
            copies[id(function)] = twin
        for cell, original in links:
            cell.cell_contents = copied(_held(original))
        for name in self.names() & names.keys():
            names[name] = copied(names[name])
        return copied(self.function)
