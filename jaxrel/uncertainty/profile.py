"""Profile-likelihood bounds for any function of the parameters.

Whatever maximises the log-likelihood less a penalty on the quantity also maximises it among points
with that value of the quantity, and so lies exactly on the profile. Moving the penalty's centre
traces the profile without solving for a parameter.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import Table
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import Opaque, total
from jaxrel.maximizers.derivatives import quadratic
from jaxrel.maximizers.newton import ascend
from jaxrel.maximizers.problem import Chart, objective
from jaxrel.models import domains
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled
from jaxrel.uncertainty.quantities import Quantity, values_at

_FAR = 600.0
"""A positive quantity beyond exp(600) or below exp(-600) has no bound that can be represented."""


@compiled
def _on_profile(
    model: Model,
    chart: Chart,
    table: Table | Opaque,
    quantity: Quantity,
    target: Array,
    width: Array,
) -> Array:
    rows = table.rows()

    def linked(u: Array) -> Array:
        return quantity.linked(model, chart.params(model, u))

    def penalised(u: Array) -> Array:
        return objective(u, model, chart, rows) - 0.5 * ((linked(u) - target) / width) ** 2

    end = ascend(lambda u: quadratic(penalised, u), jnp.zeros(len(model.free)))
    loglik = end.value + 0.5 * ((linked(end.u) - target) / width) ** 2
    return jnp.concatenate([jnp.stack([linked(end.u), loglik, end.decrement]), chart.link(end.u)])


def profile_bound(
    surface: Surface, params: Params, quantity: Quantity, centre: float, error: float, z: float
) -> float:
    """The linked value, on the side of z's sign, where the signed root of the deviance is z.

    `centre` and `error` are the linked estimate and its standard error. The result is infinite if
    the profile never falls that far.
    """
    model, top, side = surface.model, surface.loglik(params), math.copysign(1.0, z)
    inside = (0.0, 0.0)  # (distance of the penalty's centre, root deviance)
    outside: tuple[float, float] | None = None
    reach = abs(z) * min(error, 1.0 if quantity.domain != "real" else error)
    reached, value = centre, centre
    for step in range(200):
        width = 0.2 * max(min(error, reach / abs(z)), reach / 10)
        result = np.asarray(
            _on_profile(
                model, surface.chart(params), surface.table, quantity, centre + side * reach, width
            )
        )
        value, root = result[0], math.sqrt(max(2 * (top - result[1]), 0.0))
        with np.errstate(all="ignore"):
            point = model.unlink(result[3:])
        if not np.isfinite(result).all() or model.outside_domain(point):
            return side * math.inf
        if abs(root - abs(z)) < 1e-8:
            return value
        if root < abs(z):
            inside, params, reached = (reach, root), {k: float(v) for k, v in point.items()}, value
        else:
            outside = (reach, root)
        if outside is None:
            limit = (
                1e9 * error
                if quantity.domain == "real"
                else _FAR
                if np.isinf(domains.bounds(quantity.domain)).any()
                else 30
            )
            if reach > 2 * limit + abs(centre):
                return side * math.inf
            reach *= min(2.0, 1.1 * abs(z) / max(root, 1e-9))
        elif outside[0] - inside[0] < 1e-12 * outside[0]:
            break
        else:  # False position, with every third step a bisection.
            share = (abs(z) - inside[1]) / (outside[1] - inside[1]) if step % 3 != 2 else 0.5
            reach = inside[0] + share * (outside[0] - inside[0])
    return reached


@compiled
def _edge(model: Model, chart: Chart, table: Table, angles: Array, floor: Array) -> Array:
    """Along each ray from the estimate, the last link point with a log-likelihood of `floor`."""
    rows = table.rows()

    def ray(angle: Array) -> Array:
        direction = jnp.stack([jnp.cos(angle), jnp.sin(angle)])[: len(model.free)]

        def halve(step: Array, bracket: Array) -> Array:
            middle = bracket.mean()
            params = chart.params(model, jnp.sinh(middle) * direction)
            return bracket.at[jnp.where(total(model, params, rows) >= floor, 0, 1)].set(middle)

        return chart.link(
            jnp.sinh(lax.fori_loop(0, 50, halve, jnp.array([0.0, 12.0]))[0]) * direction
        )

    return lax.map(ray, angles)


def bounds_by_rays(
    surface: Surface, params: Params, quantity: Quantity, drop: float
) -> list[float]:
    """The extremes of a quantity over the likelihood region of a two-parameter exponential.

    Newton's method cannot follow that likelihood's kinks, so the region's edge is found by rays.
    """
    model, failures = surface.model, surface.data.failures
    steps = [
        params["scale"] / failures if name == "threshold" else failures**-0.5 for name in model.free
    ]
    chart, floor = Chart(model.link(params), np.diag(steps)), surface.loglik(params) - drop
    bounds = []
    for side in (-1, 1):
        middle, half = 0.0, math.pi
        for _ in range(4):
            angles = np.linspace(middle - half, middle + half, 65)
            values = np.asarray(
                values_at(quantity, model, _edge(model, chart, surface.table, angles, floor))
            )
            best = int(np.nanargmax(side * values))
            middle, half = angles[best], half / 32
        bounds.append(float(values[best]))
    return bounds
