"""The likelihood against mpmath, and identities that any likelihood must obey."""

import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import LifeData, log_likelihood
from jaxrel.likelihood import accepted, score_and_hessian, tabulate

inf = np.inf
mp.mp.dps = 60

# z, and then S, F and the density of z
_EXTREME = (lambda z: mp.exp(-mp.exp(z)), lambda z: -mp.expm1(-mp.exp(z)))
_LAWS = {
    "weibull": (*_EXTREME, lambda z: mp.exp(z - mp.exp(z))),
    "lognormal": (lambda z: mp.ncdf(-z), mp.ncdf, mp.npdf),
    "loglogistic": (
        lambda z: 1 / (1 + mp.exp(z)),
        lambda z: 1 / (1 + mp.exp(-z)),
        lambda z: 1 / (2 + 2 * mp.cosh(z)),
    ),
}
_RESIDUALS = {  # from log F = -700 to log S = -700
    "weibull": [-700, -40, -3.1, -2.9, 0, 2, 6.55],
    "lognormal": [-37.3, -20.1, -19.9, -5, 0, 5, 19.9, 20.1, 37.3],
    "loglogistic": [-700, -40, -1, 0, 1, 40, 700],
}


def exact_loglik(family, lower, upper, values):
    lower, upper = mp.mpf(lower), mp.mpf(upper)
    if family == "exponential2":
        threshold, scale = values
        start = max(lower - threshold, 0) / scale if lower else 0
        if lower == upper:
            return -start - mp.log(scale)
        return -start + mp.log(-mp.expm1(start - (upper - threshold) / scale))
    if family == "lognormal":
        location, slope = values[0], 1 / values[1]
    else:
        location, slope = mp.log(values[-1]), values[0] if len(values) == 2 else 1
    sf, cdf, pdf = _LAWS.get(family, _LAWS["weibull"])
    a, b = ((mp.log(t) - location) * slope for t in (lower, upper))
    if lower == upper:
        return mp.log(pdf(a) * slope / lower)
    if upper == inf or lower == 0:
        return mp.log(sf(a) if upper == inf else cdf(b))
    return mp.log(sf(a) - sf(b) if a > 0 else cdf(b) - cdf(a))


def assert_matches_mpmath(family, params, lower, upper):
    """Derivatives are per relative change of each parameter; mu is itself a logarithm."""
    values = [mp.mpf(x) for x in params.values()]
    units = np.array([1.0 if name == "mu" else x for name, x in params.items()])
    size = len(units)

    def moved(*steps):
        return exact_loglik(
            family, lower, upper, [v + u * s for v, u, s in zip(values, units, steps)]
        )

    def derivative(*which):
        return float(mp.diff(moved, [0] * size, [which.count(i) for i in range(size)]))

    model, data = accepted(family, LifeData([lower], [upper]))
    score, hessian = map(np.asarray, score_and_hessian(model, params, tabulate(model, data)))
    found = [log_likelihood(family, params, data), score * units, hessian * np.outer(units, units)]
    expected = [
        derivative(),
        [derivative(i) for i in range(size)],
        [[derivative(i, j) for j in range(size)] for i in range(size)],
    ]
    for mine, true, digits in zip(found, expected, (1e-11, 1e-10, 1e-8)):
        allowed = digits * (1 + np.abs(true).max())
        np.testing.assert_allclose(mine, true, rtol=0, atol=allowed, err_msg=f"{lower}, {upper}")


def kinds_of_row(t):
    widths = (1e-12, 1e-7, 1e-3, 0.0099, 0.0101, 0.5)
    return [(t, t), (t, inf), (0.0, t), *((t, t * (1 + width)) for width in widths)]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("family", _LAWS)
def test_tails_and_narrow_intervals(family, scale, x64):
    params = {"shape": 20.0, "scale": scale}
    if family == "lognormal":
        params = {"mu": float(np.log(scale)), "sigma": 0.5}
    for z in _RESIDUALS[family]:
        for row in kinds_of_row(scale * np.exp(z / params.get("shape", 2.0))):
            assert_matches_mpmath(family, params, *row)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_exponential_tails(scale, x64):
    for age in (1e-3, 1, 700):
        for row in kinds_of_row(scale * age):
            assert_matches_mpmath("exponential", {"scale": scale}, *row)
        for row in kinds_of_row(scale * (2 + age)):
            assert_matches_mpmath("exponential2", {"threshold": 2 * scale, "scale": scale}, *row)


