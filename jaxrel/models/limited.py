"""A limited failure population, or cure model: only a fraction of the units can ever fail."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import NEVER, Lifetime
from jaxrel.models.limits import Member, OutrightLimit
from jaxrel.models.names import as_model
from jaxrel.runtime.numerics import Array, Params


class Limited(Model):
    """F(t) = fraction * the family's F(t).

    Args:
        family: A family, with or without stresses; yours too.
        fraction: Holds the fraction fixed.

    Example:
        ```python
        fit = jaxrel.fit(jaxrel.example("ic_lfp"), jaxrel.Limited("weibull"))
        ```
    """

    kind = "limited"
    has_diagonal_basis = False

    def __init__(self, family: Model | str, *, fraction: float | None = None) -> None:
        base = as_model(family)
        if (
            base.bare
            or base.components
            or base.modes
            or base.kind == "shifted"
            or base.underlying is not base
        ):
            raise DataError(f"{base.name} cannot be limited; use one family that has no kink")
        base.refuse_free_ends("limited")
        if "fraction" in base.domains:
            raise DataError(f"{base.name} already has a parameter named fraction")
        self._over(base, {**base.fixed, "fraction": fraction})

    def _over(self, base: Model, fixed: Mapping[str, Any]) -> None:
        self.base = base._with_fixed({})
        self.stresses, self.laws, self.factors = base.stresses, dict(base.laws), dict(base.factors)
        self.has_spikes, self.below_zero = base.has_spikes, base.below_zero
        title = f"limited-population {base.title}"
        self._declare(f"limited-{base.name}", base.domains | {"fraction": "unit"}, fixed, title)

    @property
    def susceptible(self) -> Model:
        """The model of the units that can fail, with its fixed values."""
        return self.base._with_fixed({k: x for k, x in self.fixed.items() if k != "fraction"})

    def suited_to(self, stress: Mapping[str, Any], causes: Any = ()) -> Self:
        twin = self._with_fixed({})
        twin._over(self.base.suited_to(stress), self.fixed)
        return twin

    def _structure(self) -> Hashable:
        return (self.base,)

    def definition(self) -> dict[str, Any] | None:
        return (own := self.base.definition()) and own | {"fixed": self.fixed, "limited": True}

    def predictors(self) -> dict[str, Any]:
        return self.susceptible.predictors()

    def at_predictors(self) -> Model:
        return Limited(self.susceptible.at_predictors(), fraction=self.fixed.get("fraction"))

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        self.base.check_stress(stress)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        (part,) = self.base.lifetime({k: params[k] for k in self.base.domains}, stress).parts
        fraction = params["fraction"]
        return Lifetime([jnp.log(fraction), jnp.log1p(-fraction)], [part, NEVER])

    def starts(self, data: LifeData) -> list[Params]:
        """Starts that range from hardly any of the survivors being able to fail, to most."""
        found = []
        for share in (0.03 * data.failures, 0.5 * data.failures, 3 * data.failures, data.units):
            kept = min(share / max(data.survivors, 1e-300), 0.7)
            some = data._but(count=np.where(data.survived, kept * data.count, data.count))
            fraction = self.fixed.get("fraction", min(some.units / data.units, 0.95))
            found += [start | {"fraction": fraction} for start in self.susceptible.starts(some)[:4]]
        return list({tuple(start.values()): start for start in found}.values())

    def steps(self, params: Params) -> list[Array]:
        return self.susceptible.steps(params) + [1.0] * ("fraction" in self.free)

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        basis, size = np.eye(len(self.free)), len(self.susceptible.free)
        basis[:size, :size] = self.susceptible.basis(params, data) if size else 0.0
        return basis

    def rescaled(self, params: Params, factor: float) -> Params | None:
        own = self.base.rescaled({key: params[key] for key in self.base.domains}, factor)
        return own and params | own

    def members(self) -> list[Member]:
        return self.base.members()

    def outright_limits(self, data: LifeData) -> list[OutrightLimit]:
        """The family's outright limits, if the fraction is free.

        The fraction nears 1 there. Without stresses, some that entered may still never fail.
        """
        found = self.susceptible.outright_limits(data) * ("fraction" in self.free)
        return found + [x._replace(model=Limited(x.model)) for x in found if not self.stresses]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        if "fraction" in moves and params["fraction"] > 1 - 1e-4:
            plain = "the model without Limited (--limited)" if self.stresses else self.base.name
            return (
                "the likelihood is highest at a fraction of 1: nothing shows that some units "
                f"cannot fail. Use {plain}"
            )
        return self.base.limit(moves, params)
