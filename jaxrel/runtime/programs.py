"""Compiled programs that hold users' code: never stale, and bounded in number.

JAX knows a function by its identity, and keeps its programs for good. So each set of users'
functions gets a shelf of its own here, which is emptied when anything that they read has changed,
and removed once their models are gone.
"""

import functools
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax

from jaxrel.runtime.fingerprints import fingerprint

MOST_PROGRAMS = 200
_MOST_ABANDONED = 3
"""A few shelves outlive their models, since a model is often built anew from the same function."""


class Shelf:
    def __init__(self, code: tuple[Any, ...]) -> None:
        self.code, self.stamp, self.size = code, "", 0
        self.models: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        self.jitted: dict[Hashable, Any] = {}
        self.answers: dict[Hashable, Any] = {}

    def empty(self) -> None:
        self.jitted, self.answers, self.size = {}, {}, 0

    def _traced(self, function: Callable[..., Any], *args: Any) -> Any:
        self.size += 1
        try:
            return function(*args)
        finally:
            # What the code changes by running, such as a count of its calls, outdates nothing.
            self.stamp = fingerprint(self.code)

    def call(self, function: Callable[..., Any], options: dict[str, Any], args: Any) -> Any:
        key, jitted = (function, *options.items()), self.jitted
        if key not in jitted:
            own = functools.partial(Shelf._traced, weakref.proxy(self), function)
            own.__name__ = function.__name__  # type: ignore[attr-defined]
            jitted[key] = jax.jit(own, compiler_options=options or None)
        return jitted[key](*args)

    def answer(self, question: Hashable, find: Callable[[], Any]) -> Any:
        """Something that is learnt by running the code, and is kept as long as its programs."""
        answers = self.answers
        if question not in answers:
            answers[question] = self._traced(find)
        return answers[question]


_SHELVES: dict[tuple[int, ...], Shelf] = {}
"""By the identities of their functions, the least recently used first."""
_LOCK = threading.RLock()


def shelf_for(arguments: Sequence[Any]) -> Shelf | None:
    """None unless one of the arguments is a model with `users_code`."""
    models = [argument for argument in arguments if getattr(argument, "users_code", None)]
    if not models:
        return None
    code = tuple(function for model in models for function in model.users_code)
    key = tuple(map(id, code))
    with _LOCK:
        shelf = _SHELVES[key] = _SHELVES.pop(key) if key in _SHELVES else Shelf(code)
        shelf.models.update({id(model): model for model in models})
        if (stamp := fingerprint(code)) != shelf.stamp or shelf.size >= MOST_PROGRAMS:
            shelf.empty()
            shelf.stamp = stamp
        for old in [old for old in _SHELVES if not _SHELVES[old].models][:-_MOST_ABANDONED]:
            del _SHELVES[old]
        while len(_SHELVES) > 1 and sum(x.size for x in _SHELVES.values()) > MOST_PROGRAMS:
            del _SHELVES[next(iter(_SHELVES))]
    return shelf
