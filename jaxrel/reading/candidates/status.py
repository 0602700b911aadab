"""Which column may be the status, and what its values may mean."""

from collections.abc import Iterable, Iterator

import numpy as np

from jaxrel.reading import evidence, statuses
from jaxrel.reading.candidates.choice import NOTHING, Choice
from jaxrel.reading.column import Column
from jaxrel.reading.options import Options
from jaxrel.reading.words import ROLE_OF, Outcome, hints_at_survival, outcome_of, words_of


def status_choices(
    columns: list[Column], time: Column, named: dict[Column, str], options: Options
) -> list[Choice]:
    found = [NOTHING]
    for column in columns:
        weight = evidence.as_status(column)
        if named.get(column) in ("status", "failed", "censored"):
            weight = max(weight, 3.0)
        # Of samples side by side, a status belongs to the time whose rows it shares.
        if time.blank.any() or column.blank.any():
            weight += 1.0 * bool((time.blank == column.blank).all())
        weight += 0.5 * bool({*words_of(column.name)} & {*words_of(time.name)})
        if weight > 0 or (weight == 0 and column.coded):
            for choice in _meanings(column, time):
                found.append(choice._replace(weight=choice.weight + weight))
    if options.lists_values:
        listed = {k: getattr(options, k) for k in ("failed_when", "censored_when", "left_when")}
        found += [Choice(6.0, {"status": column}, listed) for column in columns]
    return sorted(found, key=lambda x: -x.weight)[:12] + [NOTHING]


def _meanings(column: Column, time: Column) -> Iterator[Choice]:
    """The ways in which a status column's values may be meant."""
    tokens, rows = column.levels
    present = ~time.blank | ~column.blank
    found = statuses.codes(column if present.all() else column.taken(present))
    coded = np.array([statuses.code_of(x) for x in tokens] if found else [])
    shown = {code: token or statuses.BLANK for code, token in zip(coded, tokens)}
    shown[statuses.BLANK] = statuses.BLANK

    def late(*values: str) -> float:
        mask = np.isin(coded, values)[rows] if found else column.blank
        return evidence.late_share(time.values, mask & present)

    def listing(weight: float, **lists: Iterable[str]) -> Choice:
        settings = {name: tuple(shown[x] for x in values) for name, values in lists.items()}
        return Choice(weight, {"status": column}, settings)

    inspected = 0.5 if "inspection" in time.topics else -4.0
    if statuses.is_logical(found):
        ones = [x for x in found if statuses.is_logical(["0", x]) and x[0] in "1tyjows是"]
        lean = 0.3 + 1.7 * ("failed" in column.topics) - 2.3 * ("survived" in column.topics)
        if ROLE_OF.get(column.key.rstrip("0123456789_")) == "unclear":
            lean = 0.01
        elif (told := statuses.one_means_failed(column)) is not None and abs(late(*ones)) < 0.7:
            lean = 6.0 if told else -6.0
        lean -= late(*ones)
        yield Choice(min(lean, 0.0), {"failed": column})
        yield Choice(min(-lean, 0.0), {"censored": column})
        yield listing(min(lean, 0.0) + inspected, left_when=ones)
        return
    if found and all(outcome_of(x) is not None for x in found):
        yield Choice(1.0, {"status": column})
        failing = [x for x in found if outcome_of(x) is Outcome.FAILED]
        if failing and len(found) == len(failing) + 1:
            yield listing(inspected, left_when=failing)
        return
    if not found:
        hinted = [x for x in tokens[:200] if hints_at_survival(x)][:5]
        blank = [statuses.BLANK] * bool(column.blank.any())
        for values in filter(None, [hinted, blank]):
            yield Choice(0.0, {"status": column}, {"censored_when": tuple(values)})
        if blank:
            yield Choice(-1.5, {"status": column}, {"failed_when": (statuses.BLANK,)})
        return
    survivors = [x for x in found if x != statuses.BLANK and hints_at_survival(shown[x])]
    failures = [
        x for x in found if outcome_of(x) is Outcome.FAILED and (x != "f" or found[2:] == [])
    ]
    before = [x for x in found if outcome_of(x) is Outcome.FAILED_BEFORE and len(x) > 1]
    if statuses.BLANK in found:
        marks_survivors = "survived" in column.topics or len(survivors) == len(found) - 1
        if marks_survivors:
            yield listing(1.2, failed_when=[statuses.BLANK])
        remarks = marks_survivors or "note" in column.topics or "survived" in time.topics
        yield listing(0.0 if remarks else 1.1, censored_when=[statuses.BLANK, *survivors])
    if survivors:
        yield listing(1.0, censored_when=survivors, left_when=before)
    if failures:
        yield listing(0.8, failed_when=failures, left_when=before)
    if "-1" in found and set(found) <= {"-1", "0", "1", "2"}:
        yield listing(0.7, censored_when=["1"][: "1" in found], left_when=["-1"])
    elif {"0", "2"} <= set(found) <= {"0", "1", "2", "3"}:
        yield listing(0.4 if "3" in found else -1.0, censored_when=["0"], left_when=["2"])
    if column.values is not None and len(found) > 5:
        return
    for code in found[:8]:
        usual = 0.7 * (code == "0" or (code == "1" and "0" not in found))
        yield listing(-0.3 - 0.4 * (len(found) > 2) + usual + late(code), censored_when=[code])
        if len(found) > 2 and code not in survivors:
            yield listing(-0.4 - usual * (code == "0") - 0.5 * late(code), failed_when=[code])
