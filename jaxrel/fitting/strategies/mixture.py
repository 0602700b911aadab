"""A mixture's estimate: the best strict local maximum that is no spike on a few failures."""

from typing import cast

import numpy as np

from jaxrel.data.summaries import thinned
from jaxrel.errors import NoMLEError
from jaxrel.fitting.attempts import NEWTON, Attempt, Method, Solved
from jaxrel.fitting.compiled_methods import named
from jaxrel.fitting.components import Shares, shares_each
from jaxrel.fitting.formula_methods import SCOUT
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.strategies.general import distinct, finite, height, usable_starts
from jaxrel.fitting.surface import Point, Surface
from jaxrel.models.mixture import MIN_FAILURES, Mixture
from jaxrel.runtime.loops import CONVERGED
from jaxrel.runtime.numerics import Params

_SEARCH_ROWS = 4096


def solve(surface: Surface, method: Method, start: Params | None, seed: int) -> Solved:
    found = _explore(surface, method, seed) if start is None else method.run(surface, [start], seed)
    found = finite(surface, found)
    shares = dict(zip(map(id, found), _shares(surface, found)))
    maxima, highest = distinct(found), max(found, key=height)
    best = next((x for x in maxima if not shares[id(x)].spike), None)
    if best is None and (method is NEWTON or shares[id(highest)].spike):
        raise _no_mixture(surface, start, spikes=len(maxima))
    if best is None:
        if start is None:  # Either this method failed, or there is no estimate to find.
            solve(surface, NEWTON, start, seed)
        return Solved(highest, "local")
    passed = [x for x in maxima if x is not best]
    remarks = []
    if shares[id(best)].cluster:
        broad = [x for x in passed if not shares[id(x)].spike and not shares[id(x)].cluster]
        remarks.append(
            "Beware: one component is a tight cluster of a few failures, which chance often makes"
        )
        remarks += [f"The best other maximum without one is at {height(x):.4f}" for x in broad[:1]]
    beyond = [height(x) for x in found if shares[id(x)].failures.sum(axis=0).min() < 1e-3]
    if max(beyond, default=height(best)) > height(best) + 1e-3:
        remarks.append(
            f"The log-likelihood rises to {max(beyond):.6g}, without a maximum, as a component "
            "moves past the end of the test: some units may not fail at all"
        )
    canonical = surface.model.canonical
    others = [Maximum(canonical(x.point.params), height(x), shares[id(x)].spike) for x in passed]
    return Solved(best, "local", others, ". ".join(remarks))


def _shares(surface: Surface, attempts: list[Attempt]) -> list[Shares]:
    return shares_each(surface, [attempt.point.params for attempt in attempts])


def _sound(surface: Surface, attempts: list[Attempt]) -> list[Attempt]:
    """The distinct maxima that are no spikes, highest first."""
    maxima = distinct(attempts)
    return [x for x, shares in zip(maxima, _shares(surface, maxima)) if not shares.spike]


def _explore(surface: Surface, method: Method, seed: int) -> list[Attempt]:
    if len(surface.data) > _SEARCH_ROWS:
        rough = _explore(Surface(surface.model, thinned(surface.data, _SEARCH_ROWS)), method, seed)
        return method.run(surface, [x.point.params for x in distinct(rough) or rough[:1]], seed)
    starts = usable_starts(surface)
    if method.kind != "maximizer":
        return _by_formula(surface, method, starts, seed)
    found = method.run(surface, starts, seed)
    return found + method.run(surface, _recombined(surface, found), seed)


def _by_formula(surface: Surface, method: Method, starts: list[Params], seed: int) -> list[Attempt]:
    """EM from every start is slow. Louis's method ranks them; the method runs from the best."""
    scouts = _scouted(surface, starts)
    scouts += _scouted(surface, _recombined(surface, scouts))
    sound = [round(height(x), 6) for x in _sound(surface, scouts)]
    scouts = [x for x in scouts if round(height(x), 6) in sound]
    found = []
    for scout in sorted(scouts, key=lambda x: -round(height(x), 6))[:4]:
        found += method.run(surface, [scout.start], seed)
        if found[-1].point.converged and height(found[-1]) > sound[0] - 1e-3:
            break
    return found or method.run(surface, starts[:1], seed)


def _scouted(surface: Surface, starts: list[Params]) -> list[Attempt]:
    """Only the height of each end is measured."""
    ends = SCOUT.ends(surface, starts, 0) if starts else []
    reached = [
        (x, named(surface.model, end.values))
        for x, end in zip(starts, ends)
        if end.status == CONVERGED
    ]
    heights = surface.logliks([params for _, params in reached])
    return [
        Attempt(start, Point(params, loglik, np.zeros(0), 0.0, True, converged=True))
        for (start, params), loglik in zip(reached, heights)
    ]


def _recombined(surface: Surface, found: list[Attempt]) -> list[Params]:
    """Levels are tied only by the weights, so try the best maximum with one level changed."""
    model = cast(Mixture, surface.model)
    if not model.stresses:
        return []
    sound = [attempt.point.params for attempt in _sound(surface, found)]
    count, starts = len(model.components), []
    for level in range(len(model.levels)):
        for donor in sound[:4]:
            for turn in range(count if len(set(model.components)) == 1 else 1):
                start = dict(sound[0])
                for j in range(count):
                    values = model.part(donor, (j + turn) % count, level)
                    start.update({model.key(name, j, level): values[name] for name in values})
                starts.append({**start, **model.fixed})
    return starts


def _no_mixture(surface: Surface, start: Params | None, spikes: int) -> NoMLEError:
    where = "from any start" if start is None else "from this start"
    found = f"; {spikes} found were spikes on fewer" if spikes else ""
    return NoMLEError(
        f"{where}, {surface.model} has no strict maximum at which each component explains at "
        f"least {MIN_FAILURES:g} failures{found}. A component collapses onto a few times, vanishes "
        "or merges with another. Use fewer components, or fix the shapes"
    )
