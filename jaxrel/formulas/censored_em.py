"""EM for one family under right, left and interval censoring. The lifetimes are the missing data.

Under truncation the units that failed before entry are missing too: each observed unit stands for
F(entry) / S(entry) of them, known only to lie in (0, entry].
"""

from collections.abc import Callable

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import last_seen_alive
from jaxrel.formulas.cells import CURVES, cells
from jaxrel.formulas.weibull_step import Weighted, best_shape
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params

# Tanh-sinh nodes on (0, 1), with their complements. The rule is exact to rounding even though
# log t is singular at the ends.
_GRID = np.arange(-33, 34) / 10
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_COMPLEMENTS = _NODES[::-1]
_NODE_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _COMPLEMENTS / 10


def _with_unseen(
    data: LifeData, log_sf: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not data.truncated:
        return data.lower, data.upper, data.count
    late = data.entry > 0
    unseen = data.count[late] * np.expm1(-log_sf(data.entry[late]))
    return (
        np.append(last_seen_alive(data), np.zeros(late.sum())),
        np.append(data.upper, data.entry[late]),
        np.append(data.count, unseen),
    )


def exponential_update(model: Model, params: Params, data: LifeData) -> Params:
    """scale = the mean of E[T | row] = lower + scale - width / (exp(width / scale) - 1).

    The exponential has no memory, so a truncated unit is simply timed from its entry.
    """
    scale, count = params["scale"], data.count
    lower, upper = last_seen_alive(data) - data.entry, data.upper - data.entry
    width = (upper - lower) / scale
    inside = (width > 0) & (width < 700)
    safe = np.where(inside, width, 1.0)
    excess = np.where(inside, 1 - safe / np.expm1(safe), width > 0)
    return {"scale": count @ (lower + scale * excess) / count.sum()}


def lognormal_update(model: Model, params: Params, data: LifeData) -> Params:
    """The mean and variance of log T, from the moments of a normal Z given a < Z <= b:

    E Z = (f(a) - f(b)) / P  and  E Z^2 = 1 + (a f(a) - b f(b)) / P.
    """
    mu, sigma, curve = params["mu"], params["sigma"], CURVES["lognormal"]
    lower, upper, count = _with_unseen(data, lambda t: curve.log_sf((np.log(t) - mu) / sigma))
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b = (np.log(lower) - mu) / sigma, (np.log(upper) - mu) / sigma
        _, low, high = cells(curve, a, b)
        point = b - a < 1e-5  # narrower still, the ratios cancel and the midpoint is more precise
        first = np.where(point, (a + b) / 2, low.ratio - high.ratio)
        second = np.where(point, first**2, 1 + low.z * low.ratio - high.z * high.ratio)
    shift = 0.0 if "mu" in model.fixed else count @ first / count.sum()
    variance = count @ second / count.sum() - shift**2
    return {"mu": mu + sigma * shift, "sigma": sigma * np.sqrt(variance), **model.fixed}


def weibull_update(model: Model, params: Params, data: LifeData) -> Params:
    """E step: (T / scale)^shape is Exp(1), so quadrature turns each row into weighted failures.

    M step: the weighted complete-data MLE.
    """
    shape, scale = params["shape"], params["scale"]
    lower, upper, count = _with_unseen(data, lambda t: -((t / scale) ** shape))
    exact = lower == upper
    with np.errstate(divide="ignore", over="ignore"):
        start = (lower[~exact, None] / scale) ** shape
        width = (upper[~exact, None] / scale) ** shape - start
        mass = _NODES * -np.expm1(-width)
        rest = np.where(mass < 0.5, np.log1p(-mass), np.log(_COMPLEMENTS + _NODES * np.exp(-width)))
        sample = Weighted(
            np.append(np.log(lower[exact] / scale), np.log(start - rest) / shape),
            np.log(np.append(count[exact], count[~exact, None] * _NODE_WEIGHTS)),
            True,
        )
    if "shape" not in model.fixed:
        shape = best_shape([sample], [1.0 if "scale" in model.fixed else None], shape)
    return {"shape": shape, "scale": scale * np.exp(sample.log_scale(shape)), **model.fixed}


UPDATES = {
    "exponential": exponential_update,
    "lognormal": lognormal_update,
    "weibull": weibull_update,
}
