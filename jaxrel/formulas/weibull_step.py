"""The Weibull M step for weighted, right-censored times (Li, Zhang and Ye 2015, sections 3 to 5).

With S(x) = exp(-lam x^alpha), one component's part of Q is

    a ln lam + a ln alpha + (alpha - 1) L - lam S0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrel.formulas.chebyshev import positive_root
from jaxrel.runtime.numerics import Array


class Sums(NamedTuple):
    failures: Array
    """a: the weight of the failures."""
    log_times: Array
    """L: the weighted sum of their log times."""
    exposure: np.ndarray
    """S0 to S3: sums of weight * x^alpha * (ln x)^k over all units; the paper's A + B."""


class Weighted(NamedTuple):
    """Log times with weights. These are logarithms, since a tiny one may meet a huge x^alpha."""

    log_time: np.ndarray
    log_weight: np.ndarray
    failed: np.ndarray | bool

    def sums(self, alpha: float, log_unit: float = 0.0) -> Sums:
        """With time measured in units of exp(log_unit)."""
        y = self.log_time - log_unit
        failing = np.exp(self.log_weight) * self.failed
        term = np.exp(self.log_weight + alpha * y)
        first = term * y
        second = first * y
        exposure = np.array([term.sum(), first.sum(), second.sum(), second @ y])
        return Sums(failing.sum(), failing @ y, exposure)

    def log_scale(self, alpha: float) -> float:
        """lam = a / S0, as the logarithm of the scale lam^(-1/alpha)."""
        terms = self.log_weight + alpha * self.log_time
        top = terms.max()
        failures = (np.exp(self.log_weight) * self.failed).sum()
        return (top + np.log(np.exp(terms - top).sum() / failures)) / alpha


def q_gradient(sums: Sums, lam: Array, alpha: Array) -> np.ndarray:
    """In (lam, alpha): equations (18) and, with its weight restored, (19)."""
    a, log_times, (s0, s1, _, _) = sums
    return np.array([a / lam - s0, a / alpha + log_times - lam * s1])


def q_hessian(sums: Sums, lam: Array, alpha: Array) -> np.ndarray:
    """In (lam, alpha), with the cross term -S1 that the paper's diagonal Hessian lacks."""
    a, _, (_, s1, s2, _) = sums
    return np.array([[-a / lam**2, -s1], [-s1, -a / alpha**2 - lam * s2]])


def shape_equation(sums: Sums, lam: Array, alpha: Array) -> np.ndarray:
    """G = a + alpha L - alpha lam S1 (equation 11), G' and G'', with lam held."""
    a, log_times, (_, s1, s2, s3) = sums
    excess = log_times - lam * s1
    return np.array(
        [a + alpha * excess, excess - alpha * lam * s2, -2 * lam * s2 - alpha * lam * s3]
    )


def profiled_shape_equation(sums: Sums, alpha: float) -> np.ndarray:
    """G, G' and G'' with lam = a / S0 following alpha: cumulants of ln x replace its moments."""
    a, log_times, (s0, s1, s2, s3) = sums
    mean = s1 / s0
    variance = s2 / s0 - mean**2
    third = s3 / s0 - 3 * mean * variance - mean**3
    return shape_equation(Sums(a, log_times, np.array([1.0, mean, variance, third])), a, alpha)


def best_shape(samples: Sequence[Weighted], scales: Sequence[float | None], start: float) -> float:
    """The shape that samples share. Each has its own scale: given, or None to profile it out."""

    def equation(alpha: float) -> tuple[float, float, float]:
        total = np.zeros(3)
        for sample, scale in zip(samples, scales):
            if scale is None:
                total += profiled_shape_equation(sample.sums(alpha, sample.log_scale(alpha)), alpha)
            else:
                total += shape_equation(sample.sums(alpha, math.log(scale)), 1.0, alpha)
        return total[0], total[1], total[2]

    return positive_root(equation, start)
