"""The log posterior at many points at once.

It is -inf where the density is 0, and NaN where floats cannot say what it is.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import likelihood
from jaxrel.data.summaries import merged, occupied, typical_times
from jaxrel.data.table import SIZES, padded_length
from jaxrel.display.blocks import listed
from jaxrel.errors import NotApplicableError
from jaxrel.fitting.soundness import cancellation, check_runs
from jaxrel.fitting.surface import Surface
from jaxrel.models.base import Model
from jaxrel.models.reparameterized import Reparameterized
from jaxrel.runtime.extended import Extended, extended
from jaxrel.runtime.numerics import Array, Params, compiled_closure, compiled_loop, compiled_unfused
from jaxrel.runtime.operations import cost
from jaxrel.uncertainty.bayes.coordinates import FAR, FLOATS, Coordinates
from jaxrel.uncertainty.bayes.priors import OfParams, Prior
from jaxrel.uncertainty.bayes.steps import steps_of
from jaxrel.uncertainty.bayes.switches import switches

Batched = Callable[[np.ndarray], np.ndarray]
"""From points, with their coordinates on the last axis, to a number for each."""

_CHUNKS, _WIDTH = 256, 32
_LONG = 60
"""Operations. Beyond floats, a longer function both compiles and runs faster unfused."""
_SIZES = (4, 16, 32, *SIZES)
"""Of each kind of row. A quadrature takes millions of points, so padding costs."""


class NoAnswerError(NotApplicableError):
    """The posterior, or what was asked of it, does not exist or cannot be computed."""


def named(model: Model, values: Array) -> Params:
    return dict(zip(model.free, values)) | model.fixed


def _in_chunks(function: Callable[[Array], Array], values: Array, count: Array) -> Array:
    """Map the function over the first `count` chunks, so that one program serves any count."""

    def one(i: Array, found: Array) -> Array:
        return found.at[i].set(jax.vmap(function)(values[i]))

    return jax.lax.fori_loop(0, count, one, jnp.zeros(values.shape[:2]))


def _batched(program: Callable[[np.ndarray, int], Array]) -> Batched:
    def at(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, values.shape[-1])
        found = np.empty(len(flat))
        for first in range(0, len(flat), _CHUNKS * _WIDTH):
            part = flat[first : first + _CHUNKS * _WIDTH]
            count, padded = -(-len(part) // _WIDTH), np.empty((_CHUNKS * _WIDTH, flat.shape[1]))
            padded[: len(part)], padded[len(part) : count * _WIDTH] = part, part[0]
            results = np.asarray(program(padded.reshape(_CHUNKS, _WIDTH, -1), count))
            found[first : first + len(part)] = results.ravel()[: len(part)]
        return found.reshape(values.shape[:-1])

    return at


def _beyond_floats(point: Array) -> Extended:
    """A point from `Coordinates.extended`."""
    values, logs = jnp.split(point, 2)
    return Extended.sized(values, logs, jnp.abs(logs) > FLOATS)


class Function:
    """A user's function of the parameters, for JAX to trace and for arrays of their values."""

    def __init__(self, model: Model, function: OfParams, exact: OfParams | None = None) -> None:
        """`exact` is a longer form with less rounding error, from which the values are taken."""
        self.model, self.traced = model, function
        self._one = lambda values: (exact or function)(named(model, values))
        self._shorter = (lambda values: function(named(model, values))) if exact else None
        self.at = _batched(compiled_closure(partial(_in_chunks, self._one)))

    def trace(self) -> Any:
        return jax.make_jaxpr(self._one)(np.ones(len(self.model.free)))

    def _extended(self, part: str, special: bool) -> Batched:
        def one(point: Array) -> Array:
            return getattr(extended(self._one, _beyond_floats(point), special, self._shorter), part)

        is_long = cost(self.trace(), special) > _LONG
        compiled = compiled_unfused if is_long else compiled_closure
        return _batched(compiled(partial(_in_chunks, one)))

    @cached_property
    def at_extended(self) -> Batched:
        return self._extended("value", special=False)

    @cached_property
    def _log_size(self) -> Batched:
        return self._extended("log_size", special=True)

    @cached_property
    def switches(self) -> "Function":
        return Function(self.model, switches(self.traced))

    @np.errstate(all="ignore")
    def at_links(self, coordinates: Coordinates, links: np.ndarray) -> np.ndarray:
        found = self.at(coordinates.values(links)[0])
        beyond = coordinates.are_beyond_floats(links) & coordinates.is_extended
        found = np.where(beyond, np.nan, found)
        if (lost := ~np.isfinite(found) | (found == 0)).any():  # A factor may have underflowed.
            found[lost] = _or(self.at_extended(coordinates.extended(links[lost])), found[lost])
        return found

    def log_size(self, coordinates: Coordinates, links: np.ndarray) -> np.ndarray:
        """The logarithm of its absolute value, also where that is beyond floats."""
        found = np.array(np.log(np.abs(self.at_links(coordinates, links))))
        if (lost := np.isinf(found)).any():
            found[lost] = _or(self._log_size(coordinates.extended(links[lost])), found[lost])
        return found


