"""Small ways to turn numbers into a `Report`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import jaxrel
from jaxrel import Check, Report

ROUNDING = 1e-9


def agreement(name: str, pairs: Iterable[tuple[Any, Any]], tolerance: float = ROUNDING) -> Check:
    """The largest relative gap between each formula's value and its reference.

    The message gives the first pair that disagrees.
    """
    flat = [np.broadcast_arrays(np.asarray(a, float), np.asarray(b, float)) for a, b in pairs]
    values, truths = (np.concatenate([x.ravel() for x in column]) for column in zip(*flat))
    with np.errstate(all="ignore"):
        gaps = np.abs(values - truths) / (np.abs(truths) + 1e-4 * np.median(np.abs(truths)))
    gaps = np.where(values == truths, 0.0, np.where(np.isnan(gaps), np.inf, gaps))
    first = int((gaps > tolerance).argmax())
    wrong = f"{values[first]:.6g} where it should be {truths[first]:.6g}"
    return Check(
        name, gaps.max(), tolerance, wrong if gaps[first] > tolerance else f"{len(gaps)} values"
    )


def compared(title: str, pairs: Iterable[tuple[Any, Any]], tolerance: float = ROUNDING) -> Report:
    return Report(title, [agreement("relative error", pairs, tolerance)])


def distance(params: dict[str, float], best: jaxrel.Fit) -> float:
    """From the MLE, in its standard errors."""
    gap = np.array([params[name] - best.params[name] for name in best.model.free])
    return float(np.sqrt(gap @ np.linalg.solve(best.covariance, gap)))


def weibull_in(rate: str, power: str) -> jaxrel.Reparameterized:
    """The papers' Weibull, S(x) = exp(-rate x^power), under their own names."""
    return jaxrel.Reparameterized(
        "weibull",
        {rate: "positive", power: "positive"},
        to_base=lambda **p: {"shape": p[power], "scale": p[rate] ** (-1 / p[power])},
        from_base=lambda shape, scale: {rate: scale**-shape, power: shape},
    )


_RULES: dict[tuple[str, Any, int], tuple[jaxrel.LifeData, Any]] = {}


def rule(method: str, model: Any, data: jaxrel.LifeData) -> Any:
    """`update_rule`, made once for each data set. The data are kept, so no id is used again."""
    key = (method, model, id(data))
    if key not in _RULES:
        _RULES[key] = data, jaxrel.update_rule(method, model, data)
    return _RULES[key][1]
