"""A user's function, with the differences taken so that they keep their digits.

Papers print a reliability as 1 - F, which rounds to 0 long before it is 0. So each number of the
trace is also written as a polynomial. A function that nears a constant enters as that constant and
an excess: `ndtr(9)` as 1 and `-ndtr(-9)`. In a sum like terms then cancel exactly, and the
polynomial's value is taken wherever its terms are smaller than the numbers that were summed.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from jaxrel.runtime.numerics import Array
from jaxrel.runtime.operations import MOVES, called, is_short, pruned

_SAME = ("convert_element_type", "copy", "stop_gradient")
_MOST_TERMS = 12
_ROUNDING = 2 * np.finfo(float).eps
"""Coefficients that agree so closely cancel, as the weights in 1 - (0.1 + 0.2 + 0.7) should."""


@dataclass(frozen=True, order=True)
class _Factor:
    value: Array = field(compare=False)
    serial: int = field(default_factory=itertools.count().__next__)


_Terms = dict[tuple[_Factor, ...], Any]
"""The coefficient of each product. That of () is the constant term."""


@dataclass(frozen=True, eq=False)
class _Number:
    value: Array
    terms: _Terms

    @classmethod
    def opaque(cls, value: Array) -> "_Number":
        return cls(value, {(_Factor(value),): 1.0})

    @classmethod
    def constant(cls, value: Array) -> "_Number":
        return cls(value, {(): value})

    @classmethod
    def near(cls, value: Array, is_near: Array, limit: Any, excess: Array) -> "_Number":
        """A number that is the limit plus the excess, where it is near that."""
        rest = _Factor(jnp.where(is_near, excess, value))
        return cls(value, {(): jnp.where(is_near, limit, 0.0), (rest,): 1.0})

    @property
    def is_constant(self) -> bool:
        return set(self.terms) == {()}

    def in_two_terms(self) -> "_Number":
        rest = _values({key: x for key, x in self.terms.items() if key})
        if () not in self.terms or not rest:
            return self if self.is_constant else _Number.opaque(self.value)
        is_near = _total(map(jnp.abs, rest)) < jnp.abs(self.terms[()]) / 2
        return _Number.near(self.value, is_near, self.terms[()], _total(rest))


_ONE = _Number.constant(1.0)


def _total(values: Any) -> Array:
    return functools.reduce(operator.add, values)


def _values(terms: _Terms) -> list[Array]:
    return [functools.reduce(operator.mul, [f.value for f in key], x) for key, x in terms.items()]


def _collected(terms: Sequence[tuple[tuple[_Factor, ...], Any]]) -> _Terms:
    found: _Terms = {}
    for key, x in terms:
        total = found[key] + x if key in found else x
        found[key] = total * (abs(total) > _ROUNDING * abs(x)) if key in found else total
    return {k: x for k, x in found.items() if not (isinstance(x, float) and x == 0)} or {(): 0.0}


def _sum(x: _Number, y: _Number, sign: float) -> _Number:
    plain = x.value + sign * y.value
    terms = _collected([*x.terms.items(), *((key, sign * c) for key, c in y.terms.items())])
    if x.terms.keys() & y.terms.keys():
        parts = _values(terms)
        is_better = _total(map(jnp.abs, parts)) < (jnp.abs(x.value) + jnp.abs(y.value)) / 4
        plain = jnp.where(is_better, _total(parts), plain)
    found = _Number(plain, terms)
    return found.in_two_terms() if len(terms) > _MOST_TERMS else found


def _product(plain: Array, x: _Number, y: _Number) -> _Number:
    if len(x.terms) * len(y.terms) > _MOST_TERMS:
        x, y = x.in_two_terms(), y.in_two_terms()
    pairs = [(a + b, c * d) for a, c in x.terms.items() for b, d in y.terms.items()]
    return _Number(plain, _collected([(tuple(sorted(key)), c) for key, c in pairs]))


def _quotient(plain: Array, x: _Number, y: _Number) -> _Number:
    if y.is_constant:
        return _Number(plain, {key: jnp.divide(c, y.value) for key, c in x.terms.items()})
    if not x.terms.keys() & y.terms.keys():
        return _Number.opaque(plain)
    excess = _sum(x, y, -1.0).value / y.value
    return _Number.near(plain, jnp.abs(excess) < 0.5, 1.0, excess)


def _log(x: _Number) -> Array:
    if () not in x.terms:
        return jnp.log(x.value)
    excess = _sum(x, _ONE, -1.0).value
    return jnp.where(jnp.abs(excess) < 0.5, jnp.log1p(excess), jnp.log(x.value))


def _exp(value: Array, log: Array) -> _Number:
    return _Number.near(value, jnp.abs(log) < 0.5, 1.0, jnp.expm1(log))


def _power(plain: Array, base: _Number, exponent: Any) -> _Number:
    log = exponent * _log(base)
    if () in base.terms:  # Its rounding would grow with the exponent.
        plain = jnp.where(jnp.abs(base.value - 1) < 1e-3, jnp.exp(log), plain)
    return _exp(plain, log)


def _with_limit(name: str, plain: Array, given: Sequence[_Number]) -> _Number:
    """A function that levels off, as its limit and the excess over that."""
    *shapes, x = map(_value, given)
    side, size, is_high = jnp.sign(x), jnp.abs(x), plain > 0.5
    match name:
        case "expm1":
            return _Number.near(plain, x < -1, -1.0, jnp.exp(x))
        case "erfc":
            return _Number.near(plain, x < -1, 2.0, -lax.erfc(-x))
        case "erf":
            return _Number.near(plain, size > 1, side, -side * lax.erfc(size))
        case "tanh":
            return _Number.near(plain, size > 1, side, -2 * side / (1 + jnp.exp(2 * size)))
        case "atan":
            return _Number.near(plain, size > 1, side * math.pi / 2, -lax.atan(1 / x))
        case "logistic":
            return _Number.near(plain, x > 0, 1.0, -1 / (1 + jnp.exp(x)))
        case "igamma":
            return _Number.near(plain, is_high, 1.0, -lax.igammac(shapes[0], x))
        case "igammac":
            return _Number.near(plain, is_high, 1.0, -lax.igamma(shapes[0], x))
        case "regularized_incomplete_beta":
            rest = lax.betainc(shapes[1], shapes[0], _sum(_ONE, given[-1], -1.0).value)
            return _Number.near(plain, is_high, 1.0, -rest)
    return _Number.opaque(plain)


def _by_rule(name: str, plain: Array, given: Sequence[_Number], params: Any) -> _Number:
    x, y = given[0], given[-1]
    powers = {"square": 2.0, "sqrt": 0.5, "rsqrt": -0.5, "integer_pow": params.get("y")}
    match name:
        case "add" | "add_any" | "sub":
            return _sum(x, y, -1.0 if name == "sub" else 1.0)
        case "neg":
            return _Number(plain, {key: -c for key, c in x.terms.items()})
        case "mul":
            return _product(plain, x, y)
        case "div":
            return _quotient(plain, x, y)
        case "log":
            return _Number.opaque(_log(x))
        case "log1p" if () in x.terms:
            return _Number.opaque(jnp.where(x.value < -0.5, _log(_sum(_ONE, x, 1.0)), plain))
        case "exp":
            return _exp(plain, x.value)
        case "pow":
            return _power(plain, x, _value(y))
        case _ if name in powers:
            return _power(plain, x, powers[name])
        case "reduce_prod":
            return _exp(plain, _log(x).sum(params["axes"]))
    return _with_limit(name, plain, given)


def _value(x: Any) -> Array:
    return x.value if isinstance(x, _Number) else x


def _lifted(x: Any, is_constant: bool) -> Any:
    if jnp.result_type(x) != jnp.float64:
        return x
    return _Number.constant(x) if is_constant else _Number.opaque(x)


def _moved(on: Callable[[Sequence[Array]], list[Array]], given: Sequence[Any]) -> list[_Number]:
    """The results of moving or summing entries, which is done to limits and excesses apart."""

    def parts(x: Any) -> tuple[Array, Array]:
        if not isinstance(x, _Number):
            return x, x
        terms, zeros = x.in_two_terms().terms, jnp.zeros_like(x.value)
        return zeros + terms.get((), 0.0), _total([zeros, *(k[0].value for k in terms if k)])

    limits, excesses = map(on, zip(*map(parts, given)))
    return [
        _Number(value, {(): limit, (_Factor(excess),): 1.0})
        for value, limit, excess in zip(on([*map(_value, given)]), limits, excesses)
    ]


def _applied(eqn: Any, given: Sequence[Any]) -> list[Any]:
    def on(values: Sequence[Array]) -> list[Array]:
        found = eqn.primitive.bind(*values, **eqn.primitive.get_bind_params(eqn.params))
        return found if eqn.primitive.multiple_results else [found]

    name, numbers = eqn.primitive.name, [x for x in given if isinstance(x, _Number)]
    plain, is_constant = on([*map(_value, given)]), all(x.is_constant for x in numbers)
    if not is_constant and plain and plain[0].dtype == jnp.float64:
        if name in _SAME:
            return [_Number(plain[0], numbers[0].terms)]
        if name in (*MOVES, "reduce_sum") and any(() in x.terms for x in numbers):
            return _moved(on, given)
        if len(plain) == 1 and isinstance(given[0], _Number):
            return [_by_rule(name, plain[0], given, eqn.params)]
    return [_lifted(x, is_constant) for x in plain]


def _name(variable: Any, values: dict[Any, Any]) -> Hashable:
    if isinstance(variable, Literal):
        return variable.aval, np.asarray(variable.val).tobytes()
    return id(values[variable])


class _Run:
    """One pass through a trace. What is written twice is computed once, so that it can cancel."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[list[Any], list[Any]]] = {}

    def through(self, traced: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = traced.jaxpr
        consts = [_lifted(x, not isinstance(x, jax.core.Tracer)) for x in traced.consts]
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*consts, *arguments]))

        def read(x: Any) -> Any:
            if not isinstance(x, Literal):
                return values[x]
            aval: Any = x.aval
            return _lifted(float(x.val), True) if aval.dtype == np.float64 else x.val

        for eqn in jaxpr.eqns:
            given = [*map(read, eqn.invars)]
            if eqn.primitive.name in ("jit", "pjit") and is_short(inner := called(eqn)):
                values.update(zip(eqn.outvars, self.through(inner, given)))
                continue
            names = [_name(x, values) for x in eqn.invars]
            if (key := (eqn.primitive, *eqn.params.items(), *names)) not in self._known:
                self._known[key] = _applied(eqn, given), given  # Kept, so that ids stay theirs.
            values.update(zip(eqn.outvars, self._known[key][0]))
        return [*map(read, jaxpr.outvars)]


def with_exact_differences(function: Callable[[], Array]) -> Array:
    """What the function returns; it closes over its arguments. This is not for derivatives."""
    traced = jax.make_jaxpr(function)()
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        return jaxpr_as_fun(pruned(lambda: _value(_Run().through(traced, [])[0])))()[0]
