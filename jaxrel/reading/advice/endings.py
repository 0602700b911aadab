"""Which column says how each life ended, and what its values mean."""

import re

import numpy as np

from jaxrel.reading.advice import evidence
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts import statuses
from jaxrel.reading.layouts.statuses import BLANK
from jaxrel.reading.obstacles import Remedy
from jaxrel.reading.words import ROLE_OF, Outcome, hints_at_survival, outcome_of, topics

ENDINGS = frozenset(["status", "mode", "failed", "survived", "event"])
_SURVIVOR = re.compile(r"censored|suspen.*|survived|surviving|alive|running|runout|cnsr|active")


def names_a_status(column: Column) -> int:
    """How plainly a column is a status, from 0 to 3.

    3 for a status's own name, 2 for only words of that kind, 1 for one among others, else 0.
    """
    found, about = statuses.codes(column), column.topics
    blanks = column.blank.any() and not column.blank.all() and bool(about & {"failed", "mode"})
    if not blanks and (not found or (column.measures and (len(found) > 9 or not column.whole))):
        return 0
    if ROLE_OF.get(column.key) in ("failed", "censored", "unclear") and len(column.key) > 1:
        return 3 * (column.key != "state" or len(found) < 6)
    spelled = any(len(x) > 2 and x != "right" and outcome_of(x) is Outcome.SURVIVED for x in found)
    if not (about & ENDINGS or column.key in ("c", "active", "left")):
        return 2 * (spelled and not about & evidence.DESCRIPTIVE)
    if "count" in about or (len(column.key) == 1 and column.measures and not column.coded):
        return 0
    return 1 + (spelled or not evidence.own_words(column))


def crowding(column: Column, time: Column, least: int) -> str | None:
    """The one code of the units that share the longest time, as survivors do when a test ends.

    They must number `least`, and more than share any other time; from 3 on, twice as many.
    """
    last = time.legible == np.fmax.reduce(time.legible)
    if len(statuses.codes(column)) < 2 or np.count_nonzero(last) < least:
        return None
    (tokens, levels), known = column.levels, ~np.isnan(time.legible)
    if len(found := {statuses.code_of(tokens[level]) for level in np.unique(levels[last])}) > 1:
        return None
    ties = np.unique(time.legible[known & ~last], return_counts=True)[1].max(initial=1)
    return found.pop() if last.sum() > ties * (1 + (least > 2)) else None


def meanings(column: Column, time: Column) -> list[Remedy]:
    """The readings of a status for which there is evidence, likeliest first."""
    present = ~time.blank | ~column.blank
    found = statuses.codes(column if present.all() else column.taken(present))
    shown = {statuses.code_of(x): x for x in sorted(column.levels[0] if found else [])}
    filled, blanks = [x for x in found if x not in (BLANK, "?")], column.blank[present].any()
    if statuses.is_logical(filled) and (len(filled) > 1 or not blanks):
        ones = tuple(shown[code] for code in filled if statuses.truth(code, filled))
        ways: list[Remedy] = [{role: column.label} for role in _roles_of_ones(column, time)]
        inspected = "inspection" in time.topics and ways and "failed" in ways[0]
        return [{**ways[0], "left_when": ones}, *ways] if inspected else ways
    if len(filled) > 1 and None not in map(outcome_of, filled):
        return [{"status": column.label}]
    lists = _lists(column, filled, blanks, crowding(column, time, 2)).items()
    listed = {name: tuple(x if x == BLANK else shown[x] for x in some) for name, some in lists}
    return [{"status": column.label, **listed}] if listed else []


def _roles_of_ones(column: Column, time: Column) -> list[str]:
    """The role, if any, that says whether a 1 is a failure or a survivor.

    A name such as `delta`, `event` or `died` means 1 = failure, unless the times deny it.
    """
    about, words, named = column.topics, evidence.words(column), []
    if any(map(_SURVIVOR.fullmatch, words)) != ("not" in words or column.key.endswith("free")):
        named = ["censored"]
    elif (about & {"failed", "event", "status"} or "left" in words) and "survived" not in about:
        named = ["failed"]
    late = crowding(column, time, 2 + len(named))
    shown = (
        ["censored" if statuses.truth(late, statuses.codes(column)) else "failed"] if late else []
    )
    return shown or named if len({*shown, *named}) < 2 else []


def _says(code: str) -> Outcome | None:
    """What a word says of a unit, also within such as `1:DECEASED` or `Died of disease`."""
    if len(code) < 3 or outcome_of(code) is not None:
        return outcome_of(code) if len(code) > 1 else None
    if hints_at_survival(code.replace("_", " ")):
        return Outcome.SURVIVED
    return Outcome.FAILED if topics(code) & {"failed", "event"} else None


def _lists(
    column: Column, found: list[str], blanks: bool, late: str | None
) -> dict[str, list[str]]:
    """Which of these codes to list as what. `late` is the one that crowds the longest time."""
    survivors, failures, before = ([x for x in found if _says(x) is Outcome(i)] for i in range(3))
    about = column.topics
    if found in (["a", "d"], ["c", "d"]) or (len(found) == 2 and "c" in found):
        survivors = [code for code in found if code in "ac"][-1:]
    if 0 < len(survivors) < len(found):
        return {"censored_when": survivors} | ({"left_when": before} if before else {})
    if blanks and "0" not in found:
        if (found and survivors == found) or "survived" in about:
            return {"failed_when": [BLANK]}
        ended = about & {"failed", "mode", "event"} or (found and failures == found)
        return {"censored_when": [BLANK]} if ended else {}
    if len(failures) == len(found) - 1 > 0:
        return {"failed_when": failures}
    if found == ["-1", "0", "1"]:  # As surpyval codes them.
        return {"censored_when": ["1"], "left_when": ["-1"]}
    if column.whole and (len(found) > 4 or re.fullmatch("fail(ed|ures)|deaths|events", column.key)):
        return {}  # They may as well be counts.
    # As R's survival codes them.
    usual = "0" if found[:2] == ["0", "1"] else "1" if found == ["1", "2"] else None
    code = (late if len(found) == 2 else None) or (usual if "survived" not in about else None)
    plausible = code == usual or ("0" not in found and code not in failures)
    return {"censored_when": [code]} if code and plausible else {}


def are_partners(status: Column, time: Column) -> bool:
    """Whether they are named as a pair, as `OS` and `OS.time`, or `t2` and `d2`, are."""

    def stems(column: Column) -> set[str]:
        found = re.findall(r"\d+|[^\W\d_]+", " ".join(evidence.words(column)))
        found = [re.sub(r"time|status|event|cens(or(ed)?)?|ind(icator)?$", "", x) for x in found]
        return {x for x in found if x.isdigit() or (len(x) > 1 and topics(x) != {"time"})}

    return bool((stems(status) & stems(time)) - {"to", "of", "in", "at"})


def status_of(time: Column, columns: list[Column], lives: list[Column]) -> Column | None:
    """The one of these columns that is this time's status, and no other life's. None in a tie."""
    found = [c for c in columns if are_partners(c, time) and (names_a_status(c) or c.coded)]
    found = found or [c for c in columns if not any(are_partners(c, x) for x in lives)]
    best = max(map(names_a_status, found), default=0)
    found = [column for column in found if names_a_status(column) == best]
    if not best:  # By its values alone.
        found = [c for c in found if c.variety < 4 and not c.topics & evidence.DESCRIPTIVE]
        found = [column for column in found if crowding(column, time, 2) and not column.blank.any()]
    found = [column for column in found if not column.dated] or found
    return found[0] if len(found) == 1 else None
