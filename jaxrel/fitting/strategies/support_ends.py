"""Maxima at which an end of a user's support lies on a time of the data, as a Pareto's does."""

import itertools
from collections.abc import Iterator

import numpy as np

from jaxrel.fitting.attempts import NEWTON, Attempt
from jaxrel.fitting.surface import Surface
from jaxrel.models.walls import Wall, walls
from jaxrel.runtime.numerics import Params

_MOST_KINKS = 20


def at_support_ends(surface: Surface, starts: list[Params]) -> Iterator[Attempt]:
    """Maxima with each end, then both, held on its wall or a kink; and climbs from beside those."""
    found = walls(surface.model, surface.data)
    for held in [*itertools.combinations(found, 1), *itertools.combinations(found, 2)]:
        names = [wall.name for wall in held]
        for place in itertools.product(*(_places(surface, wall, len(held)) for wall in held)):
            ends = dict(zip(names, place))
            points = surface.climb_holding([start | ends for start in starts], *names)
            if not (points := [point for point in points if point.converged]):
                continue
            point = max(points, key=lambda x: x.loglik)
            params = point.params | ends
            if _is_peak(surface, held, params):
                point = surface.without_errors(point._replace(params=params), *names)
                yield Attempt(starts[0], point)
            else:
                yield from NEWTON.run(surface, _beside(surface, held, params, 1e-3), 0)


def _places(surface: Surface, wall: Wall, ends: int) -> list[float]:
    """The values at which to hold an end: its wall, and the nearest kinks at the data's times."""
    data = surface.data
    times = np.unique([data.lower, data.upper, data.entry, data.cutoff])
    kinks = times[(times > 0) & (times < np.inf) & (wall.side * (wall.at - times) > 0)]
    nearest = kinks[np.argsort(np.abs(kinks - wall.at))][: _MOST_KINKS if ends == 1 else 3]
    return [
        x for x in (wall.at, *nearest.tolist()) if not surface.model.outside_domain({wall.name: x})
    ]


def _beside(surface: Surface, held: tuple[Wall, ...], params: Params, share: float) -> list[Params]:
    moved = [
        params | {wall.name: params[wall.name] - side * share * wall.width}
        for wall in held
        for side in {wall.side, wall.side if params[wall.name] == wall.at else -wall.side}
    ]
    return [x for x in moved if not surface.model.outside_domain(x)]


def _is_peak(surface: Surface, held: tuple[Wall, ...], params: Params) -> bool:
    """Whether the likelihood falls as an end moves, and without the jump of a spike."""
    top, *beside = surface.logliks([params, *_beside(surface, held, params, 1e-7)])
    falls = top - np.array(beside)
    return bool(((falls > 1e-13 * abs(top)) & (falls < 1e-2 + 1e-4 * surface.data.units)).all())


def into_a_wall(surface: Surface, params: Params) -> str:
    """Why there is no MLE, if the highest run ended at a wall where there is no peak."""
    for wall in walls(surface.model, surface.data):
        if abs(params[wall.name] - wall.at) < 1e-6 * wall.width:
            return (
                f"the likelihood has no interior maximum: it rises to a spike as {wall.name} nears "
                f"{wall.at:g}. Fix {wall.name}, or use a family with fewer parameters"
            )
    return ""
