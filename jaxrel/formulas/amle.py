"""The approximate MLE for grouped data (Gu 2001), with the misprints corrected.

X is the time for the exponentials and its logarithm otherwise, and Z = (X - mu) / sigma. Over cells
with r units and probability P, the likelihood equations are

    sum r (f(Z_hi) - f(Z_lo)) / P = 0    and    sum r (Z_hi f(Z_hi) - Z_lo f(Z_lo)) / P = 0.

Each ratio is replaced by its tangent at points xi, which leaves a quadratic in sigma.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import merged, occupied
from jaxrel.errors import NotApplicableError
from jaxrel.formulas.cells import CURVES, Cells, Curve, cells, log_bounds
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params

FAMILIES = ("exponential", "exponential2", "weibull", "lognormal")


class Groups(NamedTuple):
    """The occupied cells on the scale of X, in order. An empty cell has no term."""

    model: Model
    low: np.ndarray
    high: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    @classmethod
    def of(cls, model: Model, data: LifeData) -> "Groups":
        data = occupied(data)
        data, _ = merged(data[(data.lower > 0) | ~data.survived])
        if model.name in ("weibull", "lognormal"):
            return cls(model, *log_bounds(data), data.count)
        return cls(model, np.where(data.lower > 0, data.lower, -np.inf), data.upper, data.count)

    @property
    def curve(self) -> Curve:
        return CURVES[self.model.name.removesuffix("2")]

    @property
    def one_schedule(self) -> bool:
        """No cell overlaps the next: one set of inspections, and no withdrawals."""
        return bool((self.high[:-1] <= self.low[1:]).all())

    def location_scale(self, params: Params) -> tuple[float | None, float | None]:
        """(mu, sigma), with None for what `params` does not give."""
        scale, shape = params.get("scale"), params.get("shape")
        if self.model.name == "weibull":
            return scale and math.log(scale), shape and 1 / shape
        if self.model.name == "lognormal":
            return params.get("mu"), params.get("sigma")
        return (0.0 if self.model.name == "exponential" else params.get("threshold")), scale

    def named(self, mu: float, sigma: float) -> Params:
        values = {"mu": mu, "threshold": mu, "sigma": sigma, "scale": sigma}
        if self.model.name == "weibull":
            values = {"shape": 1 / sigma, "scale": np.exp(mu)}
        return {
            name: float(self.model.fixed.get(name, values[name])) for name in self.model.domains
        }

    def at(self, mu: float, sigma: float) -> Cells:
        return cells(self.curve, (self.low - mu) / sigma, (self.high - mu) / sigma)


class Tangents(NamedTuple):
    """first ratio = rho + omega Z_lo - delta Z_hi;  second ratio = a + b Z_lo - c Z_hi.

    In the first cell, rho and delta are the paper's alpha_0 and beta_0. In the survivors' cell,
    rho and omega are alpha_k - 1 and -beta_k.
    """

    rho: np.ndarray
    omega: np.ndarray
    delta: np.ndarray
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray


def tangents(at: Cells) -> Tangents:
    """By the quotient rule, with dP/dZ_lo = -f(Z_lo) and dP/dZ_hi = f(Z_hi)."""
    _, low, high = at
    first, second = high.ratio - low.ratio, high.z * high.ratio - low.z * low.ratio
    omega, delta = (first * end.ratio - end.slope for end in (low, high))
    b, c = ((second - 1) * end.ratio - end.z * end.slope for end in (low, high))
    return Tangents(
        first - omega * low.z + delta * high.z, omega, delta, second - b * low.z + c * high.z, b, c
    )


def empirical_cells(groups: Groups) -> Cells:
    """The paper's points: F(xi_i) = (r_1 + ... + r_i + 1/2) / (n + 1)."""
    xi = groups.curve.quantile(
        (np.append(0.0, groups.count.cumsum()) + 0.5) / (groups.count.sum() + 1)
    )
    low = np.where(np.isfinite(groups.low), xi[:-1], -np.inf)
    return cells(groups.curve, low, np.where(np.isfinite(groups.high), xi[1:], np.inf))


class Quadratic(NamedTuple):
    """mu = B - C sigma, and A sigma^2 + D sigma - E = 0."""

    M: float
    B: float
    C: float
    A: float
    D: float
    E: float

    def root(self) -> float:
        """The plus root, in the form that does not cancel; NaN if it is not positive."""
        discriminant = self.D**2 + 4 * self.A * self.E
        if not discriminant >= 0 or not (self.D > 0 or self.A > 0):
            return math.nan
        radical = math.sqrt(discriminant)
        sigma = 2 * self.E / (self.D + radical) if self.D > 0 else (radical - self.D) / (2 * self.A)
        return sigma if sigma > 0 else math.nan


def quadratic(groups: Groups, t: Tangents) -> Quadratic:
    """In the two outer cells the second ratio is Z times the first ratio's tangent."""
    r, inner = groups.count, np.isfinite(groups.low) & np.isfinite(groups.high)
    low, high = (np.where(np.isfinite(x), x, 0.0) for x in (groups.low, groups.high))
    bend = t.delta - t.omega
    m = r @ bend
    known_mu, _ = groups.location_scale(groups.model.fixed)
    if known_mu is None:
        centre, c = r @ (t.delta * high - t.omega * low) / m, r @ t.rho / m
    else:
        centre, c = known_mu, 0.0
    edge = low + high - centre
    a = r @ np.where(inner, t.a + (t.b - t.c) * c, c * (t.rho - bend * c))
    d = r @ np.where(
        inner, t.b * (low - centre) - t.c * (high - centre), edge * (t.rho - 2 * bend * c)
    )
    return Quadratic(m, centre, c, a, d, r @ np.where(inner, 0.0, bend * edge**2))


def solve(groups: Groups, at: Cells) -> tuple[float, float]:
    """(mu, sigma) from the equations expanded at `at`; NaN if they have no usable root."""
    with np.errstate(all="ignore"):
        terms = quadratic(groups, tangents(at))
        sigma = groups.location_scale(groups.model.fixed)[1] or terms.root()
        return terms.B - terms.C * sigma, sigma


def estimate(model: Model, data: LifeData) -> Params:
    groups = Groups.of(model, data)
    remedy = "method='amle-iterated' gives the exact MLE"
    if model.name == "exponential2" and np.isfinite(groups.low[0]):
        raise NotApplicableError(
            f"the closed form divides by the failures before the first inspection, and there are "
            f"none; {remedy}"
        )
    mu, sigma = solve(groups, empirical_cells(groups))
    if not np.isfinite(mu + sigma):
        inner = (np.isfinite(groups.low) & np.isfinite(groups.high)).any()
        cause = "" if inner else ", as no unit failed between two inspections"
        raise NotApplicableError(
            f"the closed form's quadratic has no positive root{cause}; {remedy}"
        )
    return groups.named(mu, sigma)
