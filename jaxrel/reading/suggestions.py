"""The way on from a refusal or a warning: whole readings, each of which has been tried."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading import statuses
from jaxrel.reading.assemble import Reading, assemble, without_totals
from jaxrel.reading.candidates import candidates
from jaxrel.reading.candidates.choice import Choice
from jaxrel.reading.grid import CellError, CellGrid
from jaxrel.reading.options import OpenQuestionError, Options
from jaxrel.reading.tallies import MEANINGS

MOST = 5
_ROWS_TO_TRY = 20_000_000
_LEAST = 1.0
_WITHIN = 5.0
"""A reading with this much less evidence than the best is not worth offering."""


class Suggestion(NamedTuple):
    options: Options
    data: LifeData
    weight: float = 0.0

    @property
    def summary(self) -> str:
        text = f"{self.data.failures:.10g} failures and {self.data.survivors:.10g} survivors"
        if self.data.right_truncated:
            text += "; right-truncated"
        if self.options.table:
            text += f"; {MEANINGS[self.options.table]}"
        if self.options.as_of:
            text += f"; if the records end on {self.options.as_of}"
        return text


@np.errstate(all="ignore")
def suggest(grid: CellGrid, options: Options, warned: bool = False) -> list[Suggestion]:
    """Likeliest first. If it only `warned`, the present reading is among them, without doubts."""
    as_given = _readings(grid, options, 0.0)
    if len(as_given) > 1 and not any(x.weight for x in as_given):
        return best_of(as_given)
    found: list[Suggestion] = []
    with contextlib.suppress(DataError):
        for doubt in assemble(grid, options).doubts:
            found += _readings(grid, options.plus(doubt.instead), 9.0) if doubt.instead else []
    with contextlib.suppress(DataError):
        choices = candidates(without_totals(grid, options)[0], options)
        for choice in choices[: max(MOST, min(300, _ROWS_TO_TRY // len(grid.rows)))]:
            weights = [x.weight for x in best_of(x for x in found if x.data.failures)] or [_LEAST]
            if choice.weight < max([_LEAST, weights[0] - _WITHIN, *weights[MOST - 1 :]]):
                break
            found += _readings(grid, _with(options, choice), choice.weight)
    best = best_of(x for x in found if x.data.failures)
    if as_given and not any(_same(x.data, as_given[0].data) for x in best):
        best = [*best[: MOST - 1], as_given[0]] if warned or len(best) < MOST else best
    return best or _without_bad_rows(grid, options)


def _without_bad_rows(grid: CellGrid, options: Options) -> list[Suggestion]:
    """The last resort, where only a few rows are at fault."""
    for _ in range(1 + min(3, len(grid.rows) // 4)):
        try:
            return [_tried(grid, options, 0.0)]
        except CellError as error:
            options = options.plus({"skip_row": (str(error.row),)})
        except DataError:
            break
    return []


def _readings(grid: CellGrid, options: Options, weight: float) -> list[Suggestion]:
    """One, or none; or one for each answer, where the options leave a question open."""
    try:
        return [_tried(grid, options, weight)]
    except OpenQuestionError as question:
        variants = [options.but(**{question.option: answer}) for answer in question.answers]
        return [found for variant in variants for found in _readings(grid, variant, weight)]
    except DataError:
        return []


def _with(options: Options, choice: Choice) -> Options:
    """Only what the user said of the file as a whole is kept."""
    kept = ("sheet", "encoding", "decimal", "ignore", "skip_row", "stresses")
    columns = {role: column.label for role, column in choice.roles.items()}
    columns |= {k: x for k, x in options.columns.items() if k in ("cause", "cutoff")}
    base = Options(columns=columns, **{name: getattr(options, name) for name in kept})
    chosen = base.plus(choice.settings)
    return chosen.but(ignore=tuple(name for name in chosen.ignore if name not in columns.values()))


def _tried(grid: CellGrid, options: Options, weight: float) -> Suggestion:
    """The reading, said so fully that it raises no doubt. Each doubt costs it some weight."""
    reading = assemble(grid, options)
    weight -= sum(4.0 if doubt.strong else 1.5 for doubt in reading.doubts)
    for _ in range(4):
        options = _spelled_out(reading)
        for doubt in reading.doubts:
            options = options.plus(doubt.settled_by)
        kept = {role: x for role, x in options.columns.items() if x not in options.ignore}
        options = options.but(columns=kept)
        reading = assemble(grid, options)
        if not reading.doubts:
            return Suggestion(options, reading.data, weight)
    raise DataError("the reading stays in doubt")


def _spelled_out(reading: Reading) -> Options:
    plan, columns = reading.plan, {}
    for role, column in plan.roles.items():
        numbered = statuses.is_logical(statuses.codes(column)) if role == "status" else False
        if numbered and not plan.options.lists_values and "=" not in column.name + column.unit:
            role = "failed" if statuses.one_means_failed(column) else "censored"
        columns[role] = column.label
    return plan.options.but(columns=columns)


def best_of(found: Iterable[Suggestion]) -> list[Suggestion]:
    best: list[Suggestion] = []
    for suggestion in sorted(found, key=lambda x: -x.weight):
        if best and (len(best) == MOST or suggestion.weight < best[0].weight - _WITHIN):
            break
        if not any(_same(suggestion.data, other.data) for other in best):
            best.append(suggestion)
    return best


def _same(first: LifeData, second: LifeData) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("lower", "upper", "count", "entry", "cutoff")
    )
