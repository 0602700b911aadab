"""A family that the user gives by its survival function."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Times
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.distributions import with_log_cdf
from jaxrel.models.domains import checked_domains, ordinary
from jaxrel.models.families import Weibull
from jaxrel.models.families.curved import rough_moments
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.substitution import substituted
from jaxrel.runtime import traces
from jaxrel.runtime.numerics import Array, Params, compiled, float64


class _FromSurvival(NamedTuple):
    log_survival: Callable[..., Array]
    params: Params

    def log_sf(self, t: Times) -> Array:
        return substituted(lambda: self.log_survival(t.value, **self.params))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return with_log_cdf(self.log_sf(t))

    def log_pdf(self, t: Times) -> Array:
        """f = S * (-d log S / dt)."""
        value, slope = jax.jvp(
            lambda time: self.log_sf(t._replace(value=time)), (t.value,), (jnp.ones_like(t.value),)
        )
        flat = slope == 0
        return jnp.where(flat, -jnp.inf, value + jnp.log(jnp.where(flat, 1.0, -slope)))


class Family(Model):
    """A family of your own, given by log S(t). The function is tested on construction.

    Args:
        name: What to call it in results.
        log_survival: `log_survival(t, **parameters)`, written elementwise in jax.numpy.
        parameters: Maps each name to "positive", "real", "unit" or an interval `(low, high)`.
        start: The values at which it is tested, and the first starting value.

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
    ) -> None:
        self.log_survival = log_survival
        self._declare(name, checked_domains(parameters), {})
        self.scale_name = "scale" * (self.domains.get("scale") == "positive")
        self.start = None if start is None else self.complete(start)
        self._test(self.start or {key: ordinary(domain) for key, domain in self.domains.items()})

    def _structure(self) -> Hashable:
        return self.name, self.log_survival, tuple(self.domains.items())

    def _digests(self) -> tuple[str, ...]:
        def probe() -> str:
            variables = np.ones(3), dict.fromkeys(self.domains, np.float64(1))
            return traces.digest(lambda x: self.log_survival(x[0], **x[1]), variables)

        return (traces.current((id(self.log_survival), *self.domains), probe),)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        return Lifetime.single(_FromSurvival(self.log_survival, params))

    @float64
    def _test(self, params: Params) -> None:
        times = np.logspace(-100, 100, 4001)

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
        move = least_squares(
            lambda u: np.append(misfit((rough + steps @ u)[None])[0], 0.1 * u),
            np.zeros(len(rough)),
            max_nfev=20,
        ).x
        return {name: float(value) for name, value in self.unlink(rough + steps @ move).items()}

    def starts(self, data: LifeData) -> list[Params]:
        given = [] if self.start is None else [{**self.start, **self.fixed}]
        return given + [self.matching(*pair) for pair in rough_moments(data)]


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
        return f"log S must start from 0, but is {body[0]:.3g} at t = {times[0]:.3g}"
    if np.isnan(body).any():
        return f"log S is NaN at t = {times[np.isnan(body).argmax()]:.3g}"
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
