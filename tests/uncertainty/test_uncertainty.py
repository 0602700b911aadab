import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import jaxrel
from jaxrel import DataError, LifeData, schemes
from jaxrel.uncertainty.bootstrap import percentile_bounds

FANS = jaxrel.example("diesel_fan")
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def fans():
    return jaxrel.fit(FANS)


def test_wald_bounds_are_symmetric_on_the_log_scale(fans):
    scale, bounds = fans.params["scale"], fans.interval("scale", level=0.9)
    factor = np.exp(stats.norm.ppf(0.95) * fans.se["scale"] / scale)
    assert (bounds.lower, bounds.upper) == pytest.approx((scale / factor, scale * factor))


def test_values_against_scipy(fans):
    law = stats.weibull_min(fans.params["shape"], scale=fans.params["scale"])
    assert fans.quantile([0.1, 0.5]).value == pytest.approx(law.ppf([0.1, 0.5]))
    assert fans.reliability([10, 1e5]).value == pytest.approx(law.sf([10, 1e5]))
    assert fans.mean().value == pytest.approx(law.mean())


def test_profile_bounds_lie_on_the_profile(fans):
    def fall_through(time, reliability):
        def loss(shape):
            scale = time * (-np.log(reliability)) ** (-1 / shape)
            return -jaxrel.log_likelihood("weibull", {"shape": shape, "scale": scale}, FANS)

        return fans.loglik + minimize_scalar(loss, bounds=(0.2, 5)).fun

    b10, r = fans.quantile(0.1, method="profile"), fans.reliability(5000, method="profile")
    falls = [fall_through(t, 0.9) for t in (b10.lower, b10.upper)]
    falls += [fall_through(5000, x) for x in (r.lower, r.upper)]
    shape = fans.interval("shape", method="profile")
    for k in (shape.lower, shape.upper):
        falls.append(fans.loglik - jaxrel.fit(FANS, jaxrel.Weibull(shape=k)).loglik)
    assert falls == pytest.approx([DROP] * 6, abs=1e-6)


def test_a_bound_that_does_not_exist_is_open():
    """These inspections cannot rule out a distribution as narrow or as wide as one likes."""
    result = jaxrel.fit(LifeData.current_status([1, 2, 3, 4], [0, 1, 0, 1]))
    shape = result.interval("shape", method="profile")
    assert (shape.lower, shape.lower_open, shape.upper_open) == (0, True, False)
    assert "open to" in str(shape)
    assert result.quantile(0.9, method="profile").upper == np.inf


def test_the_bootstrap_equals_refitting_resamples():
    data = LifeData.complete(np.random.default_rng(0).exponential(size=40))
    result = jaxrel.fit(data, "exponential")
    bounds = result.mean(method="bootstrap")
    expected = stats.bootstrap((data.lower,), np.mean, method="percentile", rng=0)
    assert (bounds.lower, bounds.upper) == pytest.approx(expected.confidence_interval, rel=0.03)
    assert bounds == jaxrel.fit(data, "exponential").mean(method="bootstrap")


def test_percentiles_are_ranks_and_a_lost_resample_lies_in_both_tails():
    ranks = np.arange(199.0, 0, -1)
    assert percentile_bounds(ranks, 199, 0.05) == [10, 190]
    assert percentile_bounds(np.where(ranks > 196, np.nan, ranks), 199, 0.05) == [7, 190]
    assert percentile_bounds(ranks[9:], 199, 0.05) == [1, 190]
    assert percentile_bounds(ranks[10:], 199, 0.05) == [-np.inf, np.inf]


def test_the_bootstrap_resamples_units_within_each_level():
    """At 1 volt the mean is that of three draws from 1, 1 and 7."""
    data = LifeData([1, 7, 5], [1, 7, 5], [2, 1, 3], stress={"volts": [1, 1, 2]})
    fit = jaxrel.fit(data, jaxrel.Accelerated("exponential", {"volts": "power"}))
    means = fit.mean({"volts": [1, 2]}, method="bootstrap", level=0.8)
    assert [*means.lower, *means.upper] == pytest.approx([1, 5, 5, 5]) and not means.note


def test_resamples_without_an_mle_are_counted():
    result = jaxrel.fit(LifeData([1, 5], [1, np.inf], [1, 9]), "exponential")
    bounds = result.mean(method="bootstrap", replicates=199)
    assert bounds.upper_open
    lost, text = bounds.note.split(" ", 1)
    assert text == "of 199 resamples have no MLE"
    assert int(lost) == pytest.approx(199 * 0.9**10, abs=20)


def test_a_threshold_has_bounds_without_a_standard_error():
    data = schemes.Complete(200).simulate("exponential2", {"threshold": 5, "scale": 2})
    result = jaxrel.fit(data, "exponential2")
    bounds = result.interval("threshold")
    exact_width = result.params["scale"] * (0.05 ** (-1 / 199) - 1)
    assert bounds.upper == pytest.approx(data.lower.min())
    assert bounds.upper - bounds.lower == pytest.approx(exact_width, rel=0.02)
    assert result.interval("threshold", method="bootstrap") == bounds
    for unit in (1e-9, 1e12):
        other = jaxrel.fit(data.rescaled(unit), "exponential2").interval("threshold")
        assert other.lower == pytest.approx(unit * bounds.lower, rel=1e-8, abs=0)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_what_fixed_values_settle_has_no_doubt(method):
    alive = jaxrel.fit(FANS, jaxrel.Exponential2(threshold=300)).reliability(200, method=method)
    mean = jaxrel.fit(FANS, jaxrel.Loglogistic(shape=0.8)).mean(method=method)
    assert alive.lower == 1 and mean.lower == np.inf
    assert jaxrel.fit(FANS, jaxrel.Loglogistic(shape=1.0)).mean(method=method).lower == np.inf


def test_a_limited_population_is_accelerated_as_those_that_can_fail_are():
    times = np.r_[3, 5, 8, 11, 1, 1.5, 2.5, 4, 90, 90]
    counts, volts = [1] * 8 + [16, 16], [1] * 4 + [2] * 4 + [1, 2]
    data = LifeData(times, np.where(times < 90, times, np.inf), counts, stress={"volts": volts})
    fit = jaxrel.fit(data, jaxrel.Limited(jaxrel.Accelerated("weibull", {"volts": "power"})))
    factor = fit.acceleration_factor({"volts": 2}, {"volts": 1}, method="profile")
    slope = fit.interval("volts", method="profile")
    both = fit.acceleration_factor({"volts": [2, 1]}, {"volts": 1}, method="profile")
    assert (*both.lower, *both.upper) == pytest.approx((factor.lower, 1, factor.upper, 1))
    assert fit.params["fraction"] < 0.5
    assert (factor.value, factor.lower, factor.upper) == pytest.approx(
        0.5 ** np.array([slope.value, slope.upper, slope.lower])
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.quantile(10), r"fraction must lie in \(0, 1\)"),
        (lambda fit: fit.mean(level=95), "between 0 and 1"),
        (lambda fit: fit.mean(method="exact"), "wald, profile, bootstrap"),
        (lambda fit: fit.interval("beta"), "shape, scale"),
        (lambda fit: fit.mean({"volts": 1}), "no stress named"),
    ],
)
def test_bad_questions(fans, ask, message):
    with pytest.raises(DataError, match=message):
        ask(fans)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_everything_survives_time_zero(fans, method):
    r = fans.reliability([0, 1000], method=method)
    assert r.lower[0] == r.value[0] == r.upper[0] == 1 > r.upper[1]
