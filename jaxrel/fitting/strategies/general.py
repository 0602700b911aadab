"""Where the likelihood may have several maxima, or none: climb from every start, and choose."""

from collections.abc import Sequence

import numpy as np

from jaxrel import likelihood
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.attempts import NEWTON, Attempt, Method, Solved
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.surface import Surface
from jaxrel.runtime.numerics import Params


def solve(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    """Newton's method runs in any case, since only its failure is evidence that there is no MLE."""
    starts = usable_starts(surface) if start is None else [start]
    found = finite(surface, NEWTON.run(surface, starts, seed))
    best, highest = next(iter(distinct(found)), None), max(found, key=height)
    if best is None or height(highest) > height(best) + 1e-6:
        _refuse_runaway(surface, highest)
        best = highest
    if method is not NEWTON:
        found = finite(surface, method.run(surface, starts, seed))
        best = next(iter(distinct(found)), max(found, key=height))
    others = [Maximum(x.point.params, height(x), False) for x in distinct(found) if x is not best]
    return Solved(best, "local", others)


def height(attempt: Attempt) -> float:
    return attempt.point.loglik


def usable_starts(surface: Surface) -> list[Params]:
    model = surface.model
    return [start for start in model.starts(surface.sample) if not model.outside_domain(start)]


def finite(surface: Surface, attempts: Sequence[Attempt]) -> list[Attempt]:
    found = [attempt for attempt in attempts if np.isfinite(height(attempt))]
    if not found:
        raise DataError(
            f"the log-likelihood of {surface.model} is not finite at any starting value; "
            "give one at which it is with start="
        )
    return found


def distinct(attempts: list[Attempt]) -> list[Attempt]:
    """One converged attempt for each height, highest first; of equals, the earliest."""
    kept: list[Attempt] = []
    for new in attempts:
        gap = 1e-7 + 1e-12 * abs(new.point.loglik)
        if new.point.converged and all(
            abs(new.point.loglik - old.point.loglik) > gap for old in kept
        ):
            kept.append(new)
    return sorted(kept, key=lambda old: -old.point.loglik)


def _refuse_runaway(surface: Surface, run: Attempt) -> None:
    """Newton's method found no strict maximum. Say so, if it is because there is none."""
    model, end = surface.model, run.point.params
    remedy = "Fix a parameter at a known value, or use a family with fewer parameters"
    with np.errstate(all="ignore"):
        inside = not model.outside_domain(end)
        scales = np.linalg.norm(surface.chart(run.start).basis, axis=1)
        moves = (model.link(end) - model.link(run.start)) / scales if inside else None
    if moves is None:
        raise NoMLEError(f"the likelihood keeps rising until {model.outside_domain(end)}. {remedy}")
    if np.abs(moves).max() > 6:
        runaways = [
            f"{name} {'grows' if move > 0 else 'falls'}"
            for name, move in zip(model.free, moves)
            if abs(move) > 2
        ]
        raise NoMLEError(
            f"the likelihood keeps rising, or levels off, as {' and '.join(runaways)} without "
            f"limit. {remedy}"
        )
    score, _ = likelihood.score_and_hessian(model, end, surface.table)
    if np.abs(np.asarray(score) @ model.link_jacobian(end) * scales).max() < 1e-4:
        raise NoMLEError(
            f"the likelihood is flat along a ridge: the data cannot separate "
            f"{', '.join(model.free)}. {remedy}"
        )