def _product(log_prior: np.ndarray, loglik: np.ndarray, log_jacobian: np.ndarray) -> np.ndarray:
    return np.where(log_prior == -np.inf, log_prior, log_prior + log_jacobian + loglik)


def _or(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


@compiled_loop
def _logliks(model: Model, table: Any, values: Array, count: Array) -> Array:
    """The log-likelihood at points of values, or at those of `Coordinates.extended`."""
    rows = table.rows()

    def one(point: Array) -> Array:
        params = named(model, point)
        found = likelihood.total(model, params, rows)
        if isinstance(model, Reparameterized):
            return jnp.where(model.overflows(params), jnp.nan, found)
        return found

    if values.shape[-1] == len(model.free):
        return _in_chunks(one, values, count)
    return _in_chunks(lambda x: extended(one, _beyond_floats(x)).value, values, count)


def _rough_values(model: Model, data: Any) -> list[Params]:
    """The model's starts; without failures, those that it has if every unit is taken to fail."""
    if not model.bare and not data.failures:
        times = typical_times(data)
        data = data._but(lower=times, upper=times, entry=None, cutoff=None)
    return model.starts(data)


class Density:
    """The log posterior density of the links, with the Jacobian."""

    def __init__(self, model: Model, data: Any, prior: Prior, log_prior: Function) -> None:
        self.model, self.data, self.prior, self._log_prior = model, data, prior, log_prior
        if model.bare:
            check_runs(self._surface)
            self.table = likelihood.tabulate(model, data)
            parts = [self.table]
        else:
            table = model.table(merged(occupied(data))[0])
            self.table = table.final()
            parts = [x.final(padded_length(len(x.lower), _SIZES)) for x in table.by_kind()]
        self._parts = [_batched(partial(_logliks, model, part)) for part in parts]
        self.coordinates = Coordinates(model, data, prior.supports)
        self.starts = self._starts()
        self.steps = [np.zeros(0) for _ in model.free]
        """For each coordinate, the links at which the prior jumps."""
        if prior.may_jump:
            self._follow_steps(log_prior.switches.at)

    def loglik(self, values: np.ndarray) -> np.ndarray:
        return np.sum([part(values) for part in self._parts], axis=0)

    def log_prior(self, values: np.ndarray) -> np.ndarray:
        """The log prior, with NaN read as -inf: one such as `log(20 - x)` means a density of 0."""
        return np.where(np.isnan(found := self._log_prior.at(values)), -np.inf, found)

    @np.errstate(all="ignore")
    def of_values(self, values: np.ndarray) -> np.ndarray:
        """The log density of the parameters themselves."""
        prior = self.log_prior(values)
        found = np.where(prior == -np.inf, prior, prior + self.loglik(values))
        return np.where(np.isfinite(self.coordinates.links(values)).all(axis=-1), found, -np.inf)

    @np.errstate(all="ignore")
    def __call__(self, links: np.ndarray) -> np.ndarray:
        values, log_jacobian = self.coordinates.values(links)
        found = _product(self.log_prior(values), self.loglik(values), log_jacobian)
        if (again := ~np.isfinite(found)).any():
            far = (np.abs(links[again]) * ~self.coordinates.is_real > FAR).any(axis=-1)
            found[found == np.inf], again[again] = np.nan, far
        found[again := again | self.coordinates.are_beyond_floats(links)] = np.nan
        if self.coordinates.is_extended and again.any():
            points = self.coordinates.extended(links[again])
            prior, loglik = self._log_prior.at_extended(points), self.loglik(points)
            heights = _product(prior, loglik, log_jacobian[again])
            is_known = np.isfinite(heights) & ~self.coordinates.are_out_of_reach(links[again])
            found[again] = np.where(is_known, heights, np.nan)
        return found

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self.model, self.data)

    def cancellation(self, links: np.ndarray) -> str:
        """A sentence, if a user's log S is all rounding error at this point.

        As b nears 0, `(exp(b t) - 1) / b` becomes 0, and the likelihood may seem to have a mode.
        """
        if self.model.bare or not self.model.underlying.users_code:
            return ""
        if self.coordinates.is_extended:  # Further out, an overflow would hide it.
            most = np.where(self.coordinates.is_real, np.inf, FLOATS / 2.2)
            links = np.clip(links, -most, most)
        return cancellation(self._surface, self.params(links))

    @np.errstate(all="ignore")
    def params(self, links: np.ndarray) -> Params:
        """The named parameters of one point."""
        values = named(self.model, self.coordinates.values(links)[0].tolist())
        return {name: values[name] for name in self.model.domains}

    def place(self, links: np.ndarray) -> str:
        """One point, in words."""
        return listed({k: x for k, x in self.params(links).items() if k in self.model.free}, 4)

    @np.errstate(all="ignore")
    def _starts(self) -> np.ndarray:
        """The model's starts, and others ever further away, at which the density is positive."""
        own = [[x[name] for name in self.model.free] for x in _rough_values(self.model, self.data)]
        values = np.array(own or [[1.0] * len(self.model.free)], float)
        links = np.nan_to_num(self.coordinates.links(values), posinf=3, neginf=-3)
        random, units = np.random.default_rng(0), self.coordinates.units(links[0])
        for scales, count in (([0.3, 1.0, 3.0], 4), ([0.3, 1.0, 3.0, 0.03, 10.0, 30.0], 4096)):
            moves = np.repeat(scales, count)[:, None] * units
            points = np.concatenate([links, links[0] + moves * random.normal(size=moves.shape)])
            if len(usable := points[np.isfinite(self(points))]):
                return usable[: len(links) + 12]
        raise NoAnswerError(
            "no point was found at which both the prior and the likelihood are positive"
        )

    def _follow_steps(self, switches: Batched) -> None:
        """Narrows the ranges to where the prior ends, and notes where it jumps within them."""
        supports, start = dict(self.prior.supports), self.starts[0]
        found = [
            steps_of(self.log_prior, switches, self.coordinates, start, j)
            for j in range(len(start))
        ]
        for name, (low, high), steps in zip(self.model.free, self.coordinates.ranges, found):
            supports[name] = max(low, steps.support[0]), min(high, steps.support[1])
        values = self.coordinates.values(self.starts)[0]
        self.coordinates = Coordinates(self.model, self.data, supports)
        self.starts = np.nan_to_num(self.coordinates.links(values))
        for j, steps in enumerate(found):
            points = np.repeat(values[:1], len(steps.inner), axis=0)
            points[:, j] = steps.inner
            self.steps[j] = self.coordinates.links(points)[:, j]

    def pieces(self, links: np.ndarray) -> np.ndarray:
        """For each coordinate, how many of the prior's steps lie below it."""
        return np.stack([np.searchsorted(x, links[..., j]) for j, x in enumerate(self.steps)], -1)

    @property
    def on_steps(self) -> str:
        """A sentence, if the prior jumps."""
        names = [name for name, steps in zip(self.model.free, self.steps) if len(steps)]
        return (
            f"the prior has a step or a gap in {names[0]}, which NUTS may not cross"
            if names
            else ""
        )
