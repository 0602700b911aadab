"""Step stress, by Nelson's (1980) cumulative exposure model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import as_column
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.data.table import Times
from jaxrel.errors import DataError
from jaxrel.models.accelerated import Accelerated
from jaxrel.models.base import Model
from jaxrel.models.distributions import Distribution, tail_index
from jaxrel.models.families.linear import whitening
from jaxrel.models.laws import FACTOR
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.limits import Member
from jaxrel.models.means import KNOT_HAZARDS
from jaxrel.runtime.numerics import Array, Params


class _Stepped(NamedTuple):
    """T is the time at which the exposure, the sum of time / scale, reaches a life of scale 1."""

    unit: Distribution
    starts: tuple[float, ...]
    log_scales: list[Array]

    @property
    def tail_index(self) -> Array:
        return tail_index(self.unit)

    def knots(self) -> Array:
        """The usual knots, and the start of each step, where S has a corner."""
        return jnp.append(self.at_hazard(jnp.asarray(KNOT_HAZARDS)), np.array(self.starts[1:]))

    def _steps(self) -> list[tuple[Array, Array, Array]]:
        """Each step's start, the exposure by then, and its log scale."""
        found = []
        exposure: Array = 0.0
        for start, end, log_scale in zip(self.starts, [*self.starts[1:], 0.0], self.log_scales):
            found.append((start, exposure, log_scale))
            exposure = exposure + (end - start) * jnp.exp(-log_scale)
        return found

    def _exposure(self, t: Times) -> tuple[Times, Array]:
        """The exposure at t, and the log scale. A time of change belongs to the step that ends."""
        (start, before, log_scale), *later = self._steps()
        for step in later:
            start, before, log_scale = (
                jnp.where(t.value > step[0], new, old)
                for new, old in zip(step, (start, before, log_scale))
            )
        return Times.at(before + (t.value - start) * jnp.exp(-log_scale)), log_scale

    def log_pdf(self, t: Times) -> Array:
        exposure, log_scale = self._exposure(t)
        return self.unit.log_pdf(exposure) - log_scale

    def log_sf(self, t: Times) -> Array:
        return self.unit.log_sf(self._exposure(t)[0])

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return self.unit.log_tails(self._exposure(t)[0])

    def at_hazard(self, hazard: Array) -> Array:
        exposure = Lifetime.single(self.unit).at_hazard(hazard)
        time = jnp.zeros_like(exposure)
        for start, before, log_scale in self._steps():
            time = jnp.where(
                exposure > before, start + (exposure - before) * jnp.exp(log_scale), time
            )
        return time


