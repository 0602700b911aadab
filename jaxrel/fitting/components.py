"""What the components of a mixture account for, and so whether a maximum is to be believed."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood
from jaxrel.data.table import Table
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.surface import Surface, columns_of
from jaxrel.models.base import Model
from jaxrel.models.mixture import MIN_FAILURES, Mixture
from jaxrel.runtime.loops import Stacked, for_each
from jaxrel.runtime.numerics import Array, Params, compiled

_CLUSTER_FAILURES = 10.0
_CLUSTER_WIDTH = 0.1


class Shares(NamedTuple):
    """Sums over the failures that each component explains, with the axes (group, component).

    A component with a shape of its own at each level can collapse at any one, so each level is
    then a group. Otherwise there is one.
    """

    failures: np.ndarray
    ages: np.ndarray
    squares: np.ndarray
    """Of the log times, and of their squares."""

    @property
    def spike(self) -> bool:
        """A component explains too few failures for this to be an estimate."""
        return not self.failures.min() >= MIN_FAILURES - 1e-6

    @property
    def cluster(self) -> bool:
        """A component explains under 10 failures, spread under a tenth as widely as all of them.

        Chance alone makes such maxima in small samples, but so can a real mode of failure.
        """
        whole = Shares(*(sums.sum(axis=1, keepdims=True) for sums in self))
        tight = self.variance < _CLUSTER_WIDTH**2 * whole.variance
        return bool((tight & (self.failures < _CLUSTER_FAILURES)).any())

    @property
    def variance(self) -> np.ndarray:
        failures = np.maximum(self.failures, 1e-300)
        return self.squares / failures - (self.ages / failures) ** 2


@compiled
def _sums_each(model: Mixture, links: Array, tables: Table | Stacked, count: Array) -> Array:
    by_level = any(name.startswith(("shape", "sigma")) and "@" in name for name in model.free)

    def sums(_: None, link: Array, table: Table) -> tuple[Array, None]:
        failed = table.upper < np.inf
        lower = table.lower if table.entry is None else jnp.maximum(table.lower, table.entry)
        ages = jnp.log(jnp.where(failed, (lower + table.upper) / 2, 1.0))
        chances = likelihood.membership_of(model, model.unlink(link, jnp), table).T
        groups = model.level_masks(table.stress) if by_level else [True]
        units = jnp.stack([jnp.where(failed & rows, table.count, 0.0) for rows in groups])
        explained = jnp.where(units[:, None] > 0, units[:, None] * chances[None], 0.0)
        return jnp.stack([(explained * ages[None, None] ** k).sum(-1) for k in range(3)]), None

    shape = (len(links), 3, len(model.levels) if by_level else 1, len(model.components))
    return for_each(sums, (Stacked(links), tables), count, jnp.zeros(shape))[0]


def shares_at(model: Model, links: Array, tables: Table | Stacked, count: int) -> list[Shares]:
    return [Shares(*sums) for sums in np.asarray(_sums_each(model, links, tables, count))[:count]]


def shares_each(surface: Surface, points: Sequence[Params]) -> list[Shares]:
    found = []
    for some, room in surface.in_turns(points):
        with np.errstate(all="ignore"):
            links = surface.model.link(columns_of(some, room)).T
        found += shares_at(surface.model, links, cast(Table, surface.table), len(some))
    return found


def is_spike(surface: Surface, params: Params) -> bool:
    return surface.model.kind == "mixture" and shares_each(surface, [params])[0].spike


def is_cluster(surface: Surface, params: Params) -> bool:
    return surface.model.kind == "mixture" and shares_each(surface, [params])[0].cluster


def best_without_cluster(surface: Surface, maxima: Sequence[Maximum]) -> Maximum | None:
    """`maxima` are in order, highest first."""
    return next((m for m in maxima if not m.spike and not is_cluster(surface, m.params)), None)
