"""A family that the user gives by its survival function."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Times
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.distributions import with_log_cdf
from jaxrel.models.domains import bounds, checked_domains, ordinary
from jaxrel.models.families import Weibull
from jaxrel.models.families.curved import rough_moments
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.substitution import substituted
from jaxrel.models.support import Support
from jaxrel.models.walls import walls
from jaxrel.runtime import traces
from jaxrel.runtime.numerics import Array, Params, compiled, float64

_STATE_SUPPORT = "If it holds only between two times, give those as support="
_NUDGE = 1.5e-8


class _FromSurvival(NamedTuple):
    log_survival: Callable[..., Array]
    params: Params
    support: Support = Support()
    below_zero: bool = False

    def _own(self, time: Array) -> Array:
        return substituted(lambda: self.log_survival(time, **self.params))

    def log_sf(self, t: Times) -> Array:
        if self.support == Support():
            return self._own(t.value)
        low, high = self.support.at(self.params)
        time = self.support.placed(self.params, t.value)[0]
        return jnp.where(t.value <= low, 0.0, jnp.where(t.value >= high, -jnp.inf, self._own(time)))

    def carried(self, times: Array) -> Array:
        """The same times, with the derivatives that they have if they move with the ends."""
        if not self.support.names:
            return times
        low, high = self.support.at(self.params)
        held_low, held_high = map(jax.lax.stop_gradient, (low, high))
        if self.support.high == math.inf:
            return times + (low - held_low)
        share = (times - held_low) / (held_high - held_low)
        return times + (1 - share) * (low - held_low) + share * (high - held_high)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return with_log_cdf(self.log_sf(t))

    def log_pdf(self, t: Times) -> Array:
        """f = S * (-d log S / dt)."""
        time, outside = t.value, False
        if self.support != Support():
            time, before, after = self.support.placed(self.params, time)
            outside = before | after
        value, slope = jax.jvp(self._own, (time,), (jnp.ones_like(time),))
        flat = (slope == 0) | outside
        return jnp.where(flat, -jnp.inf, value + jnp.log(jnp.where(flat, 1.0, -slope)))


class Family(Model):
    """A family of your own, given by log S(t). The function is tested on construction.

    Args:
        name: What to call it in results.
        log_survival: `log_survival(t, **parameters)`, written elementwise in jax.numpy.
        parameters: Maps each name to "positive", "real", "unit" or an interval `(low, high)`.
        start: The values at which it is tested, and the first starting value.
        support: `(low, high)`, between which it fails. Each is a number or a parameter's name, as
            in `("least", np.inf)` for a Pareto. Your function need hold only between them.

    Example:
        ```python
        lomax = jaxrel.Family(
            "lomax",
            lambda t, alpha, scale: -alpha * jnp.log1p(t / scale),
            {"alpha": "positive", "scale": "positive"},
        )
        ```
    """

    can_mix = True

    def __init__(
        self,
        name: str,
        log_survival: Callable[..., Array],
        parameters: Mapping[str, Any],
        *,
        start: Mapping[str, float] | None = None,
        support: tuple[float | str, float | str] = (0.0, math.inf),
    ) -> None:
        self.log_survival = log_survival
        self._declare(name, checked_domains(parameters), {})
        self.scale_name = "scale" * (self.domains.get("scale") == "positive")
        self.start = None if start is None else self.complete(start)
        self.support = Support.checked(support, self.domains)
        lowest = self.support.low
        self.below_zero = isinstance(lowest, str) and bounds(self.domains[lowest])[0] < 0
        self._test(self.start or self._ordinary())

    @property
    def stretches_time(self) -> bool:  # type: ignore[override]
        return self.scale_name == "scale" and self.support == Support()

    def _ordinary(self) -> Params:
        params = {name: ordinary(domain) for name, domain in self.domains.items()}
        low, high = self.support.at(params)
        if low >= high and isinstance(self.support.high, str):
            params[self.support.high] = 2.3 * low
        elif low >= high:
            params[str(self.support.low)] = 0.4 * high
        return params

    def with_stresses_on(self, name: str) -> Self:
        """A copy in which `Accelerated` sets this parameter, though it may be no scale."""
        twin = self._with_fixed(self.fixed)
        twin.scale_name = name
        return twin

    def _structure(self) -> Hashable:
        stated = (self.support,) * (self.support != Support())
        stressed = (self.scale_name,) * (self.scale_name not in ("", "scale"))
        return self.name, self.log_survival, tuple(self.domains.items()), *stated, *stressed

    def _digests(self) -> tuple[str, ...]:
        def probe() -> str:
            variables = np.ones(3), dict.fromkeys(self.domains, np.float64(1))
            return traces.digest(lambda x: self.log_survival(x[0], **x[1]), variables)

        return (traces.current((id(self.log_survival), *self.domains), probe),)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        return Lifetime.single(
            _FromSurvival(self.log_survival, params, self.support, self.below_zero)
        )

    @float64
    def _test(self, params: Params) -> None:
        if not len(times := self.support.grid(params)):
            raise DataError(f"the support of {self.name} is empty at {params}; give start=")

        def values(point: Params) -> Array:
            distribution, t = _FromSurvival(self.log_survival, point), Times.at(jnp.asarray(times))
            return jnp.stack([distribution.log_sf(t), distribution.log_pdf(t)])

        at = ", ".join(f"{name}={value:g}" for name, value in params.items())
        try:
            (log_sf, _), slopes = jax.device_get(
                jax.jit(lambda point: (values(point), jax.jacfwd(values)(point)))(params)
            )
            jax.eval_shape(jax.jacfwd(jax.jacfwd(values)), params)
        except Exception as error:
            raise DataError(
                f"{self.name}: log_survival(t, {at}) failed. It must take an array of times, use "
                "jax.numpy and not NumPy or math, and have second derivatives in JAX. "
                f"{type(error).__name__}: {error}"
            ) from error
        if fault := _survival_fault(times, log_sf, slopes):
            raise DataError(f"{self.name} is no survival function at {at}: {fault}")

    @float64
    def matching(self, centre: float, spread: float) -> Params:
        """Match five quantiles of a Weibull: on a coarse grid, then by penalised least squares."""
        from scipy.optimize import least_squares

        if not self.free:
            return dict(self.fixed)
        target = Weibull().matching(centre, spread)
        log_hazard = np.array([-2.3, -1.2, -0.4, 0.3, 0.8])
        times = target["scale"] * np.exp(log_hazard / target["shape"])

        def misfit(vectors: np.ndarray) -> np.ndarray:
            gaps = np.asarray(_log_hazards(self, vectors, times)) - log_hazard
            return np.where(np.isfinite(gaps), gaps, 1e3)

        size = math.exp(centre)
        options = {
            "positive": (0.0, centre, -centre, 1.0, -1.0),
            "real": (0.5, centre, -centre, size, 1 / size),
            "unit": (0.0,),
        }
        axes = [options.get(self.domains[name], (0.0, 2.0, -2.0)) for name in self.free]
        grid = np.array(list(itertools.islice(itertools.product(*axes), 3125)))
        rough = grid[(misfit(grid) ** 2).sum(axis=1).argmin()]
        steps = self.basis(self.unlink(rough), None)  # type: ignore[arg-type]
        unit = np.eye(len(rough))

        @functools.lru_cache(1)
        def around(*u: float) -> np.ndarray:
            """The residuals at u, and at a small step along each axis, in one call."""
            points = np.vstack([u, u + _NUDGE * unit])
            return np.hstack([misfit(rough + points @ steps.T), 0.1 * points])

        move = least_squares(
            lambda u: around(*u)[0],
            np.zeros(len(rough)),
            lambda u: (around(*u)[1:] - around(*u)[0]).T / _NUDGE,
            max_nfev=20,
        ).x
        return {name: float(value) for name, value in self.unlink(rough + steps @ move).items()}

    def starts(self, data: LifeData) -> list[Params]:
        given = [] if self.start is None else [{**self.start, **self.fixed}]
        ends = [{x.name: x.inside(share) for x in walls(self, data)} for share in (0.05, 0.3, 0.6)]
        return given + [
            self.fix(**held).matching(*pair) for held, pair in zip(ends, rough_moments(data))
        ]


@compiled
def _log_hazards(family: Family, vectors: Array, times: Array) -> Array:
    def at(vector: Array) -> Array:
        return jnp.log(-family.lifetime(family.unlink(vector, jnp), {}).log_sf(Times.at(times)))

    return jax.vmap(at)(vectors)


def _survival_fault(times: np.ndarray, log_sf: np.ndarray, slopes: Params) -> str:
    """Rounding may spoil the far tails, so only the span where S is above 1e-8 must be sound."""
    gone = np.flatnonzero(log_sf < math.log(1e-8))
    known = np.flatnonzero(~np.isnan(log_sf))
    if not len(known):
        return "log S is NaN at every time"
    span = slice(known[0], gone[0] + 1 if len(gone) else known[-1] + 1)
    times, body = times[span], log_sf[span]
    if body[0] > 1e-9 or body[0] < -0.01:
        return (
            f"log S must start from 0, but is {body[0]:.3g} at t = {times[0]:.3g}. "
            + _STATE_SUPPORT
        )
    if np.isnan(body).any():
        return f"log S is NaN at t = {times[np.isnan(body).argmax()]:.3g}. {_STATE_SUPPORT}"
    rises = body[1:] > body[:-1] + 1e-12
    if rises.any():
        return f"S rises after t = {times[rises.argmax()]:.3g}"
    if body[-1] > math.log(0.01):
        return f"S must fall to 0, but is {math.exp(body[-1]):.3g} at t = {times[-1]:.3g}"
    bulk = (body < -1e-6) & (body > -15)
    for name, slope in slopes.items():
        broken = bulk & ~np.isfinite(slope[:, span]).all(axis=0)
        if broken.any():
            return f"the gradient in {name} is not finite at t = {times[broken.argmax()]:.3g}"
    return ""
