"""Finding the estimate where the likelihood is not concave: many starts, then a choice."""

from typing import NamedTuple

import numpy as np

from jaxrel import likelihood
from jaxrel.data.summaries import thinned
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.components import (
    Maximum,
    best_without_cluster,
    explained,
    is_cluster,
    is_spike,
)
from jaxrel.fitting.methods import Method
from jaxrel.fitting.surface import Point, Surface
from jaxrel.maximizers.problem import Solution
from jaxrel.models.mixture import MIN_FAILURES, ConstantStressMixture, Mixture
from jaxrel.runtime.numerics import Params

CONVERGED_WITHIN = 1e-4
"""Standard errors from a stationary point, as autodiff measures it."""

_SEARCH_ROWS = 4096


class Attempt(NamedTuple):
    start: Params
    point: Point
    solution: Solution | None = None
    """None for Newton's method."""
    remark: str = ""


def attempt(surface: Surface, method: Method, start: Params, seed: int) -> Attempt:
    """Run a method from one start. Autodiff judges where it ends, but never moves it."""
    if method.run is None:
        return Attempt(start, surface.climb(start))
    solution = method.run(surface, start, seed)
    point = surface.measure(solution.params)
    if method.kind in ("approximate", "random"):
        converged = solution.converged and (point.strict or method.kind == "approximate")
    else:
        # With a huge log-likelihood, rounding alone hides a small distance from a line search.
        limit = max(CONVERGED_WITHIN, 1e-7 * abs(point.loglik) ** 0.5)
        converged = point.strict and point.distance < limit
    return Attempt(
        start, point._replace(iterations=solution.iterations, converged=converged), solution
    )


def _distinct(attempts: list[Attempt]) -> list[Attempt]:
    """One converged attempt for each height, highest first; of equals, the earliest."""
    kept: list[Attempt] = []
    for new in attempts:
        gap = 1e-7 + 1e-12 * abs(new.point.loglik)
        if new.point.converged and all(
            abs(new.point.loglik - old.point.loglik) > gap for old in kept
        ):
            kept.append(new)
    return sorted(kept, key=lambda old: -old.point.loglik)


def _recombined(surface: Surface, found: list[Attempt]) -> list[Params]:
    """Levels are tied only by the weights, so try the best maximum with one level changed."""
    model = surface.model
    if not isinstance(model, ConstantStressMixture):
        return []
    sound = [
        old.point.params for old in _distinct(found) if not is_spike(surface, old.point.params)
    ]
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


def _explore(surface: Surface, method: Method, seed: int) -> list[Attempt]:
    model = surface.model
    if isinstance(model, Mixture) and len(surface.data) > _SEARCH_ROWS:
        rough = _explore(Surface(model, thinned(surface.data, _SEARCH_ROWS)), method, seed)
        return [
            attempt(surface, method, old.point.params, seed)
            for old in _distinct(rough) or rough[:1]
        ]
    starts = [start for start in model.starts(surface.sample) if not model.outside_domain(start)]
    if isinstance(model, Mixture) and method.kind != "maximizer":
        return _explore_by_formula(surface, method, starts, seed)
    found = [attempt(surface, method, start, seed) for start in starts]
    return found + [attempt(surface, method, start, seed) for start in _recombined(surface, found)]


def _explore_by_formula(
    surface: Surface, method: Method, starts: list[Params], seed: int
) -> list[Attempt]:
    """EM from every start is slow. Louis's method ranks them; the method runs from the best."""
    from jaxrel.fitting.formula_methods import scout

    def scouted(starts: list[Params]) -> list[Attempt]:
        ends = [(start, scout(surface, start)) for start in starts]
        points = [(start, surface.measure(end)) for start, end in ends if end is not None]
        return [Attempt(start, point._replace(converged=point.strict)) for start, point in points]

    scouts = scouted(starts)
    scouts += scouted(_recombined(surface, scouts))
    scouts = [
        old for old in scouts if old.point.converged and not is_spike(surface, old.point.params)
    ]
    scouts.sort(key=lambda old: -round(old.point.loglik, 6))
    found = []
    for old in scouts[:4]:
        found.append(attempt(surface, method, old.start, seed))
        if found[-1].point.converged and found[-1].point.loglik > scouts[0].point.loglik - 1e-3:
            break
    return found or [attempt(surface, method, starts[0], seed)]


def search(
    surface: Surface, method: Method, start: Params | None, seed: int
) -> tuple[Attempt, list[Maximum]]:
    """The best strict local maximum that is no spike, and the other maxima that were found."""
    found = (
        _explore(surface, method, seed)
        if start is None
        else [attempt(surface, method, start, seed)]
    )
    found = [old for old in found if np.isfinite(old.point.loglik)]
    if not found:
        raise DataError(
            f"the log-likelihood of {surface.model} is not finite at any starting value; "
            "give one at which it is with start="
        )
    maxima = [(old, is_spike(surface, old.point.params)) for old in _distinct(found)]
    best = next((old for old, spike in maxima if not spike), None)
    highest = max(found, key=lambda old: old.point.loglik)
    if isinstance(surface.model, Mixture):
        if best is None and (method.run is None or is_spike(surface, highest.point.params)):
            raise _no_mixture(surface, start, spikes=len(maxima))
    elif method.run is None and (best is None or highest.point.loglik > best.point.loglik + 1e-6):
        _refuse_runaway(surface, highest)
        best = highest
    best = best or highest
    others = [
        Maximum(surface.model.canonical(old.point.params), old.point.loglik, spike)
        for old, spike in maxima
        if old is not best
    ]
    if isinstance(surface.model, Mixture) and best.point.converged:
        remarks = _on_clusters(surface, others, best), _on_infinity(surface, found, best)
        best = best._replace(remark=". ".join(filter(None, remarks)))
    return best, others


def _on_clusters(surface: Surface, others: list[Maximum], best: Attempt) -> str:
    if not is_cluster(surface, best.point.params):
        return ""
    warning = "Beware: one component is a tight cluster of a few failures, which chance often makes"
    if broad := best_without_cluster(surface, others):
        return f"{warning}. The best other maximum without one is at {broad.loglik:.4f}"
    return warning


def _on_infinity(surface: Surface, found: list[Attempt], best: Attempt) -> str:
    """A component may move past the end of the test. That is no maximum, but users should know."""
    higher = [old.point for old in found if old.point.loglik > best.point.loglik + 1e-3]
    for point in sorted(higher, key=lambda point: -point.loglik):
        if explained(surface, point.params).sum(axis=0).min() < 1e-3:
            return (
                f"The log-likelihood rises to {point.loglik:.6g}, without a maximum, as a "
                "component moves past the end of the test: some units may not fail at all"
            )
    return ""


def _no_mixture(surface: Surface, start: Params | None, spikes: int) -> NoMLEError:
    where = "from any start" if start is None else "from this start"
    found = f"; {spikes} found were spikes on fewer" if spikes else ""
    return NoMLEError(
        f"{where}, {surface.model} has no strict maximum at which each component explains at "
        f"least {MIN_FAILURES:g} failures{found}. A component collapses onto a few times, vanishes "
        "or merges with another. Use fewer components, or fix the shapes"
    )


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
