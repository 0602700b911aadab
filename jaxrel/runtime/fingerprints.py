"""A digest of what a value holds now, users' functions and all that they read included.

A function is known by its bytecode, its defaults, and the variables and globals that it reads. One
from an installed package is known by its name. What a function reads from a file, the environment
or the clock is not seen. Equal contents give equal digests in any process of one Python version.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import itertools
import os
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

_INSTALLED = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]) + os.sep,
    "<frozen",
)
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...))


class Reads(NamedTuple):
    """The names that some code uses, the functions inside it included."""

    names: frozenset[str]
    globals: tuple[str, ...]
    imports: tuple[str, ...]
    logs: frozenset[str]
    """Variables that it only appends to, which therefore cannot change its result."""


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


@functools.lru_cache(maxsize=1024)
def reads(code: CodeType) -> Reads:
    steps = list(_instructions(code))
    loads = [
        (step.argval, after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval == "append")
        for step, after in itertools.pairwise(steps)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
    ]
    return Reads(
        frozenset(step.argval for step in steps if step.opcode in dis.hasname),
        tuple(sorted({x.argval for x in steps if x.opname in ("LOAD_GLOBAL", "LOAD_NAME")})),
        tuple(sorted({x.argval.split(".")[0] for x in steps if x.opname == "IMPORT_NAME"} - {""})),
        frozenset({name for name, _ in loads} - {name for name, log in loads if not log}),
    )


def _is_installed(module: Any) -> bool:
    if (file := getattr(module, "__file__", None)) is None:
        return getattr(module, "__name__", "") in sys.builtin_module_names
    return file.startswith(_INSTALLED)


def _source_of(name: str) -> bytes | None:
    """Of a user's module that is imported only when a function runs."""
    try:
        origin = getattr(importlib.util.find_spec(name), "origin", None)
        return None if not origin or origin.startswith(_INSTALLED) else Path(origin).read_bytes()
    except (ImportError, OSError, ValueError):
        return None


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[Any, bytes]] = {}
        self.names: set[str] = set()
        self.modules: dict[int, ModuleType] = {}

    def whole(self, value: Any) -> bytes:
        """Of users' modules, only the attributes that some code names are taken."""
        found = [self.digest(value)]
        done: set[tuple[int, str]] = set()
        while waiting := [
            (module, name)
            for module in self.modules.values()
            for name in sorted(self.names & vars(module).keys())
            if (id(module), name) not in done
        ]:
            done.update((id(module), name) for module, name in waiting)
            found += [self.digest((name, vars(module)[name])) for module, name in waiting]
        return hashlib.sha256(b"".join(found)).digest()

    def digest(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self.seen:
            self.seen[id(value)] = value, b"circle %d" % len(self.seen)
            digest = hashlib.sha256(type(value).__name__.encode())
            if type(value) is np.ndarray and not value.dtype.hasobject:
                digest.update(repr((value.dtype, value.shape)).encode() + value.tobytes())
            else:
                for part in self._parts(value):
                    digest.update(self.digest(part))
            self.seen[id(value)] = value, digest.digest()
        return self.seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (tuple, list):
            return value
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, jax.core.Tracer):  # It has no content yet, so it equals nothing.
            return [uuid.uuid4().hex]
        if isinstance(value, jax.Array):
            is_key = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
            return [np.asarray(jax.random.key_data(value) if is_key else value)]
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, BuiltinFunctionType):
            return value.__qualname__, value.__self__
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, ModuleType):
            if not _is_installed(value):
                self.modules[id(value)] = value
            return [value.__name__]
        if isinstance(value, type):
            return self._of_class(value)
        return self._of_object(value)

    def _of_function(self, function: FunctionType) -> list[Any]:
        code, cells = function.__code__, {}
        installed = code.co_filename.startswith(_INSTALLED)
        if installed and "<" not in code.co_qualname:
            return [function.__module__, function.__qualname__]
        used = reads(code)
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            try:
                cells[name] = None if name in used.logs else cell.cell_contents
            except ValueError:  # It is not assigned yet.
                continue
        held = [code, function.__defaults__, function.__kwdefaults__, cells]
        if installed:
            return held
        self.names |= used.names
        known = {k: function.__globals__.get(k) for k in used.globals if k not in used.logs}
        return [*held, known, dict(vars(function)), list(map(_source_of, used.imports))]

    def _of_class(self, kind: type) -> list[Any]:
        if _is_installed(sys.modules.get(kind.__module__)):
            return [kind.__qualname__]
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
        }
        return [kind.__qualname__, kind.__bases__, members]

    def _of_object(self, value: Any) -> list[Any]:
        """What pickle would keep of it, less the values that it caches."""
        kind = type(value)
        if value is os.environ or value is np.random.mtrand._rand:  # Every process has its own.
            return []
        try:
            if hasattr(value, "__wrapped__") and _is_installed(sys.modules.get(kind.__module__)):
                return [getattr(value, name, None) for name in ("__wrapped__", "jvp", "fwd", "bwd")]
            reduced = value.__reduce_ex__(4)
        except Exception:  # Such as a lock, an open file or a read-only view of a dict.
            items = list(value.items()) if hasattr(kind, "items") else None
            return [kind, items, dict(getattr(value, "__dict__", {}))]
        if isinstance(reduced, str):
            return [reduced]
        build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if type(state) is dict:
            state = {
                name: item
                for name, item in state.items()
                if not isinstance(getattr(kind, str(name), None), functools.cached_property)
            }
        return [kind, build, arguments, state, list(items or ()), list(pairs or ())]


def fingerprint(value: Any) -> str:
    try:
        return _Walk().whole(value).hex()
    except RecursionError:  # What cannot be read to its end is never taken for something else.
        return uuid.uuid4().hex


def names_in(value: Any) -> set[str]:
    """Every global and attribute that is named by the users' code within `value`."""
    walk = _Walk()
    with contextlib.suppress(RecursionError):
        walk.whole(value)
    return walk.names
