"""The way on from a refusal or a warning.

Each obstacle and each doubt carries its own remedies. They are added to the user's options, and
followed until the file is read without a doubt. So a suggestion keeps every flag, answers the
stated problem, and has been tried.
"""

import contextlib
import shlex
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.advice.examination import examine, without_totals
from jaxrel.reading.advice.proposals import proposals
from jaxrel.reading.files.grid import CellGrid
from jaxrel.reading.layouts.plan import named_plan
from jaxrel.reading.layouts.tallies import meaning
from jaxrel.reading.obstacles import ObstacleError, Remedy, RoleError, UnstatedError
from jaxrel.reading.options import Options

MOST = 3
_MOST_BAD_ROWS = 3
_MOST_TRIALS = 40


class Suggestion(NamedTuple):
    options: Options
    data: LifeData

    @property
    def summary(self) -> str:
        text = f"{counted(self.data.failures, 'failure')} and "
        text += counted(self.data.survivors, "survivor")
        text += (
            "; late entry" * self.data.truncated + "; right-truncated" * self.data.right_truncated
        )
        return f"{text}; {meaning(self.options)}" if self.options.table else text


class Search:
    def __init__(self, grid_for: Callable[[Options], CellGrid], typed: Options) -> None:
        self._grid_for, self._typed = grid_for, typed
        self._tried: list[Options] = []
        self.unstated = ""
        """Flags that would read the file, given a value that only the user knows."""

    @np.errstate(all="ignore")
    def suggestions(self) -> list[Suggestion]:
        found: list[Suggestion] = []
        for suggestion in self._from(self._typed):
            if not any(_same(suggestion.data, other.data) for other in found):
                found.append(suggestion)
            if len(found) == MOST:
                break
        return found

    def _from(self, options: Options) -> Iterator[Suggestion]:
        skipped = len(options.skip_row) - len(self._typed.skip_row)
        is_plain = options.columns == self._typed.columns or "shipped" in options.columns
        allowed = _MOST_BAD_ROWS * is_plain  # None for a guess.
        if options in self._tried or len(self._tried) > _MOST_TRIALS or skipped > allowed:
            return
        self._tried.append(options)
        remedies: Sequence[Remedy] | None = []
        flag = ""
        try:
            data, doubts = examine(grid := self._grid_for(options), options)
        except ObstacleError as error:
            remedies = error.remedies
        except UnstatedError as error:
            flag = error.flag
        except DataError as error:
            remedies = None if isinstance(error, RoleError) else []
        else:
            if not doubts:
                if data.failures and skipped <= max(1, len(grid.rows) // 4):
                    yield Suggestion(options, data)
                return
            doubt = max(doubts, key=lambda x: x.strong)
            remedies, flag = doubt.remedies, doubt.flag
        if flag and not self.unstated:
            self.unstated = f"{shlex.join(options.flags())} {flag}".strip()
        if options.sheet != self._typed.sheet:  # One guess is not piled on another.
            return
        for remedy in self._proposed(options) if remedies is None else remedies:
            yield from self._from(options.plus(remedy))

    def _proposed(self, options: Options) -> list[Remedy]:
        with contextlib.suppress(DataError):
            grid = without_totals(self._grid_for(options), options)[0]
            return proposals(named_plan(grid, options))
        return []


def _same(first: LifeData, second: LifeData) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("lower", "upper", "count", "entry", "cutoff")
    )
