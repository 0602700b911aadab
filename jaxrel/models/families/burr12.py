"""The Burr XII family."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Times
from jaxrel.models.distributions import EXTREME_VALUE, LOGISTIC
from jaxrel.models.families.curved import CurvedFamily
from jaxrel.models.limits import Limit, Links, log_gamma_moments
from jaxrel.runtime.numerics import Array, Params


class _Burr(NamedTuple):
    shape: Array
    power: Array
    scale: Array

    @property
    def tail_index(self) -> Array:
        return self.shape * self.power

    def _z(self, t: Times) -> Array:
        return self.shape * (t.log - jnp.log(self.scale))

    def log_pdf(self, t: Times) -> Array:
        log_hazard = jnp.log(self.power * self.shape) - t.log + LOGISTIC.log_tails(self._z(t))[1]
        return log_hazard + self.log_sf(t)

    def log_sf(self, t: Times) -> Array:
        return self.power * LOGISTIC.log_sf(self._z(t))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        """log F by way of log(-log S), which does not underflow early in life."""
        z = self._z(t)
        early = z < -20
        rest = jnp.log(-LOGISTIC.log_sf(jnp.where(early, 0.0, z)))
        log_hazards = jnp.log(self.power) + jnp.where(
            early, z - jnp.exp(jnp.minimum(z, 0.0)) / 2, rest
        )
        return self.log_sf(t), EXTREME_VALUE.log_tails(log_hazards)[1]

    def at_hazard(self, hazard: Array) -> Array:
        return self.scale * jnp.exp(LOGISTIC.at_hazard(hazard / self.power) / self.shape)

    def mean(self) -> Array:
        finite, part = self.tail_index > 1, 1.0 / self.shape
        spare = jnp.where(finite, self.power - part, 1.0)
        # Near the Weibull the two log gammas cancel, and their difference is Stirling's series.
        first = part * (part + 1) / (2 * self.power)
        series = first * (1 + (2 * part + 1 + 2 * first) / (6 * self.power))
        log_ratio = jnp.where(
            self.power > 1e3 * (1 + part),
            series - part * jnp.log(self.power),
            lax.lgamma(spare) - lax.lgamma(1.0 * self.power),
        )
        log_mean = log_ratio + lax.lgamma(1.0 + part)
        return jnp.where(finite, self.scale * jnp.exp(log_mean), jnp.inf)


def _moments(power: float) -> tuple[float, float]:
    """The mean and standard deviation of shape * log(T / scale), the log of a ratio of gammas."""
    above, below = log_gamma_moments(1.0), log_gamma_moments(power)
    return above[0] - below[0], np.hypot(above[1], below[1])


def _with_power(links: Links, power: float) -> Links:
    """The links at this power that keep the mean and standard deviation of log T."""
    (mean, size), (new_mean, new_size) = _moments(np.exp(links["power"])), _moments(power)
    shift = (mean - new_mean * size / new_size) * np.exp(-links["shape"])
    return {
        "shape": links["shape"] + np.log(new_size / size),
        "power": np.log(power),
        "scale": links["scale"] + shift,
    }


class Burr12(CurvedFamily):
    """S(t) = (1 + (t / scale)^shape)^-power."""

    family, distribution, scale_name = "burr12", _Burr, "scale"
    ranges: ClassVar = {"shape": "positive", "power": "positive", "scale": "positive"}
    limits = (
        Limit(
            "the Weibull",
            "the power grows without limit",
            "Use weibull",
            {"power": 1, "scale": 1},
            lambda links, closeness: _with_power(links, 1 / closeness),
        ),
        Limit(
            "a Pareto law from the first failure",
            "the power falls to 0",
            "Use frechet or loglogistic, or fix the power",
            {"power": -1, "shape": 1},
            _with_power,
        ),
    )

    def guesses(self, centre: float, spread: float) -> list[Params]:
        """A guess for each of three powers, which set the moments of shape * log(T / scale)."""
        moments = {1.0: (0.0, 1.81), 5.0: (-2.08, 1.37), 0.25: (3.65, 4.34)}
        return [
            {"shape": size / spread, "power": power, "scale": np.exp(centre - mean * spread / size)}
            for power, (mean, size) in moments.items()
        ]

    def steps(self, params: Params) -> list[Array]:
        width = np.minimum(1 / params["shape"], 1.0)
        return [width if name == "scale" else 1.0 for name in self.free]
