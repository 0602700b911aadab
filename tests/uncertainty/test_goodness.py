import math

import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import fit_json
from jaxrel import LifeData, schemes
from jaxrel.uncertainty.goodness.cells import Cells
from measurements.goodness import p_values

FLUID = jaxrel.example("insulating_fluid")


@pytest.mark.parametrize(
    "title",
    [
        "progressive type II, 20 of 40",
        "six inspections, n = 150",
        "a coarse first step, random",
        "months as whole days, type II",
    ],
)
def test_p_values_are_uniform_under_the_model(title):
    assert stats.kstest(p_values(title, 40, 99), "uniform").pvalue > 0.001


def test_a_misfit_is_told_and_the_seed_repeats_it():
    fit = jaxrel.fit(
        schemes.TypeII(64, 60).simulate("weibull", {"shape": 4, "scale": 9}), "exponential"
    )
    result = fit.goodness_of_fit()
    assert result.p_value == 1 / 500 and "does not fit" in str(result)
    assert result == fit.goodness_of_fit()


def test_the_deviance_of_grouped_data():
    counts, times = np.array([5, 22, 30, 13, 10]), [30, 70, 110, 150]
    fit = jaxrel.fit(LifeData.grouped(times, counts[:-1], counts[-1]))
    expected = 2 * (counts @ np.log(counts / counts.sum()) - fit.loglik)
    result = fit.goodness_of_fit()
    assert result.statistic == pytest.approx(expected)
    assert result.p_value == pytest.approx(stats.chi2.sf(expected, 2), abs=0.08)


def test_cells_lie_between_the_recorded_values():
    """Months as days, with a lone exact time inside, and a lone month after a gap."""
    data = LifeData.complete([30, 61, 70.3, 91, 122, 183], [9, 7, 1, 5, 2, 1])
    lower, upper = Cells.of(data, [np.arange(6)]).edges
    assert lower.tolist() == [0, 45.5, 76, 106.5, 137.25, 167.75]
    assert upper.tolist() == [*lower[1:], 198.25]


def test_rounding_does_not_hide_a_misfit():
    times = np.maximum(np.round(stats.lognorm(0.7, scale=9).ppf(np.arange(0.5, 200) / 200)), 1)
    p_values = [
        jaxrel.fit(LifeData.complete(times), family).goodness_of_fit(replicates=99).p_value
        for family in ("weibull", "lognormal")
    ]
    assert p_values[0] <= 0.05 < p_values[1]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (LifeData([1, 2, 0, 6, 2], [3, 4, 5, 9, 7], 4), "different times"),
        (LifeData.grouped([1, 2], [5, 6], 7), "as many parameters"),
        (LifeData.complete([1, 2, 4]), "too few"),
        (LifeData.complete([1, 2, 3], 9), "too few distinct"),
        (LifeData.complete([1, 2, 4], 2.5), "whole counts"),
    ],
)
def test_it_says_when_it_cannot_be_calibrated(data, reason):
    result = jaxrel.fit(data).goodness_of_fit()
    assert math.isnan(result.p_value) and reason in result.message


def test_ratio_tests_in_closed_form():
    fit = jaxrel.fit(FLUID, jaxrel.Accelerated("exponential", {"voltage": "power"}))
    groups = [FLUID[FLUID.stress["voltage"] == x] for x in np.unique(FLUID.stress["voltage"])]
    pooled, *apart = (
        -x.failures * (1 + np.log(x.count @ x.lower / x.failures)) for x in (FLUID, *groups)
    )
    law, effect = fit.likelihood_ratio_tests()
    assert (law.statistic, law.df) == pytest.approx(
        (2 * (sum(apart) - fit.loglik), len(groups) - 2)
    )
    assert (effect.statistic, effect.df) == pytest.approx((2 * (fit.loglik - pooled), 1))
    assert 0 < effect.p_value < 1e-20
    (differ,) = jaxrel.fit(FLUID, "exponential").likelihood_ratio_tests()
    assert (differ.statistic, differ.df) == pytest.approx(
        (2 * (sum(apart) - pooled), len(groups) - 1)
    )


def two_levels(count, ratio):
    times = stats.expon.ppf((np.arange(count) + 0.5) / count)
    times = np.r_[times, ratio * times]
    return LifeData(times, times, stress={"lot": np.repeat([1, 2], count)})


def test_with_few_failures_a_ratio_test_is_the_exact_one():
    """The ratio of two exponential means, of two failures each, has an F distribution."""
    (test,) = jaxrel.fit(two_levels(2, 9), "exponential").likelihood_ratio_tests(replicates=19999)
    exact = 2 * stats.f.sf(9, 4, 4)
    assert test.method == "calibrated" and "do not contradict" in test.message
    assert (
        test.p_value == pytest.approx(exact, abs=0.005) and stats.chi2.sf(test.statistic, 1) < 0.05
    )


def test_with_many_failures_it_is_chi_squared_and_its_degrees_of_freedom_count():
    data = two_levels(60, 1.3)
    (groups,) = jaxrel.fit(data).likelihood_ratio_tests()
    assert (groups.df, groups.method) == (2, "chi-squared")
    assert groups.p_value == pytest.approx(stats.chi2.sf(groups.statistic, 2))
    model = jaxrel.Accelerated("weibull", {"voltage": "factor"})
    tests = jaxrel.fit(FLUID, model).likelihood_ratio_tests(replicates=199)
    assert {x.name: x.df for x in tests} == {"one shape": 3, "effect of voltage": 3}


def test_a_ratio_test_that_cannot_be_calibrated_says_so():
    data = two_levels(5, 2)
    (test,) = jaxrel.fit(data._but(count=1.5)).likelihood_ratio_tests()
    assert test.method == "chi-squared" and "may be too small" in test.message


def test_the_command_and_its_page(tmp_path):
    page, picture = tmp_path / "page.html", tmp_path / "fit.png"
    fields = fit_json(
        "example:diesel_fan", "--b-life", 1, "--compare", "--report", page, "--plot", picture
    )
    shape, scale = fields["params"].values()
    assert fields["estimates"]["B1"]["value"] == pytest.approx(
        stats.weibull_min.ppf(0.01, shape, scale=scale)
    )
    assert fields["goodness_of_fit"]["p_value"] > 0.05 and picture.read_bytes()[1:4] == b"PNG"
    parts = ["10% of units fail by 3,140 hours", "Test of fit", "std. error", "Compared families"]
    found = [page.read_text().index(part) for part in parts]
    assert found == sorted(found)
