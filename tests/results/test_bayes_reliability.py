"""Estimates that need a reliability, which rounds to 0 where the posterior is still followed."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from jax.nn import log1mexp
from jax.scipy.special import gammaincc, log_ndtr, ndtr
from scipy import special, stats

from jaxrel import DataError, Family, LifeData, bayes_estimate, log_likelihood
from jaxrel.models.names import as_model
from jaxrel.uncertainty.bayes.losses import Estimand

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::jaxrel.DataWarning", "error::RuntimeWarning"),
]
TIMES = np.array([1.5, 2.8, 3.9, 6.0])
DATA = LifeData.type_ii(TIMES, 12)
LOGNORMAL = DATA, "lognormal", {"mu": dist.Normal(2.0, 2.0), "sigma": dist.Gamma(3.0, 3.0)}
GAMMA = DATA, "gamma", {"shape": dist.Gamma(2.0, 1.0), "scale": dist.Gamma(2.0, 0.3)}


def on_grid(law, log_prior, q):
    """The estimate of R(5), from laws on an even grid."""
    with np.errstate(all="ignore"):
        logs = log_prior + sum(map(law.logpdf, TIMES)) + 8 * law.logsf(6.0)
        tilted = np.where(np.isfinite(logs), logs - q * law.logsf(5.0), -np.inf)
    return np.exp((special.logsumexp(logs) - special.logsumexp(tilted)) / q)


def lognormal_at(time):
    return lambda p: ndtr((p["mu"] - np.log(time)) / p["sigma"])


def gamma_at(time):
    return lambda p: gammaincc(p["shape"], time / p["scale"])


def test_a_normal_tail_is_followed_where_it_underflows():
    mu, sigma = np.meshgrid(np.linspace(-8, 14, 900), np.exp(np.linspace(-4, 3, 300)))
    log_prior = stats.norm.logpdf(mu, 2, 2) + 3 * np.log(sigma) - 3 * sigma
    exact = on_grid(stats.lognorm(sigma, scale=np.exp(mu)), log_prior, 1)
    estimate = bayes_estimate(*LOGNORMAL, lognormal_at(5), ("entropy", 1))
    assert estimate.value == pytest.approx(exact, rel=1e-7)


def test_so_is_an_incomplete_gamma_function():
    shape, scale = np.exp(np.meshgrid(np.linspace(-6, 4.5, 400), np.linspace(-6, 5.5, 400)))
    log_prior = 2 * np.log(shape * scale) - shape - 0.3 * scale
    exact = on_grid(stats.gamma(shape, scale=scale), log_prior, 2)
    estimate = bayes_estimate(*GAMMA, gamma_at(5), ("entropy", 2))
    assert estimate.value == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(("given", "g"), [(LOGNORMAL, lognormal_at(1e4)), (GAMMA, gamma_at(64))])
def test_long_after_the_test_there_is_none(given, g):
    """For the gamma, that is beyond the total time on test, 62.2."""
    with pytest.raises(DataError, match=r"E\[g\^-1\] is infinite"):
        bayes_estimate(*given, g, ("entropy", 1))


def test_any_reliability_is_a_survivors_likelihood():
    def reliability(p):
        return jnp.exp(log_likelihood("generalized-exponential", p, LifeData([5.0], [np.inf])))

    given = DATA, "generalized-exponential", GAMMA[2]
    assert bayes_estimate(*given, reliability, ("entropy", 1)).value == pytest.approx(0.700151153)


def test_a_difference_from_one_is_followed_where_it_rounds_to_0():
    def printed(p):
        return 1 - (1 - jnp.exp(-5 / p["scale"])) ** p["shape"]

    def rewritten(p):
        return -jnp.expm1(p["shape"] * jnp.log1p(-jnp.exp(-5 / p["scale"])))

    given = DATA, "generalized-exponential", GAMMA[2]
    assert bayes_estimate(*given, printed, ("entropy", 1)).value == pytest.approx(0.700151153)
    assert bayes_estimate(*given, rewritten, ("entropy", 1)).value == pytest.approx(0.700151153)


EXPONENTIAL = DATA, "exponential", {"scale": dist.InverseGamma(2.0, 3.0)}


def test_even_where_the_expectation_is_made_there():
    """The rate is gamma (6, 65.2), so the mean of exp(64 rate) is made near a rate of 5."""

    def at(time):
        return lambda p: 1 - (1 - jnp.exp(-time / p["scale"]))

    estimate = bayes_estimate(*EXPONENTIAL, at(64), ("entropy", 1))
    assert estimate.value == pytest.approx((1 - 64 / 65.2) ** 6, rel=1e-7, abs=0)
    with pytest.raises(DataError, match=r"E\[g\^-1\] is infinite"):
        bayes_estimate(*EXPONENTIAL, at(66), ("entropy", 1))


def test_a_hazard_may_be_divided_by_such_a_difference():
    def hazard(p):
        return jnp.exp(-30 / p["scale"]) / p["scale"] / (1 - (1 - jnp.exp(-30 / p["scale"])))

    estimate = bayes_estimate(*EXPONENTIAL, hazard, ("linex", -60))
    assert estimate.value == pytest.approx(-6 * np.log(1 - 60 / 65.2) / 60, rel=1e-7)


LIVES = np.array([42, 61, 77, 93, 105, 118, 131, 144, 162, 179, 195, 221, 248, 286]) / 100


@pytest.mark.parametrize("t", [1.3, 2.0])
def test_rounding_in_a_hazard_is_not_taken_for_growth(t):
    """The inverse Gaussian's R is a difference, which is all rounding error far from the mass."""

    def hazard(p):
        mean, shape, root = p["mean"], p["shape"], jnp.sqrt(p["shape"] / t)
        second = jnp.exp(2 * shape / mean + log_ndtr(-root * (t / mean + 1)))
        logs = jnp.log(shape / (2 * np.pi * t**3)) / 2 - shape * (t / mean - 1) ** 2 / (2 * t)
        return jnp.exp(logs) / (ndtr(-root * (t / mean - 1)) - second)

    mean, shape = np.exp(np.meshgrid(np.linspace(-0.7, 3.7, 300), np.linspace(-3, 3.5, 300)))
    law = stats.invgauss(mean / shape, scale=shape)
    logs = 3 * np.log(mean) - mean + 2 * np.log(shape) - shape / 2
    weights = np.exp(logs + sum(map(law.logpdf, LIVES)) + 4 * law.logsf(3.0))
    exact = np.average(np.exp(law.logpdf(t) - law.logsf(t)), weights=weights)
    priors = {"mean": dist.Gamma(3.0, 1.0), "shape": dist.Gamma(2.0, 0.5)}
    estimate = bayes_estimate(LifeData.type_i(LIVES, 18, 3.0), "inverse-gaussian", priors, hazard)
    assert estimate.value == pytest.approx(exact, rel=1e-7)


