"""What the user may say about a file, and how to say it again as flags or in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from jaxrel.data.checks import positive_number
from jaxrel.errors import DataError

DAYS_IN = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
ORDERS = ("dmy", "mdy", "ymd")
STATUS_ROLES = ("status", "failed", "censored")
TALLY_ROLES = ("failures", "survivors", "at_risk", "remaining", "cumulative_failures")
SEPARATE_ROLES = ("failure_times", "survivor_times")
DATE_ROLES = ("start_date", "failure_date", "removal_date")
TIME_ROLES = ("time", "lower", "upper", *SEPARATE_ROLES, *DATE_ROLES, "shipped")
ORIGIN_ROLES = ("time_from", "entry_from", "cutoff_from")
_OTHER_ROLES = ("entry", "cutoff", "cause", *ORIGIN_ROLES, "id")
ROLES = (*TIME_ROLES, *STATUS_ROLES, "count", *TALLY_ROLES, *_OTHER_ROLES)
TEXT_ROLES = (*STATUS_ROLES, "cause", "id")

TABLES = ("exact", "readout", "actuarial", "once")
_CHOICES = {"decimal": (".", ","), "table": TABLES, "unit": tuple(DAYS_IN), "date_order": ORDERS}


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
    zero_within: float | None
    drop_missing: bool
    total: float | None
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
    zero_within: float | None = None
    drop_missing: bool = False
    total: float | None = None
    table: str | None = None
    as_of: str | None = None
    unit: str | None = None
    date_order: str | None = None
    ignore: tuple[str, ...] = ()
    skip_row: tuple[str, ...] = ()
    stresses: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    """The stresses whose values are labels. It comes from the model, and is no keyword."""
    groups: str = ""
    """The one of the stresses that names groups, and so stays text as it is written."""

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        defaults = vars(cls())
        values: dict[str, Any] = {}
        given = dict(given)
        for role in ("cause", "cutoff"):
            if (column := given.pop(role, None)) is not None:
                given["columns"] = {**(given.get("columns") or {}), role: column}
        for name, value in given.items():
            if name not in ReadOptions.__annotations__:
                raise TypeError(f"read() got an unexpected keyword argument {name!r}")
            if value is None:
                continue
            if isinstance(defaults[name], tuple):
                several = hasattr(value, "__iter__") and not isinstance(value, str)
                value = tuple(map(str, value)) if several else (str(value),)
            if name in ("zero_within", "total"):
                value = positive_number(name, value)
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

    def for_model(self, laws: Mapping[str, str], groups: str = "") -> "Options":
        factors = tuple(name for name in self.stresses if laws.get(name) == "factor")
        return self.but(factors=factors, groups=groups)

    def but(self, **changes: Any) -> "Options":
        return replace(self, **changes)

    def plus(self, additions: Mapping[str, Any]) -> "Options":
        """These options with more options and roles. Lists grow, and nothing set is changed."""
        columns, changes = dict(self.columns), {}
        for name, value in additions.items():
            if name in ROLES:
                columns.setdefault(name, value)
            elif isinstance(value, tuple):
                changes[name] = tuple(dict.fromkeys(getattr(self, name) + value))
            else:
                changes[name] = getattr(self, name) or value
        return self.but(columns=columns, **changes)

    def _given(self) -> dict[str, Any]:
        given = {
            name: x for name, x in vars(self).items() if x and name not in ("factors", "groups")
        }
        return {k: int(x) if isinstance(x, float) and x % 1 == 0 else x for k, x in given.items()}

    def flags(self) -> list[str]:
        """The options as flags, less the stresses, which the command names with their laws."""
        pairs: list[tuple[str, Any]] = []
        for name, value in self.but(stresses=())._given().items():
            if name == "columns":
                pairs += value.items()
            else:
                pairs += [(name, x) for x in (value if isinstance(value, tuple) else [value])]
        found = []
        for name, value in pairs:
            found += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
        return found

    def keywords(self) -> str:
        """The options as keywords of `read`."""
        return ", ".join(
            f"{name}={list(value) if isinstance(value, tuple) else value!r}"
            for name, value in self._given().items()
        )
