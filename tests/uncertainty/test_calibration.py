"""Calibrated bounds against exact ones, and the imitation of censoring that they rest on."""

import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import fit_json
from jaxrel import DataError, LifeData, schemes
from jaxrel.uncertainty.imitation import imitation

WEIBULL = {"shape": 1.7, "scale": 100.0}


@pytest.mark.parametrize("plan", [schemes.TypeII(2000, 3), schemes.ProgressiveTypeII([4, 0, 9])])
def test_an_exponential_mean_has_its_chi_squared_bounds(plan):
    data = plan.simulate("exponential", {"scale": 5})
    mean = jaxrel.fit(data, "exponential").mean(method="calibrated", level=0.9, replicates=19999)
    tails = stats.chi2.cdf(2 * (data.count @ data.lower) / np.array([mean.upper, mean.lower]), 6)
    assert tails == pytest.approx([0.05, 0.95], abs=0.005)


def test_a_normal_sample_has_its_tolerance_bounds_even_below_zero():
    times = np.array([1.0, 2.2, 4.1, 4.9, 9.3])
    fit = jaxrel.fit(LifeData.complete(times), "normal")
    life = fit.quantile(0.1, method="calibrated", level=0.9, replicates=19999)
    factors = (times.mean() - np.array([life.upper, life.lower])) / times.std(ddof=1)
    tails = stats.nct.cdf(factors * 5**0.5, 4, stats.norm.ppf(0.9) * 5**0.5)
    assert tails == pytest.approx([0.05, 0.95], abs=0.005)


def test_one_inspection_gives_the_mid_p_bounds_of_a_binomial():
    fit = jaxrel.fit(LifeData.grouped([1], [12], 48), "exponential")
    alive = fit.reliability(1, method="calibrated", level=0.9, replicates=19999)
    law = stats.binom(60, 1 - np.array([alive.lower, alive.upper]))
    assert law.cdf(12) - law.pmf(12) / 2 == pytest.approx([0.05, 0.95], abs=0.007)


def test_the_seed_repeats_it_in_any_unit_and_order():
    data = jaxrel.example("diesel_fan")
    how = {"method": "calibrated", "side": "lower"}
    first = jaxrel.fit(data).quantile(0.1, **how).lower
    other = jaxrel.fit(data.rescaled(1e-5)[::-1])
    assert other.quantile(0.1, **how).lower == pytest.approx(1e-5 * first, rel=1e-4)
    assert 1e-4 < abs(other.quantile(0.1, seed=1, **how).lower / (1e-5 * first) - 1) < 0.1


@pytest.mark.parametrize(
    ("data", "model", "reason"),
    [
        (LifeData([1, 2, 0, 6, 2], [3, 4, 5, 9, 7], 4), "weibull", "different times"),
        (LifeData([1, 2, 0], [1, 2, 5]), "weibull", "cannot be imitated"),
        (LifeData.complete([1, 2, 4], 2.5), "weibull", "whole counts"),
        (LifeData.complete([1, 2, 4]), "exponential2", "threshold"),
    ],
)
def test_it_says_what_it_cannot_imitate(data, model, reason):
    with pytest.raises(DataError, match=f"{reason}.*Use the method profile"):
        jaxrel.fit(data, model).quantile(0.1, method="calibrated")


def test_too_few_replicates_for_the_level():
    with pytest.raises(DataError, match="too few for this level"):
        jaxrel.fit(LifeData.complete([1, 2])).mean(method="calibrated", level=0.999, replicates=99)


def drawn(data, model="weibull", params=WEIBULL, count=2000):
    model = jaxrel.likelihood.accepted(model, data)[0]
    return imitation(model, params, data).draw(np.random.default_rng(0), count)


def failures(tables):
    return (tables.count * (tables.upper < np.inf)).sum(axis=1)


@pytest.mark.parametrize(
    "plan", [schemes.TypeI(30, 90), schemes.TypeI(60, 70), schemes.TypeI(10**6, 0.1)]
)
def test_a_test_that_stops_at_a_time_has_binomial_failures(plan, x64):
    tables = drawn(plan.simulate("weibull", WEIBULL))
    law = stats.binom(plan.n, stats.weibull_min.cdf(plan.time, 1.7, scale=100))
    assert tables.lower.shape[1] <= 64 and (tables.count.sum(axis=1) == plan.n).all()
    assert set(tables.lower[(tables.upper == np.inf) & (tables.count > 0)]) == {plan.time}
    assert failures(tables).mean() == pytest.approx(law.mean(), abs=0.1 * law.std())
    assert failures(tables).std() == pytest.approx(law.std(), rel=0.07)


def test_lives_without_a_closed_form_have_their_law(x64):
    tables = drawn(LifeData.complete([1, 2]), "inverse-gaussian", {"mean": 3.0, "shape": 6.0})
    assert stats.kstest(tables.lower[:, :2].ravel(), stats.invgauss(0.5, scale=6).cdf).pvalue > 0.01


def test_a_progressive_plan_keeps_its_removals(x64):
    tables = drawn(schemes.ProgressiveTypeII([2, 0, 5, 1]).simulate("weibull", WEIBULL), count=9)
    for lower, count in zip(tables.lower, tables.count):
        index = np.unique(lower[count > 0], return_inverse=True)[1]
        assert np.bincount(index, count[count > 0]).tolist() == [3, 1, 6, 2]


def test_causes_follow_the_hazards_and_as_many_are_masked(x64):
    data = LifeData([1, 2, 3, 4], [1, 2, 3, 4], cause=["a", "b", "", "b"])
    model = jaxrel.Competing({"a": "exponential", "b": "exponential"})
    tables = drawn(data, model, {"scale_a": 1.0, "scale_b": 2.0})
    shares = np.bincount(tables.cause[:, :4].astype(int).ravel()) / 8000
    assert shares == pytest.approx([0.25, 0.5, 0.25], abs=0.02)


def test_the_command_warns_of_few_failures_and_its_report_opens_with_better_bounds(tmp_path):
    page, flags = tmp_path / "page.html", ("example:diesel_fan", "--side", "lower", "--level", 0.9)
    wald = fit_json(*flags, "--report", page)
    assert "too narrow; --interval calibrated" in wald["advice"] and wald["warnings"] == []
    better = fit_json(*flags, "--interval", "calibrated")
    life = better["estimates"]["B10"]
    assert not better["advice"] and life["upper_open"] and life["side"] == "lower"
    assert f"(90% calibrated lower bound: {round(life['lower'], -1):,.0f})" in page.read_text()
    assert not fit_json("example:turbine_cracks")["advice"]
    assert (
        "--interval profile" in fit_json("example:ball_bearings", "--model", "weibull3")["advice"]
    )
    assert "side must be" in fit_json("example:diesel_fan", "--side", "left")["error"]
