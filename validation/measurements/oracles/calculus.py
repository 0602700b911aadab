"""Derivatives of NumPy functions from their values at complex points, exact to near rounding."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Function = Callable[[Any], Any]
_CIRCLE = np.exp(2j * np.pi * np.arange(12) / 12)


def close(found: Any, expected: Any, tolerance: float = 1e-8) -> None:
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    assert np.allclose(found, expected, tolerance, tolerance), f"{found} is not {expected}"


def derivative(function: Function, x: float, order: int) -> float:
    """By Cauchy's integral."""
    values = np.array([function(x + 0.02 * z) for z in _CIRCLE])
    return (values / _CIRCLE**order).mean().real * math.factorial(order) / 0.02**order


def gradient(function: Function, x: Any) -> np.ndarray:
    return np.array([function(np.asarray(x) + 1e-30j * e).imag * 1e30 for e in np.eye(len(x))])


def hessian(function: Function, x: Any) -> np.ndarray:
    def bend(way: np.ndarray) -> float:
        return derivative(lambda h: function(np.asarray(x) + h * way), 0.0, 2)

    axes = np.eye(len(x))
    return np.array([[(bend(a + b) - bend(a - b)) / 4 for a in axes] for b in axes])
