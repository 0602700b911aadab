import math
import random
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from jax.scipy import special, stats

from jaxrel.runtime.differences import with_exact_differences, with_nudged_differences
from jaxrel.runtime.extended import Extended, extended

SHARED = ("exp", "expm1", "log", "log1p", "sqrt", "tanh", "atan")
JAX = SimpleNamespace(
    **{name: getattr(jnp, name) for name in SHARED},
    **{name: getattr(special, name) for name in ("erf", "erfc", "ndtr", "expit", "betainc")},
    gammainc=lambda a, x: stats.gamma.cdf(x, a),
    gammaincc=special.gammaincc,
    pi=np.pi,
    where=jnp.where,
    number=float,
    prod=lambda xs: jnp.prod(jnp.array(xs)),
    sum=lambda xs: jnp.sum(jnp.array(xs)),
    jit=jax.jit,
)
EXACT = SimpleNamespace(
    **{name: getattr(mpmath, name) for name in (*SHARED, "erf", "erfc", "pi")},
    ndtr=mpmath.ncdf,
    expit=mpmath.sigmoid,
    betainc=lambda a, b, x: mpmath.betainc(a, b, 0, x, regularized=True),
    gammainc=lambda a, x: mpmath.gammainc(a, 0, x, regularized=True),
    gammaincc=lambda a, x: mpmath.gammainc(a, x, regularized=True),
    where=lambda condition, first, second: first if condition else second,
    number=mpmath.mpf,
    prod=mpmath.fprod,
    sum=mpmath.fsum,
    jit=lambda function: function,
)
FOLLOWED = {
    "generalized exponential": lambda x, a, f: 1 - (1 - f.exp(-x)) ** a,
    "by expm1": lambda x, a, f: 1 - (-f.expm1(-x)) ** a,
    "by a logarithm": lambda x, a, f: 1 - f.exp(a * f.log(1 - f.exp(-x))),
    "inverse Weibull": lambda x, a, f: 1 - f.exp(-f.exp(-a * x)),
    "twice": lambda x, a, f: 1 - (1 - f.exp(-a * x)),
    "normal": lambda x, a, f: 1 - f.ndtr(f.sqrt(a * x)),
    "half-normal": lambda x, a, f: 1 - (2 * f.ndtr(f.sqrt(x)) - 1),
    "by erf": lambda x, a, f: 1 - 0.5 * (1 + f.erf(f.sqrt(x))),
    "lower erf": lambda x, a, f: 1 + f.erf(-f.sqrt(x)),
    "by erfc": lambda x, a, f: 1 - f.erfc(-f.sqrt(x)) / 2,
    "loglogistic": lambda x, a, f: 1 - f.exp(a * x) / (1 + f.exp(a * x)),
    "reciprocal": lambda x, a, f: 1 - 1 / (1 + f.exp(-x)),
    "Dagum": lambda x, a, f: 1 - (1 + f.exp(-x)) ** -a,
    "half-logistic": lambda x, a, f: 1 - ((1 - f.exp(-x)) / (1 + f.exp(-x))) ** 2,
    "logistic": lambda x, a, f: 1 - f.expit(x),
    "tanh": lambda x, a, f: 1 - f.tanh(x / 2),
    "root": lambda x, a, f: 1 - f.sqrt(1 - f.exp(-x)),
    "percent": lambda x, a, f: 100 - 100 * (1 - f.exp(-x)) ** a,
    "mixture": lambda x, a, f: 1 - (a / 3 * f.expit(x) + (1 - a / 3) * f.tanh(x)),
    "weights": lambda x, a, f: 1 - sum(f.number(w) * f.expit(x) for w in ("0.7", "0.2", "0.1")),
    "interval": lambda x, a, f: f.expit(x + a) - f.expit(x),
    "parallel": lambda x, a, f: 1 - f.prod([1 - f.exp(-x), 1 - f.exp(-a * x)]),
    "long product": lambda x, a, f: 1 - math.prod([f.expit(x + k) for k in range(5)]),
    "summed": lambda x, a, f: 1 - f.sum([f.expit(x), f.tanh(x)]) / 2,
    "chosen": lambda x, a, f: 1 - f.where(x > 2, f.expit(x), a * x / 9),
    "compiled": lambda x, a, f: 1 - f.jit(lambda y: (1 - f.exp(-y)) ** 3)(x),
    "hazard": lambda x, a, f: f.exp(-x) / (1 - (1 - f.exp(-x)) ** a),
    "cumulative hazard": lambda x, a, f: -f.log1p(-f.expit(x)),
    "alpha power": lambda x, a, f: 1 - (a ** (1 - f.exp(-x)) - 1) / (a - 1),
    "of a number": lambda x, a, f: 1 - (3 ** f.expit(x) - 1) / 2,
    "of twice F": lambda x, a, f: a ** (2 * f.expit(x) + 0.1) - a,
    "of a small number": lambda x, a, f: 1 - (1 - f.number(1e-20) ** f.expit(x)),
    "Poisson": lambda x, a, f: 1 - (1 - f.exp(-1.5 * f.expit(x))) / (1 - f.exp(-1.5)),
    "Poisson by expm1": lambda x, a, f: 1 - f.expm1(2 * f.tanh(x)) / f.expm1(2.0),
    "small limit": lambda x, a, f: 1 - (1 - f.exp(-40 * f.expit(x))),
    "slight limit": lambda x, a, f: 1 - f.exp(-1e-12 * f.expit(x)),
    "two of three": lambda x, a, f: 1 - (3 * f.expit(x) ** 2 - 2 * f.expit(x) ** 3),
    "by failed units": lambda x, a, f: (
        1 - sum(math.comb(3, k) * f.expit(x) ** k * (1 - f.expit(x)) ** (3 - k) for k in (2, 3))
    ),
    "of a large number": lambda x, a, f: 1 - (1e6 ** f.expit(x) - 1) / (1e6 - 1),
    "three of five": lambda x, a, f: (
        1 - (10 * f.tanh(x) ** 3.0 - 15 * f.tanh(x) ** 4 + 6 * f.tanh(x) ** 5)
    ),
    "vast power": lambda x, a, f: (1 - f.exp(-x)) ** (a * f.exp(x)),
}
WITHIN_FLOATS = {
    "gamma": lambda x, a, f: 1 - f.gammainc(a, x),
    "lower gamma": lambda x, a, f: 1 - f.gammaincc(a, f.exp(-x)),
    "beta": lambda x, a, f: 1 - f.betainc(2.5, a, 1 - f.exp(-x)),
    "eight of ten": lambda x, a, f: (
        1 - sum(math.comb(10, k) * (y := f.expit(x)) ** k * (1 - y) ** (10 - k) for k in (8, 9, 10))
    ),
    "half-Cauchy": lambda x, a, f: 1 - 2 / f.pi * f.atan(f.exp(x)),
}


