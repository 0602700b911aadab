"""The package's own compiled programs, kept in memory and between processes.

JAX's own cache needs a global setting, and is keyed by the traced program, though tracing is a
third of the wait. This one is keyed by the arguments' structure. It cannot see a change to a user's
function, so it stores only programs that hold none.
"""

import contextlib
import hashlib
import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from jaxrel.runtime import signatures, store

_MOST_LOADED = 250
"""Each holds memory maps, of which a process may have only so many."""

_LOADED: dict[Any, Any] = {}
_LOCK = threading.RLock()


def call(function: Callable[..., Any], options: tuple[Any, ...], args: tuple[Any, ...]) -> Any:
    config: Any = jax.config
    if config.jax_disable_jit:
        return function(*args)
    leaves, tree = jax.tree_util.tree_flatten(args)
    kinds = tuple([(x.shape, x.dtype) if hasattr(x, "shape") else type(x) for x in leaves])
    settings = config.jax_enable_x64, config.jax_threefry_partitionable, config.jax_default_device
    key = function, options, tree, kinds, settings
    if (program := _LOADED.get(key)) is None:
        with _LOCK:
            program = _LOADED[key] = _LOADED.get(key) or _fetched(function, options, tree, leaves)
            if len(_LOADED) > _MOST_LOADED:
                del _LOADED[next(iter(_LOADED))]
    return program(*leaves)


def _path(function: Any, options: Any, tree: Any, leaves: list[Any]) -> Path | None:
    if jax.default_backend() != "cpu" or not (folder := store.folder()):
        return None
    kinds = [(x.shape, str(x.dtype), x.weak_type) for x in map(jax.typeof, leaves)]
    try:
        name = signatures.described((function, options, tree)), kinds, signatures.surroundings()
    except (signatures.ForeignError, RecursionError, TypeError, ImportError):
        return None
    return folder / f"{hashlib.sha256(repr(name).encode()).hexdigest()}.program"


def _fetched(function: Any, options: Any, tree: Any, leaves: list[Any]) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load, serialize

    path = _path(function, options, tree, leaves)
    if path and (content := store.read(path)):
        with contextlib.suppress(Exception):  # Whatever is spoilt is built again.
            code, parts = pickle.loads(content)
            now = signatures.loaded_code()
            if all(now.get(name, digest) == digest for name, digest in code.items()):
                # It was built for one device, but would be loaded for all.
                return deserialize_and_load(*parts, None, jax.devices()[:1])  # type: ignore[call-arg]

    def flat(*values: Any) -> Any:
        return function(*jax.tree.unflatten(tree, values))

    flat.__name__ = function.__name__
    program = jax.jit(flat).lower(*leaves).compile(dict(options))
    # A program that came out of JAX's own cache cannot be stored again: the copy fails to run.
    if path and not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(Exception):
            store.write(path, pickle.dumps((signatures.loaded_code(), serialize(program))))
    return program
