"""Likelihood-ratio tests, against closed forms and separate fits."""

import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import LifeData
from jaxrel.uncertainty.goodness import null_ratios
from jaxrel.uncertainty.imitation import UncalibratedError

FLUID = jaxrel.example("insulating_fluid")
LEVELS = [FLUID[FLUID.stress["voltage"] == x] for x in np.unique(FLUID.stress["voltage"])]


@pytest.mark.slow
def test_statistics_in_closed_form():
    fit = jaxrel.fit(FLUID, jaxrel.Accelerated("exponential", {"voltage": "power"}))
    pooled, *apart = (
        -x.failures * (1 + np.log(x.count @ x.lower / x.failures)) for x in (FLUID, *LEVELS)
    )
    law, effect = fit.likelihood_ratio_tests()
    assert (law.statistic, law.df) == pytest.approx(
        (2 * (sum(apart) - fit.loglik), len(LEVELS) - 2)
    )
    assert (effect.statistic, effect.df) == pytest.approx((2 * (fit.loglik - pooled), 1))
    assert 0 < effect.p_value < 1e-20
    # With so many failures in all, the calibration moves the chi-squared by a few percent.
    assert stats.chi2.isf(effect.p_value, 1) == pytest.approx(effect.statistic, rel=0.1)
    assert "The data contradict equal lives" in effect.message
    (differ,) = jaxrel.fit(FLUID, "exponential").likelihood_ratio_tests()
    assert (differ.statistic, differ.df) == pytest.approx(
        (2 * (sum(apart) - pooled), len(LEVELS) - 1)
    )


def levels(count, logs):
    """Like samples, of which level i has log times that are these multiples and shifts."""
    scores = stats.norm.ppf((np.arange(count) + 0.5) / count)
    times = np.exp(np.concatenate([shift + spread * scores for shift, spread in logs]))
    return LifeData(times, times, stress={"lot": np.repeat(1 + np.arange(len(logs)), count)})


@pytest.mark.slow
def test_a_lognormal_regression_has_its_f_tests():
    data = levels(4, [(5, 0.5), (2.85, 0.5), (2.0, 0.5)])
    fit = jaxrel.fit(data, jaxrel.Accelerated("lognormal", {"lot": "linear"}))
    _, law, effect = fit.likelihood_ratio_tests(replicates=7999)
    logs = np.log(data.lower)
    within, line = logs.reshape(3, 4).var(axis=1).mean(), fit.params["sigma"] ** 2
    assert law.statistic == pytest.approx(12 * np.log(line / within))
    assert law.p_value == pytest.approx(stats.f.sf(9 * (line / within - 1), 1, 9), abs=0.008)
    # Beyond the simulated ratios, it is Bartlett's correction.
    exact = stats.linregress(data.stress["lot"], logs).pvalue
    assert effect.p_value == pytest.approx(exact, rel=0.5) and exact < 1 / 8000


@pytest.mark.slow
def test_two_sigmas_have_their_f_test_and_a_level_without_a_fit_is_left_out():
    data = levels(5, [(5, 0.3), (3, 0.9), (9, 0)])
    data = data._but(upper=np.where(data.stress["lot"] == 3, np.inf, data.upper))
    fit = jaxrel.fit(data, jaxrel.Accelerated("lognormal", {"lot": "linear"}))
    shape = fit.likelihood_ratio_tests(replicates=7999)[0]
    assert (shape.name, shape.df) == ("one shape", 1)
    assert shape.statistic == pytest.approx(10 * np.log(5 / 3))
    assert shape.p_value == pytest.approx(2 * stats.f.sf(9, 4, 4), abs=0.008)
    assert "one sigma for" in shape.message and "1 of 3 levels has no fit" in shape.message


def two_levels(count, ratio):
    times = stats.expon.ppf((np.arange(count) + 0.5) / count)
    times = np.r_[times, ratio * times]
    return LifeData(times, times, stress={"lot": np.repeat([1, 2], count)})


def test_with_few_failures_it_is_the_exact_test():
    """The ratio of two exponential means, of two failures each, has an F distribution."""
    (test,) = jaxrel.fit(two_levels(2, 9), "exponential").likelihood_ratio_tests(replicates=19999)
    assert test.method == "calibrated" and "do not contradict" in test.message
    assert test.p_value == pytest.approx(2 * stats.f.sf(9, 4, 4), abs=0.005)
    assert stats.chi2.sf(test.statistic, 1) < 0.05


