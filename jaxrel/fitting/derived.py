"""A hand-derived formula as a method of `fit`."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import merged
from jaxrel.display.wording import counted
from jaxrel.errors import NotApplicableError
from jaxrel.fitting.attempts import Attempt
from jaxrel.fitting.compiled_methods import CompiledMethod, named, solved
from jaxrel.fitting.extrapolation import by_leaps
from jaxrel.fitting.stack import Stack
from jaxrel.fitting.surface import Surface
from jaxrel.formulas.driver import Formula, free_values
from jaxrel.models.base import Model
from jaxrel.runtime.executables import placed
from jaxrel.runtime.loops import CONVERGED, EXHAUSTED, FAILED, End, Job, Static
from jaxrel.runtime.numerics import Array, Params, compiled, is_tracing

DRAWS = 1000.0
"""Of each label, in one step of a random formula that is taken by itself."""


def _step(formula: Formula, model: Model, values: Array, sample: Any, *key: Array) -> Array:
    randomness = (*key, DRAWS) if key else ()
    return free_values(model, formula.step(model, named(model, values), sample, *randomness))


_step_alone, _step_within = compiled(_step), jax.jit(_step)


@dataclass(frozen=True)
class Derived(CompiledMethod):
    guard: Callable[[Model, LifeData], str]
    formula_for: Callable[[Model, LifeData], Formula]
    kind: str = "exact"
    monotone: bool = False
    limit: float = 200.0
    tolerance: float = 1e-9
    """On the estimated distance to the limit, relative to the distribution's own spread."""
    leaps: bool = True
    """Whether to go on by extrapolation after `limit` plain steps."""
    why_none: Callable[[Model, LifeData], str] | None = None
    """For a closed form, the reason when it has no value."""

    def obstacle(self, model: Model, data: LifeData) -> str:
        return self.guard(model, data)

    def solver(self, model: Model, data: LifeData) -> Formula:
        return self.formula_for(model, data)

    def _sample(self, model: Model, data: LifeData) -> Any:
        rows = merged(data)[0] if len(data) > 160 and not model.components else data
        return self.solver(model, data).prepare(model, model.table(rows))

    def sample_of(self, surface: Surface) -> Any:
        return self._sample(surface.model, surface.data)

    def samples_of(self, stack: Stack) -> Any:
        return self.solver(stack.model, stack.pooled).prepare(stack.model, stack.tables)

    def step(self, model: Model, data: LifeData) -> Callable[..., Params]:
        formula, sample = self.solver(model, data), self._sample(model, data)

        def step(params: Params, *key: Array) -> Params:
            values = [params[name] for name in model.free]
            if is_tracing():
                traced = jnp.stack([jnp.asarray(value, jnp.float64) for value in values])
                return named(model, _step_within(formula, model, traced, sample, *key))
            arguments = (formula, model, np.array(values, float), sample, *key)
            return named(model, np.asarray(_step_alone(*arguments)))

        return step

    def stepper(self, surface: Surface) -> Callable[[Params], Params]:
        model, solver = surface.model, Static(self.solver(surface.model, surface.data))
        ones, size = np.ones(surface.batch_size), len(model.free)
        job = Job(None, np.zeros((len(ones), size, size)), 0 * ones.astype(int), ones, 0 * ones)
        sample, job = placed((self.sample_of(surface), job))

        def step(params: Params) -> Params:
            origins = np.outer(ones, model.link(params))
            end = solved(solver, model, sample, job._replace(origin=origins), 1)
            return named(model, end.values[0] * (np.nan if end.status[0] == FAILED else 1.0))

        return step

    def ends(self, surface: Surface, starts: Sequence[Params], seed: int) -> list[End]:
        found = super().ends(surface, starts, seed)
        if self.why_none and found[0].status == FAILED:
            raise NotApplicableError(self.why_none(surface.model, surface.data))
        return [
            self._extrapolated(surface, end) if self.leaps and end.status == EXHAUSTED else end
            for end in found
        ]

    def _extrapolated(self, surface: Surface, end: End) -> End:
        model, step = surface.model, self.stepper(surface)
        chart = surface.chart(named(model, end.values))
        to_vector = functools.partial(np.linalg.solve, chart.basis)

        def params_at(vector: np.ndarray) -> Params:
            return model.unlink(chart.origin + chart.basis @ vector)

        def update(vector: np.ndarray) -> np.ndarray | None:
            link = model.link(step(params_at(vector)))
            return to_vector(link - chart.origin) if np.isfinite(link).all() else None

        run = by_leaps(update, [0 * chart.origin], self.tolerance)
        more = [[float(params_at(x)[name]) for name in model.free] for x in run.states]
        path = np.vstack([np.asarray(end.path)[: end.iterations], more])
        status = CONVERGED if run.converged else EXHAUSTED
        return End(more[-1], end.iterations + run.leaps, status, path)

    def noted(self, attempt: Attempt, end: End) -> Attempt:
        if self.kind == "random":
            note = f"Monte Carlo error {end.error:.2g} standard errors"
            return attempt._replace(note=note, monte_carlo_error=float(end.error))
        if (leaps := end.iterations - int(self.limit)) > 0:
            note = f"slow: after {self.limit:g} plain steps, {counted(leaps, 'extrapolated one')}"
            return attempt._replace(note=note)
        return attempt
