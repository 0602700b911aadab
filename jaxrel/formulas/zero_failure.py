"""EM for zero-failure data with r pseudo-failures at the longest time (Ji and Huang, section 3).

n_i units survived to t_i, for i = 1..m. The missing data are the numbers x_i that would fail in
each cell (t_{i-1}, t_i], with t_0 = 0 and t_{m+1} = inf.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.formulas.cells import CURVES, cells
from jaxrel.formulas.chebyshev import positive_root
from jaxrel.models.families import LogFamily
from jaxrel.runtime.numerics import Params


class ZeroFailureTest(NamedTuple):
    times: np.ndarray
    units: np.ndarray
    """n_i, with the pseudo-failures counted in n_m."""
    pseudo_failures: float

    @classmethod
    def of(cls, data: LifeData) -> "ZeroFailureTest | None":
        """The test that these rows stand for, if they have its form."""
        failed = ~data.survived
        ends = np.where(failed, data.upper, data.lower)
        if data.truncated or not failed.any() or data.lower[failed].any():
            return None
        if ends[failed].min() < ends.max():
            return None
        times, index = np.unique(ends[ends > 0], return_inverse=True)
        return cls(times, np.bincount(index, data.count[ends > 0]), data.failures)


def expected_counts(test: ZeroFailureTest, log_cells: np.ndarray) -> np.ndarray:
    """The theorem, for any family, given the logarithms of its m + 1 cell probabilities tau_i:

    E x_i     = tau_i (sum over j < i of n_j / S(t_j) + r / F(t_m))
    E x_{m+1} = tau_{m+1} (sum over j < m of n_j / S(t_j)) + n_m - r
    """
    log_sf = np.logaddexp.accumulate(log_cells[:0:-1])[::-1]
    log_cdf_last = np.logaddexp.reduce(log_cells[:-1])
    survivors = np.append(test.units[:-1], test.units[-1] - test.pseudo_failures)
    with np.errstate(divide="ignore"):
        log_earlier = np.logaddexp.accumulate(np.append(-np.inf, np.log(survivors) - log_sf))
    pseudo = test.pseudo_failures * np.exp(log_cells[:-1] - log_cdf_last)
    return np.exp(log_cells + log_earlier) + np.append(pseudo, 0.0)


def update(model: LogFamily, params: Params, test: ZeroFailureTest) -> Params:
    """The theorem, then equation (2), sum of E x_i tau_i' / tau_i = 0, solved for the scale.

    For the exponential that is equation (3). The shape or sigma is known.
    """
    curve = CURVES["weibull" if model.name == "exponential" else model.name]
    slope, location = model.slope(params), model.coefficient(params, model.coefficients[0])
    edges = np.concatenate([[-np.inf], slope * (np.log(test.times) - location), [np.inf]])
    counts = expected_counts(test, cells(curve, edges[:-1], edges[1:]).log_probability)

    def equation(factor: float) -> tuple[float, float, float]:
        _, low, high = cells(curve, edges[:-1] + math.log(factor), edges[1:] + math.log(factor))
        ratio = high.ratio - low.ratio
        return counts @ ratio, counts @ (high.slope - low.slope - ratio**2) / factor, 0.0

    return model.assemble([location - math.log(positive_root(equation, 1.0)) / slope], slope)


def closed_form_scale(test: ZeroFailureTest, shape: float = 1.0) -> float:
    """Equation (4), F(t_m) = r t_m / (sum of n_i t_i), with t^shape for t. It is the exact MLE."""
    exposure = test.units @ (test.times / test.times[-1]) ** shape
    return test.times[-1] * (-math.log1p(-test.pseudo_failures / exposure)) ** (-1 / shape)


def weibayes_scale(test: ZeroFailureTest, shape: float, confidence: float) -> float:
    """The scale at which no failure at all has probability 1 - confidence: a lower bound."""
    exposure = test.units @ (test.times / test.times[-1]) ** shape
    return test.times[-1] * (exposure / -math.log1p(-confidence)) ** (1 / shape)
