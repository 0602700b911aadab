"""The two-parameter exponential, whose MLE may lie on a boundary or a kink.

The likelihood has a kink wherever the threshold passes a time at which a unit was seen alive, and
ends at the first failure. So the threshold is found by bisection on the sign of the profile's
slope, with the chosen maximizer finding the scale at each step.
"""

import numpy as np

from jaxrel import likelihood
from jaxrel.errors import NoMLEError
from jaxrel.fitting.attempts import Attempt, Method, Solved
from jaxrel.fitting.surface import Point, Surface
from jaxrel.fitting.thresholds import thresholds
from jaxrel.runtime.numerics import Params


def _knots(surface: Surface) -> np.ndarray:
    """The kinks in order, and last the first failure, past which the likelihood is 0."""
    (threshold,) = thresholds(surface.model, surface.data)
    return np.append(threshold.kinks, threshold.wall)


def _profile(surface: Surface, method: Method, threshold: float) -> tuple[Params, float]:
    model = surface.model.fix(threshold=threshold)
    params = model.starts(surface.sample)[0]
    if model.free:
        params = method.run(Surface(model, surface.data, concave=True), [params], 0)[0].point.params
    loglik = surface.loglik(params)
    return params, loglik if np.isfinite(loglik) else -np.inf


def _rising(surface: Surface, method: Method, threshold: float) -> bool:
    params, loglik = _profile(surface, method, threshold)
    score = likelihood.score(surface.model, params, surface.table)
    return loglik > -np.inf and float(score[0]) * params["scale"] > -1e-12 * surface.data.units


def _bisect(surface: Surface, method: Method) -> tuple[Params, int]:
    data = surface.data
    knots = _knots(surface)
    span = max(float(data.lower.max()), knots[-1])
    low, high = min(knots[0], 0.0) - span, knots[-1]
    if data.truncated:  # The profile may have several peaks: bracket the highest.
        grid = knots[np.unique(np.linspace(0, len(knots) - 1, 200).astype(int))]
        grid = np.sort(np.concatenate([[low], grid, (grid[1:] + grid[:-1]) / 2]))
        best = int(np.argmax([_profile(surface, method, x)[1] for x in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    while low < 0 and low > -1e12 * span and not _rising(surface, method, low):
        low *= 4
    steps = 0
    while high - low > 1e-15 * max(abs(low), abs(high), 1e-3 * knots[-1]):
        middle = (low + high) / 2
        low, high = (middle, high) if _rising(surface, method, middle) else (low, middle)
        steps += 1
    nearest = knots[np.abs(knots - low).argmin()]
    params, loglik = _profile(
        surface, method, nearest if abs(nearest - low) < 1e-12 * nearest else low
    )
    for side in (-1e-3, 1e-3):
        moved = params["threshold"] + side * params["scale"]
        if moved <= knots[-1] and abs(_profile(surface, method, moved)[1] - loglik) < 1e-13 * (
            1 + abs(loglik)
        ):
            raise NoMLEError(
                "the likelihood is flat in the threshold: the data say nothing of when failures "
                "can begin. Fix the threshold, or use the one-parameter exponential"
            )
    return params, steps


def solve(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    """Find the threshold, which needs no start, and on a kink has no standard error."""
    if method.kind == "maximizer":
        params, steps = _bisect(surface, method)
    else:
        end = method.run(surface, surface.model.starts(surface.sample), seed)[0].point
        params, steps = end.params, end.iterations
    on_kink = params["threshold"] in _knots(surface)
    if not on_kink:
        point = surface.measure(params)
        converged = method.kind == "approximate" or point.distance < 1e-4
    else:
        covariance = np.full((len(surface.model.free),) * 2, np.nan)
        held = surface.model.fix(threshold=params["threshold"])
        converged = True
        if held.free:
            inner = Surface(held, surface.data, concave=True).measure(params)
            covariance[-1, -1], converged = inner.covariance[0, 0], inner.distance < 1e-4
        point = Point(params, surface.loglik(params), covariance, 0.0, False)
    point = point._replace(iterations=steps, converged=converged)
    status = "boundary" if on_kink else "global" if surface.concave else "local"
    return Solved(Attempt(params, point), status)