def test_a_gain_is_followed_beyond_floats_until_it_levels_off():
    """A generalized half-normal's 1 / R(t) has a mean before the last time, and none after it."""
    model = Family(
        "own",
        lambda t, a, s: np.log(2) + log_ndtr(-((t / s) ** a)),
        {"a": "positive", "s": "positive"},
    )
    given = LifeData.type_ii(LIVES, 20), model, {"a": dist.Gamma(2, 1), "s": dist.Gamma(3, 1)}
    a, s = np.exp(np.meshgrid(np.linspace(-3, 2.5, 300), np.linspace(-1, 3.7, 400)))
    logs = 2 * np.log(a) - a + 3 * np.log(s) - s + 6 * stats.norm.logsf((LIVES[-1] / s) ** a)
    logs += sum(np.log(a * (t / s) ** a) - (t / s) ** (2 * a) / 2 for t in LIVES)
    tilted = logs - 0.7 * (np.log(2) + stats.norm.logsf(s**-a))
    exact = np.exp((special.logsumexp(logs) - special.logsumexp(tilted)) / 0.7)

    def at(time):
        return lambda p: 2 * ndtr(-((time / p["s"]) ** p["a"]))

    assert bayes_estimate(*given, at(1), ("entropy", 0.7)).value == pytest.approx(exact, rel=1e-7)
    is_older = jax.__version_info__ < (0, 12)
    why = "may be infinite: its integrand rises" if is_older else "is infinite: .* as a grows"
    with pytest.raises(DataError, match=rf"E\[g\^-1\] {why}"):
        bayes_estimate(*given, at(4), ("entropy", 1))


def test_an_exponentiated_family_keeps_its_digits_in_log1mexp():
    """It is the built-in generalized exponential."""
    model = Family(
        "own",
        lambda t, shape, scale: log1mexp(-shape * log1mexp(t / scale)),
        {"shape": "positive", "scale": "positive"},
    )
    own, built_in = (
        bayes_estimate(DATA, x, GAMMA[2], "shape").value for x in (model, "generalized-exponential")
    )
    assert own == pytest.approx(built_in, rel=1e-7)


def test_a_mean_life_is_followed_where_its_gamma_function_overflows():
    """A Weibull's mean life has no posterior mean here, but its logarithm has."""
    shape, scale = np.exp(np.meshgrid(np.linspace(-4, 2.5, 400), np.linspace(-2, 6, 800)))
    law = stats.weibull_min(shape, scale=scale)
    logs = 2 * np.log(shape) - shape + 3 * np.log(scale) - scale
    weights = np.exp(logs + sum(map(law.logpdf, LIVES)) + 6 * law.logsf(LIVES[-1]))
    exact = np.average(np.log(scale) + special.gammaln(1 + 1 / shape), weights=weights)
    priors = {"shape": dist.Gamma(2.0, 1.0), "scale": dist.Gamma(3.0, 1.0)}
    given = LifeData.type_ii(LIVES, 20), "weibull", priors

    def life(p):
        return p["scale"] * jax.scipy.special.gamma(1 + 1 / p["shape"])

    estimate = bayes_estimate(*given, lambda p: jnp.log(life(p)))
    assert estimate.value == pytest.approx(exact, rel=1e-7)
    with pytest.raises(DataError, match="is infinite"):
        bayes_estimate(*given, life)


def test_a_g_whose_exact_form_is_too_long_is_followed_as_written(x64):
    def g(p):
        return jnp.log(sum((1 - jnp.exp(-k / p["scale"])) for k in range(1, 30)) + p["scale"])

    beyond_floats = np.array([[np.exp(690.0), 5000.0]])
    estimand = Estimand(as_model("exponential"), g)
    assert estimand.at_extended(beyond_floats) == pytest.approx([5000.0])
