"""The mode of each failure, from a column that may also say which units survived."""

from collections.abc import Sequence

import numpy as np

from jaxrel.data.checks import refuse, text_column
from jaxrel.reading.files import cells
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import statuses
from jaxrel.reading.words import Outcome, hints_at_survival, outcome_of, status_key, words_of

_MASKED = {statuses.BLANK, "unknown", "unk", "masked", "undetermined", "?", "failed", "failure"}
_NOUNS = {
    "cause",
    "causes",
    "mode",
    "modes",
    "mechanism",
    "ursache",
    "模式",
    "失效模式",
    "失效原因",
}
_QUALIFIERS = {"failure", "fail", "fault", "of", "death", "root"}


def names_a_cause(column: Column) -> bool:
    """Whether it is such as `Failure mode`, and not `Operating mode`."""
    words = set(words_of(column.key))
    return bool(words & _NOUNS) and words <= _NOUNS | _QUALIFIERS


def _says_survived(code: str) -> bool:
    """Whether a code plainly marks a survivor. A letter, or a side, may as well name a mode."""
    return outcome_of(code) is Outcome.SURVIVED and len(code) > 2 and code != "right"


def survivor_codes(column: Column) -> tuple[str, ...]:
    """The values that mark survivors, if every other is plainly a mode."""
    found = statuses.codes(column)
    certain = tuple(filter(_says_survived, found))
    return () if unclear_codes([x for x in found if x != statuses.BLANK]) else certain


def unclear_codes(found: Sequence[str]) -> list[str]:
    """The codes that may name a mode, or say something else of how a life ended."""
    return [
        code
        for code in found
        if not _says_survived(code)
        and (
            code in (statuses.BLANK, "0", "-1")
            or hints_at_survival(code)
            or (len(code) > 2 and (outcome_of(code) or 0) > Outcome.FAILED)
        )
    ]


def causes_in(
    column: Column, survived: np.ndarray, origin: np.ndarray | None, is_status: bool
) -> np.ndarray:
    """Each row's cause, which is empty for a survivor and where masked.

    Codes are text: 3.1 and 3.10 are two causes. `Seal` and `seal` are one, in its commonest
    spelling.
    """
    tokens, levels = column.levels
    levels = levels if origin is None else levels[origin]
    keys = [statuses.BLANK if cells.is_blank(x) else status_key(x) for x in tokens]
    often = np.bincount(levels, minlength=len(tokens)).tolist()
    spelled = {key: token for _, token, key in sorted(zip(often, tokens, keys))}
    names = [spelled[key] * (key not in _MASKED) for key in keys]
    index = {name: i for i, name in enumerate(dict.fromkeys(["", *names]))}
    modes = np.array([index[name] for name in names])[levels]
    if not is_status:
        refuse(
            np.array([_says_survived(key) for key in keys])[levels] & ~survived,
            lambda i: f"the unit was read as failed, but its cause is '{names[levels[i]]}'",
        )
        refuse(
            survived & (modes > 0) & np.isin(modes, modes[~survived]) & (origin is None),
            lambda i: f"a survivor has the cause '{names[levels[i]]}'",
        )
    return text_column(list(index), np.where(survived, 0, modes))
