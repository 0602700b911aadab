"""What stands in the way of a reading, with the options that would clear it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError

Remedy = Mapping[str, Any]
"""Options to add to the user's. A role stands for itself, as `{"time": "hours"}`."""


class Doubt(NamedTuple):
    """A reason to think that a reading is not the right one."""

    message: str
    strong: bool = False
    """A strong doubt is a refusal, and a weak one a warning."""
    remedies: Sequence[Remedy] | None = None
    """Those that have evidence. None where the roles are to be proposed afresh."""
    flag: str = ""
    """What only the user can supply."""


class ObstacleError(DataError):
    """A refusal with the remedies that answer it. Where there is none, nothing is suggested."""

    def __init__(self, message: str, remedies: Sequence[Remedy] = ()) -> None:
        super().__init__(message)
        self.remedies = remedies


class MissingValueError(ObstacleError):
    """These rows lack a value that the reading needs."""

    def __init__(self, message: str, rows: np.ndarray) -> None:
        super().__init__(message, [] if rows.all() else [{"drop_missing": True}])
        self.rows = rows


class UnstatedError(DataError):
    """The reading needs a value that is not in the file. `flag` shows how to give it."""

    def __init__(self, message: str, flag: str) -> None:
        super().__init__(message)
        self.flag = flag


class RoleError(DataError):
    """It is not known which columns hold the lives, or what a status means."""
