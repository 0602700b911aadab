"""Compiled programs, kept in memory and between processes.

JAX's own cache needs a global setting, and is keyed by the traced program, though tracing is a
third of the wait. This one is keyed by a `Signature`. Only a program that holds users' code is
traced in each process, and stored under its whole text and constants.
"""

import contextlib
import functools
import pickle
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxrel.runtime import signatures, store, threads, traces, waiting
from jaxrel.runtime.signatures import Signature

_MOST_LOADED = 300
"""Each holds memory maps, of which a process may have only so many."""

_LOADED: dict[Signature, Any] = {}
_BUILDING: dict[Signature, Any] = {}
_LOCK = threading.Lock()
_TRACING = threading.RLock()
"""Tracing is Python's work, so nothing is lost if it goes in turns. Compiling does not."""


@functools.cache
def _own_device() -> Any:
    """A CPU device that computes in the caller's thread.

    Handing a small fit to another thread, and waiting for it, takes several times as long as the
    fit; JAX's setting for that is global.
    """
    from jaxlib import xla_client

    client: Any = xla_client.make_cpu_client(asynchronous=False)
    return client.devices()[0]


def placed(tree: Any) -> Any:
    """The same arrays in the device's memory, so that no call copies them."""
    if jax.default_backend() != "cpu":
        return jax.device_put(tree)
    with _LOCK:
        device = _own_device()
    return jax.tree.map(np.asarray, jax.device_put(tree, device))


def call(
    function: Callable[..., Any], options: tuple[Any, ...] | None, args: tuple[Any, ...]
) -> Any:
    """Call the compiled function. With no compiler `options`, it may be part of a larger trace."""
    config: Any = jax.config
    if config.jax_disable_jit:
        return function(*args)
    threads.stop_if_interrupted()
    signature, leaves = Signature.of(function, options, args)
    if (program := _LOADED.get(signature)) is None:
        if traces.have_changed():
            return call(function, options, args)
        program = _loaded(signature, leaves)
    found = program(*leaves)
    if options is None:
        return found
    return np.asarray(found) if hasattr(found, "shape") else jax.tree.map(np.asarray, found)


def _loaded(signature: Signature, leaves: list[Any]) -> Any:
    with _LOCK:
        building = _BUILDING.setdefault(signature, threading.RLock())
    try:
        with building, waiting.Wait("compiling"):
            threads.stop_if_interrupted()
            program = _LOADED.get(signature) or _built(signature, leaves)
            with _LOCK:
                _LOADED[signature] = program
                if len(_LOADED) > _MOST_LOADED:
                    del _LOADED[next(iter(_LOADED))]
    finally:
        _BUILDING.pop(signature, None)
    return program


def _built(signature: Signature, leaves: list[Any]) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load, serialize

    def flat(*values: Any) -> Any:
        return signature.function(*jax.tree.unflatten(signature.tree, values))

    @functools.cache
    def lowered() -> tuple[Any, Any]:
        with _TRACING:
            traced = jax.jit(flat).trace(*leaves)
            with jax.default_device(device) if own else contextlib.nullcontext():
                return traced.lower(), traced.jaxpr

    def content_digest() -> str:
        program, jaxpr = lowered()
        return traces.with_constants(program.as_text(), jaxpr)

    flat.__name__ = signature.function.__name__
    if signature.options is None:
        return jax.jit(flat)
    on_cpu = jax.default_backend() == "cpu"
    own = on_cpu and not any(isinstance(leaf, jax.Array) for leaf in leaves)
    with _LOCK:
        device = _own_device() if own else jax.devices()[0]
    folder = store.folder() if on_cpu else None
    path = folder and folder / f"{signature.digest(content_digest)}.program"
    if path and (content := store.read(path)):
        with contextlib.suppress(Exception):  # Whatever is spoilt is built again.
            code, parts = pickle.loads(content)
            now = signatures.loaded_code()
            if all(now.get(module, digest) == digest for module, digest in code.items()):
                return deserialize_and_load(*parts, device.client, [device])  # type: ignore[call-arg]
    program = threads.aside(functools.partial(lowered()[0].compile, dict(signature.options)))
    # A program that came out of JAX's own cache cannot be stored again: the copy fails to run.
    if path and not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(Exception):  # Nor can one that calls back into Python.
            store.write(path, pickle.dumps((signatures.loaded_code(), serialize(program))))
    return program
