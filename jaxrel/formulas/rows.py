"""Picking the rows that a formula needs, and padding them to one of a few lengths."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import SIZES, Table, padded_length
from jaxrel.runtime.numerics import Array


def picked(
    table: Table, wanted: Array = True, order: Array = 0.0, sizes: Sequence[int] = SIZES
) -> Table:
    """The wanted rows that hold units, sorted by `order`, then copies of the last with count 0.

    For a stack of tables the length is that of the fullest, rounded up.
    """
    wanted = wanted & (table.count > 0)
    found = wanted.sum(axis=-1, keepdims=True)
    most, width = int(found.max()), wanted.shape[-1]
    size = padded_length(most, sizes) if wanted.ndim == 1 else min(width, 1 << most.bit_length())
    size = most if wanted.ndim > 1 and found.min() == most > 0 else size
    ranks = np.lexsort([np.broadcast_to(order, wanted.shape), ~wanted], axis=-1)
    places = np.minimum(np.arange(size), np.maximum(found - 1, 0))
    rows = np.take_along_axis(ranks, places, axis=-1)
    result = jax.tree.map(lambda column: np.take_along_axis(column, rows, axis=-1), table)
    result.count[np.arange(size) >= found] = 0.0
    return result


def last_seen(table: Table) -> Array:
    """`lower`, with 0 read as the entry time where there is one."""
    return table.lower if table.entry is None else np.maximum(table.lower, table.entry)


def logarithm(times: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(times)


def total(count: Array, terms: Array) -> Array:
    """The sum over units. A row without any adds nothing, even if its term is not finite."""
    return jnp.where(count > 0, count * terms, 0.0).sum(axis=-1)


def shift(logs: Array, axis: int) -> Array:
    """The largest of the logarithms, to be taken out before they are exponentiated.

    It cancels, and so is a constant. The derivative of a maximum is NaN if compiled code rounds
    the logarithms in two ways, since none of them then equals it.
    """
    return jax.lax.stop_gradient(logs.max(axis))


def least_squares(columns: np.ndarray, weights: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The matrix that takes a response to its weighted least-squares coefficients.

    Its rows are 0 for the columns that are not `free`. Leading axes are those of a stack.
    """
    root = np.sqrt(weights)[..., None]
    size = np.abs(columns).max(axis=-2, keepdims=True) + 1e-300
    inverse = np.linalg.pinv(root * columns * free / size)
    return inverse * np.swapaxes(root * free / size, -1, -2)
