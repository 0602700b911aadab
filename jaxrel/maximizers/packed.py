"""Newton's method for a small table and a location-scale family, with the least work in Python.

The fit itself takes less time than handing over its arrays one by one and finding a start in NumPy.
So everything goes in one array, and the start is found in compiled code.
"""

import functools
from typing import cast

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Table, padded_length
from jaxrel.maximizers.derivatives import streamed_quadratic
from jaxrel.maximizers.newton import Solution, climb_traced
from jaxrel.maximizers.problem import Chart
from jaxrel.models.base import Model
from jaxrel.models.families.linear import LinearModel
from jaxrel.runtime.loops import Static
from jaxrel.runtime.numerics import Array, Params, as_one_kernel, compiled

OWN_START: Params = {}
_MOST_IN_ONE_KERNEL = 1024
"""On more rows the kernels' own work is what counts."""


@compiled
def _climb(model: LinearModel, kinds: Static, packed: Array) -> Array:
    climb = functools.partial(_unpacked, model, kinds, packed)
    return as_one_kernel(climb) if packed.shape[1] <= _MOST_IN_ONE_KERNEL else climb()


def _unpacked(model: LinearModel, kinds: Static, packed: Array) -> Array:
    limit, given = packed[3, 0], packed[3, 1 : 1 + len(model.free)]
    table = Table(packed[0], packed[1], packed[2], None, {}, *kinds.value)
    own = model.link(cast(Params, model.starts_of(table, jnp)), jnp)
    origin = jnp.where(jnp.isnan(given[0]), own, given)
    chart = Chart(origin, model.intercept_basis(model.unlink(origin, jnp), jnp), model.free_slope)
    return climb_traced(model, chart, table, limit, streamed_quadratic)


def climb(model: Model, table: Table, start: Params, limit: int) -> Solution:
    """Newton's method on a table that is not padded, and has no truncation."""
    rows, size = len(table.lower), len(model.free)
    packed = np.zeros((4, padded_length(rows)))
    packed[0, :rows], packed[1, :rows], packed[2, :rows] = table.lower, table.upper, table.count
    packed[:2, rows:] = packed[:2, :1]
    packed[3, 0], packed[3, 1 : 1 + size] = limit, model.link(start) if start else np.nan
    return Solution.unpack(_climb(model, Static((table.intervals, table.narrow)), packed), size)
