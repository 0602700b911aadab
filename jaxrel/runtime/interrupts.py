"""Keeping Ctrl-C effective while JAX runs."""

import _thread
import sys
import threading
from typing import Any


class Heard:
    """A context that raises again a Ctrl-C which Python dropped.

    Python drops one that lands in a callback of the garbage collector, and JAX has such a callback.
    """

    def __enter__(self) -> None:
        self._outer = sys.unraisablehook
        if threading.current_thread() is threading.main_thread():
            sys.unraisablehook = self._raise_again

    def __exit__(self, *error: object) -> None:
        if sys.unraisablehook == self._raise_again:
            sys.unraisablehook = self._outer

    def _raise_again(self, lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            self._outer(lost)
