"""Readings in which a life runs from one date to another."""

import itertools
from collections.abc import Iterator

from jaxrel.reading import dates
from jaxrel.reading.candidates.choice import NOTHING, Choice, best, joined
from jaxrel.reading.candidates.status import status_choices
from jaxrel.reading.column import Column
from jaxrel.reading.options import Options
from jaxrel.reading.words import words_of

_STARTS = ("install", "start", "service", "commission", "ship", "sale", "sold", "begin", "built")


def date_choices(columns: list[Column], counts: list[Choice], options: Options) -> Iterator[Choice]:
    dated = [column for column in columns if column.dated][:5]
    tokens = [token for column in dated for token in column.tokens[:20_000]]
    proved, doubtful = dates.order_evidence(tokens)
    orders = [options.date_order] if options.date_order or not doubtful else dates.ORDERS

    def starting(column: Column) -> float:
        told = any(word.startswith(_STARTS) for word in words_of(column.name))
        return -9.0 if column.blank.any() else 1.5 + told - 0.1 * dated.index(column)

    for start, order in itertools.product(best(dated, "start_date", starting)[:2], orders):
        days = (dates.day_number(token, order or proved or "dmy") for token in tokens)
        latest = dates.iso(max(day for day in [*days, 0.0] if day is not None))
        settings = {"date_order": order, "unit": options.unit or "days"}
        ends = [column for column in dated if column is not start.roles["start_date"]]
        for end in ends:
            rest = [column for column in columns if not column.dated]
            told = status_choices(rest, end, {}, options)[:4]
            failed = 1.5 * ("failed" in end.topics) - 1.0 * ("survived" in end.topics)
            removals = [NOTHING] + [
                Choice(1.0 if c.blank.any() else -0.5, {"removal_date": c}) for c in ends
            ]
            limits = [Choice(0.0, {}, {"as_of": options.as_of})]
            if not options.as_of:
                limits.append(Choice(-0.1, {}, {"as_of": latest}))
                limits += [Choice(0.5, {}, {"as_of": c.label}) for c in ends if not c.blank.any()]
            ending = Choice(failed, {"failure_date": end}, settings)
            yield from joined([start], [ending], removals, limits, [*told, NOTHING], counts)
