import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import jaxrel
from jaxrel import DataError, LifeData
from jaxrel.models.names import as_model
from jaxrel.results.posterior import Posterior
from jaxrel.uncertainty.bayes import nuts
from jaxrel.uncertainty.bayes.estimates import Posteriors
from jaxrel.uncertainty.bayes.modes import first_peaks
from jaxrel.uncertainty.bayes.priors import vague_priors
from jaxrel_validation.bayes.references import both_routes

FANS = jaxrel.example("diesel_fan")


@pytest.fixture(autouse=True)
def _as_numpyro_needs():
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def test_the_numpyro_model_holds_the_one_likelihood_far_in_the_tail(x64):
    model = jaxrel.numpyro_model(LifeData([700.0], [np.inf]), "exponential")
    assert log_density(model, (), {}, {"scale": 1.0})[0] == pytest.approx(-700)


@pytest.mark.slow
def test_nuts_finds_the_conjugate_posterior():
    found = jaxrel.sample_posterior(FANS, "exponential", {"scale": dist.InverseGamma(3.0, 5e4)})
    exact = stats.invgamma(3 + FANS.failures, scale=5e4 + FANS.count @ FANS.lower)
    error = exact.std() / found.ess["scale"] ** 0.5
    assert found.samples["scale"].mean() == pytest.approx(exact.mean(), abs=4 * error)
    assert found.r_hat["scale"] < 1.01
    assert "0 divergences" in repr(found)
    assert found.to_arviz().posterior["scale"].shape == (4, 1000)


@pytest.mark.slow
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
    made = Posterior({"x": draws}, np.arange(draws.size).reshape(4, -1) < diverging, {}, None)
    found = nuts.signs_of_failure([draws], made.diverging, 1.05)
    assert signs in found and bool(found) == bool(signs)
    with np.errstate(all="ignore"):
        assert ("Do not rely" in repr(made)) == (bool(signs) or draws.size < 400)


def test_vague_priors_are_centred_on_the_estimate_within_each_domain(x64):
    ranges = {"a": "real", "b": "positive", "c": (2, np.inf), "d": (-np.inf, 5), "e": (1, 4)}
    model, centre = jaxrel.LogLikelihood(lambda p, _: 0.0, ranges), dict.fromkeys(ranges, 3.5)
    priors = vague_priors(model, None, centre)
    assert [float(priors[name].icdf(0.5)) for name in "abcd"] == pytest.approx([3.5] * 4)
    assert priors["b"].scale == 10 and (priors["e"].low, priors["e"].high) == (1, 4)
    assert priors["d"].sample(jax.random.key(0), (99,)).max() <= 5
    shifted = {"threshold": 1.0, "scale": 2.0}
    prior = vague_priors(jaxrel.Exponential2(), LifeData.complete([3, 4]), shifted)
    assert prior["threshold"].high == 3


@pytest.mark.slow
def test_a_prior_function_and_the_bounds_of_life_and_reliability():
    """The rate is gamma, and both quantities are monotone in it."""
    found = jaxrel.sample_posterior(FANS, "exponential", lambda p: -jnp.log(p["scale"]), draws=5000)
    rate = stats.gamma(FANS.failures, scale=1 / (FANS.count @ FANS.lower))
    life = found.quantile([0.1, 0.5], level=0.9)
    chances = rate.sf(-np.log([0.9, 0.5]) / np.array([life.value, life.lower, life.upper]))
    assert chances == pytest.approx(np.outer([0.5, 0.05, 0.95], [1, 1]), abs=0.02)
    safe = found.reliability(5000, level=0.9, side="lower")
    assert rate.cdf(-np.log(safe.lower) / 5000) == pytest.approx(0.9, abs=0.02)
    assert (safe.upper, safe.upper_open, found.reliability(0).lower) == (1, True, 1)
    assert found.quantile([0.1, 0.5], age=9e4, level=0.9).upper == pytest.approx(life.upper)
    assert found.reliability([0, 5000], age=7, level=0.8).lower == pytest.approx([1, safe.lower])
    with pytest.raises(DataError, match="unknown option 'method'"):
        found.quantile(0.1, method="profile")


