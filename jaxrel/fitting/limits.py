"""The likelihood at the limits that a model's families state.

A limit is fitted through the one likelihood, with the parameter that leads to it held next to its
end. A Pareto limit has a wall at the first failure, which Newton's method can only near by stages.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import warn
from jaxrel.fitting.record import Record
from jaxrel.fitting.surface import Point, Surface
from jaxrel.models.base import Model
from jaxrel.models.limits import Limit, Member, OutrightLimit
from jaxrel.runtime.numerics import Params

_STAGES = (0.2, 1e-2, 1e-4, 1e-6, 1e-8)
_HIGHER = 1e-5


class Approach(NamedTuple):
    limit: Limit
    member: Member
    path: list[Point]
    """The maximum at each stage."""
    reached: bool
    """The path stops early if the limit is far less likely than the fit, or a stage fails."""

    @property
    def ends(self) -> dict[str, int]:
        return {self.member.names[name]: side for name, side in self.limit.ends.items()}

    @property
    def height(self) -> float:
        return max(point.loglik for point in self.path[-2:])


def approaches(surface: Surface, params: Params, top: float) -> list[Approach]:
    """The paths from the maximum at `params`, of height `top`, to each limit not ruled out."""
    found = []
    for member in surface.model.members():
        for limit in member.family.limits:
            free = all(member.names[name] in surface.model.free for name in limit.ends)
            if free and (way := _approach(surface, member, limit, params, top)).path:
                found.append(way)
    return found


def _approach(
    surface: Surface, member: Member, limit: Limit, params: Params, top: float
) -> Approach:
    model, held = surface.model, member.names[next(iter(limit.ends))]
    stages, path, last = list(_STAGES), list[Point](), 1.0
    for _ in range(3 * len(_STAGES)):
        start = _near(model, member, limit, path[-1].params if path else params, stages[0])
        ends = [] if model.outside_domain(start) else surface.climb_holding([start], held)
        if not ends or not np.isfinite(ends[0].loglik) or model.outside_domain(ends[0].params):
            stages.insert(0, (last * stages[0]) ** 0.5)
            continue
        height, last = ends[0].loglik, stages.pop(0)
        # What is left to gain is of the order of the closeness for each unit.
        hope = 3 * max(height - path[-1].loglik, 0.0) if path else 0.0
        path += ends
        if not stages or height + hope + 10 * (1 + last * surface.data.units) < top:
            break
    return Approach(limit, member, path, reached=not stages)


@np.errstate(all="ignore")
def _near(model: Model, member: Member, limit: Limit, params: Params, closeness: float) -> Params:
    whole = model._with_fixed({})
    links = dict(zip(whole.free, whole.link(params)))
    moved = limit.near({own: links[name] for own, name in member.names.items()}, closeness)
    links |= {member.names[own]: link for own, link in moved.items()}
    return {k: float(x) for k, x in model.unlink([links[k] for k in model.free]).items()}


def height_of(model: Model, data: LifeData) -> float:
    """The greatest log-likelihood that is reached from its starts, be that a maximum or a ridge."""
    surface = Surface(model, data)
    ends = surface.climb(surface.usable_starts())
    return max((x.loglik for x in ends if np.isfinite(x.loglik)), default=-np.inf)


class _Rival(NamedTuple):
    height: float
    path: str
    end: str


def _becomes(mode: str, limit: Limit | OutrightLimit, nears: bool = True) -> str:
    family = f"the mode {mode}" if mode else "the family"
    if nears:
        return f"where {family} becomes {limit.law}. {limit.remedy}"
    return f"though {family} does not near {limit.law}. Use one with fewer parameters"


def _rivals(surface: Surface, params: Params, top: float) -> Iterator[_Rival]:
    model = surface.model
    for way in approaches(surface, params, top):
        # Only the parameter that leads is held. With late entry the others may go another way.
        moves = dict(zip(model.free, model.link(way.path[-1].params) - model.link(params)))
        nears = all(side * moves[name] > 0 for name, side in list(way.ends.items())[1:])
        yield _Rival(way.height, way.limit.path, _becomes(way.member.mode, way.limit, nears))
    for limit in model.outright_limits(surface.data):
        height = height_of(limit.model, surface.data)
        yield _Rival(height, limit.path, _becomes(limit.mode, limit))


def with_higher_limit(fit: Record, surface: Surface) -> Record:
    """The same fit, with a warning if a limit of its family is more likely.

    A mixture's estimate is a local maximum by definition, and so is not compared.
    """
    model = surface.model
    if fit.status not in ("local", "boundary") or model.components or model.bare:
        return fit
    best = max(_rivals(surface, fit.model.to_base(fit.scalars), fit.loglik), default=None)
    if best is None or best.height < fit.loglik + _HIGHER:
        return fit
    text = (
        f"this maximum, at {fit.loglik:.4f}, is not the highest point. The log-likelihood rises to "
        f"{best.height:.4f} as {best.path}, {best.end}"
    )
    warn(f"{model.name}: {text}")
    return replace(fit, message=f"{fit.message}. Beware: {text}")
