import math

import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import fit_json
from jaxrel import LifeData, schemes
from jaxrel.uncertainty.goodness.timed import Timed
from measurements.goodness import p_values

WEIBULL = {"shape": 1.7, "scale": 100.0}
FLUID = jaxrel.example("insulating_fluid")


@pytest.mark.parametrize("title", ["progressive type II, 20 of 40", "six inspections, n = 150"])
def test_p_values_are_uniform_under_the_model(title):
    assert stats.kstest(p_values(title, 40, 199), "uniform").pvalue > 0.001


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


@pytest.mark.parametrize("plan", [schemes.TypeI(30, 90), schemes.ProgressiveTypeII([2, 0, 5, 1])])
def test_the_censoring_is_imitated(plan, x64):
    tables = Timed(jaxrel.Weibull(), WEIBULL, plan.simulate("weibull", WEIBULL)).draw(
        np.random.default_rng(0), 9
    )
    for lower, upper in zip(tables.lower[:, : plan.n], tables.upper[:, : plan.n]):
        if isinstance(plan, schemes.TypeI):
            assert set(lower[upper == np.inf]) == {90} and lower.max() == 90
        else:
            assert np.unique(lower, return_counts=True)[1].tolist() == [3, 1, 6, 2]


def test_rounded_times_are_no_misfit():
    samples = (
        schemes.Complete(64).simulate("weibull", {"shape": 4, "scale": 5}, i) for i in range(20)
    )
    fits = (jaxrel.fit(LifeData.complete(np.maximum(x.lower.round(), 1))) for x in samples)
    assert np.mean([fit.goodness_of_fit(replicates=99).p_value <= 0.05 for fit in fits]) <= 0.2


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (LifeData([1, 2, 0, 6, 2], [3, 4, 5, 9, 7], 4), "different times"),
        (LifeData.grouped([1, 2], [5, 6], 7), "as many parameters"),
        (LifeData.complete([1, 2, 4]), "too few"),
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
    assert effect.p_value == pytest.approx(stats.chi2.sf(2 * (fit.loglik - pooled), 1))
    (differ,) = jaxrel.fit(FLUID, "exponential").likelihood_ratio_tests()
    assert (differ.statistic, differ.df) == pytest.approx(
        (2 * (sum(apart) - pooled), len(groups) - 1)
    )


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
