"""A mixture's estimate: a strict local maximum, at which a narrow component earns its place.

No component may be a spike on fewer than 3 failures. The other maxima are ranked by their
log-likelihood less a penalty on narrow components, or by it alone if the `highest` is wanted.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from jaxrel.data.summaries import thinned
from jaxrel.display.wording import counted
from jaxrel.errors import NoMLEError
from jaxrel.fitting.attempts import NEWTON, Attempt, Method, Solved
from jaxrel.fitting.compiled_methods import named
from jaxrel.fitting.components import Shares, is_spike, shares_each
from jaxrel.fitting.formula_methods import SHORT_RUN
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.strategies.general import distinct, finite, height
from jaxrel.fitting.subsamples import SEARCH_ROWS
from jaxrel.fitting.surface import Point, Surface
from jaxrel.models.mixture import MIN_FAILURES, Mixture
from jaxrel.runtime.loops import CONVERGED
from jaxrel.runtime.numerics import Params


class _Weighed(NamedTuple):
    attempt: Attempt
    shares: Shares
    merit: float


def solve(
    surface: Surface, method: Method, start: Params | None, seed: int, highest: bool = False
) -> Solved:
    found = (
        method.run(surface, [start], seed) if start else _explore(surface, method, seed, highest)
    )
    found = finite(surface, found)
    maxima, top = _ranked(surface, distinct(found), highest), max(found, key=height)
    best = next((x for x in maxima if not x.shares.spike), None)
    if best is None and (method is NEWTON or is_spike(surface, top.point.params)):
        raise _no_mixture(surface, start, spikes=len(maxima))
    if best is None:
        if start is None:  # Either this method failed, or there is no estimate to find.
            solve(surface, NEWTON, start, seed)
        return Solved(top, "local")
    passed = sorted((x for x in maxima if x is not best), key=lambda x: -height(x.attempt))
    others = [
        Maximum(surface.model.canonical(x.attempt.point.params), height(x.attempt), x.shares.spike)
        for x in passed
    ]
    remarks = [*_on_other_maxima(best, passed), *_on_infinity(surface, found, best.attempt)]
    return Solved(best.attempt, "local", others, ". ".join(remarks))


def _ranked(surface: Surface, attempts: list[Attempt], highest: bool = True) -> list[_Weighed]:
    """The attempts with their merits, best first; of equals, the earliest."""
    shares = shares_each(surface, [attempt.point.params for attempt in attempts])
    weighed = [
        _Weighed(x, y, height(x) - y.penalty * (not highest)) for x, y in zip(attempts, shares)
    ]
    return sorted(weighed, key=lambda x: -round(x.merit, 3))


def _on_other_maxima(best: _Weighed, passed: list[_Weighed]) -> Iterator[str]:
    sound = [x for x in passed if not x.shares.spike]
    if higher := [height(x.attempt) for x in sound if height(x.attempt) > height(best.attempt)]:
        listed = ", ".join(f"{loglik:.4f}" for loglik in higher)
        yield (
            f"A higher maximum was passed over, at {listed}: chance often makes a component that "
            'narrow. maximum="highest" (--maximum highest) gives the highest'
        )
    if best.shares.cluster:
        yield "Beware: one component is a tight cluster of a few failures, which chance may make"
        for other in [x for x in sound if not x.shares.cluster][:1]:
            yield f"The best other maximum without one is at {height(other.attempt):.4f}"


def _on_infinity(surface: Surface, found: list[Attempt], best: Attempt) -> Iterator[str]:
    """A remark if the likelihood rises, to no maximum, as a component moves past the test's end."""
    higher = [x for x in found if height(x) > height(best) + 1e-3 and not x.point.converged]
    beyond = [x for x in _ranked(surface, higher) if x.shares.failures.sum(axis=0).min() < 1e-3]
    if beyond:
        yield (
            f"The log-likelihood rises to {beyond[0].merit:.6g}, without a maximum, as a component "
            "moves past the end of the test: some units may not fail at all"
        )


def _explore(surface: Surface, method: Method, seed: int, highest: bool) -> list[Attempt]:
    if len(surface.data) > SEARCH_ROWS:
        sample = Surface(surface.model, thinned(surface.data, SEARCH_ROWS))
        rough = _explore(sample, method, seed, highest)
        return method.run(surface, [x.point.params for x in distinct(rough) or rough[:1]], seed)
    starts = surface.usable_starts()
    if method.kind == "maximizer":
        found = method.run(surface, starts, seed)
        return found + method.run(surface, _recombined(surface, found, highest), seed)
    # EM from every start is slow. Louis's method ranks them; the method runs from the best.
    runs = _short_runs(surface, starts)
    runs += _short_runs(surface, _recombined(surface, runs, highest))
    leading = [x.attempt for x in _ranked(surface, runs, highest) if not x.shares.spike][:4]
    found = []
    for run in leading:
        found += method.run(surface, [run.start], seed)
        if found[-1].point.converged and abs(height(found[-1]) - height(leading[0])) < 1e-3:
            passed = distinct([x for x in runs if height(x) > height(leading[0]) + 1e-3])
            return found[-1:] + _as_maxima(surface, passed)
    return found or method.run(surface, starts[:1], seed)


def _as_maxima(surface: Surface, runs: list[Attempt]) -> list[Attempt]:
    """The runs measured as maxima, so that higher ones that were passed over can be named."""
    points = surface.measure_each([run.point.params for run in runs])
    return [x._replace(point=y._replace(converged=y.strict)) for x, y in zip(runs, points)]


def _short_runs(surface: Surface, starts: list[Params]) -> list[Attempt]:
    """A few steps of Louis's method from each start, measuring only the height of each end."""
    ends = SHORT_RUN.ends(surface, starts, 0) if starts else []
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


def _recombined(surface: Surface, found: list[Attempt], highest: bool) -> list[Params]:
    """Starts at the best maximum with one level changed, since only the weights tie the levels."""
    model = cast(Mixture, surface.model)
    if not model.stresses:
        return []
    ranked = _ranked(surface, distinct(found), highest)
    sound = [x.attempt.point.params for x in ranked if not x.shares.spike]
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
    seen = counted(spikes, "found was a spike", "found were spikes")
    found = f"; {seen} on fewer" if spikes else ""
    return NoMLEError(
        f"{where}, {surface.model} has no strict maximum at which each component explains at "
        f"least {MIN_FAILURES:g} failures{found}. A component collapses onto a few times, vanishes "
        "or merges with another. Use fewer components, or fix the shapes"
    )
