"""Methods that run whole in compiled code, from many starts or on many data sets in one call."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.fitting.attempts import Attempt, Method
from jaxrel.fitting.stack import Ends, Stack
from jaxrel.fitting.surface import Surface, is_strict
from jaxrel.models.base import Model
from jaxrel.runtime.loops import CONVERGED, End, Job, Stacked, Static, for_each
from jaxrel.runtime.numerics import Array, Params, compiled_loop

CONVERGED_WITHIN = 1e-4
"""Standard errors from a stationary point, as autodiff measures it."""

_PATH_LENGTH = 5001

Solver = Callable[[Model, Any, Job, Array], End]


@compiled_loop
def _solve_each(
    solver: Static, model: Model, sample: Any, jobs: Job, count: Array
) -> tuple[Array, Array]:
    """Run the solver on each job, giving one row for each and the last one's path."""

    def one(path: Array, sample: Any, job: Job) -> tuple[Array, Array]:
        end = solver.value(model, sample, job, path)
        scalars = jnp.stack(
            [jnp.asarray(x, float) for x in (end.iterations, end.status, end.error)]
        )
        return jnp.concatenate([scalars, end.values]), end.path

    batch_size, size = jobs.origin.shape
    results, path = jnp.zeros((batch_size, 3 + size)), jnp.zeros((_PATH_LENGTH, size))
    return for_each(one, (sample, Stacked(jobs)), count, results, path)


def solved(solver: Static, model: Model, sample: Any, jobs: Job, count: int) -> End:
    results, path = _solve_each(solver, model, sample, jobs, count)
    rows = np.asarray(results)[:count]
    return End(rows[:, 3:], rows[:, 0], rows[:, 1], path, rows[:, 2])


def named(model: Model, values: Array) -> Params:
    known = dict(zip(model.free, values)) | model.fixed
    return {name: known[name] for name in model.domains}


class CompiledMethod(Method):
    limit = 0.0
    tolerance = 0.0

    def solver(self, model: Model, data: LifeData) -> Solver:
        raise NotImplementedError

    def sample_of(self, surface: Surface) -> Any:
        return surface.table

    def samples_of(self, stack: Stack) -> Any:
        return stack.tables

    def ends(self, surface: Surface, starts: Sequence[Params], seed: int) -> list[End]:
        model, found = surface.model, []
        solver, sample = Static(self.solver(model, surface.data)), self.sample_of(surface)
        for some, batch_size in surface.in_turns(starts):
            charts = surface.charts(some, batch_size)
            jobs = self._jobs(charts.origin, charts.basis, np.full(batch_size, seed % 2**63))
            end = solved(solver, model, sample, jobs, len(some))
            rows = zip(end.values.tolist(), end.iterations, end.status, end.error)
            found += [
                End(values, int(n), status, end.path, error) for values, n, status, error in rows
            ]
        return found

    def _jobs(self, origins: Array, bases: Array, seeds: Array) -> Job:
        ones = np.ones(len(seeds))
        return Job(origins, bases, seeds, self.limit * ones, self.tolerance * ones)

    def run(self, surface: Surface, starts: Sequence[Params], seed: int) -> list[Attempt]:
        ends = self.ends(surface, starts, seed) if starts else []
        points = surface.measure_each([named(surface.model, end.values) for end in ends])
        found = []
        for start, end, point in zip(starts, ends, points):
            converged = self.reached(end.status, point.strict, point.distance, point.loglik)
            point = point._replace(iterations=end.iterations, converged=bool(converged))
            found.append(self.noted(Attempt(start, point), end))
        return found

    def reached(self, status: Array, strict: Array, distance: Array, loglik: Array) -> Array:
        if self.kind in ("approximate", "random"):
            return (status == CONVERGED) & (strict | (self.kind == "approximate"))
        # With a huge log-likelihood, rounding alone hides a small distance from a line search.
        return strict & (distance < np.maximum(CONVERGED_WITHIN, 1e-7 * np.abs(loglik) ** 0.5))

    def noted(self, attempt: Attempt, end: End) -> Attempt:
        return attempt

    def run_on_all(self, stack: Stack) -> Ends:
        model, basis = stack.model, stack.chart().basis
        bases = np.broadcast_to(basis, (len(stack), *basis.shape))
        solver, samples = Static(self.solver(model, stack.pooled)), Stacked(self.samples_of(stack))
        jobs = self._jobs(stack.starts, bases, stack.seeds)
        end = solved(solver, model, samples, jobs, len(stack))
        links = stack.links(named(model, end.values.T))
        solution = stack.solutions(links, 0)._replace(link=links)
        strict, distance = is_strict(solution, False), np.abs(solution.decrement) ** 0.5
        converged = (end.status == CONVERGED) & self.reached(
            end.status, strict, distance, solution.loglik
        )
        return Ends(solution, end.iterations, converged)

    def path(self, surface: Surface, attempt: Attempt, seed: int) -> list[Params]:
        (end,) = self.ends(surface, [attempt.start], seed)
        steps = np.asarray(end.path)[: end.iterations + 1].tolist()
        return [named(surface.model, values) for values in steps]


@dataclass(frozen=True)
class _Late:
    """A maximizer imported only to be compiled: jaxopt and NumPyro take most of a second."""

    module: str

    def __call__(self, *arguments: Any) -> End:
        with jax.ensure_compile_time_eval():
            module = importlib.import_module(f"jaxrel.maximizers.{self.module}")
        return module.maximize(*arguments)


@dataclass(frozen=True)
class Maximizer(CompiledMethod):
    module: str
    note: str = ""

    def solver(self, model: Model, data: LifeData) -> Solver:
        return _Late(self.module)

    def noted(self, attempt: Attempt, end: End) -> Attempt:
        return attempt._replace(note=self.note)
