"""Integrals over a lifetime, by a tanh-sinh rule in its quantiles, refined until it settles."""

from collections.abc import Callable, Iterator

import numpy as np

_GRID = np.arange(-48, 48) / 8
_DOUBLINGS = 8


def nodes(start: np.ndarray, end: np.ndarray, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """Cumulative hazards in (start, end), on a new first axis, and their chances within it."""
    s = (_GRID + shift / 8).reshape(-1, *[1] * np.ndim(start))
    near, far = (1 / (1 + np.exp(side * np.pi * np.sinh(s))) for side in (-1, 1))
    width = end - start
    mass = -near * np.expm1(-width)
    rise = np.where(
        mass < 0.5, np.log1p(-np.minimum(mass, 0.6)), np.log(far + near * np.exp(-width))
    )
    return start - rise, np.broadcast_to(np.pi * np.cosh(s) * near * far / 8, rise.shape)


def refined(rule: Callable[[float], np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Ever better means of `rule(shift)`, each with how far the last doubling of nodes moved it."""
    mean = rule(0.0)
    for level in range(_DOUBLINGS):
        shifts = (np.arange(2**level) + 0.5) / 2**level
        between = sum(map(rule, shifts), np.zeros(())) / len(shifts)
        mean, change = (mean + between) / 2, np.abs(mean - between) / 2
        yield mean, change


def summed(terms: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The sum over the first axis. It is NaN unless it has died away where far tails overflow."""
    usable = np.isfinite(terms) | (chances > 1e-14)
    terms = np.where(usable, terms, 0.0)
    ends = usable.argmax(axis=0), len(terms) - 1 - usable[::-1].argmax(axis=0)
    edge = sum(np.abs(np.take_along_axis(terms, end[None], 0)[0]) for end in ends)
    return np.where(edge <= 1e-9 * np.abs(terms).sum(axis=0), terms.sum(axis=0), np.nan)
