"""One way to find the estimate for each kind of likelihood."""

from collections.abc import Callable
from functools import partial

from jaxrel.fitting.attempts import Method, Solved
from jaxrel.fitting.strategies import concave, general, mixture, threshold
from jaxrel.fitting.surface import Surface
from jaxrel.runtime.numerics import Params

Strategy = Callable[[Surface, Method, Params | None, int], Solved]


def strategy_for(surface: Surface, highest: bool) -> Strategy:
    model = surface.model
    if not model.free:
        return concave.nothing_free
    if model.kinked:
        return threshold.solve
    if surface.concave:
        return concave.solve
    return partial(mixture.solve, highest=highest) if model.kind == "mixture" else general.solve
