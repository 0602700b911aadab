"""Compiled programs, kept in memory and between processes.

JAX's own cache needs a global setting, and is keyed by the traced program, though tracing is a
third of the wait. This one is keyed by a `Signature`. A program that holds users' code is kept
only in memory.
"""

import contextlib
import pickle
import threading
from collections.abc import Callable
from typing import Any

import jax

from jaxrel.runtime import signatures, store, traces
from jaxrel.runtime.signatures import Signature

_MOST_LOADED = 300
"""Each holds memory maps, of which a process may have only so many."""

_LOADED: dict[Signature, Any] = {}
_LOCK = threading.RLock()


def call(
    function: Callable[..., Any], options: tuple[Any, ...] | None, args: tuple[Any, ...]
) -> Any:
    """`options` are the compiler's. With None, the call may be part of a larger trace."""
    config: Any = jax.config
    if config.jax_disable_jit:
        return function(*args)
    signature, leaves = Signature.of(function, options, args)
    if (program := _LOADED.get(signature)) is None:
        if traces.have_changed():
            return call(function, options, args)
        with _LOCK:
            program = _LOADED[signature] = _LOADED.get(signature) or _built(signature, leaves)
            if len(_LOADED) > _MOST_LOADED:
                del _LOADED[next(iter(_LOADED))]
    return program(*leaves)


def _built(signature: Signature, leaves: list[Any]) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load, serialize

    def flat(*values: Any) -> Any:
        return signature.function(*jax.tree.unflatten(signature.tree, values))

    flat.__name__ = signature.function.__name__
    if signature.options is None:
        return jax.jit(flat)
    folder = store.folder() if jax.default_backend() == "cpu" else None
    path = folder / f"{name}.program" if folder and (name := signature.digest()) else None
    if path and (content := store.read(path)):
        with contextlib.suppress(Exception):  # Whatever is spoilt is built again.
            code, parts = pickle.loads(content)
            now = signatures.loaded_code()
            if all(now.get(module, digest) == digest for module, digest in code.items()):
                # It was built for one device, but would be loaded for all.
                return deserialize_and_load(*parts, None, jax.devices()[:1])  # type: ignore[call-arg]
    program = jax.jit(flat).lower(*leaves).compile(dict(signature.options))
    # A program that came out of JAX's own cache cannot be stored again: the copy fails to run.
    if path and not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(Exception):
            store.write(path, pickle.dumps((signatures.loaded_code(), serialize(program))))
    return program
