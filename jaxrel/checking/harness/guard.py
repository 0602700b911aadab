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
from jaxrel.data.copies import snapshot
from jaxrel.errors import DataError
from jaxrel.models.returned import Fault
from jaxrel.models.simulator import RANDOMNESS

Function = Callable[..., Any]


class _Overdue(BaseException):
    """A call has overrun. It is no `Exception`, so the formula's own handlers let it through."""


class Guarded:
    """A function that returns a `Fault` where it would raise or never return."""

    def __init__(
        self,
        function: Function,
        timeout: float,
        adapted: Callable[[Function], Function] | None = None,
    ) -> None:
        """`adapted` makes the user's function one that takes a number for each parameter."""
        if not callable(function):
            raise DataError(f"the formula must be a function, not {type(function).__name__}")
        self.timeout, self._adapted = positive_number("timeout", timeout), adapted
        self.title = getattr(function, "__name__", "formula").strip("<>")
        try:
            names = list(inspect.signature(function).parameters)
        except (TypeError, ValueError):
            names = []
        self.randomness = next((name for name in names if name in RANDOMNESS), None)
        self._deadlines: tuple[float, float] | None = None
        self._lock = threading.Lock()
        self.cpu_timeout = self.until = math.inf
        """CPU seconds for one call; and the CPU time after which no call is made or goes on."""
        self.hold(function)

    def hold(self, function: Function) -> "Guarded":
        """Guard another function of the same signature, under the same watch."""
        self.function, self._hung = function, False
        self._called = self._adapted(function) if self._adapted else function
        return self

    @contextmanager
    def watched(self) -> Iterator[None]:
        """While this is open, a call that overruns is interrupted, and warnings are silenced."""
        done, caller = threading.Event(), ctypes.c_ulong(threading.get_ident())

        def watch() -> None:
            while not done.wait(min(self.timeout / 4, self.cpu_timeout / 2, 0.25)):
                with self._lock:
                    ends = self._deadlines
                    if ends and (time.monotonic() > ends[0] or time.process_time() > ends[1]):
                        self._deadlines = time.monotonic() + self.timeout, math.inf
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
        return self.uncopied(*snapshot(args, writeable=True), **extra)

    def uncopied(self, *args: Any, **extra: Any) -> Any:
        """Call the function with these arguments themselves, and not with copies."""
        try:
            if not self._hung and (used := time.process_time()) < self.until:
                latest = min(used + self.cpu_timeout, self.until)
                self._deadlines = time.monotonic() + self.timeout, latest
                try:
                    return self._called(*args, **extra)
                finally:
                    with self._lock:
                        self._deadlines = None
        except _Overdue:
            self._hung = True
        except (Exception, SystemExit) as error:
            return Fault("raises", f"it raised {type(error).__name__}: {error}", error)
        return Fault("timeout", f"a call did not return within {self.timeout:g} s (see timeout=)")
