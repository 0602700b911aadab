import jax
import jax.numpy as jnp
import mpmath
import pytest

from jaxrel.runtime.logarithms import log_abs

FORMS = [
    lambda a, b, xp: a ** (-1 / b),
    lambda a, b, xp: (1 / a) ** (1 / b),
    lambda a, b, xp: 1 / a ** (1 / b),
    lambda a, b, xp: -3 * xp.exp(a / b) / (b - 7),
    lambda a, b, xp: xp.sqrt(xp.exp(-a / b)) ** 3 * xp.log(a),
    lambda a, b, xp: -(xp.exp(1 / b) ** -2),
    lambda a, b, xp: a,
    lambda a, b, xp: 8 * a if xp is mpmath else jax.lax.fori_loop(0, 3, lambda _, x: 2 * x, a),
    lambda a, b, xp: 2,
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("b", [1.3, 1e-5])
def test_the_logarithm_and_its_slope_outlast_the_value(x64, form, b):
    def exact(x):
        return mpmath.log(abs(form(x, mpmath.mpf(b), mpmath)))

    def found(x):
        return log_abs(lambda p: form(p["a"], p["b"], jnp), {"a": x, "b": b})

    expected = exact(mpmath.mpf(0.2)), mpmath.diff(exact, mpmath.mpf(0.2))
    assert jax.value_and_grad(found)(0.2) == pytest.approx(tuple(map(float, expected)), rel=1e-12)