@pytest.mark.slow
@pytest.mark.parametrize("family", _LAWS)
def test_reverse_mode_is_finite_in_the_tails(family, x64):
    params = {"mu": 0.0, "sigma": 0.5} if family == "lognormal" else {"shape": 20.0, "scale": 1.0}
    times = np.exp(np.array(_RESIDUALS[family]) / params.get("shape", 2.0))
    model, data = accepted(family, LifeData(*zip(*itertools.chain(*map(kinds_of_row, times)))))
    gradient = jax.grad(lambda p: log_likelihood(family, p, data))(params)
    forward, _ = score_and_hessian(model, params, tabulate(model, data))
    np.testing.assert_allclose([gradient[name] for name in params], forward, rtol=1e-9)


EVERY_KIND = LifeData([1, 2, 0, 1, 0], [1, inf, 3, 4, 5], [1, 2, 3, 0.5, 2], [0, 1, 0, 0.5, 2])


@pytest.mark.parametrize(
    ("model", "params", "law"),
    [
        ("exponential", {"scale": 3}, stats.expon(scale=3)),
        ("exponential2", {"threshold": 0.7, "scale": 3}, stats.expon(0.7, 3)),
        ("weibull", {"shape": 1.5, "scale": 3}, stats.weibull_min(1.5, scale=3)),
        (jaxrel.Weibull(shape=1.5), {"scale": 3}, stats.weibull_min(1.5, scale=3)),
        ("lognormal", {"mu": 1, "sigma": 0.6}, stats.lognorm(0.6, scale=np.e)),
        ("loglogistic", {"shape": 1.5, "scale": 3}, stats.fisk(1.5, scale=3)),
    ],
)
def test_every_kind_of_row_against_scipy(model, params, law):
    s = law.sf
    terms = [law.pdf(1), s(2) / s(1), 1 - s(3), (s(1) - s(4)) / s(0.5), (s(2) - s(5)) / s(2)]
    expected = EVERY_KIND.count @ np.log(terms)
    assert log_likelihood(model, params, EVERY_KIND) == pytest.approx(expected, rel=1e-13)


def test_it_works_under_jit_and_vmap(x64):
    def at(shape):
        return log_likelihood("weibull", {"shape": shape, "scale": 3.0}, EVERY_KIND)

    np.testing.assert_allclose(jax.jit(jax.vmap(at))(jnp.array([1.0, 2.0])), [at(1.0), at(2.0)])


def test_it_can_be_differentiated_without_64_bit_mode():
    def at(scale):
        return log_likelihood("exponential", {"scale": scale}, LifeData.complete([1, 5]))

    with jax.numpy_dtype_promotion("standard"):
        assert jax.grad(at)(2.0) == pytest.approx(-2 / 2 + 6 / 4)
        assert jax.jit(at)(2.0) == pytest.approx(-2 * np.log(2) - 3)
        assert jax.jit(jax.hessian(at))(2.0) == pytest.approx(2 / 4 - 12 / 8)
        assert jax.vmap(at)(jnp.array([2.0]))[0] == pytest.approx(at(2.0))


def test_counts_equal_repeated_rows_and_a_unit_changes_only_the_scale():
    data = jaxrel.example("diesel_fan")
    repeats = data.count.astype(int)
    spelt_out = LifeData(np.repeat(data.lower, repeats), np.repeat(data.upper, repeats))
    best = jaxrel.fit(data)
    assert jaxrel.fit(spelt_out).params == pytest.approx(best.params, rel=1e-12)
    for factor in (1e-12, 1e9):
        other = jaxrel.fit(data.rescaled(factor))
        assert other.params["shape"] == pytest.approx(best.params["shape"], rel=1e-11)
        assert other.se["scale"] / factor == pytest.approx(best.se["scale"], rel=1e-8)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"shape": 1}, "no value for 'scale'"),
        ({"shape": -1, "scale": 1}, "shape is -1"),
        ({"shape": 1, "scale": 1, "rate": 2}, "unknown parameter 'rate'"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(jaxrel.DataError, match=message):
        log_likelihood("weibull", params, EVERY_KIND)
