"""What a method is, what it returns, and Newton's."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxrel.data.life_data import LifeData
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.stack import Ends, Stack
from jaxrel.fitting.surface import Point, Surface, is_strict
from jaxrel.maximizers.newton import Solution
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params


class Attempt(NamedTuple):
    """One run of a method. Autodiff judges where it ends, but never moves it."""

    start: Params
    point: Point
    note: str = ""
    monte_carlo_error: float | None = None


class Solved(NamedTuple):
    """What a strategy chose. The status holds if the attempt converged."""

    best: Attempt
    status: str
    others: Sequence[Maximum] = ()
    remark: str = ""


class Method:
    kind = "maximizer"
    """Or, for a hand-derived formula, "exact", "approximate" or "random"."""
    monotone = False

    def obstacle(self, model: Model, data: LifeData) -> str:
        """What the method needs and does not have here; empty where it applies."""
        return ""

    def run(self, surface: Surface, starts: Sequence[Params], seed: int) -> list[Attempt]:
        raise NotImplementedError

    def run_on_all(self, stack: Stack) -> Ends:
        raise NotImplementedError

    def path(self, surface: Surface, attempt: Attempt, seed: int) -> list[Params]:
        """The attempt's steps, found by running it again."""
        raise NotImplementedError

    def step(self, model: Model, data: LifeData) -> Callable[..., Params]:
        """A formula's one step, as `update_rule` gives it."""
        raise NotImplementedError

    def stepper(self, surface: Surface) -> Callable[[Params], Params]:
        """A formula's one step, by the very program that `run` uses."""
        raise NotImplementedError


def is_clear(solution: Solution) -> Array:
    """Whether it is a strict maximum, near enough to its start for the covariance to be sound."""
    return solution.converged & is_strict(solution, False) & (solution.travelled < 30)


class _Newton(Method):
    def run(self, surface: Surface, starts: Sequence[Params], seed: int) -> list[Attempt]:
        return list(map(Attempt, starts, surface.climb(starts)))

    def run_on_all(self, stack: Stack) -> Ends:
        solution = stack.climbed
        return Ends(solution, solution.iterations, is_clear(solution))

    def path(self, surface: Surface, attempt: Attempt, seed: int) -> list[Params]:
        limits = range(min(attempt.point.iterations, 30) + 1)
        steps = [surface.point(surface.solutions([attempt.start], limit)[0]) for limit in limits]
        return [point.params for point in (*steps, attempt.point)]


NEWTON = _Newton()
