"""Which columns make a table of counts, and when its failures happened."""

import numpy as np

from jaxrel.reading.advice import evidence
from jaxrel.reading.files.column import Column
from jaxrel.reading.layouts.plan import Plan
from jaxrel.reading.obstacles import Remedy
from jaxrel.reading.options import TALLY_ROLES

_NAMES = {"failed": ("d", "n.event"), "survived": ("c", "w"), "risk": ("n", "units")}


def tallies(columns: list[Column], topic: str) -> list[Column]:
    """The columns that count the `failed`, the `survived` or those at `risk`."""
    others = {"failed", "survived", "time", *evidence.DESCRIPTIVE} - {topic}
    named = [c for c in columns if c.key in _NAMES[topic] or topic in c.topics]
    return [c for c in named if c.whole and not c.topics & others and not evidence.own_words(c)]


def tables(plan: Plan, time: Column, columns: list[Column]) -> list[Remedy] | None:
    """The readings of the file as a table of counts.

    None unless the rows hold counts, and no time is listed more than a few times.
    """
    failed, left, at_risk = (tallies(columns, topic) for topic in _NAMES)
    counts = [c for c in failed + left if c.filled.max() > (2 if c.key[-1] == "s" else 4)]
    counts += [c for c in at_risk if failed and c.filled.min() > 1 and not c.serial_numbers]
    repeats = np.unique(time.legible, return_counts=True)[1].max()
    if not plan.among(*TALLY_ROLES) and (not counts or repeats > 6):
        return None
    new = [column for column in failed if "cumulative" not in column.topics]
    if len(new) > 1 or len(left) > 1 > len(at_risk):
        return []
    words = set().union(
        *map(evidence.words, [time, *plan.roles.values(), *failed, *left, *at_risk])
    )
    roles = {"failures" if new else "cumulative_failures": new or failed}
    roles = {} if plan.among("failures", "cumulative_failures") else roles
    stock, kinds = [*map(plan.roles.get, ("survivors", "at_risk")), *at_risk, *left], ["readout"]
    steps = next((np.diff(c.legible[np.argsort(time.legible)]) for c in stock if c), np.zeros(0))
    if "lower" in time.topics or (failed and failed[0].legible[time.legible == 0].any()):
        kinds = ["actuarial"]
    elif words & {"risk", "censor", "censored", "observed", "event", "events", "removed"}:
        kinds = kinds if time.topics & {"inspection", "upper"} else ["exact", "readout"]
    elif repeats == 1 and (steps > 0).any() and not words & {"withdrawn", "suspended", "lost"}:
        kinds = ["once"]  # Units that are followed can only dwindle.
    staying = words & {"remaining", "surviving", "working", "alive"} and kinds != ["once"]
    if not (failed or staying or plan.among("failures", "cumulative_failures")):
        removed = any(x.startswith(("remov", "withdr", "cens", "susp")) for x in words)
        kinds = ["exact"] * int(repeats == 1 and removed)  # Progressive: each row is a failure.
    roles |= {"at_risk": at_risk} if at_risk else {"remaining" if staying else "survivors": left}
    return [{role: c[0].label for role, c in roles.items() if c} | {"table": x} for x in kinds]
