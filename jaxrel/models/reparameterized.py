"""A model in other parameters."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.distributions import LogLocationScale
from jaxrel.models.domains import checked_domains, ordinary
from jaxrel.models.families.linear import LogFamily
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.names import as_model
from jaxrel.runtime import traces
from jaxrel.runtime.logarithms import log_abs
from jaxrel.runtime.numerics import Array, Params, float64


class Reparameterized(Model):
    """A model in other parameters, such as a paper's.

    Args:
        base: A model or its name.
        parameters: Maps each name to "positive", "real", "unit" or an interval `(low, high)`.
        to_base: `to_base(**parameters)` returns the base model's free parameters as a dict.
        from_base: The reverse. Both are written in jax.numpy or plain arithmetic.

    Example:
        ```python
        by_rate = jaxrel.Reparameterized(
            "exponential",
            {"rate": "positive"},
            to_base=lambda rate: {"scale": 1 / rate},
            from_base=lambda scale: {"rate": 1 / scale},
        )
        ```
    """

    def __init__(
        self,
        base: Model | str,
        parameters: Mapping[str, Any],
        *,
        to_base: Callable[..., Params],
        from_base: Callable[..., Params],
    ) -> None:
        self.base, self._to_base, self._from_base = as_model(base), to_base, from_base
        self.stresses, self.laws = self.base.stresses, dict(self.base.laws)
        self.modes, self.factors = dict(self.base.modes), dict(self.base.factors)
        self.below_zero = self.base.below_zero
        if any(law == "factor" and name not in self.factors for name, law in self.laws.items()):
            raise DataError("give the base model its factors' levels first, with factors=")
        domains = checked_domains(parameters)
        self._declare(f"{self.base} in ({', '.join(domains)})", domains, {}, self.base.title)
        self._test()

    @float64
    def _test(self) -> None:
        if len(self.domains) != len(self.base.free):
            raise DataError(
                f"give as many parameters as {self.base} has free: {len(self.base.free)}"
            )
        point = self.base.unlink(np.linspace(0.2, 0.9, len(self.domains)))
        try:
            if self.outside_interval(self.from_base(point)):
                inside = self.to_base({name: ordinary(x) for name, x in self.domains.items()})
                point = self.base.complete(inside)
            back = self.base.complete(jax.jit(self.to_base)(self.complete(self.from_base(point))))
        except Exception as error:
            raise DataError(f"to_base(**from_base(...)) failed at {point}: {error}") from error
        for name, value in point.items():
            if not math.isclose(back[name], value, rel_tol=1e-9):
                raise DataError(
                    "to_base does not undo from_base: "
                    f"{name} = {value:g} came back as {back[name]:g}"
                )

    def _structure(self) -> Hashable:
        return self.base, self._to_base, self._from_base, tuple(self.domains.items())

    def _digests(self) -> tuple[str, ...]:
        def digest(convert: Callable[..., Params], names: tuple[str, ...]) -> str:
            point = dict.fromkeys(names, np.float64(1))
            key = id(convert), *names
            return traces.current(key, lambda: traces.digest(lambda x: convert(**x), point))

        own = digest(self._to_base, self.parameters), digest(self._from_base, self.base.free)
        return *own, *super()._digests()

    @property
    def underlying(self) -> Model:
        return self.base

    def fix(self, **values: float) -> Self:
        raise DataError("fix a parameter of the base model, then reparameterise the rest")

    def to_base(self, params: Params) -> Params:
        return {**self._to_base(**params), **self.base.fixed}

    def from_base(self, params: Params) -> Params:
        values = self._from_base(**{name: params[name] for name in self.base.free})
        return {name: values[name] for name in self.domains}

    def suited_to(self, stress: Mapping[str, Any], causes: Any = None) -> Self:
        twin = self._with_fixed({})
        twin.base = self.base.suited_to(stress, causes)
        return self if twin.base is self.base else twin

    def lifetime(self, params: Params, stress: Mapping[str, Array], **only: Any) -> Lifetime:
        base, values = self.base, self.to_base(params)
        if not (isinstance(base, LogFamily) and self._by_log_scale):
            return base.lifetime(values, stress, **only)
        location = jnp.where(values["scale"] >= 0, self._log_scale(params), jnp.nan)
        return Lifetime.single(LogLocationScale(base.standard, location, base.slope(values)))

    @property
    def _by_log_scale(self) -> bool:
        """Whether to go by the log of the scale: one such as rate^(-1 / shape) may overflow."""
        return isinstance(self.base, LogFamily) and "scale" in self.base.free

    def _log_scale(self, params: Params) -> Array:
        return log_abs(lambda x: self.to_base(x)["scale"], params)

    def overflows(self, params: Params) -> Array:
        """Whether a parameter of the base is beyond floats, so that its likelihood is not true."""
        sizes = {
            name: jnp.log(x) if self.base.domains[name] == "positive" else x
            for name, x in self.to_base(params).items()
        }
        sizes |= {"scale": self._log_scale(params)} if self._by_log_scale else {}
        return jnp.any(jnp.array([jnp.isinf(x) for x in sizes.values()]))

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        self.base.check_stress(stress)

    def starts(self, data: LifeData) -> list[Params]:
        return [self.from_base(start) for start in self.base.starts(data)]

    def relabellings(self, params: Params) -> list[Params]:
        return [self.from_base(x) for x in self.base.relabellings(self.to_base(params))]

    def rescaled(self, params: Params, factor: float) -> Params | None:
        values = self.base.rescaled(self.to_base(params), factor)
        if values is None or any(values[k] != v for k, v in self.base.fixed.items()):
            return None
        return self.from_base(values)
