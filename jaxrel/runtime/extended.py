"""A function evaluated beyond the range of floats.

Its trace is run on numbers that carry the logarithm of their size. So `log(1 + a ** (1 / b))` has a
value however small b is. An operation with no rule here gives NaN for a number beyond floats.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun
from jax.scipy.special import log_ndtr

from jaxrel.runtime.numerics import Array
from jaxrel.runtime.operations import CALLS, MOVES, applied, called, is_short

_HELD = 690.0
"""The logarithm of the size at which a value is held."""
_BINARY = ("max", "min", "mul", "div", "pow")
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")


class Extended(NamedTuple):
    held: Array
    """The value itself, or beyond floats one near their end, of the same sign."""
    log_size: Array

    @classmethod
    def of(cls, value: Array) -> "Extended":
        return cls(value, jnp.log(jnp.abs(value)))

    @classmethod
    def sized(cls, value: Array, log_size: Array, is_lost: Any = False) -> "Extended":
        """A number of this log size. A value that is lost or beyond floats gives only the sign."""
        size = jnp.exp(jnp.where(_is_beyond(log_size), jnp.sign(log_size) * _HELD, log_size))
        held = jnp.where(is_lost | _is_beyond(log_size), jnp.copysign(size, value), value)
        return cls(*(jnp.where(jnp.isnan(value), jnp.nan, x) for x in (held, log_size)))

    @property
    def is_beyond(self) -> Array:
        return _is_beyond(self.log_size)

    @property
    def is_huge(self) -> Array:
        return self.is_beyond & (self.log_size > 0)

    def relative_to(self, log_size: Array) -> Array:
        return jnp.sign(self.held) * jnp.exp(self.log_size - log_size)

    @property
    def value(self) -> Array:
        """The number as a float, which may be 0 or infinite."""
        return jnp.where(self.is_beyond, self.relative_to(0.0), self.held)


def _is_beyond(log_size: Array) -> Array:
    return jnp.isfinite(log_size) & (jnp.abs(log_size) > _HELD)


def _is_float(x: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(x), jnp.floating)


def _lifted(x: Any) -> Any:
    return Extended.of(jnp.asarray(x)) if _is_float(x) else x


def _held(x: Any) -> Array:
    return x.held if isinstance(x, Extended) else x


def _chosen(condition: Array, first: Extended, second: Extended) -> Extended:
    return Extended(*(jnp.where(condition, *pair) for pair in zip(first, second)))


def _total(plain: Array, top: Array, share: Array) -> Extended:
    """The sum of terms whose largest log size is `top`; it is `share` times that size."""
    by_logs = Extended.sized(share, top + jnp.log(jnp.abs(share)), True)
    return _chosen(jnp.isfinite(top) & (jnp.abs(top) > _HELD - 40), by_logs, Extended.of(plain))


def _summed(terms: Extended, axes: Any) -> Extended:
    top = terms.log_size.max(axes, keepdims=True, initial=-jnp.inf)
    share = terms.relative_to(top).sum(axes)
    return _total(terms.held.sum(axes), top.reshape(share.shape), share)


def _sum(x: Extended, y: Extended, sign: float = 1.0) -> Extended:
    top = jnp.maximum(x.log_size, y.log_size)
    return _total(x.held + sign * y.held, top, x.relative_to(top) + sign * y.relative_to(top))


def _by_rule(name: str, given: Sequence[Any], plain: Array, params: Any) -> Extended | None:
    """The result of an operation that has a rule. `plain` is that of the values as held."""
    x, y = given[0], given[-1]
    is_lost = x.is_beyond | (name in _BINARY and isinstance(y, Extended) and y.is_beyond)
    powers = {"abs": 1, "neg": 1, "square": 2, "sqrt": 1 / 2, "cbrt": 1 / 3, "rsqrt": -1 / 2}
    match name:
        case "add" | "add_any" | "sub":
            return _sum(x, y, -1.0 if name == "sub" else 1.0)
        case "reduce_sum":
            return _summed(x, params["axes"])
        case "max" | "min":
            first = (_sum(x, y, -1.0).held > 0) == (name == "max")
            return _chosen(is_lost & ~jnp.isnan(plain), _chosen(first, x, y), Extended.of(plain))
        case "mul":
            return Extended.sized(plain, x.log_size + y.log_size, is_lost)
        case "div":
            return Extended.sized(plain, x.log_size - y.log_size, is_lost)
        case "pow" | "integer_pow":
            power = params["y"] if name == "integer_pow" else _held(y)
            return Extended.sized(plain, jnp.where(power == 0, 0.0, power * x.log_size), is_lost)
        case _ if name in powers:
            return Extended.sized(plain, powers[name] * x.log_size, is_lost)
        case "exp":
            return Extended.sized(plain, x.held)
        case "log" | "log2":
            log = x.log_size / math.log(2) if name == "log2" else x.log_size
            return Extended.of(jnp.where(is_lost & (x.held > 0), log, plain))
        case "log1p":
            large = Extended.of(jnp.where(x.is_huge & (x.held > 0), x.log_size, plain))
            return _chosen(is_lost & ~x.is_huge, x, large)
        case "expm1":
            large = _chosen(x.held > 40, Extended.sized(plain, x.held), Extended.of(plain))
            return _chosen(is_lost & ~x.is_huge, x, large)
        case "sin" | "tan" | "asin" | "atan" | "sinh" | "tanh" | "asinh" | "atanh":
            return _chosen(is_lost & ~x.is_huge, x, _unknown(plain, given))
        case "sign":
            return Extended.of(plain)
    return None


def _unknown(result: Array, given: Sequence[Any]) -> Any:
    if not _is_float(result):
        return result
    beyond = [x.is_beyond for x in given if isinstance(x, Extended)]
    beyond = [x if x.shape == result.shape else x.any() for x in beyond]
    return Extended.of(jnp.where(functools.reduce(operator.or_, beyond, False), jnp.nan, result))


def _applied(eqn: Any, given: Sequence[Any], special: bool) -> list[Any]:
    name = eqn.primitive.name
    if name in CALLS and is_short(called(eqn), special):
        return _run(called(eqn), given, special)
    if name in CALLS:
        floats = [x.value if isinstance(x, Extended) else x for x in given]
        return [_unknown(x, given) for x in jaxpr_as_fun(called(eqn))(*floats)]
    if name in ("erfc", "erfc_in_float64") and special:
        log = math.log(2) + log_ndtr(-math.sqrt(2) * given[0].value)
        return [Extended.sized(jnp.exp(log), log)]
    plain = applied(eqn, [_held(x) for x in given])
    if not any(isinstance(x, Extended) for x in given):
        return list(map(_lifted, plain))
    if name in MOVES and _is_float(plain[0]):
        logs = applied(eqn, [x.log_size if isinstance(x, Extended) else x for x in given])
        return list(map(Extended, plain, logs))
    if name in _COMPARISONS:
        gap = _sum(given[0], given[1], -1.0).held
        are_beyond = given[0].is_beyond & given[1].is_beyond
        return [jnp.where(are_beyond, applied(eqn, [gap, 0 * gap])[0], plain[0])]
    found = _by_rule(name, given, plain[0], eqn.params) if isinstance(given[0], Extended) else None
    return [found] if found else [_unknown(x, given) for x in plain]


def _run(traced: ClosedJaxpr, given: Sequence[Any], special: bool) -> list[Any]:
    jaxpr = traced.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*map(_lifted, traced.consts), *given]))

    def read(x: Any) -> Any:
        aval: Any = x.aval
        return _lifted(jnp.asarray(x.val, aval.dtype)) if isinstance(x, Literal) else known[x]

    for eqn in jaxpr.eqns:
        known.update(zip(eqn.outvars, _applied(eqn, [read(x) for x in eqn.invars], special)))
    return [read(x) for x in jaxpr.outvars]


def extended(
    function: Callable[[Array], Array],
    point: Extended,
    special: bool = False,
    shorter: Callable[[Array], Array] | None = None,
) -> Extended:
    """A function of an array, at a point beyond floats. It is NaN if it loops or is long.

    With `special`, a normal tail may leave floats, and a call that loops or is long is run on
    floats. That is slow to compile, and ends only if the function itself does. A `shorter` form
    of the function is run if this one is too long.
    """
    traced = jax.make_jaxpr(lambda x: function(x))(point.held)
    if not is_short(traced, special):
        if shorter:
            return extended(shorter, point, special)
        return Extended.of(jnp.full(traced.out_avals[0].shape, jnp.nan))
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        return _run(traced, [point], special)[0]
