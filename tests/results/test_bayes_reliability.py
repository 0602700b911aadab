"""Entropy estimates of a reliability, which rounds to 0 where the posterior is still followed."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from jax.scipy.special import gammaincc, ndtr
from scipy import special, stats

from jaxrel import DataError, LifeData, bayes_estimate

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


def test_a_difference_from_one_is_refused_with_the_remedy():
    given = DATA, "generalized-exponential", GAMMA[2]

    def printed(p):
        return 1 - (1 - jnp.exp(-5 / p["scale"])) ** p["shape"]

    def rewritten(p):
        return -jnp.expm1(p["shape"] * jnp.log1p(-jnp.exp(-5 / p["scale"])))

    with pytest.raises(DataError, match=r"printed is 0 at shape=.*expm1 and log1p"):
        bayes_estimate(*given, printed, ("entropy", 1))
    assert bayes_estimate(*given, rewritten, ("entropy", 1)).value == pytest.approx(0.700151153)
