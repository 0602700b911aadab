"""What the components of a mixture account for, and so whether a maximum is to be believed."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood
from jaxrel.data.table import Table
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.surface import Surface, columns_of
from jaxrel.models.base import Model
from jaxrel.models.families import Weibull
from jaxrel.models.families.linear import LogFamily
from jaxrel.models.mixture import MIN_FAILURES, Mixture
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, Params, compiled

_CLUSTER_FAILURES = 10.0
_CLUSTER_NARROWNESS = math.log(10)


class Shares(NamedTuple):
    """What each component accounts for, in arrays with the axes (group, component).

    A component with a shape of its own at each level can collapse at any one, so each level is
    then a group. Otherwise there is one.
    """

    failures: np.ndarray
    """The number that the component explains."""
    narrowness: np.ndarray
    """ln(the failures' spread / the component's spread), in log time; 0 if it is the wider."""

    @property
    def spike(self) -> bool:
        """Whether a component explains too few failures for this to be an estimate."""
        return not self.failures.min() >= MIN_FAILURES - 1e-6

    @property
    def penalty(self) -> float:
        """The penalty on narrow components.

        Chance alone puts failures close together, and the fewer they are, the more easily.
        """
        return float((self.narrowness * (0.5 + 6 / np.maximum(self.failures, 1.0))).sum())

    @property
    def cluster(self) -> bool:
        """Whether a component explains under 10 failures, and is under a tenth as wide as all."""
        tight = self.narrowness > _CLUSTER_NARROWNESS
        return bool((tight & (self.failures < _CLUSTER_FAILURES)).any())


def _spread(component: Model, params: Params) -> Array:
    """The standard deviation of log T; for a user's family, that of a Weibull of its quartiles."""
    if component.kind == "linear" and component.scale_name:
        linear = cast(LogFamily, component)
        return linear.moments[1] / linear.slope(params)
    hazards = -np.log([0.75, 0.25])
    quartiles = component.lifetime(params, {}).at_hazard(jnp.asarray(hazards))
    early, late = jnp.log(jnp.maximum(quartiles, 1e-300))
    return Weibull.moments[1] * (late - early) / np.log(hazards[1] / hazards[0])


@compiled
def _shares_each(model: Mixture, links: Array, tables: Table | Stacked, count: Array) -> Array:
    by_level = any(name.startswith(("shape", "sigma")) and "@" in name for name in model.free)

    def shares(_: None, link: Array, table: Table) -> tuple[Array, None]:
        params, failed = model.unlink(link, jnp), table.upper < np.inf
        lower = table.lower if table.entry is None else jnp.maximum(table.lower, table.entry)
        ages = jnp.log(jnp.where(failed, (lower + table.upper) / 2, 1.0))[None]
        levels = model.level_masks(table.stress)
        units = jnp.stack([jnp.where(failed & rows, table.count, 0.0) for rows in levels])
        share = units / units.sum(axis=1, keepdims=True)
        centred = ages - (share * ages).sum(axis=1, keepdims=True)
        widths = jnp.sqrt((share * centred**2).sum(axis=1, keepdims=True))
        spreads = [
            [_spread(part, model.part(params, j, i)) for j, part in enumerate(model.components)]
            for i in range(len(levels))
        ]
        narrowness = jnp.maximum(jnp.log(widths / jnp.array(spreads, float)), 0.0)
        chances = likelihood.membership_of(model, params, table).T
        failures = jnp.where(units[:, None] > 0, units[:, None] * chances[None], 0.0).sum(axis=-1)
        if not by_level:
            failures, narrowness = failures.sum(0, keepdims=True), narrowness.mean(0, keepdims=True)
        return jnp.stack([failures, narrowness]), None

    shape = (len(links), 2, len(model.levels) if by_level else 1, len(model.components))
    return for_each(shares, (Stacked(links), tables), count, jnp.zeros(shape))[0]


def shares_at(model: Model, links: Array, tables: Table | Stacked, count: int) -> list[Shares]:
    return [Shares(*sums) for sums in np.asarray(_shares_each(model, links, tables, count))[:count]]


def shares_each(surface: Surface, points: Sequence[Params]) -> list[Shares]:
    found = []
    for some, batch_size in surface.in_turns(points):
        with np.errstate(all="ignore"):
            links = surface.model.link(columns_of(some, batch_size)).T
        found += shares_at(surface.model, links, cast(Table, surface.table), len(some))
    return found


def is_spike(surface: Surface, params: Params) -> bool:
    return surface.model.kind == "mixture" and shares_each(surface, [params])[0].spike


def is_cluster(surface: Surface, params: Params) -> bool:
    return surface.model.kind == "mixture" and shares_each(surface, [params])[0].cluster


def best_without_cluster(surface: Surface, maxima: Sequence[Maximum]) -> Maximum | None:
    """The first of `maxima`, which come highest first, with neither a spike nor a cluster."""
    return next((m for m in maxima if not m.spike and not is_cluster(surface, m.params)), None)
