"""A model that is only a log-likelihood, of data of any type."""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.simulator import Simulator
from jaxrel.models.vectors import Vectors, declared, grouped
from jaxrel.runtime.numerics import Array, Params


def _on_arrays(
    function: Callable[..., Array], vectors: Vectors, params: Params, data: Any
) -> Array:
    return function(grouped(vectors, params, jnp), data)


class LogLikelihood(Model):
    """A model given only by its log-likelihood, for data of any kind.

    Args:
        function: `function(params, data)` in jax.numpy. `data` may be anything that it accepts.
        parameters: Maps each name to "positive", "real", "unit" or an interval `(low, high)`. A
            vector is `(domain, length)`, and weights that sum to 1 are `("weights", length)`; both
            arrive as arrays.
        start: Starting values, for when the default ones are out of range.
        simulate: `simulate(params, n, rng)` returns one data set of size `n`, drawn with a NumPy
            Generator. With it, checks take a sample size in place of data, and studies take
            `schemes.Complete(n)`. Name the last argument `seed` or `random_state` for an integer,
            or `key` for a JAX key. Leave out `n` if the data have no size.

    Example:
        ```python
        def poisson(p, counts):
            return jnp.sum(counts * jnp.log(p["mean"]) - p["mean"])

        model = jaxrel.LogLikelihood(poisson, {"mean": "positive"})
        ```
    """

    bare = True

    def __init__(
        self,
        function: Callable[[Params, Any], Array],
        parameters: Mapping[str, Any],
        *,
        start: Mapping[str, Any] | None = None,
        simulate: Callable[..., Any] | None = None,
    ) -> None:
        domains, self.vectors = declared(parameters)
        self._code = (function,)
        self.function = (
            functools.partial(_on_arrays, function, self.vectors) if self.vectors else function
        )
        self._declare(getattr(function, "__name__", "custom"), domains, {})
        self.start = None if start is None else self.complete(start)
        self.simulator = None if simulate is None else Simulator(simulate)

    def _structure(self) -> Hashable:
        return *self._code, tuple(self.domains.items()), *self.vectors

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        raise DataError("a bare log-likelihood has no survival function; use a Family for this")

    def starts(self, data: Any) -> list[Params]:
        if self.start is not None:
            return [{**self.start, **self.fixed}]
        # Equal entries would start a mixture on a saddle.
        apart = {
            key: i / x.size
            for x in self.vectors
            if not x.weights
            for i, key in enumerate(x.scalars)
        }
        offsets = np.array([apart.get(name, 0.0) for name in self.free])
        return [self.unlink(offsets + value) for value in (0.1, -1.0, 1.0, -4.0)]
