"""Functions of the parameters that users ask for, each with a scale on which it is unbounded."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models import domains
from jaxrel.models.base import Model
from jaxrel.models.fleet import Fleet
from jaxrel.models.lifetime import NEVER, Lifetime
from jaxrel.models.remaining import remaining
from jaxrel.runtime.loops import mapped
from jaxrel.runtime.numerics import Array, Params, compiled


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Quantity:
    kind: str = field(metadata={"static": True})
    """"parameter", "quantile", "mean", "hazard" (cumulative, -log R), "rate" (its slope), "life"
    (the time at a cumulative hazard), "acceleration" or "fleet" (its hazard up to a horizon)."""
    domain: str = field(metadata={"static": True})
    argument: Array = 0.0
    """The parameter's position, the failed fraction, the time, or the hazard."""
    stress: dict[str, Array] = field(default_factory=dict)
    test_stress: dict[str, Array] = field(default_factory=dict)
    modes: tuple[str, ...] = field(default=(), metadata={"static": True})
    """The competing modes that act, if not all do."""
    age: Array | None = None
    """If given, it is of the further life of a unit that has reached this age."""
    fleet: Fleet | None = None

    def map(self, function: Callable[[Array], Any]) -> Self:
        """The quantity with this function applied to each array field, except the fleet's."""
        return replace(jax.tree.map(function, replace(self, fleet=None)), fleet=self.fleet)

    @property
    def is_positive_parameter(self) -> bool:
        return self.kind == "parameter" and self.domain == "positive"

    @property
    def reached(self) -> Array | None:
        """The time up to which it takes survival as given, if any."""
        return self.argument if self.kind == "rate" else self.age

    def lifetime(self, model: Model, params: Params) -> Lifetime:
        only = {"only": self.modes} if self.modes else {}
        whole = model.lifetime(params, self.fleet.stress if self.fleet else self.stress, **only)
        return whole if self.age is None else remaining(whole, self.age)

    def value(self, model: Model, params: Params) -> Array:
        if self.kind == "parameter":
            values = jnp.stack([params[name] for name in model.domains])
            return values[jnp.asarray(self.argument).astype(int)]
        lifetime = self.lifetime(model, params)
        if self.fleet:
            return self.fleet.hazard(lifetime, self.argument)
        if self.kind == "rate":
            return lifetime.rate(self.argument)
        if self.kind == "hazard":
            return lifetime.hazard(Times.at(self.argument))
        if self.kind == "mean":
            return lifetime.mean()
        if self.kind == "life":
            return lifetime.at_hazard(self.argument)
        if self.kind == "quantile":
            return lifetime.at_hazard(-jnp.log1p(-self.argument))
        return _median(lifetime) / _median(
            replace(self, stress=self.test_stress).lifetime(model, params)
        )

    def linked(self, model: Model, params: Params) -> Array:
        return domains.linked(self.domain, self.value(model, params), jnp)

    def unlinked(self, linked: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            value = domains.unlinked(self.domain, linked)
        overflowed = np.isnan(value) & (linked > 0)
        return np.where(overflowed, domains.bounds(self.domain)[1], value)


def _median(lifetime: Lifetime) -> Array:
    """The median life; of a limited population, that of the units that can fail."""
    can_fail = Lifetime.single(lifetime.parts[0]) if lifetime.parts[-1] is NEVER else lifetime
    return can_fail.at_hazard(jnp.log(2.0))


def _linearised(quantity: Quantity, model: Model, link: Array) -> tuple[Array, Array, Array]:
    def linked(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value = quantity.value(model, model.unlink(x, jnp))
        found = domains.linked(quantity.domain, value, jnp)
        return found, (value, found)

    gradient, (value, found) = jax.jacfwd(linked, has_aux=True)(link)
    return value, found, gradient


@compiled
def linearised(quantity: Quantity, model: Model, link: Array) -> tuple[Array, Array, Array]:
    """For a quantity whose fields are arrays: values, linked values and the latter's gradients."""
    points, fleet = replace(quantity, fleet=None), quantity.fleet
    return mapped(lambda one: _linearised(replace(one, fleet=fleet), model, link), points)


@compiled
def linearised_at_each(quantity: Quantity, model: Model, links: Array) -> tuple[Array, ...]:
    """As `linearised`, for one quantity at many parameter points."""
    return jax.vmap(lambda link: _linearised(quantity, model, link))(links)


def linearised_at(quantity: Quantity, model: Model, link: Array) -> tuple[Array, Array, Array]:
    """As `linearised`, for one quantity."""
    found = linearised(quantity.map(lambda x: np.full(1, x, float)), model, link)
    value, linked, gradient = (np.asarray(x)[0] for x in found)
    return value, linked, gradient


@compiled
def values_at(quantity: Quantity, model: Model, links: Array) -> Array:
    """One quantity at many parameter points."""

    def at(link: Array) -> Array:
        return quantity.value(model, model.unlink(link, jnp))

    return jax.lax.map(at, links) if quantity.fleet else jax.vmap(at)(links)
