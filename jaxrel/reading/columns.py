"""Which column plays which part."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from jaxrel.errors import DataError

_NAMES = {
    "lower": "lower start left lower_bound 下限",
    "upper": "upper end right upper_bound 上限",
    "time": "time times duration lifetime life age hours cycles 时间 時間 寿命 壽命",
    "failed": "status event events failed failure 状态 狀態 失效",
    "censored": "censored suspended 删失 刪失 截尾",
    # Libraries disagree on what a 1 means under these names, so only words are read from them.
    "unclear": "c cens censor censoring state delta d",
    "count": "count counts n number qty quantity freq frequency 数量 數量",
    "entry": "entry",
}
ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
STATUS_ROLES = ("failed", "censored", "unclear")

_FALLBACK_NAMES = ("life", "age", "hours", "cycles", "n", "number", "frequency", "state", "d")
"""These yield to a plainer name for the same role, and are then ordinary columns."""

EXPECTED = "expected the columns lower,upper or time,status; name others with --time and --failed"


@dataclass(frozen=True)
class Wanted:
    """The columns that the user named: by role, and as stresses."""

    roles: dict[str, str]
    stresses: list[str]

    def __post_init__(self) -> None:
        allowed = [role for role in _NAMES if role != "unclear"]
        for role in self.roles:
            if role not in allowed:
                raise DataError(f"unknown column role {role!r}; the roles are {', '.join(allowed)}")

    @property
    def names(self) -> set[str]:
        return {simplified(name) for name in [*self.roles.values(), *self.stresses]}


def folded(text: object) -> str:
    text = unicodedata.normalize("NFKC", str(text)).replace("\ufeff", "").replace("\u200b", "")
    return text.strip().strip("\"'").strip().casefold()


def simplified(name: object) -> str:
    """A header without case, spacing or a unit in brackets."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"\s*[(\[].*[)\]]$", "", folded(name)))


def header_strength(cells: Sequence[str], wanted: Wanted) -> int:
    """How many cells name a known column; 0 unless one of them holds times."""
    names = [simplified(cell) for cell in cells]
    timing = {simplified(name) for role, name in wanted.roles.items() if role in ("time", "lower")}
    if not any(name in timing or ROLE_OF.get(name) in ("time", "lower", "upper") for name in names):
        return 0
    known = wanted.names
    return sum(name in ROLE_OF or name in known for name in names)


def locate(header: Sequence[str], name: str) -> int:
    for form in (str, folded, simplified):
        found = [i for i, cell in enumerate(header) if form(cell) == form(name)]
        if len(found) > 1:
            raise DataError(f"{len(found)} columns are named {name!r}; rename all but one")
        if found:
            return found[0]
    raise DataError(f"no column named {name!r}; the columns are {', '.join(header)}")


def assign_roles(header: Sequence[str], wanted: Wanted) -> dict[str, int]:
    """The position of each role's column."""
    roles = {role: locate(header, name) for role, name in wanted.roles.items()}
    if len(set(roles.values())) < len(roles):
        raise DataError("one column was named for two roles")
    taken = {*roles.values(), *(locate(header, name) for name in wanted.stresses)}
    settled = set(roles)
    if settled & {"failed", "censored", "time"}:
        settled |= {"lower", "upper"}
    if roles.keys() & {"failed", "censored", "lower", "upper"}:
        settled |= set(STATUS_ROLES)
    if roles.keys() & {"lower", "upper"}:
        settled.add("time")
    names = [simplified(cell) for cell in header]
    for i in sorted(range(len(names)), key=lambda i: names[i] in _FALLBACK_NAMES):
        role = ROLE_OF.get(names[i])
        if role is None or role in settled or i in taken:
            continue
        rivals = {
            "time": ("time", "lower"),
            **dict.fromkeys(STATUS_ROLES, (*STATUS_ROLES, "lower")),
        }
        if names[i] in _FALLBACK_NAMES and any(
            other in roles and (other != role or names[roles[other]] not in _FALLBACK_NAMES)
            for other in rivals.get(role, (role,))
        ):
            continue
        if role in roles:
            flag = "--failed or --censored" if role in STATUS_ROLES else f"--{role}"
            raise DataError(
                f"both {header[roles[role]]!r} and {header[i]!r} could be the {role} column; "
                f"choose with {flag}"
            )
        roles[role] = i
    _check_layout(roles, header)
    return roles


def _check_layout(roles: dict[str, int], header: Sequence[str]) -> None:
    bounds = [header[roles[role]] for role in ("lower", "upper") if role in roles]
    statuses = [header[roles[role]] for role in STATUS_ROLES if role in roles]
    others = statuses + ([header[roles["time"]]] if "time" in roles else [])
    if bounds and others:
        raise DataError(
            f"the columns {', '.join(bounds)} suggest intervals, but {', '.join(others)} suggests "
            "times with a status; say which with --lower and --upper, or with --time (and "
            "--entry, if a column holds the age at entry)"
        )
    if len(statuses) > 1:
        raise DataError(
            f"{' and '.join(statuses)} both look like a status; use --failed or --censored"
        )
    if len(bounds) < 2 and "time" not in roles:
        raise DataError(f"found the columns {', '.join(header)}, but {EXPECTED}")
