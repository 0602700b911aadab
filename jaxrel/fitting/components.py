"""What the components of a mixture account for, and so whether a maximum is to be believed."""

from collections.abc import Sequence

import numpy as np

from jaxrel import likelihood
from jaxrel.data.summaries import typical_times
from jaxrel.fitting.record import Maximum
from jaxrel.fitting.surface import Surface
from jaxrel.models.mixture import MIN_FAILURES, ConstantStressMixture, Mixture
from jaxrel.runtime.numerics import Params

_CLUSTER_FAILURES = 10.0
_CLUSTER_WIDTH = 0.1


def explained(surface: Surface, params: Params) -> np.ndarray:
    """The failures of each row that each component accounts for."""
    data = surface.data
    shares = np.asarray(likelihood.membership(surface.model, params, surface.table))[: len(data)]
    return shares * (data.count * ~data.survived)[:, None]


def _groups(surface: Surface) -> list[np.ndarray]:
    """Masks of rows. A component with a shape of its own at each level can collapse at any one."""
    model, index = surface.model, np.zeros(len(surface.data), dtype=int)
    if isinstance(model, ConstantStressMixture) and any(
        name.startswith(("shape", "sigma")) and "@" in name for name in model.free
    ):
        index = model.level_index(surface.data)
    return [index == i for i in np.unique(index)]


def is_spike(surface: Surface, params: Params) -> bool:
    """A component explains too few failures for this to be an estimate."""
    if not isinstance(surface.model, Mixture):
        return False
    failures = explained(surface, params)
    return not all(
        failures[rows].sum(axis=0).min() >= MIN_FAILURES - 1e-6 for rows in _groups(surface)
    )


def is_cluster(surface: Surface, params: Params) -> bool:
    """A component explains under 10 failures, spread under a tenth as widely as all of them.

    Chance alone makes such maxima in small samples, but so can a real mode of failure.
    """
    if not isinstance(surface.model, Mixture):
        return False
    failures, ages = explained(surface, params), np.log(typical_times(surface.data))

    def spread(rows: np.ndarray, weights: np.ndarray) -> float:
        share = weights / max(weights.sum(), 1e-300)
        return float(share @ (ages[rows] - share @ ages[rows]) ** 2) ** 0.5

    return any(
        part.sum() < _CLUSTER_FAILURES
        and spread(rows, part) < _CLUSTER_WIDTH * spread(rows, failures[rows].sum(axis=1))
        for rows in _groups(surface)
        for part in failures[rows].T
    )


def best_without_cluster(surface: Surface, maxima: Sequence[Maximum]) -> Maximum | None:
    """`maxima` are in order, highest first."""
    return next((m for m in maxima if not m.spike and not is_cluster(surface, m.params)), None)
