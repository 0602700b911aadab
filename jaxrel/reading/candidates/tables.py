"""Readings in which a row holds both failures and survivors."""

from collections.abc import Iterator

import numpy as np

from jaxrel.reading import evidence
from jaxrel.reading.candidates.choice import Choice, best, joined
from jaxrel.reading.column import Column
from jaxrel.reading.words import words_of


def table_choices(columns: list[Column], time: Column, one_time: bool) -> Iterator[Choice]:
    def tallies(role: str, topic: str, least: float = -1.0) -> list[Choice]:
        return best(columns, role, lambda column: evidence.as_tally(column, topic), least)

    failures = [*tallies("failures", "failed")]
    for x in list(failures):
        column = x.roles["failures"]
        rising = bool((np.diff(column.filled) >= 0).all()) and len(column.filled) > 3
        if (told := "cumulative" in column.topics) or rising:
            weight = x.weight + (1.5 if told else -1.0)
            failures.append(Choice(weight, {"cumulative_failures": column}))
    survivors, at_risk = tallies("survivors", "survived"), tallies("at_risk", "risk")
    remaining = [Choice(x.weight + 0.3, {"remaining": x.roles["survivors"]}) for x in survivors]
    stocks = [*at_risk, *survivors, *remaining, *joined(at_risk, survivors), Choice(-0.5)]
    from_zero = time.measures and time.filled.min() == 0
    unsorted = 2.0 * bool((np.diff(time.filled) < 0).mean() > 0.3 if time.filled[1:].size else 0)
    for choice in joined(failures, stocks):
        used = choice.roles.values()
        if all(column.coded for column in used):
            continue
        seen = {*time.topics, *(word for c in used for word in words_of(c.name))}
        found = bool(seen & {"inspection", "found", "inspected", "units", "entering"})
        life_table = bool(seen & {"observed", "censored", "censor", "event", "events", "deaths"})
        life_table |= "risk" in seen and not found
        weights = {"readout": 0.2 + 0.5 * found, "exact": 0.6 * life_table}
        weights["actuarial"] = 1.0 if from_zero or ("lower" in time.topics and one_time) else -0.4
        if stock := choice.roles.get("survivors") or choice.roles.get("at_risk"):
            # Units that are followed dwindle, and few leave early. Other samples vary freely.
            varies = (np.diff(stock.filled) > 0).any() and stock.filled.min() > 0
            weights["once"] = -0.2 + 1.2 * (varies and not life_table)
            weights["once"] += _rise(choice.roles.get("failures"), stock, time)
        for table, weight in weights.items():
            yield Choice(choice.weight + weight - 1.0 - unsorted, choice.roles, {"table": table})
    for choice in survivors:  # Progressive censoring: each row is a failure, and some removed.
        if choice.weight > 1 and not choice.roles["survivors"].coded:
            yield Choice(choice.weight - 0.5 - unsorted, choice.roles, {"table": "exact"})
    for choice in (
        remaining if len(time.filled) > 2 else ()
    ):  # The failures are the fall in the number still working.
        if (np.diff(choice.roles["remaining"].filled) <= 0).mean() > 0.7:
            yield Choice(choice.weight - 0.5, choice.roles, {"table": "readout"})


def _rise(failures: Column | None, others: Column, time: Column) -> float:
    """Among units that are inspected once, the share that has failed grows with age."""
    if failures is None or any(c.blank.any() for c in (failures, others, time)):
        return 0.0
    share = (failures.filled / np.maximum(failures.filled + others.filled, 1))[
        np.argsort(time.values)  # type: ignore[arg-type]
    ]
    return 0.3 * float(np.sign(share[-1] - share[0]))


def separate_choices(columns: list[Column]) -> Iterator[Choice]:
    def times(role: str, topic: str) -> list[Choice]:
        def weigh(column: Column) -> float:
            if not column.measures or column.coded or column.filled.min() == 0:
                return -9.0
            about = column.topics
            weight = 2.5 * (topic in about or column.key == topic[0]) + ("time" in about)
            weight -= 3.0 * bool(about & {"failed", "survived"} - {topic})
            return weight + column.blank.any() - 3.0 * bool(about & {"count", "label", "stress"})

        found = best(columns, role, weigh)
        tally = "failures" if topic == "failed" else "survivors"
        for choice in list(found):
            time = choice.roles[role]
            for column in columns:
                if column.whole and column is not time and (column.blank == time.blank).all():
                    weight = 1.5 * ("count" in column.topics) + 0.5 * (topic in column.topics) - 0.5
                    weight += 0.4 * (columns.index(column) == columns.index(time) + 1)
                    found.append(Choice(choice.weight + weight, {**choice.roles, tally: column}))
        return found

    for choice in joined(times("failure_times", "failed"), times("survivor_times", "survived")):
        first, second = choice.roles["failure_times"], choice.roles["survivor_times"]
        unequal = (first.blank != second.blank).mean()
        choice = choice._replace(weight=choice.weight + (unequal > 0) + (unequal == 1))
        if any(column.topics & {"failed", "survived"} for column in choice.roles.values()) or all(
            len(column.key) == 1 for column in choice.roles.values()
        ):
            yield choice
        elif any(column.blank.any() for column in choice.roles.values()):
            yield choice._replace(weight=choice.weight - 1.0)
