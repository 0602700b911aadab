"""Linear algebra for small matrices. Unlike a LAPACK call, it vectorises and fuses."""

import contextlib
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrel.runtime.numerics import Array

_MOST_UNROLLED = 6


def positive_inverse(matrix: Array, floor: Array, xp: ModuleType = jnp) -> tuple[Array, Array]:
    """The inverse by the sweep operator, and whether the matrix is positive definite.

    A pivot is replaced by its size, or by its `floor` if that is larger, so the result is always
    positive definite. In NumPy there may be a leading axis.
    """
    size = matrix.shape[-1]
    if xp is np:
        with contextlib.suppress(np.linalg.LinAlgError):
            factor = np.linalg.cholesky(matrix)  # The squares on its diagonal are the pivots.
            if (definite := (np.diagonal(factor, 0, -2, -1) ** 2 > floor).all(axis=-1)).all():
                inverse = np.linalg.inv(factor)
                return inverse.mT @ inverse, definite

    def sweep(j: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, definite = state
        unit = (np.arange(size) == j).reshape(*[1] * (matrix.ndim - 2), size)
        pivot = xp.maximum(abs(matrix[..., j, j]), floor[..., j])[..., None, None]
        column = xp.where(unit, -1.0, matrix[..., j, :])
        kept = xp.where(unit[..., None] | unit[..., None, :], 0.0, matrix)
        swept = kept - column[..., None] * column[..., None, :] / pivot
        return swept, definite & (matrix[..., j, j] > floor[..., j])

    state = matrix, np.True_
    if xp is np or size <= _MOST_UNROLLED:
        for j in range(size):
            state = sweep(j, state)
    else:
        state = lax.fori_loop(0, size, sweep, state)
    return -state[0], state[1]


def equilibrated(gram: Array) -> tuple[np.ndarray, np.ndarray]:
    """X'X as if each column of X that is not 0 had length 1, and what each was divided by."""
    sizes = np.sqrt(np.diagonal(gram))
    sizes = np.where(sizes > 0, sizes, 1.0)
    return gram / sizes / sizes[:, None], sizes


def times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[..., None, :]).sum(axis=-1)
