"""The intervals whose coverage and length a study reports. Ours lie about the MLE.

With the estimate e, its standard error s, and those of a sample drawn at the MLE, e* and s*:

plain-wald   e - z s, e + z s
wald         the same for the link of e, such as its logarithm
bootstrap-p  the two quantiles of e*                                       (Efron 1982)
bootstrap-t  e - t s, for the two quantiles t of (e* - e) / s*             (Hall 1988)
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError, NoMLEError, NotApplicableError
from jaxrel.fitting.batch import ERROR, NO_MLE, NOT_APPLICABLE, OK, Fits
from jaxrel.models.domains import bounds, linked, slope, unlinked
from jaxrel.models.returned import Fault, as_bounds
from jaxrel.models.simulator import RANDOMNESS
from jaxrel.results.fit import fit
from jaxrel.studies.design import BOOTSTRAPS, WALDS, StudyDesign
from jaxrel.studies.estimators import called
from jaxrel.studies.samples import Samples

_UNITS_AT_ONCE = 200_000


class Bounds(NamedTuple):
    """The ends of intervals: one row a replicate, one column an estimand. NaN if there is none."""

    lower: np.ndarray
    upper: np.ndarray
    outcome: np.ndarray

    @classmethod
    def empty(cls, count: int, size: int) -> "Bounds":
        blank = np.full((count, size), np.nan)
        return cls(blank, blank.copy(), np.zeros(count, np.int8))


def _quantiles(values: np.ndarray, level: float) -> np.ndarray:
    """The k-th least and greatest of each column's B numbers, k = (B + 1)(1 - level) / 2."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ranks = np.floor((counts + 1) * (1 - level) / 2 + 1e-9).astype(int)
    places = np.clip([ranks - 1, counts - ranks], 0, len(values) - 1)
    return np.where(ranks > 0, np.take_along_axis(np.sort(values, axis=0), places, 0), np.nan)


class Intervals:
    """The intervals on the samples of one chunk."""

    def __init__(self, design: StudyDesign, samples: Samples, mles: Callable[[], Fits]) -> None:
        self._design, self._samples, self._mles = design, samples, mles
        self._bootstraps = cache(self._resampled)
        self.errors: dict[str, str] = {}
        """The first exception of each interval."""

    @np.errstate(all="ignore")
    def bounds(self, name: str, rows: Any = None) -> Bounds:
        """One interval's bounds. If it goes a replicate at a time, `rows` may name which."""
        interval, design = self._design.intervals[name], self._design
        if interval in WALDS:
            return self._wald(interval == "plain-wald")
        found = Bounds.empty(len(self._samples), len(design.domains))
        if callable(interval):
            of_one = partial(self._users, interval)
        else:
            found.outcome[:] = self._mles().outcome
            of_one = partial(
                self._bootstrap if interval in BOOTSTRAPS else self._of_a_fit, interval
            )
        for row in np.flatnonzero(found.outcome == OK).tolist() if rows is None else rows:
            try:
                found.lower[row], found.upper[row] = of_one(row)
            except NoMLEError:
                found.outcome[row] = NO_MLE
            except Exception as error:
                if not (callable(interval) or isinstance(error, DataError)):
                    raise
                found.outcome[row] = (
                    NOT_APPLICABLE if isinstance(error, NotApplicableError) else ERROR
                )
                self.errors.setdefault(name, f"{type(error).__name__}: {error}")
        return found

    def _wald(self, is_plain: bool) -> Bounds:
        mles, z = self._mles(), NormalDist().inv_cdf((1 + self._design.level) / 2)
        ends = np.empty((2, *mles.estimates.shape))
        for j, domain in enumerate(self._design.domains.values()):
            domain, value = "real" if is_plain else domain, mles.estimates[:, j]
            half = z * mles.errors[:, j] / slope(domain, value)
            links = linked(domain, value) + np.outer([-1, 1], half)
            found = unlinked(domain, links)
            ends[:, :, j] = np.where(np.isnan(found) & (links > 0), bounds(domain)[1], found)
        return Bounds(ends[0], ends[1], mles.outcome)

    def _seed(self, row: int) -> list[int]:
        return [*self._samples.entropy, self._samples.numbers[row], 1]

    def _resampled(self, row: int) -> dict[str, np.ndarray]:
        """Both bootstrap intervals, from samples of the plan drawn at this replicate's MLE."""
        design, mles, scheme = self._design, self._mles(), self._samples.scheme
        value, error, model = mles.estimates[row], mles.errors[row], design.model
        base, mle = model.underlying, model.fixed | dict(zip(model.free, value.tolist()))
        mle = {
            name: float(x) for name, x in model.to_base({k: mle[k] for k in model.domains}).items()
        }
        size, parts = max(1, min(design.resamples, _UNITS_AT_ONCE // scheme.n)), []
        for first in range(0, design.resamples, size):
            numbers = range(first, min(first + size, design.resamples))
            again = Samples(base, scheme, mle, self._seed(row), numbers, size, mle)
            fits, covariances = again.fits("newton")
            parts.append(design.in_base(fits.estimates, covariances))
        values, errors = map(np.concatenate, zip(*parts))
        if np.isnan(_quantiles(values, design.level)).all():
            raise NotApplicableError("too few of a replicate's resamples have an MLE; give more")
        return {
            "bootstrap-p": _quantiles(values, design.level),
            "bootstrap-t": value
            - error * _quantiles((values - value) / errors, design.level)[::-1],
        }

    def _bootstrap(self, interval: str, row: int) -> np.ndarray:
        return self._bootstraps(row)[interval]

    def _of_a_fit(self, interval: str, row: int) -> np.ndarray:
        """The bounds that a `Fit` gives, which has none for a user's function of the parameters."""
        design, seed = self._design, self._samples.numbers[row]
        found = fit(self._samples.data(row), design.model, start=design.start)
        options = {"method": interval, "level": design.level, "seed": seed}
        return self._ends({name: found.interval(name, **options) for name in design.model.free})

    def _users(self, interval: Callable[..., Any], row: int) -> np.ndarray:
        seed = int(np.random.SeedSequence(self._seed(row)).generate_state(3)[2]) // 2
        more = {name: RANDOMNESS[name](seed) for name in _randomness(interval)}
        return self._ends(called(interval, self._samples, row, **more))

    def _ends(self, result: Any) -> np.ndarray:
        names = list(self._design.domains)
        if not isinstance(result, Mapping) and len(names) == 1:
            result = {names[0]: result}
        if not isinstance(result, Mapping) or not result or result.keys() - set(names):
            raise DataError(
                f"it must return a dict of (lower, upper) for any of {', '.join(names)}"
            )
        ends = np.full((2, len(names)), np.nan)
        for name, pair in result.items():
            if not isinstance(found := as_bounds(pair), Fault):
                ends[:, names.index(name)] = found
            elif found.kind == "bad result":
                raise DataError(f"for {name}, {found.message}")
        if (ends[0] > ends[1]).any():
            raise DataError("its lower bound lies above its upper")
        return ends


def _randomness(function: Callable[..., Any]) -> list[str]:
    try:
        return [name for name in inspect.signature(function).parameters if name in RANDOMNESS][:1]
    except (TypeError, ValueError):
        return []
