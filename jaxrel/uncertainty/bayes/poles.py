"""A pole of what is averaged, such as that of the mean life a / (a - 1) at a = 1.

Where the density is small no node comes near it, yet the integral does not exist.
"""

import math

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched
from jaxrel.uncertainty.bayes.tails import Tail

_DEEPEST = 700.0
"""Further below the peak, a density is 0 in floats."""
_PARTS, _ROUNDS = 17, 16
_GAPS = np.array([1e-5, 1e-8, 1e-11])
"""Between each and the next, a pole grows a thousandfold or more, and does not slacken."""


@np.errstate(all="ignore")
def pole_of(exponent: Batched, density: Batched, tails: list[Tail]) -> np.ndarray | None:
    """A pole of exp(exponent) on the paths along which the tails were followed, if there is one."""
    brackets = np.concatenate([_brackets(exponent, tail) for tail in tails], axis=1)
    if not brackets.size:
        return None
    (low, high), each = brackets, np.arange(brackets.shape[1])
    ways = (high - low) / np.abs(high - low).max(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        points = np.linspace(low, high, _PARTS, axis=1)
        top = np.clip(_heights(exponent, points).argmax(axis=1), 1, _PARTS - 2)
        low, high = points[each, top - 1], points[each, top + 1]
    ways *= np.maximum((np.abs(low) * np.abs(ways)).max(axis=1, keepdims=True), 1.0)
    for side in (-1, 1):
        points = low[:, None] + side * _GAPS[:, None] * ways[:, None]
        heights = exponent(points)
        first, second = np.diff(density(points) + heights, axis=1).T
        found = (first > 0.95 * math.log(1e3)) & (second > 0.95 * first) & (heights[:, -1] > 0)
        if found.any():
            return low[found.argmax()]
    return None


def _heights(exponent: Batched, points: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(found := exponent(points)), -np.inf, found)


def _brackets(exponent: Batched, tail: Tail) -> np.ndarray:
    """The points before and after each local maximum."""
    shallow = tail.log_densities > tail.log_densities[0] - _DEEPEST
    near = tail.points[: 1 + shallow.sum()]
    shares = np.linspace(0, 1, _PARTS, endpoint=False)[:, None]
    line = (near[:-1, None] + shares * np.diff(near, axis=0)[:, None]).reshape(-1, near.shape[1])
    heights = _heights(exponent, line)
    tops = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    return np.array([line[tops], line[tops + 2]])
