"""What a compiled program depends on: its key in memory, and from that its name on disk."""

import contextlib
import functools
import hashlib
import os
import platform
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrel.runtime import traces

_ATOMS = (type(None), bool, int, float, str, bytes, np.generic, np.dtype)
_NUMPY = (np.ndarray, np.generic)
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "jaxopt")


class Signature(NamedTuple):
    function: Callable[..., Any]
    options: tuple[Any, ...] | None
    tree: Any
    """Of the arguments. A model's node holds the digest of the user's code within it."""
    kinds: tuple[Any, ...]
    settings: traces.Settings

    @classmethod
    def of(
        cls, function: Callable[..., Any], options: tuple[Any, ...] | None, args: tuple[Any, ...]
    ) -> tuple["Signature", list[Any]]:
        """The signature of a call, and its arguments' leaves."""
        leaves, tree = jax.tree_util.tree_flatten(args)
        kinds = [
            (x.shape, x.dtype, isinstance(x, _NUMPY)) if hasattr(x, "shape") else type(x)
            for x in leaves
        ]
        return cls(function, options, tree, tuple(kinds), traces.settings()), leaves

    def digest(self, content: Callable[[], str]) -> str:
        """A name that holds in any process on this machine. Users' code is known by `content`."""
        devices = [(str(device), device.device_kind) for device in jax.devices()]
        try:
            own = _described((self.function, self.options, self.tree))
        except (_ForeignError, RecursionError, TypeError, ImportError):
            own = content(), self.options
        settings = sorted(self.settings.values.items())
        whole = own, self.kinds, settings, devices, os.environ.get("XLA_FLAGS")
        return hashlib.sha256(repr((whole, _installation())).encode()).hexdigest()


class _ForeignError(Exception):
    """An argument holds code from outside the package."""


def _ours(item: Any) -> bool:
    return str(getattr(item, "__module__", "")).startswith("jaxrel.")


def _described(item: Any) -> Any:
    """Nested lists of text, which are equal only for arguments that compile alike."""
    if isinstance(item, _ATOMS) or any(item is kind for kind in (tuple, list, dict, type(None))):
        return repr(item)
    if isinstance(item, jax.tree_util.PyTreeDef):
        return _described((item.node_data(), item.children()))
    if isinstance(item, np.ndarray):
        return [item.shape, item.dtype.str, item.tobytes().hex()]
    if isinstance(item, functools.partial):
        return _described(("partial", item.func, item.args, item.keywords))
    if type(item) in (tuple, list, dict):
        return [_described(part) for part in (item.items() if isinstance(item, dict) else item)]
    if isinstance(item, type) and _ours(item):
        return f"{item.__module__}.{item.__qualname__}"
    if isinstance(item, FunctionType) and _ours(item):
        held = [cell.cell_contents for cell in item.__closure__ or ()]
        name = item.__module__, item.__qualname__, _code_digest(item.__code__)
        return _described((name, item.__defaults__, held))
    if not _ours(type(item)):
        raise _ForeignError
    fields = (
        item._key()
        if hasattr(item, "_key")
        else tuple(item)
        if isinstance(item, tuple)
        else vars(item)
    )
    return _described((type(item), fields))


@functools.cache
def _code_digest(code: CodeType) -> str:
    constants = [
        _code_digest(x)
        if isinstance(x, CodeType)
        else sorted(map(repr, x))
        if isinstance(x, frozenset)
        else x
        for x in code.co_consts
    ]
    return hashlib.sha256(repr((code.co_code, code.co_names, constants)).encode()).hexdigest()[:16]


def _contents(space: Any) -> list[Any]:
    found: list[Any] = []
    for name, value in list(vars(space).items()):
        value = (
            getattr(value, "__func__", value)
            if type(value) in (staticmethod, classmethod)
            else value
        )
        while type(value) is FunctionType:
            found.append((name, _code_digest(value.__code__)))
            value = vars(value).get("__wrapped__")
        if type(value) in (int, float):
            found.append((name, value))
        elif (
            isinstance(space, ModuleType)
            and isinstance(value, type)
            and value.__module__ == space.__name__
        ):
            found.append((name, _contents(value)))
    return found


def loaded_code() -> dict[str, str]:
    """Each loaded module's functions and numbers, which a patch or an upgrade may have changed."""
    modules = {name: x for name, x in list(sys.modules.items()) if name.startswith("jaxrel.")}
    return {
        name: hashlib.sha256(repr(_contents(module)).encode()).hexdigest()[:16]
        for name, module in modules.items()
        if name.split(".")[1] not in ("cli", "plot", "reading", "display", "checking", "results")
    }


@functools.cache
def _installation() -> Any:
    sources = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        sources.update(path.read_bytes())
    processor = [platform.machine(), np.show_config(mode="dicts").get("SIMD Extensions")]
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        processor += sorted({x for x in lines if x.startswith(("model name", "flags", "Features"))})
    return sources.hexdigest(), processor, sys.version, list(map(version, _LIBRARIES))
