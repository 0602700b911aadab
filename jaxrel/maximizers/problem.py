"""The log-likelihood as a function of well-scaled coordinates."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Rows
from jaxrel.likelihood import Opaque, total
from jaxrel.maximizers.ranges import Ranges
from jaxrel.models.base import Model
from jaxrel.models.families.linear import LinearModel
from jaxrel.runtime.loops import End, Run
from jaxrel.runtime.numerics import Array, Params


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Chart:
    """Coordinates u that are 0 at a start: link(params) = origin + basis @ u.

    A projective chart is linear in (coefficients * slope, slope) instead, where the likelihood of
    a `LinearModel` is concave. Its last coordinate is the slope's relative change.
    """

    origin: Array
    basis: Array
    projective: bool = field(default=False, metadata={"static": True})
    ranges: Ranges | None = None
    """With these, `origin` and `basis` are in their coordinates, and not in the links."""

    @classmethod
    def at(cls, model: Model, params: Params, data: LifeData, concave: bool = False) -> Chart:
        projective = concave and model.kind == "linear" and cast(LinearModel, model).free_slope
        return cls(model.link(params), model.basis(params, data), projective)

    def link(self, u: Array) -> Array:
        if self.projective:
            u = jnp.append(u[:-1] / (1.0 + u[-1]), jnp.log1p(u[-1]))
        point = self.origin + (self.basis * u[None, :]).sum(axis=1)
        return point if self.ranges is None else self.ranges.link(point, jnp)

    def moved(self, u: np.ndarray) -> tuple[Chart, np.ndarray]:
        """For a stack of charts, in NumPy: the tangent ones at u, and the slope's factor there."""
        if not self.projective:
            return Chart(self.origin + (self.basis @ u[..., None])[..., 0], self.basis), 1 + 0 * u
        factor = 1.0 + u[:, -1:]
        flat = np.hstack([u[:, :-1] / factor, np.log1p(u[:, -1:])])
        basis = self.basis / factor[..., None]
        basis[..., -1] -= (basis[..., :-1] @ flat[:, :-1, None])[..., 0]
        return Chart(self.origin + (self.basis @ flat[..., None])[..., 0], basis), factor

    def params(self, model: Model, u: Array) -> Params:
        return model.unlink(self.link(u), jnp)


def objective(u: Array, model: Model, chart: Chart, rows: Rows | Opaque) -> Array:
    return total(model, chart.params(model, u), rows)


def end_of(run: Run, u: Array, model: Model, chart: Chart) -> End:
    return End(values_at(model, chart, u), run.iterations, run.status, run.path)


def values_at(model: Model, chart: Chart, u: Array) -> Array:
    params = chart.params(model, u)
    return jnp.stack([params[name] for name in model.free])


def params_at(model: Model, chart: Chart, u: Array) -> Params:
    """Plain floats at a point of a chart that is not projective."""
    with np.errstate(all="ignore"):
        values = model.unlink(chart.origin + chart.basis @ np.asarray(u))
    return {name: float(value) for name, value in values.items()}
