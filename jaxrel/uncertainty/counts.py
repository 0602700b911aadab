"""The distribution of a sum of binomial counts, from its characteristic function."""

from typing import NamedTuple

import numpy as np

_FREQUENCIES = 64
"""On the window that is used, the characteristic function is below 1e-25 at all higher ones."""


class Count(NamedTuple):
    first: int
    size: int
    """Of the window of counts from `first` on, outside which lies less than 1e-12."""
    angles: np.ndarray
    terms: np.ndarray
    """Of the Fourier series of the distribution function."""

    @classmethod
    def of(cls, units: np.ndarray, chances: np.ndarray) -> "Count":
        half = int(8 * np.sqrt(units @ (chances - chances**2))) + 20
        first, size = round(units @ chances) - half, 2 * half + 1
        angles = 2 * np.pi / size * np.arange(1, min(_FREQUENCIES, half) + 1)
        p, bend = chances[:, None], 2 * np.sin(angles / 2) ** 2
        modulus = units @ np.log1p(-2 * p * (1 - p) * bend) / 2
        phase = first * angles - units @ np.arctan2(p * np.sin(angles), 1 - p * bend)
        return cls(first, size, angles, np.exp(modulus + 1j * phase) / np.expm1(1j * angles))

    def at_most(self, count: int) -> float:
        if not 0 < (within := count - self.first + 1) < self.size:
            return float(within > 0)
        return (within + 2 * (self.terms @ np.expm1(1j * within * self.angles)).real) / self.size
