import jax
import jax.numpy as jnp
import mpmath
import pytest
from jax.scipy.special import gamma, log_ndtr, ndtr

from jaxrel.runtime.extended import Extended, extended


def either(condition, first, second, xp):
    return jnp.where(condition, first, second) if xp is jnp else (first if condition else second)


FORMS = [
    lambda a, xp: 1 + a**-3.5,
    lambda a, xp: a * 3 - a * 5,
    lambda a, xp: xp.log(2 * a + xp.sqrt(a)),
    lambda a, xp: xp.log1p(a),
    lambda a, xp: jnp.log2(a) if xp is jnp else xp.log(a, 2),
    lambda a, xp: xp.expm1(-1 / (a + 1 / a)),
    lambda a, xp: xp.expm1(xp.log(a) * 2),
    lambda a, xp: xp.exp(-((3 / a) ** 1e-4)),
    lambda a, xp: (-a) ** 3 / a**2 / a,
    lambda a, xp: abs(-a) ** 0.0,
    lambda a, xp: either(2 * a > 3 * a, a, 1 / a, xp),
    lambda a, xp: jnp.maximum(a, 2 * a) if xp is jnp else 2 * a,
    lambda a, xp: jnp.minimum(-a, 2.0) if xp is jnp else -a,
    lambda a, xp: (a * jnp.array([1.0, -4.0, 0.5])).sum() if xp is jnp else -2.5 * a,
    lambda a, xp: jnp.logaddexp(jnp.log(a), 1.0) if xp is jnp else xp.log(a + xp.e),
]


def at(form, log):
    found = extended(lambda x: form(jnp.exp(x[0]), jnp), Extended.of(jnp.array([log])))
    return float(jnp.sign(found.held)), float(found.log_size)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("log", [0.3, 400.0, -400.0, 5e4, -5e4])
def test_sign_and_size_are_those_of_exact_arithmetic(x64, form, log):
    with mpmath.workdps(40):
        exact = form(mpmath.exp(log), mpmath)
        expected = float(mpmath.sign(exact)), float(mpmath.log(abs(exact)))
    assert at(form, log) == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_an_operation_without_a_rule_gives_no_number_beyond_floats(x64):
    def form(a, _):
        return jax.lax.erf(1 / a)

    assert at(form, 1.0)[1] == pytest.approx(float(mpmath.log(mpmath.erf(1 / mpmath.e))))
    assert jnp.isnan(at(form, 1000.0)[1])


@pytest.mark.parametrize("name", ["sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh"])
def test_a_function_with_slope_one_at_zero_keeps_the_size_of_a_tiny_number(x64, name):
    def form(a, _):
        return getattr(jax.lax, name)(1 / a)

    assert at(form, 1.0)[1] == pytest.approx(float(mpmath.log(getattr(mpmath, name)(1 / mpmath.e))))
    assert at(form, 1000.0)[1] == pytest.approx(-1000.0, abs=1e-12)
    assert jnp.isnan(at(form, -1000.0)[1])


def test_a_loop_is_not_run(x64):
    assert jnp.isnan(
        at(lambda a, _: jax.lax.while_loop(lambda x: x > 1, lambda x: x - 1, a), 99.0)[1]
    )


@pytest.mark.parametrize("z", [0.2, -3.0, -40.0, -1e5])
def test_a_normal_tail_keeps_its_size_where_it_underflows(x64, z):
    found = extended(lambda x: ndtr(x[0]), Extended.of(jnp.array([z])), special=True)
    assert float(found.log_size) == pytest.approx(float(mpmath.log(mpmath.ncdf(z))), rel=1e-10)


@pytest.mark.parametrize("x", [-0.5, 2.5, 200.0, 1e6])
def test_the_gamma_function_keeps_its_size_where_it_overflows(x64, x):
    exact = mpmath.gamma(x)
    expected = float(mpmath.sign(exact)), float(mpmath.log(abs(exact)))
    assert at(lambda a, _: gamma(a * x), 0.0) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("z", [1e5, 55.0, 3.0, -0.5, -29.0, -31.0, -45.0, -1e5])
def test_the_logarithm_of_a_normal_tail_keeps_its_size_on_both_sides(x64, z):
    with mpmath.workdps(40):
        exact = mpmath.log1p(-mpmath.ncdf(-z)) if z > 0 else mpmath.log(mpmath.ncdf(z))
    found = extended(lambda x: log_ndtr(x[0]), Extended.of(jnp.array([z])), special=True)
    assert found.held < 0
    assert float(found.log_size) == pytest.approx(float(mpmath.log(-exact)), rel=1e-11)


def test_the_logarithm_of_a_normal_tail_is_followed_to_a_point_beyond_floats(x64):
    assert at(lambda a, _: log_ndtr(-a), 2e3) == pytest.approx((-1, 4e3 - float(mpmath.log(2))))


@pytest.mark.parametrize("derivative", [jax.grad, jax.jacfwd])
@pytest.mark.parametrize("function", [ndtr, log_ndtr])
def test_a_derivative_of_a_normal_tail_is_not_taken_for_the_tail(x64, function, derivative):
    found = extended(derivative(function), Extended.of(jnp.array(-1.5)), special=True)
    exact = mpmath.npdf(-1.5) / (mpmath.ncdf(-1.5) if function is log_ndtr else 1)
    assert float(found.value) == pytest.approx(float(exact), rel=1e-10)
