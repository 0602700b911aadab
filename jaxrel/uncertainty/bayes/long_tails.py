"""A warning of a tail that may hide a heavier one beyond its end."""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.uncertainty.bayes.coordinates import FLOATS
from jaxrel.uncertainty.bayes.density import Batched, Density
from jaxrel.uncertainty.bayes.peaks import climb, holding
from jaxrel.uncertainty.bayes.survey import LEAST_LONG, Survey, towards
from jaxrel.uncertainty.bayes.tails import Tail

LONG_TAIL = "the result rests on a tail that is too long to follow"
_LEAST_MOVING = math.log(1e-12)
"""The share of the mass beyond a tail's end from which what is averaged must show its course."""
_STRAYING, _ROUNDING = 1e-3, 1e-6
"""Of what is averaged. A smaller step may come of a line that leaves the ridge, or of rounding."""
_DRIFT = 1e-3
"""A power that changes by more, from one step to the next, is a sum of several."""
_MARGIN = 0.25
"""By so much the density's power must exceed that of what is averaged."""


class Averaged(NamedTuple):
    function: Batched
    exponent: Batched
    """The survey is that of the density times exp(exponent)."""


def on_long_tails(density: Density, survey: Survey, averaged: Averaged | None = None) -> list[str]:
    """The warning, if mass that matters lies there, or some does and the average may yet grow."""
    for tail in sorted(survey.tails, key=lambda x: -x.log_remainder):
        beyond = tail.log_remainder - survey.log_mass
        is_in_doubt = beyond > _LEAST_MOVING and tail.ends_far_out
        if beyond > LEAST_LONG or (
            is_in_doubt and averaged and _may_win(averaged, tail, _last_line(density, survey, tail))
        ):
            share = f"about {math.exp(beyond):.0e}" if beyond < -1 else "much"
            return [
                f"{LONG_TAIL}, {towards(density, tail)}. If it goes on falling as it does, {share} "
                "of the integral lies beyond its end; if not, the integral may be infinite"
            ]
    return []


def _last_line(density: Density, survey: Survey, tail: Tail) -> np.ndarray:
    """Four points, evenly spaced over the last three decades of a tail's ridge.

    A walk strays a little from that at each step, so they lie on a smooth line instead.
    """
    ends = tail.points[[np.searchsorted(tail.distances, tail.distances[-1] / 2000), -1]]
    axes = holding(survey.modes.axes[[0, 0]], tail.coordinate)[2]
    first, last = climb(density, ends, axes, shortfall=1e-8).points
    line = np.linspace(first, last, 4)
    is_huge = (np.abs(last) > FLOATS) & (first * last > 0)
    line[:, is_huge] = np.geomspace(first[is_huge], last[is_huge], 4)
    return line


def _may_win(averaged: Averaged, tail: Tail, line: np.ndarray) -> bool:
    """Whether it neither levels off nor goes as a + b d^p in the distance d, with p low enough."""
    values = averaged.function(line)
    steps, places = np.abs(np.diff(values)), np.log(np.abs(line[:3, tail.coordinate]))
    inner, outer = np.diff(np.log(steps)) / np.diff(places)
    if steps[-1] <= _ROUNDING * abs(values[-1]) or outer < -0.1:
        return False
    untilted = tail._replace(log_densities=tail.log_densities - averaged.exponent(tail.points))
    drifts = steps[-1] > _STRAYING * abs(values[-1]) and abs(outer - inner) > _DRIFT
    return bool(drifts or not outer < untilted.fall - _MARGIN)
