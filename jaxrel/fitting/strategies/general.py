"""Where the likelihood may have several maxima, or none: climb from every start, and choose."""

from collections.abc import Sequence

import numpy as np

from jaxrel.display.wording import counted
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.attempts import NEWTON, Attempt, Method, Solved
from jaxrel.fitting.levels import level_starts
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.scatter import scattered
from jaxrel.fitting.soundness import faults
from jaxrel.fitting.strategies.runaways import Runaway, on_boundary
from jaxrel.fitting.strategies.support_ends import at_support_ends, into_a_wall
from jaxrel.fitting.surface import Surface
from jaxrel.fitting.thresholds import scanned, thresholds
from jaxrel.runtime.numerics import Params


class NotFiniteError(DataError):
    """No starting value has a finite log-likelihood."""


def solve(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    """Climb from every start, and choose among the maxima.

    Newton's method runs in any case, since only its failure is evidence that there is no MLE.
    """
    own = surface.model.definition() is None
    starts = [start] if start else surface.usable_starts()
    if own and not start:
        starts += scattered(Surface(surface.model, surface.sample) if surface.long else surface)
    found = finite(surface, NEWTON.run(surface, starts, seed))
    for threshold in thresholds(surface.model, surface.data) * (not start):
        if not distinct(found) or (len(threshold.kinks) and not threshold.spike):
            found += scanned(surface, threshold)
    if surface.model.free_ends:
        leading = sorted(found, key=height, reverse=True)[:3]
        found += at_support_ends(surface, [*(x.start for x in leading), leading[0].point.params])
    if not start:
        found = _with_other_levels(surface, found, seed)
    solved = _choose(surface, found, own)
    if method is not NEWTON:
        leading = sorted(found, key=lambda x: (not x.point.converged, -round(height(x), 6)))[:4]
        found = finite(surface, method.run(surface, [x.start for x in leading], seed))
        best = next(iter(distinct(found)), max(found, key=height))
        solved = Solved(best, "local", remark=solved.remark)
    maxima = [x for x in distinct(found) if x is not solved.best]
    return solved._replace(others=[Maximum(x.point.params, height(x), False) for x in maxima])


def _with_other_levels(surface: Surface, found: list[Attempt], seed: int) -> list[Attempt]:
    """Add climbs from the levels' other peaks, again from each new best maximum.

    Each start runs alone, and so skips the subsample, which lacks its level.
    """
    scanned_from = None
    while (maxima := distinct(found)) and maxima[0] is not scanned_from:
        scanned_from = maxima[0]
        starts = level_starts(surface, scanned_from.point.params)
        found = found + [NEWTON.run(surface, [x], seed)[0] for x in starts]
    return finite(surface, found)


def _choose(surface: Surface, found: list[Attempt], own: bool) -> Solved:
    """The highest strict maximum, unless a run that climbed higher shows that it is not the MLE.

    The likelihood of a user's model may be unbounded at a spike, as a mixture's is. There the
    interior maximum stands.
    """
    best = next(iter(distinct(found)), None)
    higher = [x for x in found if best is None or height(x) > height(best) + 1e-6]
    remark = "The likelihood rises higher towards a spike or an edge, where it has no maximum"
    if best and (_has_spikes(surface) or not higher):
        status = "local" if best.point.strict else "boundary"
        return Solved(best, status, remark=remark if higher else "")
    if best is None and (reason := into_a_wall(surface, max(higher, key=height).point.params)):
        raise NoMLEError(reason)
    runs = [Runaway.of(surface, x, own) for x in sorted(higher, key=height, reverse=True)]
    for run in runs:
        if own and (edge := on_boundary(surface, run)):
            return Solved(edge, "boundary")
        reason = run.reason(surface)
        leads = run.level and height(run.attempt) > height(runs[0].attempt) - 1e-3
        if reason and (leads or (run is runs[0] and (best is None or not own))):
            told = faults(surface, run.attempt.point.params) if run.level else []
            raise NoMLEError(". ".join([reason, *(f"Or else {text}" for text in told)]))
    if best is None or not own:
        tried = counted(len(found), "start")
        remark = f"The search failed from {tried}; there may be an MLE. Give start="
    return Solved(best if best and own else runs[0].attempt, "local", remark=remark)


def _has_spikes(surface: Surface) -> bool:
    """Whether the likelihood may have a spike; a threshold makes one only at an exact failure."""
    found = thresholds(surface.model, surface.data)
    masked = getattr(surface.model, "unseen", ())
    return surface.model.has_spikes and bool(masked or not found or any(x.spike for x in found))


def height(attempt: Attempt) -> float:
    return attempt.point.loglik


def finite(surface: Surface, attempts: Sequence[Attempt]) -> list[Attempt]:
    found = [attempt for attempt in attempts if np.isfinite(height(attempt))]
    if not found:
        told = faults(surface, attempts[0].start) if attempts else []
        raise NotFiniteError(
            f"the log-likelihood of {surface.model} is not finite at any starting value; "
            + ". Also, ".join(["give one at which it is with start=", *told])
        )
    return found


def distinct(attempts: list[Attempt]) -> list[Attempt]:
    """One converged attempt for each height, highest first; of equals, the earliest."""
    kept: list[Attempt] = []
    for new in attempts:
        if new.point.converged and not any(new.point.ties(x.point) for x in kept):
            kept.append(new)
    return sorted(kept, key=lambda old: -old.point.loglik)
