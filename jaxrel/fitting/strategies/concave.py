"""Where a unique maximum is proved to exist, one start is enough."""

import numpy as np

from jaxrel.fitting.attempts import NEWTON, Attempt, Method, Solved
from jaxrel.fitting.surface import Point, Surface
from jaxrel.runtime.numerics import Params


def solve(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    (best,) = method.run(surface, [start] if start else surface.model.starts(surface.sample), seed)
    if start and method is NEWTON and not best.point.converged:
        return solve(surface, method, None, seed)
    return Solved(best, "global")


def nothing_free(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    params = surface.model.fixed
    point = Point(params, surface.loglik(params), np.zeros((0, 0)), 0.0, True, 0, True)
    return Solved(Attempt(params, point), "global")