def exactly(form):
    """It is compiled, since a point that is not traced would be taken for a constant."""
    return jax.jit(lambda point: with_exact_differences(lambda: form(point[0], point[1], JAX)))


@pytest.mark.parametrize("name", FOLLOWED | WITHIN_FLOATS)
def test_a_difference_keeps_its_digits(x64, name):
    form, places = (FOLLOWED | WITHIN_FLOATS)[name], [0.01, 0.4, 0.9, 1.5, 4.0, 20.0, 36.0, 200.0]
    found = jax.vmap(exactly(form))(jnp.array([[x, 1.7] for x in places]))
    with mpmath.workdps(600):
        exact = [float(form(mpmath.mpf(x), mpmath.mpf(1.7), EXACT)) for x in places]
    assert np.asarray(found) == pytest.approx(exact, rel=1e-11, abs=0)


@pytest.mark.parametrize("name", FOLLOWED)
def test_a_difference_keeps_its_size_where_it_underflows(x64, name):
    found = extended(exactly(FOLLOWED[name]), Extended.of(jnp.array([1000.0, 1.7])), special=True)
    with mpmath.workdps(2700):
        exact = float(mpmath.log(FOLLOWED[name](mpmath.mpf(1000), mpmath.mpf(1.7), EXACT)))
    assert float(found.log_size) == pytest.approx(exact, abs=1e-9)


def test_a_floor_is_kept(x64):
    floored = exactly(lambda x, a, f: 1 - f.expit(x) + 1e-30)
    assert float(floored(jnp.array([200.0, 1.0]))) == pytest.approx(1e-30, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "form",
    [
        lambda x, a, _: (x - a) * (x - a) - 1e-17 * x * a,
        lambda x, a, _: ((x - a) * (x - a) + 1) * ((x - a) * (x - a) + 1) - 1,
    ],
)
def test_an_expansion_that_would_lose_digits_is_not_taken(x64, form):
    point = 1e7 + 0.1, 1e7
    assert float(exactly(form)(jnp.array(point))) == pytest.approx(form(*point, None), rel=1e-12)


@pytest.mark.parametrize(
    ("form", "is_lost"),
    [
        (lambda failed: 1 - (1.001 * failed - failed) / 0.001, True),
        (lambda failed: 1 - (1 - 1e-20 * failed), True),
        (lambda failed: 1 - jnp.exp(failed * jnp.exp(1 - failed)) / jnp.exp(1.0), True),
        (lambda failed: jnp.cos(np.pi / 2 * failed), True),
        (lambda failed: jnp.log(jnp.sin(np.pi / 2 * failed)), True),
        (lambda failed: 1 - (1 - jnp.exp(-1e-10 * failed)) / (1 - jnp.exp(-1e-10)), True),
        (lambda failed: (1 - failed) / (1 - jnp.exp(-1e-8)) + (1 - jnp.exp(0.0)), False),
        (lambda failed: jnp.arccos(failed), True),
        (lambda failed: jnp.sin(np.pi / 2 * (1 - failed)), False),
        (lambda failed: 1 - (1.5 * failed - failed) / 0.5, False),
        (lambda failed: 1 - (3 * failed**2 - 2 * failed**3), False),
    ],
)
def test_a_nudge_shows_whether_digits_are_lost(x64, form, is_lost):
    exact, nudged = (
        float(jax.jit(lambda x, run=run: run(lambda: form(1 - jnp.exp(-x))))(60.0))
        for run in (with_exact_differences, with_nudged_differences)
    )
    assert (nudged != pytest.approx(exact, rel=1e-5, abs=0)) is is_lost


