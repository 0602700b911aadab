"""The numbers in which the samples of two simulators are compared, one row a sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme
from jaxrel.uncertainty.imitation.design import lives_at

_MOST_PLACES = 24
"""Of the failures whose times are compared, and of the inspections."""
_HAZARDS = np.geomspace(1e-7, 30, 600)
_SAME = 1 + 1e-9
"""Times within this factor of each other are the same."""


class Feature(NamedTuple):
    kind: str
    """Those of one kind make one check."""
    name: str


@dataclass
class _Rows:
    """The rows of many samples at one level of stress, by sample and then by time."""

    size: int
    sample: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    entry: np.ndarray
    cutoff: np.ndarray
    cause: np.ndarray

    @classmethod
    def of(cls, samples: Sequence[LifeData], level: dict[str, np.ndarray]) -> "_Rows":
        """Gather the rows. Each timed failure has its own, before any that leave at that time."""
        sample = np.repeat(np.arange(len(samples)), [len(data) for data in samples])
        names = [field.name for field in fields(cls)][2:]
        columns = [np.concatenate([getattr(x, name) for x in samples]) for name in names]
        lower, upper, count = columns[:3]
        exact, repeats = lower == upper, count > 0
        for name, value in level.items():
            repeats &= _is_at(np.concatenate([data.stress[name] for data in samples]), value)
        repeats = repeats * np.where(exact, np.ceil(count).astype(int), 1)
        columns[2] = np.where(exact, count / np.maximum(repeats, 1), count)
        order = np.lexsort((lower * np.where(exact, 1.0, _SAME), sample))
        rows = np.repeat(order, repeats[order])
        return cls(len(samples), sample[rows], *(column[rows] for column in columns))

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.sample, self.count * values, self.size)


def _is_at(stress: np.ndarray, level: np.ndarray) -> np.ndarray:
    in_numbers = stress.dtype.kind == level.dtype.kind == "f"
    return np.isclose(stress, level, 1e-9, 0) if in_numbers else stress.astype(str) == str(level)


class Features:
    """The features of a plan's samples, chosen by looking at some of its own."""

    def __init__(self, model: Model, plan: Scheme, truth: Params, own: Sequence[LifeData]) -> None:
        stress = vars(plan).get("stress", {})
        settings = dict.fromkeys(zip(*stress.values())) or [()]
        self.stresses, self._modes = list(stress), list(model.modes)
        self._levels = [dict(zip(stress, map(np.array, values))) for values in settings]
        self._lives = [
            np.asarray(lives_at(model, truth, model.coded(x), _HAZARDS)) for x in self._levels
        ]
        tests = [_Rows.of(own, level) for level in self._levels]
        most = int(max(rows.total(rows.lower == rows.upper).max() for rows in tests))
        self._places = np.unique(np.linspace(1, most, min(most, _MOST_PLACES)).round().astype(int))
        spans = [x.lower[(x.lower < x.upper) & (x.upper < np.inf)] for x in tests]
        starts = np.unique(np.concatenate(spans))
        self._inspections = starts if len(starts) <= _MOST_PLACES else starts[:0]
        self.names = [feature for feature, _ in self._columns(own[:1])]

    def of(self, samples: Sequence[LifeData]) -> np.ndarray:
        """The features of each sample, one row a sample.

        NaN where a sample has no such failure. Sums that differ only by rounding are equal.
        """
        return np.array([column for _, column in self._columns(samples)], np.float32).T

    def _columns(self, samples: Sequence[LifeData]) -> Iterator[tuple[Feature, np.ndarray]]:
        yield Feature("units", "the number of units"), np.array([x.count.sum() for x in samples])
        for level, lives in zip(self._levels, self._lives):
            rows = _Rows.of(samples, level)
            where = "".join(f" at {name} = {x}" for name, x in level.items())
            for kind, name, column in (*self._in_order(rows), *self._in_all(rows, lives)):
                yield Feature(kind, name + where), column

    def _in_all(self, rows: _Rows, lives: np.ndarray) -> Iterator[tuple[str, str, np.ndarray]]:
        def hazard(times: np.ndarray) -> np.ndarray:
            return np.interp(times, lives[lives < np.inf], _HAZARDS[lives < np.inf], left=0.0)

        failed, timed = rows.upper < np.inf, rows.lower == rows.upper
        yield "failures", "the number of failures", rows.total(failed)
        if len(self._levels) > 1:
            yield "units", "the number of units", rows.total(failed | True)
        exposure = hazard(rows.lower) - hazard(rows.entry) - timed
        yield "times", "the total cumulative hazard less the failures", rows.total(exposure)
        yield "censoring", "the survivors' total time", rows.total(rows.lower * ~failed)
        spans = failed & ~timed
        yield "intervals", "the number of failures at no known time", rows.total(spans)
        yield "intervals", "the sum of their lower ends", rows.total(rows.lower * spans)
        yield "intervals", "the sum of their upper ends", rows.total(np.where(spans, rows.upper, 0))
        for time in self._inspections:
            here = np.isclose(rows.lower, time, _SAME - 1, 0)
            yield "failures", f"the number that fail just after {time:g}", rows.total(here & spans)
            yield "withdrawals", f"the number that leave at {time:g}", rows.total(here & ~failed)
        yield "truncation", "the sum of the entry ages", rows.total(rows.entry)
        cutoffs = np.where(rows.cutoff < np.inf, rows.cutoff, 0.0)
        yield "truncation", "the sum of the cutoffs", rows.total(cutoffs)
        for mode in self._modes:
            own = rows.cause == mode
            yield "causes", f"the number of failures by {mode}", rows.total(own)
            yield "causes", f"the sum of the times of {mode}", rows.total(rows.lower * own)

    def _in_order(self, rows: _Rows) -> Iterator[tuple[str, str, np.ndarray]]:
        timed = rows.lower == rows.upper
        so_far = np.cumsum(timed)
        so_far -= (so_far - timed)[np.searchsorted(rows.sample, rows.sample)]
        times = np.full((self._places.max(initial=0) + 1, rows.size), np.nan)
        times[0], known = 0.0, timed & (so_far < len(times))
        times[so_far[known], rows.sample[known]] = rows.lower[known]
        for j in self._places.tolist():
            yield "times", f"the time of failure {j}", times[j]
        for j in self._places[1:].tolist():
            yield "times", f"the wait for failure {j}", times[j] - times[j - 1]
        # Each place stands for the failures since the last, so that no withdrawal goes uncounted.
        for before, j in zip([-1, 0, *self._places], [0, *self._places] * (len(times) > 1)):
            since = (so_far > before) & (so_far <= j) & (rows.upper == np.inf)
            when = f"failure {j}" if j == before + 1 else f"failures {before + 1} to {j}"
            when = f"at {when}" if j else "before any failure"
            yield "withdrawals", f"the number withdrawn {when}", rows.total(since)
