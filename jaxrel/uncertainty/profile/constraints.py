"""The condition that a quantity has a given value, and the move that makes a point meet it."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.maximizers.derivatives import quadratic
from jaxrel.maximizers.problem import Chart
from jaxrel.models import domains
from jaxrel.models.base import Model
from jaxrel.runtime.loops import choose, mapped
from jaxrel.runtime.numerics import Array, compiled_loop
from jaxrel.uncertainty.quantities import Quantity


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Constraint:
    """sign * (the linked quantity - target) = 0. It is positive where what was asked is larger."""

    quantity: Quantity
    target: Array
    sign: Array
    renamed: bool = field(metadata={"static": True})
    """The search is in the parameters of `model.underlying`."""

    @classmethod
    def of(cls, quantity: Quantity, value: float, by_time: bool, renamed: bool) -> "Constraint":
        """The constraint that the quantity has this value.

        A quantile and a reliability both fix one point of the curve H(t). That is held through H at
        fixed t, which is always finite and needs no root. Before a threshold H is 0 and has no
        slope, so there it is held `by_time`, through t at fixed H.
        """
        sign = 1.0
        if quantity.kind in ("quantile", "hazard"):
            asked = quantity.kind
            hazard = value if asked == "hazard" else -np.log1p(-quantity.argument)
            time = quantity.argument if asked == "hazard" else value
            if by_time:
                quantity, value = (
                    replace(quantity, kind="life", domain="real", argument=hazard),
                    time,
                )
            else:
                quantity = replace(quantity, kind="hazard", domain="positive", argument=time)
                value = hazard
            sign = -1.0 if by_time == (asked == "hazard") else 1.0
        quantity = quantity.map(float)
        return cls(quantity, float(domains.linked(quantity.domain, value)), sign, renamed)

    def excess(self, model: Model, chart: Chart, u: Array) -> Array:
        params = chart.params(model.underlying if self.renamed else model, u)
        linked = self.quantity.linked(model, model.from_base(params) if self.renamed else params)
        return self.sign * (linked - self.target)


@compiled_loop
def restored(model: Model, constraint: Constraint, charts: Chart, directions: Array) -> Array:
    """For each chart: how far along its direction the constraint is met, by Newton's method with
    backtracking; and there, the excess with its gradient and Hessian. One row a chart.
    """

    def one(point: Array, basis: Array, direction: Array) -> Array:
        chart, size = Chart(point, basis, ranges=charts.ranges), len(point)

        def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            row, step, tries = state
            shift = row[0] + step
            excess, gradient, hessian = quadratic(
                lambda u: constraint.excess(model, chart, u), shift * direction
            )
            slope, reach = (gradient * direction).sum(), 1 + 2 * jnp.abs(shift)
            newton = jnp.where(slope == 0, 0.0, jnp.clip(-excess / slope, -reach, reach))
            new = jnp.concatenate([jnp.stack([shift, excess]), gradient, hessian.ravel()])
            nearer = (tries == 0) | ((jnp.abs(excess) < jnp.abs(row[1])) & jnp.isfinite(newton))
            return *choose(nearer, (new, newton), (row, 0.3 * step)), tries + 1

        def unfinished(state: tuple[Array, Array, Array]) -> Array:
            _, step, tries = state
            return (tries == 0) | ((jnp.abs(step) > 1e-11) & (tries < 60))

        first = jnp.zeros(2 + size + size**2), jnp.zeros(()), jnp.zeros(())
        return lax.while_loop(unfinished, advance, first)[0]

    return mapped(one, charts.origin, charts.basis, directions)
