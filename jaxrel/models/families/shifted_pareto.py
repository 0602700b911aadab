"""The limit of a threshold family when every unit enters late: a hazard of index / (t - threshold).

It has no mass left at any time, and so is a law only for units that are known to have entered. The
family cannot stand in for it, as it does for its other limits: a Weibull's scale would underflow.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.data.table import Times
from jaxrel.models.base import Model
from jaxrel.models.distributions import with_log_cdf
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array, Params


class _FromFirstEntry(NamedTuple):
    first: Array
    gap: Array
    power: Array

    def _log_age(self, t: Times) -> Array:
        return jnp.log1p(jnp.maximum(t.value - self.first, 0.0) / self.gap)

    def log_pdf(self, t: Times) -> Array:
        return jnp.log(self.power / self.gap) - (self.power + 1) * self._log_age(t)

    def log_sf(self, t: Times) -> Array:
        return -self.power * self._log_age(t)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return with_log_cdf(self.log_sf(t))

    def at_hazard(self, hazard: Array) -> Array:
        return self.first + self.gap * jnp.expm1(hazard / self.power)


class ShiftedPareto(Model):
    """S(t) = (1 + (t - first) / gap)^-index, from the `first` entry, `gap` past the threshold.

    Stresses act as they do in the limit: the index is 1 / `scale` for a Weibull, and -`mu` for a
    lognormal.
    """

    stretches_time = False

    def __init__(self, scale_name: str, first: float, gap: float | None) -> None:
        self.scale_name = scale_name
        domain = "real" if scale_name == "mu" else "positive"
        domains = {"first": "positive", "gap": "positive", scale_name: domain}
        self._declare("shifted-pareto", domains, {"first": first, "gap": gap})

    def _structure(self) -> Hashable:
        return (self.scale_name,)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        index = -params["mu"] if self.scale_name == "mu" else 1 / params["scale"]
        return Lifetime.single(_FromFirstEntry(params["first"], params["gap"], index))

    def starts(self, data: LifeData) -> list[Params]:
        """A start for each gap, whose index is the failures over the exposure in log age."""
        first, found = self.fixed["first"], []
        entry = np.maximum(data.entry, first)
        times = np.maximum(typical_times(data), entry)
        gaps = (times.max() - first) * np.array([0.003, 0.1, 3])
        for gap in [self.fixed["gap"]] if "gap" in self.fixed else gaps:
            exposure = data.count @ np.log1p((times - entry) / (entry - first + gap))
            index = data.failures / exposure
            own = -index if self.scale_name == "mu" else 1 / index
            found.append({"first": first, "gap": float(gap), self.scale_name: float(own)})
        return found
