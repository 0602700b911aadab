"""A function on a panel, as the polynomial through its values at 17 Chebyshev points of [-1, 1]."""

import numpy as np
from numpy.polynomial import chebyshev

_DEGREE = 16
NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, _DEGREE))
_TO_INTEGRAL = chebyshev.chebint(_TO_SERIES, lbnd=-1)
WEIGHTS = _TO_INTEGRAL.sum(axis=0)
"""Those of the Clenshaw-Curtis rule, which are positive."""


def errors(values: np.ndarray) -> np.ndarray:
    """A bound on the error of the integral over any part of each panel, by its last terms.

    For a smooth function that is far more than the error over the whole panel.
    """
    return np.abs(values @ _TO_SERIES[-3:].T).max(axis=-1)


def integrals_below(values: np.ndarray, levels: np.ndarray, cut: float) -> np.ndarray:
    """The integral of each panel's `values` over the part where its `levels` are at most `cut`."""
    below = levels <= cut
    found = below[:, -1] * (values @ WEIGHTS)
    rows, gaps = np.nonzero(below[:, 1:] != below[:, :-1])
    series = _TO_SERIES @ (levels[rows] - cut).T
    ends = np.array([NODES[gaps], NODES[gaps + 1]])
    heights = np.array([levels[rows, gaps], levels[rows, gaps + 1]]) - cut
    each = np.arange(len(rows))
    for _ in range(6):  # Regula falsi, between two nodes.
        root = ends[0] - heights[0] * (ends[1] - ends[0]) / (heights[1] - heights[0])
        height = chebyshev.chebval(root, series, tensor=False)
        side = ((height <= 0) != (heights[0] <= 0)) * 1
        ends[side, each], heights[side, each] = root, height
    so_far = chebyshev.chebval(root, _TO_INTEGRAL @ values[rows].T, tensor=False)
    return found + np.bincount(rows, np.where(below[rows, gaps], so_far, -so_far), len(found))
