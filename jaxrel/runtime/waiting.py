"""One line on standard error that says what a long call is doing, in a terminal or a notebook."""

import contextlib
import os
import sys
import threading
import time
from typing import Any, Self

PATIENCE = 2.0
"""Seconds before anything is shown."""
_REFRESH = 0.2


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
                if len(_WAITS) == 1:
                    _LINE.open()
        return self

    def __exit__(self, *error: object) -> None:
        if self in _WAITS:
            with _LOCK:
                _WAITS.remove(self)
                if not _WAITS:
                    _LINE.close()


def outermost(title: str) -> Any:
    """A `Wait`, unless it is within another."""
    return contextlib.nullcontext() if _WAITS else Wait(title)


def _is_terminal(stream: Any) -> bool:
    try:
        return stream.isatty()
    except (AttributeError, ValueError):  # It is missing, or closed.
        return False


def _is_watched() -> bool:
    watched = type(sys.stderr).__module__.startswith("ipykernel") or _is_terminal(sys.stderr)
    return watched and os.environ.get("JAXREL_PROGRESS", "").lower() not in ("0", "off")


class _Sharing:
    """A stream to the same terminal, for which the line makes way."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        with _LOCK:
            _LINE.write("")
            _LINE.is_taken = not text.endswith("\n") if text else _LINE.is_taken
            return self.stream.write(text)


class _Line:
    """The line of progress. A thread redraws it, as the compiler does not stop to report."""

    def __init__(self) -> None:
        self._shown, self.is_taken = "", False
        self._thread: threading.Thread | None = None
        self._stream: Any = None
        self._cell: Any = None

    def open(self) -> None:
        self._stream = sys.stderr.stream if isinstance(sys.stderr, _Sharing) else sys.stderr
        self.is_taken = False
        for name in ("stdout", "stderr"):
            if _is_terminal(stream := getattr(sys, name)) and not isinstance(stream, _Sharing):
                setattr(sys, name, _Sharing(stream))
        # A notebook shows a thread's output under the cell that started it.
        cell = getattr(self._stream, "parent_header", None)
        if self._thread is None or cell is not self._cell:
            self._thread, self._cell = threading.Thread(target=self._redraw, daemon=True), cell
            with contextlib.suppress(RuntimeError):  # There is no room for a thread.
                self._thread.start()

    def close(self) -> None:
        self.write("")
        for name in ("stdout", "stderr"):
            if isinstance(stream := getattr(sys, name), _Sharing):
                setattr(sys, name, stream.stream)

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
                if seconds > PATIENCE and not self.is_taken and all(wait.title for wait in _WAITS):
                    doing = ", ".join(dict.fromkeys(map(str, _WAITS)))
                    self.write(f"jaxrel, {seconds:.0f} s: {doing}")

    def _width(self) -> int:
        with contextlib.suppress(OSError, ValueError):
            return (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
        return 79

    def write(self, text: str) -> None:
        text = text and "".join(x if x.isprintable() else " " for x in text[: self._width()])
        if text != self._shown:
            with contextlib.suppress(OSError, ValueError):
                self._stream.write(f"\r{' ' * len(self._shown)}\r{text}")
                self._stream.flush()
            self._shown = text


_WAITS: list[Wait] = []
_LOCK = threading.RLock()
_LINE = _Line()
