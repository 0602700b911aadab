"""Functions of the parameters that users ask for, each with a scale on which it is unbounded."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models import domains
from jaxrel.models.base import Model
from jaxrel.models.lifetime import NEVER, Lifetime
from jaxrel.runtime.loops import mapped
from jaxrel.runtime.numerics import Array, Params, compiled


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Quantity:
    kind: str = field(metadata={"static": True})
    """"parameter", "quantile", "mean", "hazard" (cumulative, -log R), "life" (the time at a
    cumulative hazard) or "acceleration"."""
    domain: str = field(metadata={"static": True})
    argument: Array = 0.0
    """The parameter's position, the failed fraction, the time, or the hazard."""
    stress: dict[str, Array] = field(default_factory=dict)
    test_stress: dict[str, Array] = field(default_factory=dict)
    modes: tuple[str, ...] = field(default=(), metadata={"static": True})
    """The competing modes that act, if not all do."""

    @property
    def is_positive_parameter(self) -> bool:
        return self.kind == "parameter" and self.domain == "positive"

    def value(self, model: Model, params: Params) -> Array:
        if self.kind == "parameter":
            values = jnp.stack([params[name] for name in model.domains])
            return values[jnp.asarray(self.argument).astype(int)]
        only = {"only": self.modes} if self.modes else {}
        lifetime = model.lifetime(params, self.stress, **only)
        if self.kind == "hazard":
            return lifetime.hazard(Times.at(self.argument))
        if self.kind == "mean":
            return lifetime.mean()
        if self.kind == "life":
            return lifetime.at_hazard(self.argument)
        if self.kind == "quantile":
            return lifetime.at_hazard(-jnp.log1p(-self.argument))
        return _median(lifetime) / _median(model.lifetime(params, self.test_stress, **only))

    def linked(self, model: Model, params: Params) -> Array:
        return domains.linked(self.domain, self.value(model, params), jnp)

    def unlinked(self, linked: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            value = domains.unlinked(self.domain, linked)
        overflowed = np.isnan(value) & (linked > 0)
        return np.where(overflowed, domains.bounds(self.domain)[1], value)


def _median(lifetime: Lifetime) -> Array:
    """Of a limited population half may never fail, so it is the median of those that can."""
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
    return mapped(lambda single: _linearised(single, model, link), quantity)


@compiled
def linearised_at_each(quantity: Quantity, model: Model, links: Array) -> tuple[Array, ...]:
    """The same for one quantity at many parameter points."""
    return jax.vmap(lambda link: _linearised(quantity, model, link))(links)


def linearised_at(quantity: Quantity, model: Model, link: Array) -> tuple[Array, Array, Array]:
    """The same for one quantity."""
    found = linearised(jax.tree.map(lambda x: np.full(1, x, float), quantity), model, link)
    value, linked, gradient = (np.asarray(x)[0] for x in found)
    return value, linked, gradient


@compiled
def values_at(quantity: Quantity, model: Model, links: Array) -> Array:
    """One quantity at many parameter points."""
    return jax.vmap(lambda link: quantity.value(model, model.unlink(link, jnp)))(links)
