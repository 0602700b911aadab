"""What the user may say about a file, and how to say it again as flags or in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypedDict

from jaxrel.errors import DataError
from jaxrel.reading.dates import DAYS_IN, ORDERS

STATUS_ROLES = ("status", "failed", "censored")
TALLY_ROLES = ("failures", "survivors", "at_risk", "remaining", "cumulative_failures")
SEPARATE_ROLES = ("failure_times", "survivor_times")
DATE_ROLES = ("start_date", "failure_date", "removal_date")
TIME_ROLES = ("time", "lower", "upper", *SEPARATE_ROLES, *DATE_ROLES)
ROLES = (*TIME_ROLES, *STATUS_ROLES, "count", *TALLY_ROLES, "entry", "cutoff", "cause")
TEXT_ROLES = (*STATUS_ROLES, "cause")

TABLES = ("exact", "readout", "actuarial", "once")
_CHOICES = {"decimal": (".", ","), "table": TABLES, "unit": tuple(DAYS_IN), "date_order": ORDERS}


class OpenQuestionError(DataError):
    """The file allows several answers for one option, and the user must choose."""

    def __init__(self, message: str, option: str = "", answers: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option, self.answers = option, answers


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`. `Options` holds them once they are checked."""

    columns: Mapping[str, str] | None
    cause: str | None
    cutoff: str | None
    stresses: Sequence[str]
    failed_when: Any
    censored_when: Any
    left_when: Any
    all_failed: bool
    table: str | None
    as_of: Any
    unit: str | None
    date_order: str | None
    ignore: Sequence[str]
    skip_row: Sequence[int]
    encoding: str | None
    decimal: str | None
    sheet: str | None


@dataclass(frozen=True)
class Options:
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    failed_when: tuple[str, ...] = ()
    censored_when: tuple[str, ...] = ()
    left_when: tuple[str, ...] = ()
    all_failed: bool = False
    table: str | None = None
    as_of: str | None = None
    unit: str | None = None
    date_order: str | None = None
    ignore: tuple[str, ...] = ()
    skip_row: tuple[str, ...] = ()
    stresses: tuple[str, ...] = ()

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        defaults = vars(cls())
        values: dict[str, Any] = {}
        given = dict(given)
        for role in ("cause", "cutoff"):
            if (column := given.pop(role, None)) is not None:
                given["columns"] = {**(given.get("columns") or {}), role: column}
        for name, value in given.items():
            if name not in defaults:
                raise TypeError(f"read() got an unexpected keyword argument {name!r}")
            if value is None:
                continue
            if isinstance(defaults[name], tuple):
                several = hasattr(value, "__iter__") and not isinstance(value, str)
                value = tuple(map(str, value)) if several else (str(value),)
            if name in _CHOICES and value not in _CHOICES[name]:
                *others, last = map(repr, _CHOICES[name])
                raise DataError(f"{name} must be {', '.join(others)} or {last}, not {value!r}")
            values[name] = str(value) if name == "as_of" else value
        for role in values.get("columns", ()):
            if role not in ROLES:
                raise DataError(f"unknown column role {role!r}; the roles are {', '.join(ROLES)}")
        return cls(**values)

    @property
    def lists_values(self) -> bool:
        return bool(self.failed_when or self.censored_when or self.left_when)

    @property
    def names(self) -> list[str]:
        """Every column that is named."""
        return [*self.columns.values(), *self.stresses, *self.ignore]

    def but(self, **changes: Any) -> "Options":
        return replace(self, **changes)

    def plus(self, additions: Mapping[str, Any]) -> "Options":
        """Like `but`, except that lists grow."""
        return self.but(
            **{k: getattr(self, k) + v if isinstance(v, tuple) else v for k, v in additions.items()}
        )

    def _given(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name)}

    def flags(self) -> list[str]:
        """For the command, which names the stresses with their laws."""
        pairs: list[tuple[str, Any]] = []
        for name, value in self.but(stresses=())._given().items():
            if name == "columns":
                pairs += value.items()
            else:
                pairs += [(name, x) for x in (value if isinstance(value, tuple) else [value])]
        found = []
        for name, value in pairs:
            found += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
        return found

    def keywords(self) -> str:
        """For `read`."""
        return ", ".join(
            f"{name}={list(value) if isinstance(value, tuple) else value!r}"
            for name, value in self._given().items()
        )
