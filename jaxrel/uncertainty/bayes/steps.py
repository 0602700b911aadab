"""Where a prior that states no support ends or jumps, at values of one parameter alone."""

from typing import Any, NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.coordinates import FAR, Coordinates
from jaxrel.uncertainty.bayes.priors import Range

_PARTS, _ROUNDS, _MOST = 32, 12, 64


class Steps(NamedTuple):
    support: Range
    inner: np.ndarray
    """The values within it at which the prior jumps."""


def _with(points: np.ndarray, j: int, values: Any) -> np.ndarray:
    return np.where(np.arange(points.shape[-1]) == j, np.asarray(values)[..., None], points)


@np.errstate(all="ignore")
def steps_of(
    log_prior: Any, switches: Any, coordinates: Coordinates, start: np.ndarray, j: int
) -> Steps:
    """The prior's steps along coordinate j through `start`.

    Each change of `switches` is closed in on, to the last digit, so a piece of the prior is found
    however narrow it is.
    """
    moves = np.geomspace(1e-2, 1e12 if coordinates.is_real[j] else FAR, 60)
    moves = np.concatenate([-moves[::-1], [0.0], moves])
    line = coordinates.values(start + np.outer(moves, np.eye(len(start))[j]))[0][:, j]
    point, (low, high) = coordinates.values(start)[0], coordinates.ranges[j]
    grid = line[None, (line > low) & (line < high)]
    for _ in range(_ROUNDS + 1):
        there = _with(point, j, grid)
        states = switches(there) + 1000.0 * (log_prior(there) > -np.inf)
        rows, gaps = (x[:_MOST] for x in np.nonzero(np.diff(states) != 0))
        if not len(rows):
            return Steps((-np.inf, np.inf), np.zeros(0))
        edges = np.array([grid[rows, gaps], grid[rows, gaps + 1]])
        grid = np.linspace(edges[0], edges[1], _PARTS, axis=-1)
    scatter = np.random.default_rng(0).normal(size=(3, 300, len(start)))
    scatter *= np.array([0.1, 1.0, 5.0])[:, None, None]
    scatter *= coordinates.units(start)
    others = coordinates.values(start + scatter.reshape(-1, len(start)))[0]
    # By side, edge and other point.
    heights = log_prior(
        _with(others, j, np.broadcast_to(edges[..., None], (*edges.shape, len(others))))
    )
    possible = (heights > -np.inf).any(axis=-1)
    jumps = np.nan_to_num(np.abs(heights[1] - heights[0]), nan=0.0).max(axis=-1) > 1e-6
    first, last = not possible[0, 0] and jumps[0], not possible[1, -1] and jumps[-1]
    support = edges[0, 0] if first else -np.inf, edges[1, -1] if last else np.inf
    inner = jumps & (edges[0] > support[0]) & (edges[1] < support[1])
    return Steps((float(support[0]), float(support[1])), edges[0, inner])
