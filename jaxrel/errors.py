"""Errors. Users catch `DataError` and `NoMLEError`; the others are kinds of `DataError`."""

import sys
import warnings
from contextvars import ContextVar

HELD_WARNINGS: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)
"""Where work in another thread puts its warnings, so that they can be given in order."""


class DataWarning(UserWarning):
    """A doubt about the input: it was used, but another reading would change the answer."""


def warn(message: str) -> None:
    """A `DataWarning` that points at the user's own line."""
    if (held := HELD_WARNINGS.get()) is not None:
        held.append(message)
        return
    frame, level = sys._getframe(), 1
    inner = "jaxrel", "numpy"  # The latter's `errstate` wraps some of our functions.
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in inner:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


class DataError(ValueError):
    """Bad input: data, a file, a model, a method or an option. The message names the cause."""


class RowError(DataError):
    """A fault in one row. File readers restate it with the file's own row number."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(index, cause)
        self.index = index
        self.cause = cause

    def __str__(self) -> str:
        return f"row {self.index + 1} (index {self.index}): {self.cause}"


class NoMLEError(Exception):
    """The likelihood has no unique maximum. The message says why, and what would help."""


class NotApplicableError(DataError):
    """A method has no answer for this model or these particular data."""
