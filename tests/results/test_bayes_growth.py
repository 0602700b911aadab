"""LINEX estimates of a Weibull's hazard, which may outgrow the density after both overflow.

Given the shape k, the rate is gamma. So the expectation is infinite just if, for some k, -c times
the hazard at a rate of 1 exceeds that gamma law's own rate.
"""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import integrate

from jaxrel import DataError, LifeData, bayes_estimate
from jaxrel_validation.bayes.setting import weibull

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::jaxrel.DataWarning", "error::RuntimeWarning"),
]
TWELVE = np.array([502, 618, 705, 729, 732, 857, 917, 1272, 1304, 1321, 1383, 1435]) / 1000
FORMS = [("scale", 100.0), ("rate", 100.0), ("rate", 0.01)]


def reciprocal(p):
    return -sum(jnp.log(x) for x in p.values())


def hazard_at(time, power=1):
    """With the power 0, the cumulative hazard."""

    def hazard(p):
        k = p["shape"]
        return (k / time) ** power * (
            p["rate"] * time**k if "rate" in p else (time / p["scale"]) ** k
        )

    return hazard


def six_lives(form, last, fifth=0.8):
    data = LifeData.complete(last * np.array([0.2, 0.35, 0.5, 0.6, fifth, 1]))
    return data, weibull() if form == "rate" else "weibull", reciprocal


@pytest.mark.parametrize("c", [-3e-3, -1e-4, -1e-7])
@pytest.mark.parametrize(
    ("form", "unit", "n"), [("rate", 1, 20), ("rate", 3, 20), ("scale", 1, 200)]
)
def test_the_hazard_at_the_last_time_has_no_estimate(c, form, unit, n):
    priors = {form: dist.Gamma(2.0, 3.0), "shape": dist.Gamma(3.0, 1.5)}
    given = LifeData.type_ii(unit * TWELVE, n), weibull() if form == "rate" else "weibull", priors
    with pytest.raises(DataError, match="infinite"):
        bayes_estimate(*given, hazard_at(unit * TWELVE[-1]), ("linex", c))


def test_it_has_one_if_the_shape_is_bounded():
    data, c, time = LifeData.type_ii(TWELVE, 20), -1e-3, TWELVE[-1]

    def mass(shape, c):
        rate = 3 + data.count @ data.lower**shape + c * shape * time ** (shape - 1)
        return np.exp(12 * np.log(shape) + shape * np.log(TWELVE).sum() - 14 * np.log(rate / 20))

    tilted, whole = (integrate.quad(mass, 0, 50, (x,), points=[2, 6])[0] for x in (c, 0))
    priors = {"rate": dist.Gamma(2.0, 3.0), "shape": dist.Uniform(0.0, 50.0)}
    estimate = bayes_estimate(data, weibull(), priors, hazard_at(time), ("linex", c))
    assert estimate.value == pytest.approx(-np.log(tilted / whole) / c, rel=1e-6)


@pytest.mark.parametrize(("form", "last"), FORMS)
@pytest.mark.parametrize(
    ("fifth", "before", "power", "c"),
    [(0.99999, 0, 0, -0.01), (0.8, 1e-2, 0, -0.01), (0.8, 1e-3, 1, -1e-4), (0.8, 1e-5, 1, -2.7e-5)],
)
def test_a_gain_that_ceases_in_time_is_no_reason_to_refuse(form, last, fifth, before, power, c):
    """A share e of the last time before it, the hazard's gain peaks at -c / (2.718 e)."""
    given, time = six_lives(form, last, fifth), 1 - before
    times = given[0].lower / last

    def mass(shape, c):
        rate = np.sum(times**shape) + c * (shape / time) ** power * time**shape
        return shape ** (4 + (form == "rate")) * np.prod(times) ** shape / rate**6

    tilted, whole = (integrate.quad(mass, 0, 40, (x,), epsabs=0, epsrel=1e-13)[0] for x in (c, 0))
    c *= last**power
    estimate = bayes_estimate(*given, hazard_at(last * time, power), ("linex", c))
    assert estimate.value == pytest.approx(-np.log(tilted / whole) / c, rel=1e-6)


@pytest.mark.parametrize(("form", "last"), FORMS)
@pytest.mark.parametrize(
    ("before", "c"), [(2e-3, -6e-3), (1e-5, -2.72e-5), (1e-7, -1e-3), (0, -1e-14)]
)
def test_a_gain_that_wins_for_a_while_or_never_ends_is(form, last, before, c):
    with pytest.raises(DataError, match="infinite"):
        bayes_estimate(*six_lives(form, last), hazard_at(last * (1 - before)), ("linex", c * last))


def estimate_with(far_off):
    """The mean of a g whose logarithm rises ever faster, and that is `far_off` at great shapes."""

    def g(p):
        k = p["shape"]
        return jnp.where(k > 20, far_off(k), jnp.exp(k**2 / 30))

    priors = {"rate": dist.Gamma(2.0, 3.0), "shape": dist.Gamma(3.0, 1.5)}
    return bayes_estimate(LifeData.type_ii(TWELVE, 20), weibull(), priors, g).value


@pytest.mark.parametrize("phase", [0, 2, 4])
def test_an_infinity_that_comes_and_goes_with_the_last_digits_is_rounding_error(phase):
    noisy = estimate_with(lambda k: 1 / jnp.maximum(jnp.sin(1e15 * jnp.log(k) % 997 + phase), 0))
    assert noisy == pytest.approx(estimate_with(jnp.ones_like), rel=1e-7)


def test_one_that_stays_is_not():
    with pytest.raises(DataError, match="grows ever faster as shape grows"):
        estimate_with(lambda k: jnp.inf * k)


def test_nor_is_one_that_a_level_function_ends_in():
    priors = {"rate": dist.Gamma(2.0, 3.0), "shape": dist.Gamma(3.0, 1.5)}

    def g(p):
        return jnp.where(p["shape"] > 200, jnp.inf, jnp.minimum(p["shape"], 5.0))

    with pytest.raises(DataError, match="outgrows the density far out"):
        bayes_estimate(LifeData.type_ii(TWELVE, 20), weibull(), priors, g)


def test_a_gain_that_wins_only_beyond_floats_is_refused():
    """In d = ln(scale) the density falls by 14 d, which 1e-7 d^3 overtakes at 12,000."""
    given = LifeData.type_ii(TWELVE, 20), "exponential", {"scale": dist.InverseGamma(2.0, 3.0)}
    with pytest.raises(DataError, match="infinite"):
        bayes_estimate(*given, lambda p: jnp.log(p["scale"]) ** 3, ("linex", -1e-7))
