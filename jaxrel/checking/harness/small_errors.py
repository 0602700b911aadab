"""Errors that are no slip of the derivation: a rounded constant, a solver's tolerance, one seed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrel.checking.verdicts.source import Source
from jaxrel.data.life_data import LifeData

_GAMMA, _SPREAD = float(np.euler_gamma), math.pi / math.sqrt(6)
_EXACT = (
    *(11604.518, 11.604518, 1 / 11604.518, 273.15, 459.67),
    *(math.pi, 2 * math.pi, math.pi**2, math.e, math.sqrt(2), math.log(2), math.log(10)),
    *(math.sqrt(2 * math.pi), 1 / math.sqrt(2 * math.pi)),
    *(_GAMMA, 1 - _GAMMA, _SPREAD, 1 / _SPREAD, _GAMMA / _SPREAD, _SPREAD**2, 1 / _SPREAD**2),
    *(_SPREAD**2 + _GAMMA**2, _SPREAD**2 + (1 - _GAMMA) ** 2),
    *(math.pi**2 / 3, math.pi / math.sqrt(3), math.sqrt(3) / math.pi),
)
"""Those of the Arrhenius law, and of the normal, extreme-value and logistic distributions."""
_SMALL, _MONTE_CARLO = 2e-3, 0.1
_GENERATORS = {"random", "default_rng", "RandomState", "rvs", "PRNGKey"}
_STANDARD_DRAWS = ((0.5, 12**-0.5), (0.0, 1.0), (1.0, 1.0))
"""The mean and standard deviation of uniform, normal and exponential variates."""


def _unrounded(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    near = [x for x in _EXACT if 1e-12 < abs(abs(value) / x - 1) < 1e-2]
    return math.copysign(min(near, key=lambda x: abs(x - abs(value))), value) if near else None


def rounded_constant(function: Callable[..., Any], passes: Callable[[Any], bool]) -> str:
    """A sentence, if the formula passes once its constants have all their digits."""
    source = Source(function)
    found = {x: exact for _, x in source.values(literals=True) if (exact := _unrounded(x))}
    for chosen in [*({x: found[x]} for x in found), *[found] * (len(found) > 1)]:
        if passes(source.with_numbers(chosen)):
            swaps = " and ".join(f"{exact:.10g} for {x:.8g}" for x, exact in chosen.items())
            return f"Its fault is a rounded constant: with {swaps} it passes."
    return ""


def _looks_drawn(value: Any, data: Any) -> bool:
    """Whether an array has the moments of random numbers, and is no grid or the data's times."""
    if not isinstance(value, np.ndarray) or value.dtype.kind != "f" or value.size < 50:
        return False
    if np.count_nonzero(np.diff(np.sign(np.diff(value.ravel())))) < value.size / 4:
        return False
    if isinstance(data, LifeData) and np.isin(value, data.lower).mean() > 0.1:
        return False
    slack = 4 / math.sqrt(value.size)
    return any(
        np.allclose([value.mean(), value.std()], x, 0, 1.5 * slack * x[1]) for x in _STANDARD_DRAWS
    )


def draws(function: Callable[..., Any], data: Any = None) -> bool:
    """Whether it names a generator, or holds what looks like random numbers."""
    source = Source(function)
    return bool(source.names() & _GENERATORS) or any(
        _looks_drawn(x, data) for _, x in source.values()
    )


def of_its_size(function: Callable[..., Any], relative: float, repeatable: bool) -> str:
    """What else gives an error of this relative size. It is a lead, and is worded as one."""
    if draws(function) and repeatable and relative < _MONTE_CARLO:
        return (
            "It uses random numbers, but the same ones in each call, and this error is of the size "
            "of one fixed seed's. An update that takes its generator as an argument named rng is "
            "judged over many seeds."
        )
    return (
        f"The error is only {relative:.1g} in relative terms, the size of a rounded constant or of "
        "a solver's tolerance."
    ) * (relative < _SMALL)
