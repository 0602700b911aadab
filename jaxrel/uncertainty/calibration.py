"""Critical values for the likelihood ratio, simulated under the data's own censoring.

The data sets are drawn at the maximum that is constrained to the bound's value. Drawn at the MLE,
they would be wrong where the number of failures is random, since that number governs the ratio.
"""

import math
from collections.abc import Callable, Iterator
from statistics import NormalDist

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.data.table import Table
from jaxrel.fitting.record import Record
from jaxrel.fitting.thresholds import thresholds
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params, float64
from jaxrel.uncertainty.imitation import Inspected, Timed, UncalibratedError, imitation
from jaxrel.uncertainty.profile.ascent import Ascent, Asked, ascend
from jaxrel.uncertainty.profile.bounds import Bound, Profile
from jaxrel.uncertainty.profile.evaluation import Evaluator

MANY_FAILURES = 1000
"""From here on, the normal critical value is nearer the truth than a simulation's would be."""
FEW_FAILURES = 30
"""With fewer, Wald bounds are too narrow."""

_SLOW_TO_CALIBRATE = 200
_MOST_ROWS = 16_384
_CELLS_AT_ONCE = 2**19
_STACKS = (64, 4096)
"""The numbers of tables that are drawn at once. Each has its own compiled programs."""
_MOST_LOST = 0.1
_MOST_ROUNDS = 12
_BANDWIDTH = 0.25
_PILOT = 25
"""A first, small simulation has about this many roots beyond its critical value."""
_CLOSE = 0.2
"""Between a critical value and the one that it gives back, whose error is a small part of that."""


