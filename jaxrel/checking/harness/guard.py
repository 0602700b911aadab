"""Calling a user's formula, which may raise, hang, return nonsense or want a seed."""

import ctypes
import inspect
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxrel.data.checks import positive_number
from jaxrel.errors import DataError
from jaxrel.models.returned import Fault
from jaxrel.models.simulator import RANDOMNESS


class _Overdue(BaseException):
    """Not an `Exception`, so that the formula's own handlers let it through."""


class Guarded:
    """A function that returns a `Fault` where it would raise or never return."""

    def __init__(self, function: Callable[..., Any], timeout: float) -> None:
        if not callable(function):
            raise DataError(f"the formula must be a function, not {type(function).__name__}")
        self.function, self.timeout = function, positive_number("timeout", timeout)
        self.title = getattr(function, "__name__", "formula").strip("<>")
        try:
            names = list(inspect.signature(function).parameters)
        except (TypeError, ValueError):
            names = []
        self.randomness = next((name for name in names if name in RANDOMNESS), None)
        self._deadline: float | None = None
        self._lock = threading.Lock()
        self._hung = False
        self.until = math.inf
        """After this time on the monotonic clock, no call is made or allowed to go on."""

    def hold(self, function: Callable[..., Any]) -> None:
        """Guard another function of the same signature, under the same watch."""
        self.function, self._hung = function, False

    @contextmanager
    def watched(self) -> Iterator[None]:
        """While this is open, a call that overruns is interrupted, and warnings are silenced."""
        done, caller = threading.Event(), ctypes.c_ulong(threading.get_ident())

        def watch() -> None:
            while not done.wait(min(self.timeout / 4, 0.25)):
                with self._lock:
                    if self._deadline is not None and time.monotonic() > self._deadline:
                        self._deadline = time.monotonic() + self.timeout
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(
                            caller, ctypes.py_object(_Overdue)
                        )

        threading.Thread(target=watch, daemon=True).start()
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                yield
        finally:
            done.set()

    def __call__(self, *args: Any, seed: int = 0) -> Any:
        extra = {self.randomness: RANDOMNESS[self.randomness](seed)} if self.randomness else {}
        try:
            if not self._hung and (now := time.monotonic()) < self.until:
                self._deadline = min(now + self.timeout, self.until)
                try:
                    return self.function(*args, **extra)
                finally:
                    with self._lock:
                        self._deadline = None
        except _Overdue:
            self._hung = True
        except (Exception, SystemExit) as error:
            return Fault("raises", f"it raised {type(error).__name__}: {error}", error)
        return Fault("timeout", f"a call did not return within {self.timeout:g} s (see timeout=)")
