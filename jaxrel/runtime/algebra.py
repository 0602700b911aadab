"""Linear algebra for tiny matrices. Unlike a LAPACK call, it vectorises and fuses."""

import jax.numpy as jnp
import numpy as np

from jaxrel.runtime.numerics import Array


def positive_inverse(matrix: Array, floor: Array) -> tuple[Array, Array]:
    """The inverse by the sweep operator, and whether the matrix is positive definite.

    A pivot is replaced by its size, or by its `floor` if that is larger, so the result is always
    positive definite.
    """
    size = matrix.shape[0]
    definite = True
    for j in range(size):
        unit = np.arange(size) == j
        definite &= matrix[j, j] > floor[j]
        pivot = jnp.maximum(jnp.abs(matrix[j, j]), floor[j])
        column = jnp.where(unit, -1.0, matrix[j])
        kept = jnp.where(unit[:, None] | unit[None, :], 0.0, matrix)
        matrix = kept - column[:, None] * column[None, :] / pivot
    return -matrix, definite


def times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[None, :]).sum(axis=1)