def simulated(
    design: Timed | Inspected, replicates: int, seed: int, count: int | None = None
) -> Iterator[tuple[Table, int]]:
    """Stacks of one size, each with the number to use. A seed's draws suit any parameters.

    With `count`, only the first so many of the replicates are used.
    """
    rows = len(design.table.lower)
    if rows > _MOST_ROWS:
        raise UncalibratedError(f"the data have more than {_MOST_ROWS} distinct rows")
    size = min(next((x for x in _STACKS if x >= replicates), _STACKS[-1]), _CELLS_AT_ONCE // rows)
    random, count = _stream(design.data, seed), min(count or replicates, replicates)
    for first in range(0, count, size):
        yield design.draw(random, size), min(size, count - first)


def _stream(data: LifeData, seed: int) -> np.random.Generator:
    """The random stream of this seed and these data.

    Other data get other draws, so that one seed's luck does not bias the level for all. Neither the
    unit of time nor the order of the rows matters.
    """
    times = typical_times(data)
    digest = np.average(np.log(times.max() / times), weights=data.count)
    return np.random.default_rng([seed, round(1e5 * digest), round(data.failures)])


class Refits:
    """One model's maxima on the first `count` of a stack of tables, drawn near these parameters."""

    def __init__(
        self, model: Model, params: Params, data: LifeData, tables: Table, count: int
    ) -> None:
        self.evaluator = Evaluator.of_tables(model, tables)
        self.start = np.repeat(model.link(params)[:, None], count, axis=1)
        self.bases = np.repeat(model.basis(params, data)[..., None], count, axis=2)

    def climb(self, asked: Asked | None = None, start: np.ndarray | None = None) -> Ascent:
        """Climb on each table. The height of one without an MLE is its supremum."""
        start = self.start if start is None else start
        return ascend(self.evaluator, asked, start, self.bases, tolerance=0.02, limit=25)


def check_regular(model: Model, data: LifeData) -> None:
    if model.bare:
        raise UncalibratedError("a bare log-likelihood does not say how its data were censored")
    has_threshold = thresholds(model, data) or model.free_ends
    if has_threshold or model.components or getattr(model, "unseen", ()):
        raise UncalibratedError(
            "with a free threshold, a mixture or masked modes, simulated data too often have no MLE"
        )


def is_worth_calibrating(fit: Record) -> bool:
    """Whether to calibrate unasked. Off the location-scale families it takes far longer."""
    return fit.data.failures < (_SLOW_TO_CALIBRATE if fit.model.kind == "linear" else FEW_FAILURES)


@float64
def can_calibrate(fit: Record) -> bool:
    """Whether the model and the censoring allow a calibration."""
    underlying = fit._in_underlying_model()
    try:
        check_regular(underlying.model, fit.data)
        return len(imitation(underlying.model, underlying.params, fit.data).sources) <= _MOST_ROWS
    except UncalibratedError:
        return False


def signed_roots(
    profile: Profile, bound: Bound, replicates: int, seed: int, count: int | None = None
) -> np.ndarray:
    """The signed roots of data drawn at the bound: positive if the estimate is below the truth."""
    region, params = profile.region, profile.region.model.unlink(bound.top.link)
    params = {name: float(value) for name, value in params.items()}
    asked = region.fit.model, region.constraint(profile.quantity, profile.value_at(bound.top))
    design, parts = imitation(region.model, params, region.surface.data), []
    for tables, used in simulated(design, replicates, seed, count):
        refits = Refits(region.model, params, region.surface.sample, tables, used)
        held = refits.climb(asked)
        free = refits.climb(None, held.points)
        _, excess = refits.evaluator.restore(asked, free.points, refits.bases, 0 * free.points)
        deviance = 2 * np.maximum(free.heights - held.heights, 0.0)
        parts.append(-np.sign(excess.value) * np.sqrt(deviance))
    roots = np.concatenate(parts)
    if (lost := ~np.isfinite(roots)).mean() > _MOST_LOST:
        raise UncalibratedError(f"{lost.mean():.0%} of the simulated data sets could not be fitted")
    return roots[~lost]


def smooth_quantile(roots: np.ndarray, share: float) -> float:
    """A quantile from a local line through the ordered roots, against their normal scores.

    The roots are nearly normal, so this has less Monte Carlo error than one of them alone. It also
    splits the ties of counts at inspections, which would otherwise be over-covered.
    """
    from scipy.special import ndtri

    scores = ndtri((np.arange(len(roots)) + 0.625) / (len(roots) + 0.25)) - ndtri(share)
    weights = np.exp(-0.25 * (scores / _BANDWIDTH) ** 2 + scores * ndtri(share) / 4)
    return float(np.polyfit(scores, np.sort(roots), 1, w=weights)[1])


def calibrated_bound(
    profile: Profile, side: float, share: float, replicates: int, seed: int
) -> Bound:
    """The value at which the observed root is the `share` quantile of those simulated there."""

    def wanted_at(critical: float, count: int) -> float:
        bound = profile.bound(side * critical, rough=True)
        if not math.isfinite(profile.place_of(bound.top)):
            return critical
        return smooth_quantile(side * signed_roots(profile, bound, replicates, seed, count), share)

    critical = NormalDist().inv_cdf(share)
    if not profile.constant and profile.region.surface.data.failures < MANY_FAILURES:
        pilot = wanted_at(critical, math.ceil(_PILOT / min(share, 1 - share)))
        critical = _fixed_point(lambda x: wanted_at(x, replicates), pilot)
    return profile.bound(side * critical)


def _fixed_point(function: Callable[[float], float], x: float) -> float:
    """A fixed point, by iteration and then by false position, which also ends at a jump."""
    ends: dict[bool, tuple[float, float]] = {}
    for _ in range(_MOST_ROUNDS):
        gap = function(x) - x
        ends[gap > 0] = x, gap
        x += gap
        if len(ends) == 2:
            (low, rise), (high, fall) = ends[True], ends[False]
            x, gap = low + (high - low) * rise / (rise - fall), min(abs(gap), abs(high - low) / 2)
        if abs(gap) < _CLOSE:
            return x
    raise UncalibratedError("the simulated critical value does not settle")
