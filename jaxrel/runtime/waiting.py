"""One line on standard error that says what a long call is doing, in a terminal or a notebook."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

PATIENCE = 2.0
"""Seconds before anything is shown."""
_REFRESH = 0.2
_WIDTH = 78


class Wait:
    """A stretch of work, as a context. One without a title keeps the line from being shown."""

    def __init__(self, title: str, total: int | None = None) -> None:
        self.title, self.total, self.done, self.began = title, total, 0, time.monotonic()

    def advance(self, steps: int = 1, title: str = "") -> None:
        self.done += steps
        self.title = self.title and (title or self.title)

    def __str__(self) -> str:
        count = f"{self.done}/{self.total}" if self.total else str(self.done or "")
        return f"{self.title} {count}".strip()

    def __enter__(self) -> Self:
        if _WAITS or _is_watched():
            with _LOCK:
                _WAITS.append(self)
                _LINE.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self in _WAITS:
            with _LOCK:
                _WAITS.remove(self)
                if not _WAITS:
                    _LINE.write("")


def outermost(title: str) -> Any:
    """A `Wait`, unless it is within another."""
    return contextlib.nullcontext() if _WAITS else Wait(title)


@contextlib.contextmanager
def cleared() -> Iterator[None]:
    """For printing while the line may be shown."""
    with _LOCK:
        _LINE.write("")
        yield


def _is_watched() -> bool:
    try:
        watched = type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):  # It is missing, or closed.
        return False
    return watched and os.environ.get("JAXREL_PROGRESS", "").lower() not in ("0", "off")


class _Line:
    """Redrawn by a thread, since the compiler and users' functions do not stop to report."""

    def __init__(self) -> None:
        self._shown = ""
        self._thread: threading.Thread | None = None
        self._cell: Any = None

    def start(self) -> None:
        # A notebook shows a thread's output under the cell that started it.
        cell = getattr(sys.stderr, "parent_header", None)
        if self._thread is None or (cell is not self._cell and len(_WAITS) == 1):
            self._thread, self._cell = threading.Thread(target=self._redraw, daemon=True), cell
            with contextlib.suppress(RuntimeError):  # There is no room for a thread.
                self._thread.start()

    def _redraw(self) -> None:
        while True:
            time.sleep(_REFRESH)
            with _LOCK:
                if self._thread is not threading.current_thread():
                    return
                if not _WAITS:
                    self._thread = None
                    return
                seconds = time.monotonic() - _WAITS[0].began
                if seconds > PATIENCE and all(wait.title for wait in _WAITS):
                    doing = ", ".join(dict.fromkeys(map(str, _WAITS)))
                    self.write(f"jaxrel, {seconds:.0f} s: {doing}")

    def write(self, text: str) -> None:
        text = "".join(x if x.isprintable() else " " for x in text[:_WIDTH])
        if text != self._shown:
            with contextlib.suppress(OSError, ValueError):
                sys.stderr.write(f"\r{' ' * len(self._shown)}\r{text}")
                sys.stderr.flush()
            self._shown = text


_WAITS: list[Wait] = []
_LOCK = threading.RLock()
_LINE = _Line()