def test_an_improper_posterior_is_not_sampled():
    with pytest.raises(DataError, match=r"improper.*as scale grows"):
        jaxrel.sample_posterior(FANS, "weibull", lambda p: 0.0)


@pytest.mark.slow
def test_a_second_mode_is_said():
    def log_prior(p):
        return jnp.logaddexp(*(-(((p["scale"] - x) / 300) ** 2) for x in (2e4, 4e4)))

    with pytest.warns(jaxrel.DataWarning, match="second mode"):
        jaxrel.sample_posterior(FANS, "exponential", log_prior)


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


@pytest.mark.slow
def test_the_modes_of_a_mixed_prior_and_the_steps_of_another_are_said():
    parts = dist.Gamma(np.array([900.0, 5000.0]), np.array([900 / 2e4, 5000 / 4e4]))
    mixed = dist.MixtureSameFamily(dist.Categorical(np.array([0.5, 0.5])), parts)
    with pytest.warns(jaxrel.DataWarning, match="second mode"):
        jaxrel.sample_posterior(FANS, "exponential", {"scale": mixed})
    with pytest.warns(jaxrel.DataWarning, match="a step or a gap in scale"):
        jaxrel.sample_posterior(
            FANS, "exponential", lambda p: jnp.where(p["scale"] < 3e4, 0.0, -1.0)
        )


@pytest.mark.slow
def test_cancellation_at_the_peak_is_a_warning_under_proper_priors():
    rough = jaxrel.Family(
        "rough", lambda t, a: 1e11 * a * (1 - jnp.exp(1e-11 * t)), {"a": "positive"}
    )
    data, priors = LifeData.complete([1.0, 2.0, 3.0]), {"a": dist.Gamma(2.0, 1.0)}
    with pytest.warns(jaxrel.DataWarning, match="cancellation.*Do not rely on these draws"):
        assert jaxrel.sample_posterior(data, rough, priors).samples["a"].shape == (4, 1000)


def test_chains_start_apart_and_where_the_posterior_has_mass(x64):
    """The prior ends on a slant, a third of a deviation from the peak."""
    data, model = LifeData.complete(np.arange(1.0, 30)), as_model("weibull")
    best = jaxrel.fit(data).params
    edge = 1.05 * best["shape"] * best["scale"]
    posteriors = Posteriors(model, lambda p: jnp.log(1.0 * (p["shape"] * p["scale"] < edge)))
    density = posteriors.density(data)
    peaks = first_peaks(density)
    peak = peaks.taken(np.array([np.where(peaks.settled, peaks.heights, -np.inf).argmax()]))
    moves = nuts._starts(density, peak, 200, 0)
    assert (density(peak.points + moves @ peak.axes[0].T) > peak.heights - 14).all()
    assert 0.5 < moves.std() < 1


def test_arrays_that_do_not_match():
    model = jaxrel.Accelerated("exponential", {"x": "linear"})
    posterior = Posterior(dict.fromkeys(model.free, np.ones((2, 4))), np.zeros((2, 4)), {}, model)
    with pytest.raises(DataError, match=r"shapes \(2,\) and \(3,\)"):
        posterior.quantile([0.1, 0.5], {"x": [1.0, 2.0, 3.0]})


@pytest.mark.parametrize(
    ("shift", "factor", "ends"), [(30.0, 1.0, (30, np.inf)), (9.0, -2.0, (-np.inf, 9))]
)
def test_a_shifted_prior_ends_where_its_base_does(x64, shift, factor, ends):
    move = dist.transforms.AffineTransform(shift, factor)
    priors = {"scale": dist.TransformedDistribution(dist.Exponential(0.1), move)}
    assert Posteriors(as_model("exponential"), priors).prior.supports == {"scale": ends}


@pytest.mark.slow
def test_quadrature_and_nuts_agree_under_a_stress():
    model = jaxrel.Accelerated("weibull", {"temperature_c": "arrhenius"})
    report = both_routes(jaxrel.example("motor_insulation"), model, lambda p: -p["shape"])
    assert report.verdict == "confirmed"
