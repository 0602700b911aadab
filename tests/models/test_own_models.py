import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaincc
from scipy import special, stats

import jaxrel
from helpers import LOMAX
from jaxrel import DataError, Family, LifeData, NoMLEError, schemes
from jaxrel.models.own_family import _survival_fault
from jaxrel_validation import plans
from jaxrel_validation.tools import distance, weibull_in

POSITIVE = {"shape": "positive", "scale": "positive"}
MINE = Family("mine", lambda t, shape, scale: -((t / scale) ** shape), POSITIVE)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["progressive", "undisplayed", "withdrawals", "truncated"])
def test_a_family_equals_the_built_in_one(scheme):
    data = plans.ALL[scheme].simulate(MINE, plans.WEIBULL).rescaled(1e5)
    ours, theirs = jaxrel.fit(data, "weibull"), jaxrel.fit(data, MINE)
    assert theirs.status == "local"
    assert theirs.params == pytest.approx(ours.params, rel=1e-9)
    assert theirs.se == pytest.approx(ours.se, rel=1e-7)


def test_its_quantities_equal_the_built_in_ones():
    data = jaxrel.example("diesel_fan")
    ours, theirs = jaxrel.fit(data, "weibull"), jaxrel.fit(data, MINE)
    for ask in (lambda fit: fit.mean(), lambda fit: fit.quantile(0.1, method="profile")):
        a, b = ask(theirs), ask(ours)
        assert (a.value, a.lower, a.upper) == pytest.approx((b.value, b.lower, b.upper), rel=1e-6)


@pytest.mark.slow
def test_a_family_in_every_maximizer_and_in_a_mixture():
    data = schemes.TypeII(200, 180).simulate(LOMAX, {"alpha": 1.5, "scale": 300})
    assert jaxrel.crosscheck(data, LOMAX).verdict == "confirmed"
    data = plans.ALL["complete"].simulate("weibull-mixture", plans.MIXTURE)
    mixed = jaxrel.fit(data, jaxrel.Mixture(MINE, "weibull"))
    assert mixed.loglik == pytest.approx(jaxrel.fit(data, "weibull-mixture").loglik)


def test_a_run_to_infinity_and_a_ridge_are_detected():
    with pytest.raises(NoMLEError, match=r"without limit|ridge"):
        jaxrel.fit(jaxrel.example("ball_bearings"), LOMAX)
    twice = Family("twice", lambda t, shape, scale: -t / (shape * scale), POSITIVE)
    with pytest.raises(NoMLEError, match="ridge"):
        jaxrel.fit(jaxrel.example("ball_bearings"), twice)


@pytest.mark.parametrize(
    ("log_survival", "message"),
    [
        (lambda t, a: jnp.exp(-a * t), "must start from 0"),
        (lambda t, a: a * t, "S rises"),
        (lambda t, a: -a * t / (1 + t), "must fall to 0"),
        (lambda t, a: -np.log1p(a * t), "jax.numpy"),
        (lambda t, a: -t * (1 + jnp.sqrt(a - a)), "not finite"),
    ],
)
def test_a_family_is_tested_first(log_survival, message):
    with pytest.raises(DataError, match=message):
        Family("bad", log_survival, {"a": "positive"})


@pytest.mark.parametrize(
    ("place", "value", "slope", "fault"),
    [
        (3, None, np.nan, "gradient in a is not finite at t = 3"),
        (0, None, np.nan, ""),
        (5, None, np.nan, ""),
        (7, np.nan, 0.0, ""),
        (0, np.nan, 0.0, ""),
        (3, np.nan, 0.0, "NaN at t = 3"),
        (3, -0.001, 0.0, "S rises after t = 2"),
        (3, -0.5 + 1e-13, 0.0, ""),
        (0, -0.02, 0.0, "must start from 0, but is -0.02"),
    ],
)
def test_rounding_may_spoil_only_the_far_tails(place, value, slope, fault):
    log_sf, slopes = -np.array([1e-9, 1e-3, 0.5, 2, 9, 16, 30, 90]), np.zeros((2, 8))
    log_sf[place], slopes[1, place] = value or log_sf[place], slope
    found = _survival_fault(np.arange(8.0), log_sf, {"a": slopes})
    assert fault in found and bool(found) == bool(fault)


def test_a_family_finds_the_parameters_that_match_a_place_and_width():
    assert MINE.matching(9.0, 0.3) == pytest.approx(jaxrel.Weibull().matching(9.0, 0.3), rel=0.01)


def test_another_parameterisation():
    data, model = jaxrel.example("diesel_fan"), weibull_in("lam", "alpha")
    base, result = jaxrel.fit(data), jaxrel.fit(data, model)
    assert result.params["lam"] == pytest.approx(base.params["scale"] ** -base.params["shape"])
    assert result.se["alpha"] == pytest.approx(base.se["shape"])
    with pytest.raises(DataError, match="does not undo"):
        jaxrel.Reparameterized(
            "exponential",
            {"rate": "positive"},
            to_base=lambda rate: {"scale": rate},
            from_base=lambda scale: {"rate": 1 / scale},
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["newton", "lbfgs", "numpyro", "simplex"])
def test_a_bare_log_likelihood(method):
    def normal(p, x):
        return -jnp.log(p["sd"]) - 0.5 * ((x - p["mean"]) / p["sd"]) ** 2

    model = jaxrel.LogLikelihood(normal, {"mean": "real", "sd": "positive"})
    for x in np.random.default_rng(0).normal(500, 30, (6, 40)):
        result = jaxrel.fit(x, model, method)
        assert result.status == "local"
        assert distance({"mean": x.mean(), "sd": x.std()}, result) < 1e-4


def test_a_family_that_underflows_names_the_remedy():
    cliff = Family("cliff", lambda t, a: jnp.where(t < 5, -a * t, -jnp.inf), {"a": "positive"})
    with pytest.raises(DataError, match="not finite at any starting value"):
        jaxrel.fit(LifeData.complete([1, 9]), cliff)


@pytest.mark.slow
def test_a_gamma_family():
    gamma = Family("gamma", lambda t, shape, scale: jnp.log(gammaincc(shape, t / scale)), POSITIVE)
    data = jaxrel.example("ball_bearings")
    result = jaxrel.fit(data, gamma)
    shape, _, scale = stats.gamma.fit(np.repeat(data.lower, data.count.astype(int)), floc=0)
    assert result.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-9)
    information = data.units * (special.polygamma(1, shape) - 1 / shape)
    assert result.se["shape"] == pytest.approx(information**-0.5, rel=1e-8)

    fans = jaxrel.example("diesel_fan")
    result = jaxrel.fit(fans, gamma)

    def loglik(step):
        law = stats.gamma(result.params["shape"] + step, scale=result.params["scale"])
        return fans.count @ np.where(fans.exact, law.logpdf(fans.lower), law.logsf(fans.lower))

    curvature = (2 * loglik(0) - loglik(1e-4) - loglik(-1e-4)) / 1e-8
    assert np.linalg.inv(result.covariance)[0, 0] == pytest.approx(curvature, rel=1e-6)