def test_three_groups_against_a_simulation_of_their_closed_form():
    data = levels(3, [(0, 1), (1.2, 1), (0.3, 1)])
    (test,) = jaxrel.fit(data, "exponential").likelihood_ratio_tests(replicates=7999)
    means = np.random.default_rng(0).gamma(3, size=(100_000, 3))
    ratios = 18 * (np.log(means.mean(axis=1)) - np.log(means).mean(axis=1))
    assert test.p_value == pytest.approx((ratios > test.statistic).mean(), abs=0.02)


@pytest.mark.parametrize(
    ("statistic", "beyond", "wanted"),
    [
        (9.0, 19, 20 / 2000),
        (9.0, 4, 5 / 2000),
        (30.0, 4, 4 / 1999),
        (30.0, 0, stats.chi2.sf(30 / 1.5, 2)),
    ],
)
def test_a_p_value_too_small_to_count_stays_within_what_was_counted(
    monkeypatch, x64, statistic, beyond, wanted
):
    ratios = np.where(np.arange(1999) < beyond, 31.0, 3.0)
    monkeypatch.setattr(null_ratios, "_ratios", lambda *_: np.append(ratios, np.nan))
    data = two_levels(2, 1)
    data = data._but(stress={null_ratios.LEVEL_COLUMN: data.stress["lot"]})
    nested = null_ratios.Nested(jaxrel.Exponential(), {"scale": 1.0}, data, [])
    assert null_ratios.simulated_p_value(nested, statistic, 2, 2000, 0) == pytest.approx(wanted)
    ratios[150:] = np.nan
    with pytest.raises(UncalibratedError, match="too few"):
        null_ratios.simulated_p_value(nested, statistic, 2, 2000, 0)


def test_counts_at_one_inspection_have_a_mid_p_value():
    data = LifeData([0, 1, 0, 1], [1, np.inf] * 2, [6, 14, 10, 10], stress={"lot": [1, 1, 2, 2]})
    (test,) = jaxrel.fit(data, "exponential").likelihood_ratio_tests(replicates=7999)
    counts = np.array([(a, b) for a in range(1, 20) for b in range(1, 20)])
    tables = [np.array([pair, 20 - pair]) for pair in counts]
    ratios = np.array([stats.chi2_contingency(x, False, "log-likelihood")[0] for x in tables])
    beyond = (np.sign(np.round(ratios - test.statistic, 5)) + 1) / 2
    assert test.p_value == pytest.approx(
        stats.binom.pmf(counts, 20, 0.4).prod(1) @ beyond, abs=0.012
    )


@pytest.mark.slow
def test_with_many_failures_it_is_chi_squared_and_its_degrees_of_freedom_count():
    (groups,) = jaxrel.fit(two_levels(60, 1.3)).likelihood_ratio_tests()
    assert (groups.df, groups.method) == (2, "chi-squared")
    assert groups.p_value == pytest.approx(stats.chi2.sf(groups.statistic, 2))
    model = jaxrel.Accelerated("weibull", {"voltage": "factor"})
    tests = jaxrel.fit(FLUID, model).likelihood_ratio_tests(replicates=199)
    assert {x.name: x.df for x in tests} == {"one shape": 3, "effect of voltage": 3}


def test_a_column_of_many_values_makes_no_groups():
    for count, size in ((3, 21), (1, 8)):
        data = levels(count, [(0.1 * i, 1) for i in range(size)])
        assert jaxrel.fit(data, "exponential").likelihood_ratio_tests() == []
    model = jaxrel.Accelerated("exponential", {"lot": "linear"})
    (test,) = jaxrel.fit(levels(3, [(i, 1) for i in range(21)]), model).likelihood_ratio_tests()
    assert (test.name, test.method) == ("effect of lot", "chi-squared")


def test_one_that_cannot_be_calibrated_says_so():
    (test,) = jaxrel.fit(two_levels(5, 2)._but(count=1.5)).likelihood_ratio_tests()
    assert test.method == "chi-squared" and "may be too small" in test.message
