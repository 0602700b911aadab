"""What a status column says of each unit."""

import shlex
from collections.abc import Sequence

import numpy as np

from jaxrel.errors import DataError, RowError
from jaxrel.reading.files import cells
from jaxrel.reading.files.column import Column
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.obstacles import ObstacleError, RoleError
from jaxrel.reading.options import Options
from jaxrel.reading.words import ROLE_OF, YES_NO, Outcome, bare_key, legend, outcome_of, status_key

BLANK = "blank"
"""How a flag names an empty cell."""
MOST_STATUSES = 40


def code_of(token: str) -> str:
    """The form in which values are compared: `1.0`, `1` and `TRUE` beside `true` are alike."""
    if cells.is_blank(token):
        return BLANK
    number = cells.value(token.replace(",", "."))
    return status_key(token) if number is None else f"{number:.15g}"


def codes(column: Column) -> list[str]:
    """The distinct values of a column that has few, and none of one that has many."""
    few = column.variety <= MOST_STATUSES
    return sorted(set(map(code_of, column.levels[0]))) if few else []


def is_logical(found: Sequence[str]) -> bool:
    """Whether these codes are all of the kind 0/1, yes/no or T/F."""
    return bool(found) and all(truth(code, found) is not None for code in found)


def truth(code: str, beside: Sequence[str]) -> bool | None:
    if code == "f" and any(other in YES_NO for other in beside):
        return False
    return {"0": False, "1": True}.get(code, YES_NO.get(code))


def in_words(column: Column) -> bool:
    """Whether every value says by itself whether the unit failed."""
    found = codes(column)
    return bool(found) and all(outcome_of(x) is not None for x in found) and not is_logical(found)


def one_means_failed(column: Column) -> bool | None:
    """What the column's name says of a 1, if anything."""
    role = ROLE_OF.get(column.key)
    return None if role not in ("failed", "censored") else role == "failed"


def outcomes(grid: CellGrid, column: Column, role: str, options: Options) -> np.ndarray:
    """Each row's `Outcome`. Under the role `status`, a 1 means what the column's name says."""
    tokens, rows = column.levels
    found = [code_of(token) for token in tokens]
    one = one_means_failed(column) if role == "status" else role == "failed"
    if options.lists_values:
        meanings = _listed(found, column, options, one)
    else:
        stated = legend(f"{column.name} {column.unit}")
        if role != "status" and column.label in options.columns.values():
            stated = {code: said for code, said in stated.items() if code not in ("0", "1")}
        meanings = [_spoken(code, found, one, stated) for code in found]
    if None not in meanings:
        return np.array(meanings, dtype=np.int8)[rows]
    unclear = np.array([meaning is None for meaning in meanings])[rows]
    lacking = np.isin(found, [BLANK, "?"])[rows] & unclear
    both_ends = len(set(meanings) - {None}) > 1
    if (both_ends or options.lists_values or options.drop_missing) and (lacking == unclear).all():
        grid.require(lacking, column)
    row = int((unclear & ~lacking if (unclear & ~lacking).any() else unclear).argmax())
    cause = _unclear(tokens[rows[row]], found, shlex.quote(column.label), options)
    if cause.endswith(cells.UNCALCULATED):
        raise DataError(f"row {grid.rows[row]}, column {column.label!r}: {cause}")
    stray = (unclear & ~lacking).sum() <= np.clip(len(rows) / 10, 1, 3) and len(rows) > 4
    if both_ends and stray and not lacking[row] and found[rows[row]] not in ("-1", "2", "3"):
        with grid.locating(column):
            raise RowError(row, cause)
    raise RoleError(f"row {grid.rows[row]}, column {column.label!r}: {cause}")


def _spoken(
    code: str, beside: Sequence[str], one: bool | None, stated: dict[str, Outcome]
) -> Outcome | None:
    if code in stated:
        return stated[code]
    if len(stated) == 1 and len({*beside, *stated}) == 2 and max(stated.values()) <= 1:
        return Outcome(1 - max(stated.values()))
    said = truth(code, beside)
    if said is None:
        return outcome_of(code)
    return None if one is None else Outcome(said == one)


def _listed(
    found: Sequence[str], column: Column, options: Options, one: bool | None
) -> list[Outcome | None]:
    """Each code's outcome, by the user's lists.

    Values that are not listed take the one of failed and censored that has no list.
    """
    lists = {
        Outcome.FAILED: options.failed_when,
        Outcome.SURVIVED: options.censored_when,
        Outcome.FAILED_BEFORE: options.left_when,
    }
    both = bool(options.failed_when and options.censored_when)
    said: dict[str, Outcome] = {}
    for outcome, values in lists.items():
        for value in values:
            code = code_of(value)
            alike = {other for other in found if bare_key(other) == bare_key(code)}
            code = alike.pop() if len(alike) == 1 else code  # Accents need not be typed.
            if code not in found and is_logical(["0", *found]) and code in ("true", "false"):
                code = str(int(code == "true"))
            if said.setdefault(code, outcome) is not outcome:
                raise DataError(f"the status {value!r} was given two meanings")
            if code not in found and not both:
                there = ", ".join(sorted(set(found))[:12])
                raise DataError(f"no row of {column.label!r} reads {value!r}; it has {there}")

    def rest(code: str) -> Outcome | None:
        if both or (code == BLANK and options.drop_missing):
            return None
        spoken = outcome_of(code)
        if not options.censored_when and not options.failed_when:
            return _beside_left(code, found, one, column) if spoken is None else spoken
        if spoken is not None and spoken > Outcome.FAILED and len(code) > 2:
            return spoken
        return Outcome.FAILED if options.censored_when else Outcome.SURVIVED

    return [said[code] if code in said else rest(code) for code in found]


def _beside_left(code: str, found: Sequence[str], one: bool | None, column: Column) -> Outcome:
    """The outcome of an unlisted code, where only `left_when` is given.

    It survived, unless it may as well be an exact failure.
    """
    said = truth(code, found)
    if said is not None and said == ("survived" not in column.topics if one is None else one):
        raise ObstacleError(
            f"in {column.label!r}, {code!r} may mark a failure at the time, or a survivor; say "
            "which with --failed-when or --censored-when",
            [{"failed_when": (code,)}, {"censored_when": (code,)}],
        )
    return Outcome.SURVIVED


def _unclear(token: str, found: Sequence[str], name: str, options: Options) -> str:
    if token.startswith("=") and len(token) > 1:
        return f"{token[:40]!r} is not a status{cells.UNCALCULATED}"
    if options.lists_values:
        return f"{token[:40]!r} is listed neither as failed nor as censored"
    if is_logical(found):
        return (
            "libraries disagree on whether 1 means failed or censored in a column of this name; "
            f"say which with --failed {name} or --censored {name}"
        )
    return (
        f"{token[:40]!r} is not a status; say which values mean what with --failed-when or "
        "--censored-when"
    )
