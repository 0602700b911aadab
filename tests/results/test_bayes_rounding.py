"""A difference that cannot be made exact ends at 0, or at a floor of rounding error."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate, stats

from jaxrel import DataError, DataWarning, LifeData, bayes_estimate, check_bayes
from jaxrel.checking.bayes import runs

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::jaxrel.DataWarning", "error::RuntimeWarning"),
]
TIMES = [1.0, 1.0, 2.0, 2.0, 2.0, 3.0]
GIVEN = LifeData(TIMES, TIMES), "exponential", {"scale": dist.InverseGamma(2.0, 2.0)}
RATE = stats.gamma(8, scale=1 / 13)


def failed(p, time=2):
    return 1 - jnp.exp(-time / p["scale"])


def poisson(p):
    """Its rate of 1.5 is a function of the parameter, so that its exponentials do not cancel."""
    rate = jnp.maximum(1.5, -p["scale"])
    return 1 - (1 - jnp.exp(-rate * failed(p))) / (1 - jnp.exp(-rate))


FORMS = {
    "Poisson": (poisson, lambda s: np.expm1(1.5 * s) / np.expm1(1.5)),
    "log2": (lambda p: 1 - jnp.log2(1 + failed(p)), lambda s: -np.log1p(-s / 2) / np.log(2)),
    "cosine": (lambda p: jnp.cos(np.pi / 2 * failed(p)), lambda s: np.sin(np.pi / 2 * s)),
    "sine": (
        lambda p: 1 - jnp.sin(np.pi / 2 * failed(p)),
        lambda s: 2 * np.sin(np.pi * s / 4) ** 2,
    ),
}
"""Each as it is printed, and exactly in the exponential's own reliability."""
KEPT = {
    "transmuted": (lambda f: 1 - (1.4 * f - 0.4 * f**2), lambda s: s * (0.6 + 0.4 * s), 5.0),
    "alpha power": (lambda f: 1 - (3.0**f - 1) / 2, lambda s: -1.5 * np.expm1(-np.log(3) * s), 6.0),
    "two of three": (lambda f: 1 - (3 * f**2 - 2 * f**3), lambda s: s**2 * (3 - 2 * s), 3.0),
}
"""The same, in F, for differences that keep their digits; and a q at which they need them."""


def mean(function, end=30):
    return integrate.quad(lambda x: RATE.pdf(x) * function(np.exp(-2 * x)), 0, end, epsrel=1e-11)[0]


@pytest.mark.parametrize("name", FORMS)
def test_an_integrand_that_has_died_away_by_then_gives_a_value_and_a_warning(name):
    printed, exact = FORMS[name]
    with pytest.warns(DataWarning, match=r"E\[\w+\^-1\] is taken to be finite.*rounding error"):
        estimate = bayes_estimate(*GIVEN, printed, ("entropy", 1))
    assert estimate.value == pytest.approx(1 / mean(lambda s: 1 / exact(s)), rel=1e-8)


@pytest.mark.parametrize("q", [6.0, 6.7, 20.0])
@pytest.mark.parametrize("loss", ["entropy", "linex", "squared"])
def test_a_floor_does_not_cap_an_expectation(loss, q):
    """All three are E[R^-q], which is infinite from 6.5 on. At 6, 2% of it lies on the floor."""
    question = {
        "entropy": (poisson, ("entropy", q)),
        "linex": (lambda p: -jnp.log(poisson(p)), ("linex", -q)),
        "squared": (lambda p: poisson(p) ** -q,),
    }
    with pytest.raises(DataError, match=r"may be infinite: .* all rounding error, at scale="):
        bayes_estimate(*GIVEN, *question[loss])


@pytest.mark.parametrize(
    ("of", "loss"),
    [
        (lambda p: jnp.cos(np.pi / 2 * failed(p, 14)), ("entropy", 1)),
        (lambda p: -jnp.log(jnp.cos(np.pi / 2 * failed(p, 50))), "squared"),
        (lambda p: -jnp.log(1 - jnp.tan(np.pi / 4 * failed(p, 50))), "squared"),
        (lambda p: 1 - (1 - jnp.exp(-1e-7 * failed(p, 12))) / (1 - jnp.exp(-1e-7)), ("entropy", 1)),
    ],
)
def test_a_refusal_names_rounding_where_that_decides_g(of, loss):
    with pytest.raises(DataError, match=r"(may be infinite|cannot be found): .* rounding"):
        bayes_estimate(*GIVEN, of, loss)


@pytest.mark.parametrize(("factor", "verdict"), [(1.0, "confirmed"), (1.001, "refuted")])
def test_an_entropy_estimate_far_below_the_deviation_is_judged_by_its_ratio(factor, verdict):
    value = factor * (1 - 12.5 / 13) ** 8

    def reliability(p):
        return jnp.exp(-12.5 / p["scale"])

    report = check_bayes(lambda _: value, *GIVEN, of=reliability, loss=("entropy", 1))
    assert report.verdict == verdict


