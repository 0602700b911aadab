"""The Weibull M step for weighted, right-censored times (Li, Zhang and Ye 2015, sections 3 to 5).

With S(x) = exp(-lam x^alpha), one component's part of Q is

    a ln lam + a ln alpha + (alpha - 1) L - lam S0.

Rows run along the last axis. Any axes before it, such as component and level, are carried along.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from jaxrel.formulas.chebyshev import positive_root
from jaxrel.formulas.rows import shift
from jaxrel.runtime.numerics import Array

Triple = tuple[Array, Array, Array]


class Sums(NamedTuple):
    failures: Array
    """a: the weight of the failures."""
    log_times: Array
    """L: the weighted sum of their log times."""
    exposure: Array
    """S0 to S3: sums of weight * x^alpha * (ln x)^k over all units; the paper's A + B."""


class Weighted(NamedTuple):
    """Log times with weights. These are logarithms, since a tiny one may meet a huge x^alpha."""

    log_time: Array
    log_weight: Array
    failures: Array
    log_times: Array

    @classmethod
    def of(cls, log_time: Array, log_weight: Array, failing: Array) -> "Weighted":
        """`failing` is the weight of each row that failed, and 0 for a survivor."""
        return cls(log_time, log_weight, failing.sum(-1), (failing * log_time).sum(-1))

    def sums(self, alpha: Array) -> Sums:
        y = self.log_time
        term = jnp.exp(self.log_weight + jnp.asarray(alpha)[..., None] * y)
        exposure = jnp.stack([term, term * y, term * y**2, term * y**3]).sum(-1)
        return Sums(self.failures, self.log_times, exposure)

    def log_scale(self, alpha: Array) -> Array:
        """lam = a / S0, as the logarithm of the scale lam^(-1/alpha)."""
        terms = self.log_weight + jnp.asarray(alpha)[..., None] * self.log_time
        top = shift(terms, -1)
        return (top + jnp.log(jnp.exp(terms - top[..., None]).sum(-1) / self.failures)) / alpha


def q_gradient(sums: Sums, lam: Array, alpha: Array) -> tuple[Array, Array]:
    """In (lam, alpha): equations (18) and, with its weight restored, (19)."""
    a, log_times, (s0, s1, _, _) = sums
    return a / lam - s0, a / alpha + log_times - lam * s1


def q_hessian(sums: Sums, lam: Array, alpha: Array) -> Triple:
    """In lam twice, in lam and alpha, and in alpha twice."""
    a, _, (_, s1, s2, _) = sums
    return -a / lam**2, -s1, -a / alpha**2 - lam * s2


def shape_equation(sums: Sums, lam: Array, alpha: Array) -> Triple:
    """G = a + alpha L - alpha lam S1 (equation 11), G' and G'', with lam held."""
    a, log_times, (_, s1, s2, s3) = sums
    excess = log_times - lam * s1
    return a + alpha * excess, excess - alpha * lam * s2, -2 * lam * s2 - alpha * lam * s3


def profiled_shape_equation(sums: Sums, alpha: Array) -> Triple:
    """G, G' and G'' with lam = a / S0 following alpha: cumulants of ln x replace its moments."""
    a, log_times, (s0, s1, s2, s3) = sums
    mean = s1 / s0
    variance = s2 / s0 - mean**2
    third = s3 / s0 - 3 * mean * variance - mean**3
    return shape_equation(Sums(a, log_times, (1.0, mean, variance, third)), a, alpha)


def best_shape(
    sample: Weighted,
    start: Array,
    scale_is_known: Array,
    pooled: Callable[[Array], Array] = lambda terms: terms,
    wanted: Array = True,
) -> Array:
    """The root of G. Times are in units of the current scale, which is held or profiled out.

    `pooled` adds up the equations of samples that share a shape. Only the `wanted` are solved.
    """

    def equation(alpha: Array) -> list[Array]:
        sums = sample.sums(alpha)
        pairs = zip(shape_equation(sums, 1.0, alpha), profiled_shape_equation(sums, alpha))
        return [pooled(jnp.where(scale_is_known, held, profiled)) for held, profiled in pairs]

    return positive_root(equation, start, 1e-5, wanted)
