import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from jaxrel import special


def assert_matches(ours, theirs, points):
    """In value, gradient and Hessian with respect to the logarithms of the arguments."""

    def logged(y):
        return ours(*jnp.exp(y))

    derivatives = jax.jit(
        lambda y: (logged(y), jax.jacfwd(logged)(y), jax.jacfwd(jax.jacfwd(logged))(y))
    )
    for point in points:
        at, size = np.log(point), len(point)
        with mp.workdps(45):

            def exact(*axes, at=at, size=size):
                orders = [axes.count(i) for i in range(size)]
                return float(
                    mp.diff(lambda *y: theirs(*map(mp.exp, y)), list(at), orders, h=mp.mpf("1e-12"))
                )

            value, slope = exact(), [exact(i) for i in range(size)]
            bend = [exact(i, j) for i, j in itertools.product(range(size), repeat=2)]
        for found, expected in zip(derivatives(at), (value, slope, bend)):
            floor = 1e-10 * np.abs(expected).max()
            assert np.ravel(found) == pytest.approx(np.ravel(expected), 1e-9, floor), point


GAMMA_POINTS = [(0.02, 1e-9), (0.02, 3.5), (2, 800), (2, 1e-40), (24, 26.9), (24, 27.1), (26, 1)]
GAMMA_POINTS += [(26, 25.9), (26, 26.1), (26, 400), (3324, 3000), (3324, 3500)]


def log_gamma_tail(a, x, upper):
    small = mp.gammainc(a, *((x, mp.inf) if x > a else (0, x)), regularized=True)
    return mp.log(small) if upper == (x > a) else mp.log1p(-small)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "upper"), [(special.log_gammainc, False), (special.log_gammaincc, True)]
)
def test_the_incomplete_gamma_function(ours, upper, x64):
    assert_matches(ours, lambda a, x: log_gamma_tail(a, x, upper), GAMMA_POINTS)
    assert np.asarray(ours(2.0, np.array([0.0, np.inf]))).tolist()[upper] == -np.inf


@pytest.mark.slow
def test_the_upper_gamma_tail_keeps_its_digits_at_a_tiny_shape(x64):
    a, x = np.meshgrid([1e-7, 1e-9, 3.7e-14, 2.5e-16, 1e-200], [1e-300, 0.19, 2.9, 40.0])
    with mp.workdps(40):
        exact = [mp.log(mp.gammainc(k, z) / mp.gamma(k)) for k, z in zip(a.flat, x.flat)]
    assert np.ravel(special.log_gammaincc(a, x)) == pytest.approx(np.array(exact, float), abs=1e-6)
    assert special.log_gammaincc(1e-20, 0.0) == 0


@pytest.mark.slow
def test_the_incomplete_beta_function(x64):
    def theirs(a, b, x):
        return mp.log(mp.betainc(a, b, 0, x, regularized=True))

    points = [(0.3, 0.2, 0.5), (2, 5, 1e-100), (5, 2, 0.99), (400, 900, 0.3), (400, 900, 0.32)]
    assert_matches(special.log_betainc, theirs, points)
    assert np.isnan(special.log_betainc(1e5, 1e5, 0.5))
