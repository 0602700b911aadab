"""Independent work on all cores. XLA and NumPy release Python's lock while they compute."""

import contextvars
import functools
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import jax

from jaxrel.errors import HELD_WARNINGS, warn
from jaxrel.runtime import traces

R = TypeVar("R")

_MOST_THREADS = 8
_INTERRUPTED = contextvars.ContextVar[threading.Event | None]("interrupted", default=None)
"""Of the shared work that this thread is doing, if any."""


def stop_if_interrupted() -> None:
    """Raise Ctrl-C in a helper thread, since only the main thread hears it."""
    if (event := _INTERRUPTED.get()) and event.is_set():
        raise KeyboardInterrupt


def cores() -> int:
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(found or 1, _MOST_THREADS)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, "jaxrel")


def aside(function: Callable[[], R]) -> R:
    """Call the function in another thread, if the caller's is the one that hears Ctrl-C.

    When a compilation is interrupted, XLA carries on in a thread of its own, and crashes at exit.
    Python waits for this one.
    """
    if threading.current_thread() is not threading.main_thread():
        return function()
    try:
        future = _pool(os.getpid()).submit(function)
    except RuntimeError:  # There is no room for a thread, or Python is exiting.
        return function()
    return future.result()


def on_all_cores(
    function: Callable[[Any], R], items: Sequence[Any], users_code: Any = ()
) -> list[R]:
    """Map the function over the items. Results, warnings and the first error keep their order.

    Work that calls `users_code` stays in this thread, since that need not be safe in several.
    """
    if users_code or len(items) < 2 or cores() < 2 or _INTERRUPTED.get():
        return list(map(function, items))
    results: dict[int, R] = {}
    errors: dict[int, BaseException] = {}
    positions, interrupted = iter(range(len(items))), threading.Event()
    settings, held = traces.settings().values, [list[str]() for _ in items]

    def work() -> None:
        with jax.enable_x64(settings["jax_enable_x64"]):
            if jax.config.values == settings:  # The caller may have one in its own thread alone.
                drain()

    def drain() -> None:
        _INTERRUPTED.set(interrupted)
        while not errors and (position := next(positions, None)) is not None:
            stop_if_interrupted()
            HELD_WARNINGS.set(held[position])
            try:
                results[position] = function(items[position])
            except Exception as error:
                errors[position] = error

    helpers = [
        _pool(os.getpid()).submit(contextvars.copy_context().run, work)
        for _ in range(min(cores(), len(items)) - 1)
    ]
    try:
        contextvars.copy_context().run(drain)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    except BaseException:
        interrupted.set()
        wait([helper for helper in helpers if not helper.cancel()])
        raise
    for message in itertools.chain(*held[: min(errors, default=len(items)) + 1]):
        warn(message)
    if errors:
        raise errors[min(errors)]
    return [results[position] for position in range(len(items))]
