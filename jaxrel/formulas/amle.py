"""The approximate MLE for grouped data (Gu 2001), with the misprints corrected.

X is the time for the exponentials and its logarithm otherwise, and Z = (X - mu) / sigma. Over cells
with r units and probability P, the likelihood equations are

    sum r (f(Z_hi) - f(Z_lo)) / P = 0    and    sum r (Z_hi f(Z_hi) - Z_lo f(Z_lo)) / P = 0.

Each ratio is replaced by its tangent at points xi, which leaves a quadratic in sigma.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.data.table import SIZES, Table
from jaxrel.formulas.cells import CURVES, Cells, Curve, cells
from jaxrel.formulas.driver import Formula, once
from jaxrel.formulas.rows import logarithm, picked, total
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params

FAMILIES = ("exponential", "exponential2", "weibull", "lognormal")


class Groups(NamedTuple):
    """The occupied cells on the scale of X, in order, and then padding without units."""

    low: Array
    high: Array
    units: Array

    def at(self, model: Model, mu: Array, sigma: Array) -> Cells:
        return cells(curve_of(model), (self.low - mu) / sigma, (self.high - mu) / sigma)


def prepare(model: Model, table: Table) -> Groups:
    informative = (table.lower > 0) | (table.upper < np.inf)
    table = picked(table, informative, order=table.lower, sizes=(8, *SIZES))
    if model.family in ("weibull", "lognormal"):
        return Groups(logarithm(table.lower), logarithm(table.upper), table.count)
    return Groups(np.where(table.lower > 0, table.lower, -np.inf), table.upper, table.count)


def curve_of(model: Model) -> Curve:
    return CURVES[model.family.removesuffix("2")]


def location_scale(model: Model, params: Params) -> tuple[Array | None, Array | None]:
    """(mu, sigma), with None for what `params` does not give."""
    scale, shape = params.get("scale"), params.get("shape")
    if model.family == "weibull":
        return None if scale is None else jnp.log(scale), None if shape is None else 1 / shape
    if model.family == "lognormal":
        return params.get("mu"), params.get("sigma")
    return (0.0 if model.family == "exponential" else params.get("threshold")), scale


def named(model: Model, mu: Array, sigma: Array) -> Params:
    values = {"mu": mu, "threshold": mu, "sigma": sigma, "scale": sigma}
    if model.family == "weibull":
        values = {"shape": 1 / sigma, "scale": jnp.exp(mu)}
    return {name: model.fixed.get(name, values[name]) for name in model.domains}


class Tangents(NamedTuple):
    """first ratio = rho + omega Z_lo - delta Z_hi;  second ratio = a + b Z_lo - c Z_hi.

    In the first cell, rho and delta are the paper's alpha_0 and beta_0. In the survivors' cell,
    rho and omega are alpha_k - 1 and -beta_k.
    """

    rho: Array
    omega: Array
    delta: Array
    a: Array
    b: Array
    c: Array


def tangents(at: Cells) -> Tangents:
    """By the quotient rule, with dP/dZ_lo = -f(Z_lo) and dP/dZ_hi = f(Z_hi)."""
    _, low, high = at
    first, second = high.ratio - low.ratio, high.z * high.ratio - low.z * low.ratio
    omega, delta = (first * end.ratio - end.slope for end in (low, high))
    b, c = ((second - 1) * end.ratio - end.z * end.slope for end in (low, high))
    return Tangents(
        first - omega * low.z + delta * high.z, omega, delta, second - b * low.z + c * high.z, b, c
    )


def empirical_cells(model: Model, groups: Groups) -> Cells:
    """The paper's points: F(xi_i) = (r_1 + ... + r_i + 1/2) / (n + 1). A cell may be repeated."""
    through, changes = jnp.cumsum(groups.units), groups.low[1:] != groups.low[:-1]
    before = lax.cummax(jnp.where(jnp.append(True, changes), through - groups.units, 0.0))
    through = lax.cummin(jnp.where(jnp.append(changes, True), through, jnp.inf), reverse=True)
    xi = curve_of(model).quantile((jnp.stack([before, through]) + 0.5) / (groups.units.sum() + 1))
    low = jnp.where(jnp.isfinite(groups.low), xi[0], -jnp.inf)
    return cells(curve_of(model), low, jnp.where(jnp.isfinite(groups.high), xi[1], jnp.inf))


class Quadratic(NamedTuple):
    """mu = B - C sigma, and A sigma^2 + D sigma - E = 0."""

    M: Array
    B: Array
    C: Array
    A: Array
    D: Array
    E: Array

    def root(self) -> Array:
        """The plus root, in the form that does not cancel; NaN if it is not positive."""
        radical = jnp.sqrt(self.D**2 + 4 * self.A * self.E)
        sigma = jnp.where(
            self.D > 0, 2 * self.E / (self.D + radical), (radical - self.D) / (2 * self.A)
        )
        return jnp.where(((self.D > 0) | (self.A > 0)) & (sigma > 0), sigma, jnp.nan)


def quadratic(model: Model, groups: Groups, t: Tangents) -> Quadratic:
    """In the two outer cells the second ratio is Z times the first ratio's tangent."""
    r, inner = groups.units, jnp.isfinite(groups.low) & jnp.isfinite(groups.high)
    low, high = (jnp.where(jnp.isfinite(x), x, 0.0) for x in (groups.low, groups.high))
    bend = t.delta - t.omega
    m = total(r, bend)
    centre, c = location_scale(model, model.fixed)[0], 0.0
    if centre is None:
        centre, c = total(r, t.delta * high - t.omega * low) / m, total(r, t.rho) / m
    edge = low + high - centre
    a = jnp.where(inner, t.a + (t.b - t.c) * c, c * (t.rho - bend * c))
    d = jnp.where(
        inner, t.b * (low - centre) - t.c * (high - centre), edge * (t.rho - 2 * bend * c)
    )
    e = jnp.where(inner, 0.0, bend * edge**2)
    return Quadratic(m, centre, c, total(r, a), total(r, d), total(r, e))


def solve(model: Model, groups: Groups, at: Cells) -> tuple[Array, Array]:
    """(mu, sigma) from the equations expanded at `at`; NaN if they have no usable root."""
    terms = quadratic(model, groups, tangents(at))
    known = location_scale(model, model.fixed)[1]
    sigma = terms.root() if known is None else known
    return terms.B - terms.C * sigma, sigma


def estimate(model: Model, params: Params, groups: Groups) -> Params:
    """The closed form. It needs no start, so `params` is not used."""
    mu, sigma = solve(model, groups, empirical_cells(model, groups))
    if model.family == "exponential2":  # It divides by the failures before the first inspection.
        sigma = jnp.where(jnp.isfinite(groups.low[0]), jnp.nan, sigma)
    return named(model, mu, sigma)


FORMULA = Formula(prepare, estimate, once)
