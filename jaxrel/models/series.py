"""The first of several independent lifetimes, and the chance that each was the one."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.models.distributions import (
    Distribution,
    log_one_minus_exp,
    log_sum_exp,
    on_one_support,
    reaches_below_zero,
    tail_index,
)
from jaxrel.models.lifetime import Lifetime, knots_of
from jaxrel.runtime.numerics import Array

# Tanh-sinh nodes on (0, 1). They crowd at both ends, where a share of the hazard changes fastest.
_GRID = np.arange(-40, 41) / 12
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_GRID)))
_LOG_WEIGHTS = np.log(np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 12)


class Series(NamedTuple):
    modes: Sequence[Distribution]

    @property
    def below_zero(self) -> bool:
        return reaches_below_zero(self.modes)

    @property
    def tail_index(self) -> Array:
        return sum(map(tail_index, self.modes))

    def knots(self) -> Array:
        """The knots of every mode, since a steep one bends S where the others leave it smooth."""
        return jnp.concatenate([knots_of(mode) for mode in self.modes])

    def log_sf(self, t: Times) -> Array:
        return sum(mode.log_sf(t) for mode in on_one_support(self.modes))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        """F = F_1 + S_1 F_2 + S_1 S_2 F_3 + ..., in which nothing cancels early in life."""
        log_sf, terms = 0.0, []
        for mode in on_one_support(self.modes):
            survival, failure = mode.log_tails(t)
            terms.append(log_sf + failure)
            log_sf = log_sf + survival
        return _with_log_cdf(log_sf, terms)

    def log_pdfs(self, t: Times) -> list[Array]:
        """For each mode, the density of failing by it at t."""
        modes = on_one_support(self.modes)
        survivals = [mode.log_sf(t) for mode in modes]
        return [
            mode.log_pdf(t) + sum(survivals[:j] + survivals[j + 1 :])
            for j, mode in enumerate(modes)
        ]

    def log_pdf(self, t: Times) -> Array:
        return log_sum_exp(self.log_pdfs(t))

    def log_joint(self, t: Times, cause: Array) -> Array:
        """The log density that mode `cause` fails at t and the others outlive t; with 0, all do."""
        modes = enumerate(on_one_support(self.modes), start=1)
        return sum(jnp.where(cause == j, mode.log_pdf(t), mode.log_sf(t)) for j, mode in modes)

    def log_masses(self, lower: Times, upper: Times, bounded: Array) -> list[Array]:
        """For each mode, the chance of failing by it in (lower, upper]; from the start unless
        `bounded`. It is the mode's own chance, times the others' mean survival at its quantiles.
        """
        modes = on_one_support(self.modes)

        def others(j: int, t: Times) -> Array:
            return sum(mode.log_sf(t) for k, mode in enumerate(modes) if k != j)

        return [
            _log_mass(mode, partial(others, j), lower, upper, bounded)
            for j, mode in enumerate(self.modes)
        ]


class LikeModes(NamedTuple):
    """A `Series` of one family, whose code is traced once however many modes there are.

    Where a `Series` gives a list, this gives an array with a leading axis.
    """

    mode: Callable[[Any], Distribution]
    arguments: Any
    """Of `mode`, with a leading axis."""

    def _each(self, function: Callable[..., Any], *others: Array) -> Any:
        return jax.vmap(lambda x, *rest: function(self.mode(x), *rest))(self.arguments, *others)

    def _sum(self, function: Callable[[Distribution, Array], Array]) -> Array:
        """The sum over the modes, in a loop: an array of all their Hessians would be large."""

        def term(own: Any) -> Array:
            return function(self.mode(own[0]), own[1])

        each = self.arguments, self.numbers
        first = jnp.zeros(jax.eval_shape(term, jax.tree.map(itemgetter(0), each)).shape)
        return jax.lax.scan(lambda total, own: (total + term(own), None), first, each)[0]

    @property
    def numbers(self) -> np.ndarray:
        return 1.0 + np.arange(len(jax.tree.leaves(self.arguments)[0]))

    @property
    def below_zero(self) -> bool:
        return reaches_below_zero([self.mode(jax.tree.map(itemgetter(0), self.arguments))])

    @property
    def tail_index(self) -> Array:
        return self._each(lambda mode: jnp.asarray(tail_index(mode), float)).sum(axis=0)

    def knots(self) -> Array:
        return self._each(knots_of).ravel()

    def log_sf(self, t: Times) -> Array:
        return self._sum(lambda mode, _: mode.log_sf(t))

    def log_tails(self, t: Times) -> tuple[Array, Array]:
        survivals, failures = self._each(lambda mode: mode.log_tails(t))
        earlier = jnp.concatenate([jnp.zeros_like(survivals[:1]), survivals[:-1].cumsum(axis=0)])
        return _with_log_cdf(survivals.sum(axis=0), earlier + failures)

    def log_pdfs(self, t: Times) -> Array:
        densities, survivals = self._each(lambda mode: (mode.log_pdf(t), mode.log_sf(t)))
        # What the difference loses is no more than a rounding error of the mode's own density.
        gone = survivals == -jnp.inf
        finite = jnp.where(gone, 0.0, survivals)
        others = finite.sum(axis=0, keepdims=True) - finite
        return densities + jnp.where(gone.any(axis=0, keepdims=True), -jnp.inf, others)

    def log_pdf(self, t: Times) -> Array:
        return log_sum_exp(self.log_pdfs(t))

    def log_joint(self, t: Times, cause: Array) -> Array:
        def own(mode: Distribution, j: Array) -> Array:
            return jnp.where(cause == j, mode.log_pdf(t), mode.log_sf(t))

        return self._sum(own)

    def log_masses(self, lower: Times, upper: Times, bounded: Array) -> Array:
        def others(j: Array, t: Times) -> Array:
            return self._sum(lambda mode, k: jnp.where(k == j, 0.0, mode.log_sf(t)))

        return self._each(
            lambda mode, j: _log_mass(mode, partial(others, j), lower, upper, bounded), self.numbers
        )


def written_out(lifetime: Lifetime) -> Lifetime:
    """The lifetime with code for each mode: with masked causes a loop is five times as slow."""
    if not isinstance(like := lifetime.parts[0], LikeModes):
        return lifetime
    each = (jax.tree.map(itemgetter(j), like.arguments) for j in range(len(like.numbers)))
    return Lifetime.single(Series(list(map(like.mode, each))))


def _with_log_cdf(log_sf: Array, terms: Any) -> tuple[Array, Array]:
    late = log_sf < -1
    late_cdf = log_one_minus_exp(jnp.where(late, log_sf, -1.0))
    return log_sf, jnp.where(late, late_cdf, log_sum_exp(terms))


def _log_mass(
    mode: Distribution, others: Callable[[Times], Array], lower: Times, upper: Times, bounded: Array
) -> Array:
    """The log chance of failing by one mode, where `others` is the log survival of the rest."""
    start = jnp.where(bounded, -mode.log_sf(lower), 0.0)
    width = -mode.log_sf(upper) - start
    possible = (width > 1e-280) & (start < jnp.inf)
    start = jnp.where(possible, start, 0.0)
    width = jnp.where(possible, jnp.minimum(width, 700.0), 1.0)

    def at_node(node: Array, rest: Array) -> Array:
        mass = -node * jnp.expm1(-width)
        late = jnp.log(rest + node * jnp.exp(-width))
        hazard = start - jnp.where(mass < 0.5, jnp.log1p(-jnp.minimum(mass, 0.6)), late)
        time = Lifetime.single(mode).at_hazard(hazard)
        tiny = time < 1e-100 * upper.value
        return others(Times(time, jnp.log(jnp.where(tiny, 1e-100 * upper.value, time))))

    terms = jax.vmap(at_node)(_NODES, _NODES[::-1].copy())
    terms += _LOG_WEIGHTS.reshape(-1, *[1] * width.ndim)
    log_mass = -start + log_one_minus_exp(-width) + jax.nn.logsumexp(terms, axis=0)
    return jnp.where(possible, log_mass, -jnp.inf)
