"""Running a user's step: many chains, in plain Python or, for JAX code, side by side."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.data.copies import is_unchanged, snapshot
from jaxrel.display.blocks import listed
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.domains import bounds
from jaxrel.models.returned import Fault, as_params
from jaxrel.models.simulator import RANDOMNESS
from jaxrel.models.vectors import grouped
from jaxrel.runtime.numerics import compiled_closure

_SIDE_BY_SIDE, _AT_ONCE = 256, 32
"""Chains, and steps of each, in one call of a compiled step."""
_KEYS = ("key", "rng_key", "prng_key", "subkey")


class StepError(Exception):
    def __init__(self, fault: Fault, params: dict[str, float]) -> None:
        self.fault, self.where = fault, f"from {listed(params)}"


def randomness_of(step: Callable[..., Any]) -> tuple[str, bool]:
    """The name of its third argument, if any, and whether that must be given by name."""
    try:
        arguments = list(inspect.signature(step).parameters.values())
    except (TypeError, ValueError):
        return "rng", False
    if any(x.kind is x.VAR_POSITIONAL for x in arguments):
        return "rng", False
    if len(arguments) < 2:
        raise DataError("write the sampler as step(params, data, rng), which returns new params")
    for argument in arguments[2:]:
        if argument.name in (*RANDOMNESS, *_KEYS):
            return argument.name, argument.kind is not argument.POSITIONAL_ONLY
    required = len(arguments) > 2 and arguments[2].default is arguments[2].empty
    return ("rng" if required and arguments[2].kind is not arguments[2].VAR_KEYWORD else ""), False


class Chains:
    """Chains of a user's step on one data set.

    Copying the data for each call would cost more than many a step, so the copy is kept for as
    long as the step is seen to leave it alone.
    """

    def __init__(
        self, formula: Guarded, model: Model, data: Any, random: np.random.Generator
    ) -> None:
        self._formula, self._model, self._data, self._random = formula, model, data, random
        self._copy: Any = snapshot(data, writeable=True)
        self._changes_data = False
        self._name, self._by_name = randomness_of(formula.function)
        self._takes_key = self._name in _KEYS
        self._ranges = [(name, *bounds(model.domains[name])) for name in model.free]
        self._has_weights = "weight" in model.domains.values()
        self._compiled: Any = None
        self._is_ready = False

    def _params(self, values: Any) -> dict[str, float]:
        params = dict(zip(self._model.free, values)) | self._model.fixed
        return {name: params[name] for name in self._model.domains}

    def _randomness(self) -> Any:
        """The randomness for one step. One Generator serves all, since making one is slow."""
        kind = "key" if self._takes_key else self._name or "rng"
        return (
            self._random if kind == "rng" else RANDOMNESS[kind](int(self._random.integers(2**32)))
        )

    def _step(self, values: list[float], randomness: Any) -> list[float]:
        params = self._params(values) if self._model.fixed else dict(zip(self._model.free, values))
        data = snapshot(self._data, writeable=True) if self._changes_data else self._copy
        if self._by_name:
            result = self._formula.uncopied(params, data, **{self._name: randomness})
        else:
            result = self._formula.uncopied(params, data, *[randomness] * bool(self._name))
        if type(result) is dict and not self._has_weights:
            found = [
                float(x)
                for name, low, high in self._ranges
                if isinstance(x := result.get(name), float) and low < x < high
            ]
            if len(found) == len(values):
                return found
        if isinstance(checked := as_params(result, self._model, relabel=False), Fault):
            raise StepError(checked, self._params(values))
        return [checked[name] for name in self._model.free]

    def _prepare(self, start: list[float]) -> None:
        try:
            self._step(start, self._randomness())
        except StepError as error:
            if self._name != "rng" or "key" not in error.fault.message.lower():
                raise
            self._takes_key = True  # JAX code, whose key is named rng.
            self._step(start, self._randomness())
        self._changes_data = not is_unchanged(self._copy, self._data)
        if self._takes_key:
            self._compiled = self._compiled_if_the_same(start)
        self._is_ready = True

    def _compiled_if_the_same(self, start: list[float]) -> Any:
        """The compiled step, or None unless it gives what plain calls do.

        Tracing would freeze any randomness that does not come from the key.
        """
        model, step = self._model, self._formula.function

        def one(values: Any, key: Any) -> Any:
            params = grouped(model.vectors, self._params(values), jnp)
            data = snapshot(self._data, writeable=True)
            result = (
                step(params, data, **{self._name: key})
                if self._by_name
                else step(params, data, key)
            )
            for vector in model.vectors:
                result = result | dict(zip(vector.entries, result[vector.name]))
            return jnp.stack([jnp.reshape(result[name], ()) for name in model.free]).astype(float)

        @compiled_closure
        def several(points: Any, seed: Any) -> Any:
            keys = jax.random.split(jax.random.key(seed), (_AT_ONCE, _SIDE_BY_SIDE))
            return jax.lax.scan(lambda x, k: (jax.vmap(one)(x, k),) * 2, points, keys)[1]

        try:
            traced = np.asarray(several(np.tile(start, (_SIDE_BY_SIDE, 1)), 0))[0, :8]
        except Exception:
            return None
        keys = jax.random.split(jax.random.key(0), (_AT_ONCE, _SIDE_BY_SIDE))[0, :8]
        return (
            several if np.allclose(traced, [self._step(start, x) for x in keys], 1e-9, 0) else None
        )

    def run(self, starts: np.ndarray, length: int) -> np.ndarray:
        """The values after each step, by chain and step. It raises `StepError` for a fault."""
        if not self._is_ready:
            self._prepare(starts[0].tolist())
        if self._compiled:
            parts = np.split(starts, range(_SIDE_BY_SIDE, len(starts), _SIDE_BY_SIDE))
            return np.concatenate([self._side_by_side(part, length) for part in parts])
        found = []
        for values in starts.tolist():
            found.append([values := self._step(values, self._randomness()) for _ in range(length)])
        if not (self._changes_data or is_unchanged(self._copy, self._data)):
            self._changes_data = True
            return self.run(starts, length)
        return np.array(found)

    def _side_by_side(self, starts: np.ndarray, length: int) -> np.ndarray:
        found = [np.resize(starts, (1, _SIDE_BY_SIDE, starts.shape[1]))]
        for _ in range(math.ceil(length / _AT_ONCE)):
            found.append(np.asarray(self._compiled(found[-1][-1], self._random.integers(2**32))))
        states = np.concatenate(found)[: length + 1, : len(starts)]
        low, high = np.array([x[1:] for x in self._ranges]).T
        for step, chain in np.argwhere(~((low < states) & (states < high)).all(axis=-1))[:1]:
            fault = as_params(self._params(states[step, chain].tolist()), self._model)
            assert isinstance(fault, Fault)
            raise StepError(fault, self._params(states[step - 1, chain].tolist()))
        return states[1:].swapaxes(0, 1)

    @property
    def is_compiled(self) -> bool:
        return bool(self._compiled)
