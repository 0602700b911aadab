"""A family that begins at a threshold, which may be negative.

With exact failure times the likelihood is unbounded as the threshold nears the first of them, so
the estimate is the interior local maximum.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Times
from jaxrel.models.base import Model
from jaxrel.models.distributions import LogLocationScale
from jaxrel.models.families.linear import LogFamily
from jaxrel.models.families.shifted_pareto import ShiftedPareto
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.limits import Limit, Links, OutrightLimit
from jaxrel.runtime.numerics import Array, Params


class Shifted(NamedTuple):
    threshold: Array
    rest: LogLocationScale

    @property
    def below_zero(self) -> bool:
        return True

    def _age(self, t: Times) -> tuple[Array, Times]:
        begun = t.value > self.threshold
        return begun, Times.at(
            jnp.where(begun, t.value - self.threshold, jnp.exp(self.rest.location))
        )

    def log_pdf(self, t: Times) -> Array:
        begun, age = self._age(t)
        return jnp.where(begun, self.rest.log_pdf(age), -jnp.inf)

    def log_sf(self, t: Times) -> Array:
        begun, age = self._age(t)
        return jnp.where(begun, self.rest.log_sf(age), 0.0)

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        begun, age = self._age(t)
        log_sf, log_cdf = self.rest.log_tails(age)
        return jnp.where(begun, log_sf, 0.0), jnp.where(begun, log_cdf, -jnp.inf)

    def at_hazard(self, hazard: Array) -> Array:
        return self.threshold + self.rest.at_hazard(hazard)

    def mean(self) -> Array:
        return self.threshold + self.rest.mean()


class ShiftedFamily(Model):
    has_spikes = below_zero = True
    rest: ClassVar[LogFamily]
    """The family of T - threshold."""
    far_limit: ClassVar[str]
    """The family that it becomes as the threshold falls without limit."""

    def __init__(self, **fixed: float | None) -> None:
        self._declare(self.family, {"threshold": "real", **self.rest.domains}, fixed)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        rest = self.rest.lifetime(params, {}).parts[0]
        return Lifetime.single(Shifted(params["threshold"], rest))  # type: ignore[arg-type]

    def starts(self, data: LifeData) -> list[Params]:
        """Thresholds from just before the first failure to far below it."""
        # Not the middles of intervals: that of one from 0 may lie far before the threshold.
        failures = data.upper[~data.survived]
        first = data.upper.min()
        width = max(np.median(failures) - first, np.ptp(failures) / 10) or first / 1000
        gaps = [
            *(width * np.array([0.02, 0.1, 0.3, 1, 3, 10])),
            *(first * np.array([0.15, 0.5, 1])),
        ]
        rest = self.rest._with_fixed({k: x for k, x in self.fixed.items() if k != "threshold"})
        found = []
        for threshold in {self.fixed.get("threshold", first - gap) for gap in gaps}:
            lower = np.where(data.lower > 0, np.maximum(data.lower - threshold, 0.0), 0.0)
            if threshold < first:
                ages = LifeData(lower, data.upper - threshold, data.count)
                found.append({"threshold": float(threshold), **rest.starts(ages)[0]})
        return sorted(found, key=lambda start: -start["threshold"])

    def steps(self, params: Params) -> list[Array]:
        width = 1 / self.rest.slope(params)
        scale = np.exp(self.rest.coefficient(params, self.rest.coefficients[0]))
        sizes = {
            "threshold": 0.3 * scale * np.minimum(width, 1 / width),
            "scale": width,
            "mu": width,
        }
        return [sizes.get(name, 1.0) for name in self.free]

    def rescaled(self, params: Params, factor: float) -> Params:
        return self.rest.rescaled(params, factor) | {"threshold": params["threshold"] * factor}

    @property
    def limits(self) -> list[Limit]:  # type: ignore[override]
        ends = {"threshold": -1} | {
            name: -1 if name == "sigma" else 1 for name in self.rest.domains
        }
        law, path = f"the {self.far_limit}", "the threshold falls without limit"
        return [Limit(law, path, f"Use {self.far_limit}", ends, self._further)]

    def _further(self, links: Links, closeness: float) -> Links:
        """Links with the threshold far below the same centre, but not so far as to lose digits."""
        closeness = max(closeness, 2e-7)
        own = self.rest.unlink([links[name] for name in self.rest.free])
        scale = np.exp(self.rest.coefficient(own, self.rest.coefficients[0]))
        new_scale = scale / max(self.rest.slope(own), 1.0) / closeness
        new = self.rest.link(self.rest.assemble([np.log(new_scale)], 1 / closeness))
        return {
            "threshold": links["threshold"] + scale - new_scale,
            **dict(zip(self.rest.free, new)),
        }

    def outright_limits(self, data: LifeData) -> list[OutrightLimit]:
        first = float(data.entry[data.count > 0].min())
        gap = first - self.fixed["threshold"] if "threshold" in self.fixed else None
        if not first or self.fixed.keys() - {"threshold"} or (gap is not None and gap <= 0):
            return []
        path = "sigma grows" if "sigma" in self.domains else "the shape falls to 0"
        law = "a shifted Pareto law, with a hazard of c / (t - threshold)"
        remedy = "Add units that were watched from new, or fix a parameter"
        return [OutrightLimit(ShiftedPareto(self.scale_name, first, gap), law, path, remedy)]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        if far := super().limit(moves, params):
            return far
        shape = (
            f", where the shape is {params['shape']:.2g}" if params.get("shape", 2) < 1.1 else ""
        )
        return (
            f"the likelihood has no interior maximum: it rises as the threshold nears the first "
            f"failure{shape}. Use {self.rest.name} or exponential2, or fix the threshold"
        ) * ("threshold" in moves)
