"""Compiled programs kept on disk between runs of `jaxrel fit`.

JAX's own cache is keyed by the traced program, and tracing is most of a short run. This one is
keyed by the arguments' structure and the package's source files. It cannot see a change to a
user's function, so it is only for models that hold none.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxrel.errors import DataError
from jaxrel.runtime.files import write_atomically


def _structure(tree: Any) -> Any:
    return tree.node_data(), [_structure(child) for child in tree.children()]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: dict[Any, Any] = {}
        sources = hashlib.sha256()
        for path in sorted(Path(__file__).parents[1].rglob("*.py")):
            sources.update(path.read_bytes())
        processor = np.show_config(mode="dicts").get("SIMD Extensions")
        versions = (sys.version, jax.__version__, jaxlib.__version__, jax.default_backend())
        self.setting = repr((sources.hexdigest(), processor, versions, jax.device_count()))

    def call(self, function: Callable[..., Any], options: Any, args: tuple[Any, ...]) -> Any:
        leaves, tree = jax.tree.flatten(args)
        types = tuple(map(jax.typeof, leaves))
        key = (function, tree, types)
        if key not in self.loaded:
            flat = jax.jit(lambda *values: function(*jax.tree.unflatten(tree, values)))
            self.loaded[key] = self._fetch(key, lambda: flat.lower(*leaves).compile(options))
        return self.loaded[key](*leaves)

    def _fetch(self, key: Any, build: Callable[[], Any]) -> Any:
        from jax.experimental.serialize_executable import deserialize_and_load, serialize

        function, tree, types = key
        if not function.__module__.startswith("jaxrel."):
            return build()
        kinds = [(kind.shape, str(kind.dtype), kind.weak_type) for kind in types]
        name = (self.setting, function.__module__, function.__qualname__, kinds, _structure(tree))
        path = self.folder / f"{hashlib.sha256(pickle.dumps(name)).hexdigest()}.program"
        with contextlib.suppress(Exception):  # Whatever is missing or spoilt is built again.
            content = path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                # It was built for one device, but would be loaded for all.
                serialized, inputs, outputs = pickle.loads(content[32:])
                return deserialize_and_load(serialized, inputs, outputs, None, jax.devices()[:1])
        program = build()
        with contextlib.suppress(DataError, NotImplementedError, ValueError, pickle.PicklingError):
            content = pickle.dumps(serialize(program))
            write_atomically(path, hashlib.sha256(content).digest() + content)
        return program


STORE: ContextVar[Store | None] = ContextVar("store", default=None)


@contextlib.contextmanager
def kept_in(folder: Path | None) -> Iterator[None]:
    token = STORE.set(Store(folder) if folder else None)
    try:
        yield
    finally:
        STORE.reset(token)
