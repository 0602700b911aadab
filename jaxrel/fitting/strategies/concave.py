"""Where a unique maximum is proved to exist, one start is enough."""

import numpy as np

from jaxrel.fitting.attempts import NEWTON, Attempt, Method, Solved
from jaxrel.fitting.surface import Point, Surface
from jaxrel.maximizers.packed import OWN_START
from jaxrel.runtime.numerics import Params


def solve(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    quick = method is NEWTON and surface.is_packed
    starts = [start] if start else [OWN_START] if quick else surface.model.starts(surface.sample)
    (best,) = method.run(surface, starts, seed)
    if start and method is NEWTON and not best.point.converged:
        return solve(surface, method, None, seed)
    return Solved(best, "global")


def nothing_free(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    params = surface.model.fixed
    point = Point(params, surface.loglik(params), np.zeros((0, 0)), 0.0, True, 0, True)
    return Solved(Attempt(params, point), "global")