class StepStress(Model):
    """All units go through one profile of stresses. It has the parameters of `Accelerated`.

    A fit's quantities are those of the test itself, or with `stress=` those at a constant stress.

    Args:
        family: Any family that `Accelerated` takes, except one with a threshold.
        laws: Each stress's law.
        times: When each step begins, from 0.
        levels: Each stress's value in each step.

    Example:
        ```python
        model = jaxrel.StepStress(
            "weibull", {"volts": "power"}, times=[0, 250], levels={"volts": [2.2, 2.4]}
        )
        ```
    """

    has_diagonal_basis = False

    def __init__(
        self,
        family: Model | str,
        laws: Mapping[str, str],
        *,
        times: Sequence[float],
        levels: Mapping[str, Sequence[float]],
    ) -> None:
        constant = Accelerated(family, laws)
        constant.refuse_free_ends("under step stress")
        if constant.below_zero or FACTOR in laws.values():
            raise DataError("step stress takes no factor, and no family with a threshold")
        starts = as_column("times", times)
        if (
            len(starts) < 2
            or starts[0] != 0
            or not (np.diff(starts) > 0).all()
            or np.isinf(starts[-1])
        ):
            raise DataError("times are when the steps begin: 0, and then at least one later time")
        if not isinstance(levels, Mapping) or set(levels) != set(laws):
            raise DataError(f"levels must give {', '.join(laws)} in each step")
        columns = {name: as_column(f"levels of {name}", levels[name], len(starts)) for name in laws}
        constant.check_stress(columns)
        self.times = tuple(starts.tolist())
        self.levels = {name: tuple(column.tolist()) for name, column in columns.items()}
        self.constant, self.laws = constant._with_fixed({}), constant.laws
        title = f"step-stress {constant.title}"
        self._declare(f"{constant.name}-steps", constant.domains, constant.fixed, title)

    def _structure(self) -> Hashable:
        return self.constant, self.times, tuple(self.levels.items())

    def definition(self) -> dict[str, Any] | None:
        steps = {"fixed": self.fixed, "steps": {"times": self.times, "levels": self.levels}}
        return (own := self.constant.definition()) and own | steps

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        if stress.keys() & self.laws.keys():
            self.constant.check_stress(stress)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        if stress:
            return self.constant.lifetime(params, stress)
        (unit,) = self.constant.base.lifetime(self.constant.at_log_scale(params, 0.0), {}).parts
        steps = (dict(zip(self.levels, values)) for values in zip(*self.levels.values()))
        log_scales = [self.constant.log_scale(params, step) for step in steps]
        return Lifetime.single(_Stepped(unit, self.times, log_scales))

    def time_in_steps(self, times: np.ndarray) -> np.ndarray:
        """How long a unit of each of these ages has spent in each step, along a new last axis."""
        return np.clip(times[..., None] - self.times, 0.0, np.diff([*self.times, np.inf]))

    @property
    def regressors(self) -> np.ndarray:
        """The design matrix, with one row a step and one column a coefficient."""
        levels = {name: np.array(values) for name, values in self.levels.items()}
        return np.column_stack(np.broadcast_arrays(*self.constant.regressors(levels)))

    def starts(self, data: LifeData) -> list[Params]:
        """Starts from the effects that an exponential would show, or part of them."""
        spent = self.time_in_steps(typical_times(data))
        last = np.maximum((spent > 0).sum(axis=1) - 1, 0)
        failures = np.bincount(last, data.count * ~data.survived, len(self.times)) + 0.5
        log_means = np.log((data.count @ spent + 1e-3 * spent.max()) / failures)
        share, x, names = failures / failures.sum(), self.regressors, self.constant.coefficients
        whiten = whitening(x, share)
        effects = whiten @ whiten.T @ x.T @ (share * log_means)
        base, found = self.constant.base, []
        family = base._with_fixed({k: v for k, v in self.fixed.items() if k not in names})
        for part in (1.0, 0.5, 0.2):
            slopes = np.array([self.fixed.get(k, part * v) for k, v in zip(names, effects)])
            slopes[0] = -share @ (x[:, 1:] @ slopes[1:])
            ends = [self.time_in_steps(t) @ np.exp(-x @ slopes) for t in (data.lower, data.upper)]
            for start in family.starts(LifeData(ends[0], ends[1], data.count))[:3]:
                scale = start[base.scale_name]
                shift = scale if base.domains[base.scale_name] == "real" else np.log(scale)
                values = start | dict(zip(names, slopes)) | {"intercept": slopes[0] + shift}
                found.append({k: float(self.fixed.get(k, values[k])) for k in self.domains})
        return found

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        model = self.constant._with_fixed(self.fixed)
        free = [name not in self.fixed for name in model.coefficients]
        share = np.full(len(self.times), 1 / len(self.times))
        return model.basis_for(self.regressors[:, free], share, params)

    def members(self) -> list[Member]:
        return self.constant.members()

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        if own := self.constant.limit(moves, params):
            return own
        return (
            "the effect of the stress can grow without limit, or cannot be told from ageing. "
            "Failures are needed in more of the steps; or fix its coefficient, or the shape"
        ) * any(abs(moves.get(name, 0.0)) > 6 for name in self.laws)