def chosen_in_a_loop(x, flag):
    return jax.lax.fori_loop(0, 3, lambda _, y: jnp.where(flag, y * x, y), x)


@pytest.mark.parametrize(
    "form",
    [
        lambda x, a, _: jax.jit(chosen_in_a_loop)(x, a > 0),
        lambda x, a, _: jax.lax.cond(x > a, jnp.sin, jnp.cos, x),
        lambda x, a, _: jnp.mean(x + a * jax.random.normal(jax.random.key(0), (9,))),
        lambda x, a, _: jnp.interp(x, jnp.arange(3.0), jnp.exp(-a * jnp.arange(3.0))),
        lambda x, a, _: jnp.linalg.solve(jnp.array([[1 - x, a], [a, 2.0]]), jnp.ones(2))[0],
        lambda x, a, _: jnp.abs(jnp.exp(jax.lax.complex(x, a))),
        lambda x, a, _: jnp.sort(1 - jnp.exp(-jnp.array([a, x])))[0],
        lambda x, a, _: jax.lax.pow(1 - x, jnp.array(3)),
        lambda x, a, _: jax.pure_callback(np.cos, jax.ShapeDtypeStruct((), x.dtype), x),
    ],
)
def test_any_other_operation_is_run_as_it_is(x64, form):
    point = jnp.array([0.3, 1.7])
    found = exactly(lambda *at: 1 - form(*at))(point)
    assert float(found) == pytest.approx(1 - float(form(*point, None)), rel=1e-13)


@pytest.mark.parametrize(
    ("form", "value"),
    [
        (lambda x, a, _: a - 1 / (1e200 + x) ** 2, 1.7),
        (lambda x, a, _: a - 1 / (1 + 1e200 * x) ** 3, 1.7),
        (lambda x, a, _: a - (1 + 1e200 * (1e-200 * x)) ** 2, 0.01),
        (lambda x, a, _: a - (1e-200 + x) ** 2, 1.61),
    ],
)
def test_a_coefficient_may_leave_the_range_of_floats(x64, form, value):
    assert float(exactly(form)(jnp.array([0.3, 1.7]))) == pytest.approx(value, rel=1e-12)


def test_what_is_undefined_stays_so(x64):
    assert jnp.isnan(exactly(lambda x, a, f: 1 - (1 - x) ** a)(jnp.array([2.0, 0.5])))


def test_a_form_too_long_to_follow_gives_way_to_a_shorter(x64):
    def long(x):
        return sum(x[0] * k for k in range(300))

    found = extended(long, Extended.of(jnp.array([2.0])), shorter=lambda x: 44850 * x[0])
    assert float(found.value) == 89700


def random_form(draw, depth):
    if not depth:
        constant = draw.choice([1.0, 1.0, 2.0, 0.5])
        return draw.choice([lambda x, a, f: x, lambda x, a, f: a, lambda x, a, f: constant + 0 * a])
    one, other = random_form(draw, depth - 1), random_form(draw, draw.randrange(depth))
    name = draw.choice(["ndtr", "expit", "tanh", "erf", "erfc", "atan"])
    return draw.choice(
        [
            lambda *at: one(*at) + other(*at),
            lambda *at: one(*at) - other(*at),
            lambda *at: 1 - one(*at),
            lambda *at: one(*at) * other(*at),
            lambda *at: one(*at) / (1 + other(*at) ** 2),
            lambda *at: at[2].exp(-(one(*at) ** 2)),
            lambda *at: at[2].log(1 + one(*at) ** 2),
            lambda *at: getattr(at[2], name)(one(*at)),
        ]
    )


@pytest.mark.parametrize("seed", range(20))
def test_any_formula_keeps_its_value(x64, seed):
    form, points = (
        random_form(random.Random(seed), 6),
        np.random.default_rng(seed).normal(size=(30, 2)),
    )
    with mpmath.workdps(60):
        exact = [float(form(mpmath.mpf(x), mpmath.mpf(a), EXACT)) for x, a in 2 * points]
    found = jax.vmap(exactly(form))(2 * points)
    assert np.asarray(found) == pytest.approx(exact, rel=1e-11, abs=1e-13)
