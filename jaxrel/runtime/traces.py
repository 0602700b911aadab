"""What a user's JAX function computes now, as a digest of its jaxpr and that jaxpr's constants.

Nothing is inferred of what the function reads. It is traced afresh, once in each public call, and
compiled programs are kept under the digest.
"""

import contextlib
import hashlib
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np


@dataclass
class _Call:
    """What has been observed during one public call."""

    settings: "Settings | None" = None
    digests: dict[Hashable, str] = field(default_factory=dict)
    probes: dict[Hashable, Callable[[], str]] = field(default_factory=dict)


_CALL: ContextVar[_Call | None] = ContextVar("call", default=None)


class Afresh:
    """One public call, as a context. Outside any, every use of a function traces it."""

    def __enter__(self) -> None:
        self._token = _CALL.set(_Call())

    def __exit__(self, *error: object) -> None:
        _CALL.reset(self._token)


@dataclass(frozen=True, eq=False)
class Settings:
    """All of JAX's settings, since no list of those that matter would stay whole."""

    values: dict[str, Any]


_SEEN: list[Settings] = []


def settings() -> Settings:
    """JAX's settings at their first use in this public call. Equal ones are one object."""
    call = _CALL.get() or _Call()
    if call.settings is None:
        values = jax.config.values
        call.settings = next((known for known in _SEEN if known.values == values), None)
        if call.settings is None:
            call.settings = Settings(values)
            _SEEN.append(call.settings)
    return call.settings


def current(key: Hashable, probe: Callable[[], str]) -> str:
    """The digest that `probe` gave at its first use in this public call."""
    call = _CALL.get() or _Call()
    if key not in call.digests:
        call.digests[key], call.probes[key] = probe(), probe
    return call.digests[key]


def have_changed() -> bool:
    """Whether a function has changed during this call, as a user's estimator may make it do.

    If so it gets a digest that no later call will have, so no program is kept under a false one.
    """
    call = _CALL.get() or _Call()
    changed = [key for key, probe in list(call.probes.items()) if probe() != call.digests[key]]
    for key in changed:
        call.digests[key] = uuid.uuid4().hex
        del call.probes[key]
    return bool(changed)


def jaxpr_of(function: Callable[..., Any], *args: Any) -> Any:
    """A fresh trace. JAX remembers that of a function it has met, so this is wrapped anew."""
    return jax.make_jaxpr(lambda *values: function(*values))(*args)


def digest(function: Callable[..., Any], variables: Any, *others: Any) -> str:
    """A digest of `function(variables, *others)`, and of any rule for its own derivative."""
    traced = [jaxpr_of(function, variables, *others)]
    texts = [str(traced[0])]

    def slope(at: Any, *rest: Any) -> Any:
        return jax.jvp(lambda x: function(x, *rest), (at,), (at,))

    if "custom_jvp" in texts[0]:
        with contextlib.suppress(TypeError, ValueError):  # It may have only a value.
            traced.append(jaxpr_of(slope, variables, *others))
            texts.append(str(traced[1]))
    return with_constants("".join(texts), traced)


def with_constants(text: str, jaxprs: Any) -> str:
    """A digest of a program's text, and of the arrays that this may leave out."""
    found = hashlib.sha256(text.encode())
    for constant in _constants(jaxprs):
        found.update(_content(constant))
    return found.hexdigest()


def _constants(item: Any) -> Iterator[Any]:
    """The arrays of a jaxpr and of those within it, which its text leaves out."""
    if isinstance(item, list | tuple):
        for part in item:
            yield from _constants(part)
    elif hasattr(item, "eqns"):
        jaxpr = getattr(item, "jaxpr", item)
        atoms = [*jaxpr.outvars, *(atom for equation in jaxpr.eqns for atom in equation.invars)]
        yield from getattr(item, "consts", ())
        yield from (atom.val for atom in atoms if hasattr(atom, "val"))
        yield from _constants([list(equation.params.values()) for equation in jaxpr.eqns])


def _content(constant: Any) -> bytes:
    if isinstance(constant, jax.core.Tracer):  # It has no content yet, so it equals nothing.
        return uuid.uuid4().bytes
    if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
        constant.dtype, jax.dtypes.prng_key
    ):
        constant = jax.random.key_data(constant)
    return np.asarray(constant).tobytes()
