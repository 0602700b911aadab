import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import jaxrel
from jaxrel import DataError, LifeData
from jaxrel.uncertainty import posterior

FANS = jaxrel.example("diesel_fan")


@pytest.fixture(autouse=True)
def _as_numpyro_needs():
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def test_the_numpyro_model_holds_the_one_likelihood_far_in_the_tail(x64):
    model = jaxrel.numpyro_model(LifeData([700.0], [np.inf]), "exponential")
    assert log_density(model, (), {}, {"scale": 1.0})[0] == pytest.approx(-700)


def test_nuts_finds_the_conjugate_posterior():
    found = jaxrel.sample_posterior(FANS, "exponential", {"scale": dist.InverseGamma(3.0, 5e4)})
    exact = stats.invgamma(3 + FANS.failures, scale=5e4 + FANS.count @ FANS.lower)
    error = exact.std() / found.ess["scale"] ** 0.5
    assert found.samples["scale"].mean() == pytest.approx(exact.mean(), abs=4 * error)
    assert found.r_hat["scale"] < 1.01
    assert "0 divergences" in repr(found)
    assert found.to_arviz().posterior["scale"].shape == (4, 1000)


def test_a_sampler_that_has_not_converged_says_so():
    far = {"scale": dist.LogNormal(0.0, 0.01)}
    with pytest.warns(jaxrel.DataWarning, match="has not converged: R-hat is"):
        jaxrel.sample_posterior(FANS, "exponential", far, warmup=1, draws=20)


NOISE = np.random.default_rng(0).normal(size=(4, 1000))


@pytest.mark.parametrize(
    ("draws", "diverging", "signs"),
    [
        (NOISE, 0, ""),
        (NOISE[:, :20], 0, ""),
        (NOISE, 40, "1% of the steps diverged"),
        (NOISE + np.arange(4)[:, None], 0, "R-hat is 1.5"),
        (np.repeat(NOISE[:, :20], 50, axis=1), 0, "effective sample size"),
        (0 * NOISE, 0, "R-hat is nan"),
    ],
)
def test_the_signs_of_failure(draws, diverging, signs):
    made = posterior.Posterior({"x": draws}, np.arange(draws.size).reshape(4, -1) < diverging, {})
    found = " ".join(posterior._signs_of_failure(made))
    assert signs in found and bool(found) == bool(signs)
    with np.errstate(all="ignore"):
        assert ("Do not rely" in repr(made)) == (bool(signs) or draws.size < 400)


def test_vague_priors_are_centred_on_the_estimate_within_each_domain(x64):
    ranges = {"a": "real", "b": "positive", "c": (2, np.inf), "d": (-np.inf, 5), "e": (1, 4)}
    model, centre = jaxrel.LogLikelihood(lambda p, _: 0.0, ranges), dict.fromkeys(ranges, 3.5)
    priors = posterior._vague_priors(model, None, centre)
    assert [float(priors[name].icdf(0.5)) for name in "abcd"] == pytest.approx([3.5] * 4)
    assert priors["b"].scale == 10 and (priors["e"].low, priors["e"].high) == (1, 4)
    assert priors["d"].sample(jax.random.key(0), (99,)).max() <= 5
    shifted = {"threshold": 1.0, "scale": 2.0}
    prior = posterior._vague_priors(jaxrel.Exponential2(), LifeData.complete([3, 4]), shifted)
    assert prior["threshold"].high == 3


def test_chains_start_scattered_as_the_estimate_is_or_near_the_priors(x64):
    fit, key = jaxrel.fit(FANS), jax.random.key(0)
    priors = dict.fromkeys(fit.params, dist.LogNormal(2.0, 0.01))
    starts, metric = posterior._starts(priors, fit, 4000, key)
    assert np.asarray(metric) == pytest.approx(fit.link_covariance)
    assert np.cov(list(starts.values())) == pytest.approx(fit.link_covariance, rel=0.1)
    starts = posterior._starts(priors, None, 4000, key)[0]["shape"]
    assert (float(starts.mean()), float(starts.std())) == pytest.approx((2, 0.1), abs=0.01)


def test_without_an_mle_every_prior_is_asked_for():
    with pytest.raises(DataError, match="give a prior for shape, scale"):
        jaxrel.sample_posterior(LifeData([1, 2], np.inf))


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (lambda: dist.Poisson(40.0), "must be continuous"),
        (lambda: dist.LogNormal(np.zeros(2)), "of one number"),
        (lambda: dist.Uniform(-5.0, -1.0), "no mass in its range"),
        (lambda: dist.Pareto(2.0, 1.0), "no mass in its range"),
    ],
)
def test_a_prior_that_cannot_be_one(prior, cause):
    model = jaxrel.Limited("exponential")
    with pytest.raises(DataError, match=f"prior of fraction.*{cause}"):
        jaxrel.sample_posterior(FANS, model, {"fraction": prior()})
