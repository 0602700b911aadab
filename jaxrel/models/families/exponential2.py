"""The two-parameter exponential family."""

from collections.abc import Mapping

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.models.base import Model
from jaxrel.models.distributions import ShiftedExponential
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array, Params


class Exponential2(Model):
    """S(t) = exp(-(t - threshold) / scale) past the threshold, which may be negative.

    Args:
        threshold: Holds the threshold fixed. By default it is estimated.
        scale: Holds the scale fixed. By default it is estimated.

    Example:
        ```python
        model = jaxrel.Exponential2(threshold=0)
        ```
    """

    family = "exponential2"
    kind = "shifted"

    def __init__(self, *, threshold: float | None = None, scale: float | None = None) -> None:
        domains = {"threshold": "real", "scale": "positive"}
        self._declare("exponential2", domains, {"threshold": threshold, "scale": scale})

    @property
    def kinked(self) -> bool:  # type: ignore[override]
        return "threshold" in self.free

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        return Lifetime.single(ShiftedExponential(params["threshold"], params["scale"]))

    def starts(self, data: LifeData) -> list[Params]:
        threshold = self.fixed.get("threshold", 0.0)
        ages = end_times(data) - threshold
        scale = data.count @ np.maximum(ages, 0.0) / (data.failures or 0.5)
        return [{"threshold": threshold, "scale": float(scale) or 1.0, **self.fixed}]

    def steps(self, params: Params) -> list[Array]:
        return [params["scale"] if name == "threshold" else 1.0 for name in self.free]

    def rescaled(self, params: Params, factor: float) -> Params:
        return {name: value * factor for name, value in params.items()}
