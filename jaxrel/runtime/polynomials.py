"""Traced numbers that are also written as polynomials, so that like terms cancel exactly.

A function that nears a constant enters as that constant and an excess: `ndtr(9)` as 1 and
`-ndtr(-9)`. A sum takes its polynomial's value wherever the terms of that are smaller than the
numbers that were summed.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxrel.runtime.numerics import Array

_MOST_TERMS = 12
_ROUNDING = 1e-14
"""Coefficients that agree so closely cancel, as the weights in 1 - (0.1 + 0.2 + 0.7) should."""
_LEAST_LOG, _LOWEST_LOG = 1e-3, -10.0
"""A limit nearer to 1 than this, or nearer to 0, would lose digits beside other constants."""
_STEEP = ("sin", "cos", "tan", "asin", "acos", "acosh", "atanh", "erf_inv")
"""Near a zero or a pole, these magnify the rounding of their argument as a difference does."""
_NUDGES = ContextVar[Iterator[float] | None]("nudges", default=None)


@contextmanager
def nudged() -> Iterator[None]:
    """Move each sum that cancels by more than its rounding error, and no two of them alike."""
    token = _NUDGES.set(_ROUNDING * (2 + math.sin(i)) for i in itertools.count())
    try:
        yield
    finally:
        _NUDGES.reset(token)


@dataclass(frozen=True, order=True)
class _Factor:
    value: Array = field(compare=False)
    serial: int = field(default_factory=itertools.count().__next__)


_Terms = dict[tuple[_Factor, ...], Any]
"""The coefficient of each product. That of () is the constant term."""


@dataclass(frozen=True, eq=False)
class Number:
    value: Array
    terms: _Terms

    @classmethod
    def opaque(cls, value: Array) -> "Number":
        return cls(value, {(_Factor(value),): 1.0})

    @classmethod
    def constant(cls, value: Array) -> "Number":
        return cls(value, {(): value})

    @classmethod
    def near(cls, value: Array, is_near: Array, limit: Any, excess: Array) -> "Number":
        """A number that is the limit plus the excess, where it is near that."""
        rest = _Factor(jnp.where(is_near, excess, value))
        return cls(value, {(): jnp.where(is_near, limit, 0.0), (rest,): 1.0})

    @property
    def is_constant(self) -> bool:
        return set(self.terms) == {()}

    @property
    def has_limit(self) -> bool:
        return () in self.terms and not self.is_constant

    def split(self) -> tuple[Array, Any, Array]:
        """Where it is near its limit, that limit, and the excess."""
        limit, rest = self.terms[()], _values({key: x for key, x in self.terms.items() if key})
        size, excess = _total(map(jnp.abs, rest)), _total(rest)
        return size < jnp.abs(limit) / 2, limit, _rounded(excess, size) if rest[1:] else excess

    def in_two_terms(self) -> "Number":
        if self.has_limit:
            return Number.near(self.value, *self.split())
        return self if self.is_constant else Number.opaque(self.value)


_ONE = Number.constant(1.0)


def _total(values: Any) -> Array:
    return functools.reduce(operator.add, values)


def _rounded(total: Array, size: Array) -> Array:
    """The sum of terms of this size; under `nudged`, moved if they cancel."""
    if nudges := _NUDGES.get():
        return jnp.where(jnp.abs(total) < 1e-3 * size, total + next(nudges) * size, total)
    return total


def constant_sum(total: Array, given: Sequence[Any]) -> Number:
    """Under `nudged` it is moved if it has lost many digits, as 1 - exp(-1e-9) has."""
    if nudges := _NUDGES.get():
        size = _total(jnp.abs(value_of(x)) for x in given)
        total = total + next(nudges) * size * ((total != 0) & (jnp.abs(total) < 1e-6 * size))
    return Number.constant(total)


def _values(terms: _Terms) -> list[Array]:
    return [functools.reduce(operator.mul, [f.value for f in key], x) for key, x in terms.items()]


def _coefficient(x: Any, y: Any) -> Any:
    """The sum of two. It loses digits if they nearly cancel, or if one swamps the other."""
    total = x + y
    is_left = abs(total) > _ROUNDING * abs(y)
    if nudges := _NUDGES.get():
        size = abs(x) + abs(y)
        loses = (x * y != 0) & (abs(x * y * total) < 1e-9 * size * size * size)
        total = total + 3 * next(nudges) * size * loses
    return total * is_left


def _collected(terms: Sequence[tuple[tuple[_Factor, ...], Any]]) -> _Terms:
    found: _Terms = {}
    for key, x in terms:
        found[key] = _coefficient(found[key], x) if key in found else x
    return {k: x for k, x in found.items() if not (isinstance(x, float) and x == 0)} or {(): 0.0}


def _sum(x: Number, y: Number, sign: float) -> Number:
    plain = x.value + sign * y.value
    terms = _collected([*x.terms.items(), *((key, sign * c) for key, c in y.terms.items())])
    size = jnp.abs(x.value) + jnp.abs(y.value)
    if x.terms.keys() & y.terms.keys():
        parts = _values(terms)
        is_better = (least := _total(map(jnp.abs, parts))) < size / 4
        plain, size = jnp.where(is_better, _total(parts), plain), jnp.where(is_better, least, size)
    found = Number(_rounded(plain, size), terms)
    return found.in_two_terms() if len(terms) > _MOST_TERMS else found


def _product(plain: Array, x: Number, y: Number) -> Number:
    if len({tuple(sorted(a + b)) for a in x.terms for b in y.terms}) > _MOST_TERMS:
        x, y = x.in_two_terms(), y.in_two_terms()
    pairs = [(a + b, c * d) for a, c in x.terms.items() for b, d in y.terms.items()]
    return Number(plain, _collected([(tuple(sorted(key)), c) for key, c in pairs]))


def _quotient(plain: Array, x: Number, y: Number) -> Number:
    if y.is_constant:
        return Number(plain, {key: jnp.divide(c, y.value) for key, c in x.terms.items()})
    if not x.terms.keys() & y.terms.keys():
        return Number.opaque(plain)
    excess = _sum(x, y, -1.0).value / y.value
    return Number.near(plain, jnp.abs(excess) < 0.5, 1.0, excess)


def _log(x: Number) -> Array:
    if () not in x.terms:
        return jnp.log(x.value)
    excess = _sum(x, _ONE, -1.0).value
    return jnp.where(jnp.abs(excess) < 0.5, jnp.log1p(excess), jnp.log(x.value))


def _exp(value: Array, log: Array) -> Number:
    return Number.near(value, jnp.abs(log) < 0.5, 1.0, jnp.expm1(log))


def _exp_of(value: Array, x: Number) -> Number:
    """exp(limit + excess) is exp(limit), and that times expm1(excess)."""
    if not x.has_limit:
        return _exp(value, x.value)
    is_near, limit, excess = x.split()
    is_near &= (jnp.abs(excess) < 0.5) & (abs(limit) > _LEAST_LOG) & (limit > _LOWEST_LOG)
    level, excess = jnp.where(is_near, jnp.exp(limit), 1.0), jnp.where(is_near, excess, x.value)
    return Number.near(value, jnp.abs(excess) < 0.5, level, level * jnp.expm1(excess))


def _raised(plain: Array, base: Number, exponent: Number) -> Number:
    """Where the exponent nears 1 this is the base, term by term, and an excess."""
    is_near, limit, excess = exponent.split()
    log = _log(base)
    is_near &= (limit == 1) & (jnp.abs(excess * log) < 0.5)
    is_near &= log > (_LOWEST_LOG if base.is_constant else -jnp.inf)
    usual = _power(plain, base, exponent.value)
    (_, one), ((rest,), _) = usual.terms.items()
    excess = jnp.where(is_near, base.value * jnp.expm1(excess * log), rest.value)
    terms: list[Any] = [(key, jnp.where(is_near, x, 0.0)) for key, x in base.terms.items()]
    terms += [((), jnp.where(is_near, 0.0, one)), ((_Factor(excess),), 1.0)]
    return Number(usual.value, _collected(terms))


def _binomial(plain: Array, base: Number, n: int) -> Number:
    """A whole power of two terms, written out, so that 1 - (3 F^2 - 2 F^3) cancels twice."""
    (one, x), (other, y) = base.terms.items()
    terms: _Terms = {}
    for k in range(n + 1):  # A product of floats may overflow, where their power would raise.
        coefficient = math.prod([x] * k + [y] * (n - k), start=float(math.comb(n, k)))
        terms[tuple(sorted(one * k + other * (n - k)))] = coefficient
    return Number(plain, terms)


def _power(plain: Array, base: Number, exponent: Any) -> Number:
    is_whole = isinstance(exponent, int | float) and exponent in range(_MOST_TERMS)
    if is_whole and base.has_limit and len(base.terms) == 2:
        return _binomial(plain, base, int(exponent))
    log = exponent * _log(base)
    if () in base.terms:  # Its rounding would grow with the exponent.
        plain = jnp.where(jnp.abs(base.value - 1) < 1e-3, jnp.exp(log), plain)
    return _exp(plain, log)


def _with_limit(name: str, plain: Array, given: Sequence[Number]) -> Number:
    """A function that levels off, as its limit and the excess over that."""
    *shapes, x = map(value_of, given)
    side, size, is_high = jnp.sign(x), jnp.abs(x), plain > 0.5
    match name:
        case "expm1":
            return Number.near(plain, x < -1, -1.0, jnp.exp(x))
        case "erfc":
            return Number.near(plain, x < -1, 2.0, -lax.erfc(-x))
        case "erf":
            return Number.near(plain, size > 1, side, -side * lax.erfc(size))
        case "tanh":
            return Number.near(plain, size > 1, side, -2 * side / (1 + jnp.exp(2 * size)))
        case "atan":
            return Number.near(plain, size > 1, side * math.pi / 2, -lax.atan(1 / x))
        case "logistic":
            return Number.near(plain, x > 0, 1.0, -1 / (1 + jnp.exp(x)))
        case "igamma":
            return Number.near(plain, is_high, 1.0, -lax.igammac(shapes[0], x))
        case "igammac":
            return Number.near(plain, is_high, 1.0, -lax.igamma(shapes[0], x))
        case "regularized_incomplete_beta":
            rest = lax.betainc(shapes[1], shapes[0], _sum(_ONE, given[-1], -1.0).value)
            return Number.near(plain, is_high, 1.0, -rest)
    return Number.opaque(plain)


def _steep(name: str, plain: Array, x: Number) -> Number:
    if nudges := _NUDGES.get():
        plain = getattr(lax, name)(x.value * (1 - next(nudges))) * (1 - next(nudges))
    return Number.opaque(plain)


def by_rule(name: str, plain: Array, given: Sequence[Number], params: Any) -> Number:
    x, y = given[0], given[-1]
    powers = {"square": 2.0, "sqrt": 0.5, "rsqrt": -0.5, "integer_pow": params.get("y")}
    match name:
        case "add" | "add_any" | "sub":
            return _sum(x, y, -1.0 if name == "sub" else 1.0)
        case "neg":
            return Number(plain, {key: -c for key, c in x.terms.items()})
        case "mul":
            return _product(plain, x, y)
        case "div":
            return _quotient(plain, x, y)
        case "log":
            return Number.opaque(_log(x))
        case "log1p" if () in x.terms:
            return Number.opaque(jnp.where(x.value < -0.5, _log(_sum(_ONE, x, 1.0)), plain))
        case "exp":
            return _exp_of(plain, x)
        case "expm1" if x.has_limit:
            return Number(plain, _sum(_exp_of(jnp.exp(x.value), x), _ONE, -1.0).terms)
        case "pow" if isinstance(y, Number) and y.has_limit:
            return _raised(plain, x, y)
        case "pow":
            return _power(plain, x, value_of(y))
        case _ if name in powers:
            return _power(plain, x, powers[name])
        case _ if name in _STEEP:
            return _steep(name, plain, x)
        case "reduce_prod":
            return _exp(plain, _log(x).sum(params["axes"]))
    return _with_limit(name, plain, given)


def value_of(x: Any) -> Array:
    return x.value if isinstance(x, Number) else x


def moved(on: Callable[[Sequence[Array]], list[Array]], given: Sequence[Any]) -> list[Number]:
    """The results of moving or summing entries, which is done to limits and excesses apart."""

    def parts(x: Any) -> tuple[Array, Array]:
        if not isinstance(x, Number):
            return x, x
        terms, zeros = x.in_two_terms().terms, jnp.zeros_like(x.value)
        return zeros + terms.get((), 0.0), _total([zeros, *(k[0].value for k in terms if k)])

    limits, excesses = map(on, zip(*map(parts, given)))
    return [
        Number(value, {(): limit, (_Factor(excess),): 1.0})
        for value, limit, excess in zip(on([*map(value_of, given)]), limits, excesses)
    ]
