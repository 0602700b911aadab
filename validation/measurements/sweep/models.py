"""A family or a structure, with the data whose likelihood it gives.

Parameters are a sequence in the order of `names`. Each is a number, or a column with one entry for
each of many points, which are then evaluated at once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from measurements.sweep.charts import CHARTS
from measurements.sweep.families import FAMILIES
from measurements.sweep.rows import Observations
from measurements.sweep.tails import Array, Tails, complement

Params = Sequence[Array]
LAWS: dict[str, Callable[[Array], Array]] = {
    "power": np.log,
    "linear": lambda x: x,
    "arrhenius": lambda x: 11604.518 / (x + 273.15),
}


class Spec(NamedTuple):
    """Which model: a structure, or "" for none, over some families."""

    structure: str
    families: tuple[str, ...]
    law: str = ""

    @property
    def name(self) -> str:
        return f"{self.structure}-{'+'.join(self.families)}".lstrip("-")


class Model:
    """One family."""

    def __init__(self, spec: Spec, rows: Observations) -> None:
        self.spec, self.rows, self.frame = spec, rows, rows.frame()
        self.family, self.chart = FAMILIES[spec.families[0]], CHARTS[spec.families[0]]
        self.names = self.family.names

    def tails(self, t: Array, p: Params, stress: Array) -> Tails:
        return self.family.tails(t, *p)

    def density(self, t: Array, p: Params, stress: Array, cause: Array) -> Array:
        return self.family.density(t, *p)

    def mean(self, p: Params, stress: float) -> Array:
        return self.family.mean(*p)

    def from_chart(self, x: Params) -> Params:
        return self.chart.params(self.frame, *x)

    def coordinates(self, p: Params) -> Array:
        return np.array(self.chart.coordinates(self.frame, *p))

    def params(self, points: Array) -> Params:
        """The parameters at each row of coordinates."""
        return self.from_chart(list(points.T[:, :, None]))

    def height(self, points: Array) -> Array:
        """The log-likelihood at each row of coordinates."""
        return self.loglik(self.params(points))

    def loglik(self, p: Params) -> Array:
        """The log-likelihood, which is -inf wherever floats cannot give it."""
        r = self.rows
        total: Array = 0.0
        if (i := r.exact).any():
            total += self.density(r.lower[i], p, r.stress[i], r.cause[i]) @ r.count[i]
        if (i := r.survived).any():
            total += self.tails(r.lower[i], p, r.stress[i])[1] @ r.count[i]
        if (i := ~r.exact & ~r.survived).any():
            f0, s0 = self.tails(r.lower[i], p, r.stress[i])
            f1, s1 = self.tails(r.upper[i], p, r.stress[i])
            between = np.where(f1 < s0, f1 + complement(f0 - f1), s0 + complement(s1 - s0))
            total += np.where(r.lower[i] == 0, f1, between) @ r.count[i]
        if (i := r.entry > 0).any():
            entered = self.tails(r.entry[i], p, r.stress[i])[1] @ r.count[i]
            total -= np.where(entered > -1e7, entered, np.nan)
        return np.where(np.isfinite(total), total, -np.inf)

    def quantile(self, fraction: float, p: Params, stress: float) -> float:
        """The quantile, by bisection over the floats in their order as integers."""

        def as_float(rank: int) -> float:
            return float(np.sign(rank) * np.int64(abs(rank)).view(np.float64))

        def reached(rank: int) -> bool:
            log_f = self.tails(np.float64(as_float(rank)), p, stress)[0]
            return bool(log_f >= np.log(fraction) or (np.isnan(log_f) and as_float(rank) > 1))

        high = int(np.float64(1e290).view(np.int64))
        low = -high
        if not reached(high):
            return np.inf
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return as_float(high)


class Accelerated(Model):
    """The log scale is linear in a function of the stress `x`."""

    def __init__(self, spec: Spec, rows: Observations) -> None:
        super().__init__(spec, rows)
        self.law = LAWS[spec.law]
        self.logged = "mu" in self.names
        self.at = self.names.index("mu" if self.logged else "scale")
        self.names = ("intercept", "x", *self.names[: self.at], *self.names[self.at + 1 :])
        g = self.law(rows.stress)
        self.middle = g.mean()
        self.slope = np.mean((g - self.middle) * np.log(rows.times)) / (g.var() or 1.0)
        self.frame = rows.frame(np.exp(self.slope * (g - self.middle)))
        self.step = self.frame.width / (g.std() or 1.0)

    def _base(self, p: Params, g: Array) -> Params:
        location, rest = p[0] + p[1] * g, list(p[2:])
        return [*rest[: self.at], location if self.logged else np.exp(location), *rest[self.at :]]

    def tails(self, t: Array, p: Params, stress: Array) -> Tails:
        return self.family.tails(t, *self._base(p, self.law(stress)))

    def density(self, t: Array, p: Params, stress: Array, cause: Array) -> Array:
        return self.family.density(t, *self._base(p, self.law(stress)))

    def mean(self, p: Params, stress: float) -> Array:
        return self.family.mean(*self._base(p, self.law(stress)))

    def from_chart(self, x: Params) -> Params:
        rest, slope = list(super().from_chart(x[:-1])), self.slope + self.step * x[-1]
        location = rest.pop(self.at)
        return [(location if self.logged else np.log(location)) - slope * self.middle, slope, *rest]

    def coordinates(self, p: Params) -> Array:
        return np.r_[
            super().coordinates(self._base(p, self.middle)), (p[1] - self.slope) / self.step
        ]


class Limited(Model):
    """Only a fraction of the units can fail."""

    def __init__(self, spec: Spec, rows: Observations) -> None:
        super().__init__(spec, rows)
        self.names = (*self.names, "fraction")

    def tails(self, t: Array, p: Params, stress: Array) -> Tails:
        log_f, log_s = self.family.tails(t, *p[:-1])
        return np.log(p[-1]) + log_f, np.logaddexp(np.log1p(-p[-1]), np.log(p[-1]) + log_s)

    def density(self, t: Array, p: Params, stress: Array, cause: Array) -> Array:
        return np.log(p[-1]) + self.family.density(t, *p[:-1])

    def mean(self, p: Params, stress: float) -> Array:
        return p[-1] * np.inf

    def from_chart(self, x: Params) -> Params:
        return [*super().from_chart(x[:-1]), special.expit(x[-1])]

    def coordinates(self, p: Params) -> Array:
        return np.r_[super().coordinates(p[:-1]), special.logit(p[-1])]


class Pair(Model):
    """Two families of two parameters each, whose names end in `suffixes`."""

    suffixes = "ab"

    def __init__(self, spec: Spec, rows: Observations) -> None:
        super().__init__(spec, rows)
        self.other, self.other_chart = FAMILIES[spec.families[1]], CHARTS[spec.families[1]]
        parts = zip((self.family, self.other), self.suffixes)
        self.names = tuple(f"{name}_{end}" for family, end in parts for name in family.names)

    def from_chart(self, x: Params) -> Params:
        return [*super().from_chart(x[:2]), *self.other_chart.params(self.frame, *x[2:4])]

    def coordinates(self, p: Params) -> Array:
        return np.r_[super().coordinates(p[:2]), self.other_chart.coordinates(self.frame, *p[2:4])]


_SEV_KNOTS = np.array([-24, -17, -12, -8, -5, -3, -1.5, 0, 1, 2, 2.7, 3.3, 3.9, 4.5])
_NORMAL_KNOTS = np.array([-7, -5, -3.5, -2, -1, 0, 1, 2, 3, 4, 5, 6.5, 8, 10])
_KNOTS = {
    "weibull": lambda shape, scale: scale * np.exp(_SEV_KNOTS / shape),
    "lognormal": lambda mu, sigma: np.exp(mu + sigma * _NORMAL_KNOTS),
    "normal": lambda mu, sigma: mu + sigma * _NORMAL_KNOTS,
}
_QUICK_RULE, _FINE_RULE = special.roots_sh_legendre(6), special.roots_sh_legendre(60)


class Competing(Pair):
    """The first of two modes. Every failure is exact, and has a known cause."""

    def tails(self, t: Array, p: Params, stress: Array) -> Tails:
        (f_a, s_a), (f_b, s_b) = self.family.tails(t, *p[:2]), self.other.tails(t, *p[2:])
        return np.logaddexp(f_a, s_a + f_b), s_a + s_b

    def density(self, t: Array, p: Params, stress: Array, cause: Array) -> Array:
        return np.where(
            cause == 0,
            self.family.density(t, *p[:2]) + self.other.tails(t, *p[2:])[1],
            self.other.density(t, *p[2:]) + self.family.tails(t, *p[:2])[1],
        )

    def mean(self, p: Params, stress: float) -> Array:
        """The integral of S above 0 less that of F below, between quantiles of both modes."""
        rule = _QUICK_RULE if np.ndim(p[0]) else _FINE_RULE
        a, b = (_KNOTS[name] for name in self.spec.families)
        knots = np.concatenate([a(*p[:2]), b(*p[2:]), np.zeros_like(np.atleast_1d(p[0]))], axis=-1)
        knots = np.sort(np.minimum(knots, 1e290))
        start, end = (
            np.repeat(k, len(rule[0]), axis=-1) for k in (knots[..., :-1], knots[..., 1:])
        )
        nodes, weights = (np.tile(v, knots.shape[-1] - 1) for v in rule)
        span = np.log(end / start)
        t = np.where(start > 0, start * np.exp(span * nodes), start + (end - start) * nodes)
        dt = np.where(start > 0, t * span, end - start)
        log_s = self.family.tails(t, *p[:2])[1] + self.other.tails(t, *p[2:])[1]
        return np.reshape(((np.exp(log_s) - (t < 0)) * dt) @ weights, np.shape(p[0]))


class Mixture(Pair):
    """Two components; the first one's weight comes last."""

    suffixes = "12"

    def __init__(self, spec: Spec, rows: Observations) -> None:
        super().__init__(spec, rows)
        self.names = (*self.names, "weight_1")

    def _mix(self, p: Params, first: Array, second: Array) -> Array:
        return np.logaddexp(np.log(p[4]) + first, np.log1p(-p[4]) + second)

    def tails(self, t: Array, p: Params, stress: Array) -> Tails:
        (f_1, s_1), (f_2, s_2) = self.family.tails(t, *p[:2]), self.other.tails(t, *p[2:4])
        return self._mix(p, f_1, f_2), self._mix(p, s_1, s_2)

    def density(self, t: Array, p: Params, stress: Array, cause: Array) -> Array:
        return self._mix(p, self.family.density(t, *p[:2]), self.other.density(t, *p[2:4]))

    def mean(self, p: Params, stress: float) -> Array:
        return p[4] * self.family.mean(*p[:2]) + (1 - p[4]) * self.other.mean(*p[2:4])

    def from_chart(self, x: Params) -> Params:
        return [*super().from_chart(x), special.expit(x[4])]

    def coordinates(self, p: Params) -> Array:
        return np.r_[super().coordinates(p), special.logit(p[4])]


def build(spec: Spec, rows: Observations) -> Model:
    kinds = {
        "accelerated": Accelerated,
        "limited": Limited,
        "competing": Competing,
        "mixture": Mixture,
    }
    return kinds.get(spec.structure, Model)(spec, rows)