def test_tiny_estimates_of_two_methods_are_told_apart():
    def diagnosis(value, method):
        given = {"of": lambda p: jnp.exp(-120 / p["scale"]), "loss": ("entropy", 0.1)}
        return check_bayes(lambda _: value, *GIVEN, method=method, **given).diagnosis

    exact = (1 - 12 / 13) ** 80
    assert "give method='exact'" in diagnosis(exact, "lindley")
    for method in ("exact", "lindley"):
        said = diagnosis(exact / 1000, method)
        assert said.startswith("Wrong Bayes estimate") and "give method" not in said


@pytest.mark.parametrize(
    ("mean", "spread", "verdict"),
    [(1.0, 0.02, "confirmed"), (1.5, 0.02, "refuted"), (3.0, 30.0, "inconclusive")],
)
def test_a_random_formula_for_a_tiny_estimate_is_judged_by_its_ratio(
    monkeypatch, mean, spread, verdict
):
    def noisy(_, rng):
        return rng.normal(mean, spread) * (1 - 12.5 / 13) ** 8

    monkeypatch.setattr(runs, "_MOST_RUNS", 256)
    given = {"of": lambda p: jnp.exp(-12.5 / p["scale"]), "loss": ("entropy", 1)}
    assert check_bayes(noisy, *GIVEN, **given).verdict == verdict


def test_a_capped_value_is_not_confirmed():
    report = check_bayes(lambda _: 0.0141120610, *GIVEN, of=poisson, loss=("entropy", 6))
    assert report.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("loss", "power"), [("squared", 1), (("entropy", -1), 1), (("entropy", -0.1), 0.1)]
)
def test_where_the_lost_part_counts_for_nothing_there_is_no_warning(loss, power):
    exact = mean(lambda s: FORMS["Poisson"][1](s) ** power) ** (1 / power)
    assert bayes_estimate(*GIVEN, poisson, loss).value == pytest.approx(exact, rel=1e-7)


def test_a_pole_is_not_taken_for_rounding():
    with pytest.raises(DataError, match="there is a pole at scale=2"):
        bayes_estimate(*GIVEN, lambda p: 1 / (1 - 2 / p["scale"]))


def test_nor_is_a_step():
    estimate = bayes_estimate(*GIVEN, lambda p: 1 - 2 / p["scale"] > 0, ("linex", -1))
    assert estimate.value == pytest.approx(np.log1p(np.expm1(1) * RATE.cdf(0.5)), rel=1e-7)


def test_a_g_that_rounding_makes_infinite_is_not_said_to_have_no_mean():
    def hazard(p):
        return -jnp.log(1 - jnp.sin(np.pi / 2 * (1 - jnp.exp(-30 / p["scale"]))))

    with pytest.raises(DataError, match=r"cannot be found: .* may be by rounding alone"):
        bayes_estimate(*GIVEN, hazard)
    with pytest.raises(DataError, match="does not exist: g is infinite"):
        bayes_estimate(*GIVEN, lambda p: jnp.where(p["scale"] - 2 > 0, jnp.inf, failed(p)))


@pytest.mark.parametrize("name", KEPT)
def test_a_difference_that_keeps_its_digits_has_no_warning(name):
    printed, exact, q = KEPT[name]
    estimate = bayes_estimate(*GIVEN, lambda p: printed(failed(p)), ("entropy", q))
    expected = mean(lambda s: exact(s) ** -q, end=50) ** (-1 / q)
    assert estimate.value == pytest.approx(expected, rel=1e-8)


def as_a_ratio(p, time=2):
    return jnp.exp(-time / p["scale"]) / p["scale"] / (1 - failed(p, time))


def by_logarithms(p, time=2):
    reliability = jnp.exp(-time / p["scale"])
    return jnp.exp(jnp.log(reliability / p["scale"]) - jnp.log(reliability))


@pytest.mark.parametrize("c", [-13.5, -14, -20])
def test_a_smooth_hazard_that_outgrows_the_density_is_not_called_rough(c):
    with pytest.raises(DataError, match=r"far out in the posterior's tail, and may be infinite"):
        bayes_estimate(*GIVEN, as_a_ratio, ("linex", c))


@pytest.mark.parametrize("hazard", [as_a_ratio, by_logarithms])
@pytest.mark.parametrize("time", [2, 200])
def test_a_hazard_is_followed_where_its_factors_underflow(hazard, time):
    """It is the rate, whose LINEX estimate is finite for c > -13."""
    estimate = bayes_estimate(*GIVEN, lambda p: hazard(p, time), ("linex", -5))
    assert estimate.value == pytest.approx(-8 / 5 * np.log(1 - 5 / 13), rel=1e-8)
    for c in (-13.1, -25):
        with pytest.raises(DataError, match="infinite"):
            bayes_estimate(*GIVEN, lambda p: hazard(p, time), ("linex", c))
