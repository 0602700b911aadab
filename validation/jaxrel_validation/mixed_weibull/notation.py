"""The paper's sums at one parameter point, and what autodiff of Q says there.

Arrays have the axes (component, level). With c and d the posterior weights of a failure and of a
survivor, and k survivors at time T:

    a = sum c    L = sum c ln x    N = a + k d, summed over levels
    A[i] = sum c x^al (ln x)^i    B[i] = k d T^al (ln T)^i    S = A + B
"""

from functools import cache, cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.formulas.weibull_step import Sums
from jaxrel.runtime.numerics import compiled


class Point:
    def __init__(self, x: Any, survivors: Any, end: Any, p: float, lam: Any, al: Any) -> None:
        self.x, self.k, self.T = (
            np.array(x, float),
            np.array(survivors, float),
            np.array(end, float),
        )
        self.p, self.q, self.lam, self.al = p, 1 - p, np.array(lam, float), np.array(al, float)
        self.weights = np.array([[p], [1 - p]])
        self.log_s = -self.lam * self.T**self.al
        self.c = _shares(self.weights[..., None] * self.density(self.x))
        self.c_at_end = _shares(self.weights * self.density(self.T[:, None])[..., 0])
        self.d = _shares(self.weights * np.exp(self.log_s))
        power, log_x = self.x ** self.al[..., None], np.log(self.x)
        self.a, self.L = self.c.sum(-1), (self.c * log_x).sum(-1)
        self.A = np.array([(self.c * power * log_x**i).sum(-1) for i in range(4)])
        self.B = np.array(
            [self.k * self.d * self.T**self.al * np.log(self.T) ** i for i in range(4)]
        )
        self.S = self.A + self.B
        self.N1, self.N2 = self.N = (self.a + self.k * self.d).sum(-1)
        self.n = self.N1 + self.N2
        self.sums = Sums(self.a, self.L, self.S)

    def density(self, x: np.ndarray) -> np.ndarray:
        lam, al = self.lam[..., None], self.al[..., None]
        return lam * al * x ** (al - 1) * np.exp(-lam * x**al)

    @cached_property
    def true(self) -> "Truth":
        return _truth(self.p, self.lam, self.al, (self.x, self.T, self.c, self.k * self.d))


def _shares(joint: np.ndarray) -> np.ndarray:
    return joint / joint.sum(0)


class Truth(NamedTuple):
    Q: Any
    log_s_lam: Any
    Q_p: Any
    Q_pp: Any
    Q_lam: Any
    Q_lamlam: Any
    Q_al: Any
    Q_alal: Any
    G: Any
    """al * Q_al, and its first two derivatives in al."""
    p_em: Any
    lam_em: Any


@compiled
def _truth(p: Any, lam: Any, al: Any, sample: Any) -> Truth:
    x, end, c, survivors = sample

    def q(p: Any, lam: Any, al: Any) -> Any:
        """From its definition, with the density as minus the derivative of S."""
        log_weights = jnp.log(jnp.stack([p, 1 - p]))[:, None]
        log_s, slope = jax.jvp(
            lambda t: -lam[..., None] * t ** al[..., None], (x,), (jnp.ones_like(x),)
        )
        failed = c * (log_weights[..., None] + log_s + jnp.log(-slope))
        return failed.sum() + (survivors * (log_weights - lam * end**al)).sum()

    def along(function: Any, i: int) -> Any:
        """Q is a sum over components and levels, so one pass gives each entry's own derivative."""
        return jax.grad(lambda *theta: function(*theta).sum(), i)

    q_p, q_lam, q_al = (along(q, i) for i in range(3))

    def g(p: Any, lam: Any, al: Any) -> Any:
        return al * q_al(p, lam, al)

    def newton(_: Any, at: tuple[Any, Any]) -> tuple[Any, Any]:
        """On the logit and log scales, where Q is concave."""
        p, lam = at
        slope_p, slope_lam = p * (1 - p) * q_p(p, lam, al), lam * q_lam(p, lam, al)
        bend_p = (p * (1 - p)) ** 2 * along(q_p, 0)(p, lam, al) + (1 - 2 * p) * slope_p
        bend_lam = lam**2 * along(q_lam, 1)(p, lam, al) + slope_lam
        logit = jnp.log(p / (1 - p)) - jnp.clip(slope_p / bend_p, -1, 1)
        return jax.nn.sigmoid(logit), lam * jnp.exp(-jnp.clip(slope_lam / bend_lam, -1, 1))

    theta = (p, lam, al)
    functions = [q_p, along(q_p, 0), q_lam, along(q_lam, 1), q_al, along(q_al, 2)]
    return Truth(
        q(*theta),
        jax.grad(lambda lam: (-lam * end**al).sum())(lam),
        *(function(*theta) for function in functions),  # type: ignore[call-arg]
        jnp.stack([f(*theta) for f in (g, along(g, 2), along(along(g, 2), 2))]),
        *jax.lax.fori_loop(0, 60, newton, (p, lam)),
    )


TIMES = np.array([0.4, 0.7, 0.9, 1.2, 1.6, 2.5, 4, 6, 9, 13])


@cache
def points(levels: int, censored: bool) -> list[Point]:
    """A plain point first, whose values the docs quote; then three data sets at two points each."""
    failures, random = 5 if censored else 10, np.random.default_rng(levels)
    cases: list[Any] = [
        (np.outer([1, 0.6][:levels], TIMES), 0.4, [[0.6], [0.05]], [[2.5], [1.5]], 1.0)
    ]
    for _ in range(3):
        x = np.sort(TIMES * random.lognormal(0, 0.4, (levels, 10)))
        for lateness in (1.0, 1.15):  # type II, then type I
            lam = np.array([[0.6], [0.05]]) * random.lognormal(0, 0.4, (2, levels))
            cases.append(
                (x, random.uniform(0.2, 0.8), lam, random.uniform(1, 2.5, (2, levels)), lateness)
            )
    spread = np.ones((2, levels))
    return [
        Point(
            x[:, :failures],
            [10 - failures] * levels,
            late * x[:, failures - 1],
            p,
            lam * spread,
            al * spread,
        )
        for x, p, lam, al, late in cases
    ]
