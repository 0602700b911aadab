"""The Gompertz family."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.data.table import Times
from jaxrel.models.distributions import EXTREME_VALUE, log_of_extreme
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.runtime.numerics import Array, Params
from jaxrel.special.series import exp_remainder


class _Gompertz(NamedTuple):
    rate: Array
    growth: Array

    @property
    def tail_index(self) -> Array:
        return jnp.where(self.growth < 0, 0.0, jnp.inf)

    def _log_hazards(self, t: Times) -> Array:
        """log H, for H = rate (exp(growth t) - 1) / growth; near 0, by a series for its slopes."""
        y = self.growth * t.value
        near = jnp.abs(y) < 1
        small, size = jnp.where(near, y, 0.0), jnp.where(near, 1.0, jnp.abs(y))
        far = jnp.where(y > 0, y, 0.0) + jnp.log1p(-jnp.exp(-size)) - jnp.log(size)
        return (
            log_of_extreme(self.rate)
            + t.log
            + jnp.where(near, jnp.log1p(small * exp_remainder(small)), far)
        )

    def log_pdf(self, t: Times) -> Array:
        return log_of_extreme(self.rate) + self.growth * t.value + self.log_sf(t)

    def log_sf(self, t: Times) -> Array:
        y = self.growth * t.value
        near = jnp.abs(y) < 1
        small = jnp.where(near, y, 0.0)
        direct = -self.rate * t.value * (1 + small * exp_remainder(small))
        return jnp.where(near, direct, EXTREME_VALUE.log_sf(self._log_hazards(t)))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        return self.log_sf(t), EXTREME_VALUE.log_tails(self._log_hazards(t))[1]

    def at_hazard(self, hazard: Array) -> Array:
        """The time at this hazard. With negative growth, a share exp(rate / growth) never fails."""
        x = self.growth * hazard / self.rate
        near = jnp.abs(x) < 1e-3
        wide = jnp.where(near | (x <= -1), 1.0, x)
        factor = jnp.where(near, sum((-x) ** k / (k + 1) for k in range(7)), jnp.log1p(wide) / wide)
        return jnp.where(x > -1, hazard / self.rate * factor, jnp.inf)


class Gompertz(CurvedFamily):
    """The hazard is rate * exp(growth * t). The growth may be negative."""

    family, distribution = "gompertz", _Gompertz
    ranges: ClassVar = {"rate": "positive", "growth": "real"}
    finite_mean: ClassVar = {"growth": 0.0}

    def guesses(self, centre: float, spread: float) -> list[Params]:
        life, bend = np.exp(centre), np.clip(1.3 / spread - 0.9, 0.1, 100.0)
        return [{"rate": 0.6 * bend / np.expm1(bend) / life, "growth": bend / life}]

    def starts(self, data: LifeData) -> list[Params]:
        """For each of a few growths, the rate that suits it."""
        times = typical_times(data)
        growths = {self.fixed.get("growth", x / times.max()) for x in (1.0, -3.0, 8.0)}
        found = []
        for growth in sorted(growths):
            exposure = data.count @ (np.expm1(growth * times) / growth if growth else times)
            found.append({"rate": (data.failures or 0.5) / exposure, "growth": growth} | self.fixed)
        return found

    def steps(self, params: Params) -> list[Array]:
        size = np.maximum(np.abs(params["growth"]), params["rate"])
        return [size if name == "growth" else 1.0 for name in self.free]

    def rescaled(self, params: Params, factor: float) -> Params:
        return {name: value / factor for name, value in params.items()}

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        return (
            "these lives vary too little for this family, whose rate would have to be below "
            "1e-290. Use sev, which is then the same law"
        ) * bool("rate" in moves and params["rate"] < 1e-280)
