"""Any other plan, from a user's function. The lifetimes are drawn compiled, and censored after."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import whole_number
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.runtime.numerics import Array
from jaxrel.schemes.base import Draw, Scheme, hazards

_FORM = "censor(lifetimes, rng), which returns a LifeData"
_FAILED = 0.6
"""The share of failures that an ordinary truth gives."""


@dataclass(frozen=True)
class _Lifetimes(Scheme):
    n: int

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        drawn = hazards(key, self.n + 1)
        times = lifetime.at_hazard(drawn[1:])
        return Draw(times, times, jnp.ones(self.n), entropy=drawn[:1])


@dataclass(frozen=True, repr=False)
class Custom(Scheme):
    """Any other plan: `censor(lifetimes, rng)` returns the `LifeData` that the test would record.

    Args:
        n: The number of lifetimes that it is given. They are independent, and in no order.
        censor: A function in plain Python. `rng` is a NumPy Generator.

    Example:
        ```python
        def followed_for_a_while(lifetimes, rng):
            ends = rng.gamma(2.0, 50.0, len(lifetimes))
            return LifeData.right_censored(np.minimum(lifetimes, ends), lifetimes <= ends)

        plan = schemes.Custom(50, followed_for_a_while)
        ```
    """

    n: int
    censor: Callable[[np.ndarray, np.random.Generator], LifeData]
    _in_python = True
    _sees_start = False

    def __post_init__(self) -> None:
        self._set(n=whole_number("n", self.n))
        if not callable(self.censor):
            raise DataError(f"give a function {_FORM}; not {self.censor!r}")

    def __repr__(self) -> str:
        name = getattr(self.censor, "__name__", None) or type(self.censor).__name__
        return f"Custom(n={self.n}, censor={name})"

    def _coded(self, model: Model) -> Scheme:
        return _Lifetimes(self.n)

    def _censored(self, lifetimes: np.ndarray, random: np.random.Generator) -> LifeData:
        try:
            data = self.censor(np.array(lifetimes), random)
        except Exception as error:
            raise DataError(
                f"{self} raised {type(error).__name__}: {error}. It is called as {_FORM}"
            ) from error
        if not isinstance(data, LifeData):
            raise DataError(f"{self} must return a LifeData, not {type(data).__name__}")
        return data

    def _life_data(self, draw: Draw, model: Model) -> LifeData:
        """Censor the lifetimes. Only a failure whose time is recorded keeps its cause."""
        lifetimes = np.asarray(draw.lower)
        random = np.random.default_rng(np.asarray(draw.entropy).view(np.uint64))
        data = self._censored(lifetimes, random)
        if draw.cause is None or data.causes:
            return data
        names = np.array(["", *model.modes])[np.asarray(draw.cause).astype(int)]
        known = dict(zip(lifetimes.tolist(), names))
        causes = [known.get(time, "") for time in data.lower.tolist()]
        return data._but(cause=np.where(data.exact, causes, ""))

    def _time_scale(self) -> float:
        """The scale of life at which a usual share fails, found by trying many."""
        shares, lives = dict[float, float](), np.random.default_rng(0).weibull(1.5, (4, self.n))
        for power in sorted(np.arange(-8, 12, 0.25).tolist(), key=abs):
            with contextlib.suppress(DataError), np.errstate(all="ignore"):
                samples = [self._censored(10**power * x, np.random.default_rng(0)) for x in lives]
                failures = sum(data.failures for data in samples)
                shares[10**power] = abs(failures / lives.size - _FAILED)
        return min(shares, key=shares.__getitem__, default=1.0)
