"""Families that are not location-scale, so that nothing is proved of their likelihoods."""

import math
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.models.distributions import Distribution
from jaxrel.models.families.weibull import Weibull
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array, Params


def rough_moments(data: LifeData) -> list[tuple[float, float]]:
    """Guesses at the mean and standard deviation of log T: a rough Weibull's, then others."""
    shape = Weibull().starts(data)[0]["shape"]
    found = []
    for guess in shape * np.array([1.0, 2.0, 0.5]):
        scale = Weibull(shape=guess).starts(data)[0]["scale"]
        found.append((math.log(scale) + Weibull.moments[0] / guess, Weibull.moments[1] / guess))
    return found


class CurvedFamily(Model):
    can_mix = True
    ranges: ClassVar[dict[str, str]]
    distribution: ClassVar[Callable[..., Distribution]]
    """It takes the parameters by name."""

    def __init__(self, **fixed: float | None) -> None:
        self._declare(self.family, self.ranges, fixed)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        return Lifetime.single(type(self).distribution(**params))

    def guesses(self, centre: float, spread: float) -> list[Params]:
        """Values at which log T has about this mean and standard deviation; the plainest first."""
        raise NotImplementedError

    def matching(self, centre: float, spread: float) -> Params:
        with np.errstate(all="ignore"):
            return self.guesses(centre, spread)[0] | self.fixed

    def starts(self, data: LifeData) -> list[Params]:
        with np.errstate(all="ignore"):
            return [x | self.fixed for pair in rough_moments(data) for x in self.guesses(*pair)]
