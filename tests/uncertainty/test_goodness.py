import math

import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import fit_json
from jaxrel import LifeData, schemes
from jaxrel.fitting.batch import fit_many
from jaxrel.uncertainty.goodness import bootstrap, timed
from jaxrel.uncertainty.goodness.timed import Residuals
from jaxrel.uncertainty.imitation import imitation
from jaxrel.uncertainty.imitation.design import repeated
from measurements.goodness import p_values


@pytest.mark.slow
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
    assert result.p_value == 1 / 500 and "does not fit these data (p ≤ 0.002)" in str(result)
    assert result == fit.goodness_of_fit()


def test_the_deviance_of_grouped_data():
    counts, times = np.array([5, 22, 30, 13, 10]), [30, 70, 110, 150]
    fit = jaxrel.fit(LifeData.grouped(times, counts[:-1], counts[-1]))
    expected = 2 * (counts @ np.log(counts / counts.sum()) - fit.loglik)
    result = fit.goodness_of_fit()
    assert result.statistic == pytest.approx(expected)
    assert result.p_value == pytest.approx(stats.chi2.sf(expected, 2), abs=0.08)
    assert f"do not contradict the Weibull model (p = {result.p_value:.2g})" in result.message


def weighted_distance(seen, fitted):
    return np.sum((seen - fitted) ** 2 / np.sqrt(seen * (1 - seen) * fitted * (1 - fitted)))


HELD = jaxrel.Exponential(scale=10)


def test_the_distance_of_residuals_from_their_kaplan_meier_estimate():
    """Since entry, units fail after 1, 2, 4 and 9, and two leave after 2 and one after 5."""
    data = LifeData(
        [4, 2, 2, 6, 5, 9], [4, 2, np.inf, 6, np.inf, 9], [1, 1, 2, 1, 1, 1], [3, 0, 0, 2, 0, 0]
    )
    steps = np.cumprod([1, 6 / 7, 5 / 6, 2 / 3, 0])
    wanted = weighted_distance((steps[1:] + steps[:-1]) / 2, np.exp(-np.array([1, 2, 4, 9]) / 10))
    assert jaxrel.fit(data, HELD).goodness_of_fit(replicates=39).statistic == pytest.approx(wanted)
    times = np.array([1, 2, 4, 9.0])
    cut = jaxrel.fit(LifeData(times, times, cutoff=12), HELD).goodness_of_fit(replicates=39)
    wanted = weighted_distance(
        np.array([7, 5, 3, 1]) / 8, stats.truncexpon.sf(times, 1.2, scale=10)
    )
    assert cut.statistic == pytest.approx(wanted)


def test_tied_failures_are_spread_over_their_cell_by_the_nearest_reading():
    counts = [3, 2, 4]
    data = LifeData([4, 8, 12, 40], [4, 8, 12, np.inf], [*counts, 3])
    places = np.concatenate([i + (np.arange(k) + 0.5) / k for i, k in enumerate(counts)])
    seen = 1 - (np.arange(9) + 0.5) / 12
    distances = [
        weighted_distance(seen, np.interp(places, range(4), np.exp(-np.array(edges) / 10)))
        for edges in ([0, 6, 10, 14], [0, 4, 8, 12], [0, 8, 12, 16])
    ]
    found = jaxrel.fit(data, HELD).goodness_of_fit(replicates=39)
    assert found.statistic == pytest.approx(min(distances))


def test_a_failure_comes_before_a_survivor_of_its_age_and_may_lie_at_the_very_start(x64):
    """The first is so early that its fitted S rounds to 1."""
    times, upper = np.array([1e-30, 2, 2, 4, 9]), np.array([1e-30, np.inf, 2, 4, 9])
    found = Residuals(HELD, HELD.fixed, LifeData(times[1:], upper[1:])).statistic
    wanted = weighted_distance(np.array([7, 4.5, 1.5]) / 8, np.exp(-np.array([0.2, 0.4, 0.9])))
    assert found == pytest.approx(wanted)
    assert 1e4 < Residuals(HELD, HELD.fixed, LifeData(times, upper)).statistic < np.inf


def test_cells_of_equal_chance_are_told_apart(monkeypatch, x64):
    residuals = Residuals(HELD, HELD.fixed, LifeData.complete([1, 2, 3]))
    tables = repeated(HELD.table(LifeData([0, 1, 1], [1, 2, 2])), 1)
    monkeypatch.setattr(timed, "hazards", lambda *x: -np.log(1 - x[-1] / 4))
    found = residuals._survivals(tables, HELD.fixed)
    assert found[0] == pytest.approx([7 / 8, 11 / 16, 9 / 16])


def test_a_simulated_table_that_the_batch_cannot_settle_is_fitted_alone(monkeypatch, x64):
    alone = []

    def fit_each_alone(stack, method, fit_one):
        alone.extend(fit_one(row).params["scale"] for row in range(3))
        return fit_many(stack, method, fit_one)

    monkeypatch.setattr(bootstrap, "fit_many", fit_each_alone)
    data, model = LifeData.complete([1, 2, 3]), jaxrel.Exponential()
    tables = imitation(model, HELD.fixed, data).draw(np.random.default_rng(0), 3)
    together = bootstrap._refitted(model, HELD.fixed, data, tables)[0]["scale"]
    assert alone == pytest.approx(tables.lower[:, :3].mean(axis=1))
    assert together == pytest.approx(alone)


@pytest.mark.parametrize(("rounding", "share"), [(np.round, 0.5), (np.ceil, 0.0), (np.floor, 1.0)])
def test_data_are_simulated_by_the_rounding_that_they_show(rounding, share, x64):
    times = rounding(stats.expon.ppf(np.arange(0.5, 600) / 600, scale=10) / 5).clip(1) * 5
    assert Residuals(HELD, HELD.fixed, LifeData.complete(times)).cells.share == share


@pytest.mark.parametrize(("rounding", "share"), [(np.round, 0.5), (np.ceil, 0.0), (np.floor, 1.0)])
def test_rounded_survivors_favour_no_way_of_rounding(rounding, share, x64):
    lives, ends = np.meshgrid(
        stats.expon.ppf(np.arange(0.5, 90) / 90, scale=10), np.arange(0.3, 40)
    )
    times = rounding(np.minimum(lives, ends).ravel() / 5).clip(1) * 5
    data = LifeData(times, np.where((lives < ends).ravel(), times, np.inf))
    with np.errstate(all="ignore"):
        assert Residuals(HELD, HELD.fixed, data).cells.share == share


@pytest.mark.slow
def test_days_then_weeks_then_months_do_not_contradict_their_model():
    lives = stats.weibull_min.ppf(np.arange(0.5, 3000) / 3000, 1.5, scale=60)
    step = np.select([lives < 30, lives < 90], [1, 7], 30)
    data = LifeData.complete(np.round(lives / step).clip(1) * step)
    p_values = [
        jaxrel.fit(data, family).goodness_of_fit(replicates=39).p_value
        for family in ("weibull", "lognormal")
    ]
    assert p_values[1] <= 0.05 and p_values[0] > 0.5


def test_single_inspections_are_judged_by_their_cumulative_failures():
    times, failed = np.array([2, 5, 9, 14, 30.0]), np.array([1, 0, 1, 2, 1])
    data = LifeData([*0 * times, *times], [*times, *times * np.inf], [*failed, *2 - failed])
    found = jaxrel.fit(data, HELD).goodness_of_fit(replicates=39)
    excess = np.cumsum(failed - 2 * stats.expon.cdf(times, scale=10))
    assert found.statistic == pytest.approx(2 * excess @ excess / 100) and "cumul" in found.method
    crowded = jaxrel.fit(data._but(count=5 * data.count), HELD).goodness_of_fit(replicates=39)
    assert crowded.method == "deviance"


def test_modes_are_tested_apart_and_the_worst_is_named():
    times = np.r_[stats.expon.ppf(np.arange(0.5, 12) / 12), np.linspace(0.7, 1.3, 8)]
    data = LifeData(times, times, cause=["a"] * 12 + ["b"] * 8)
    found = jaxrel.fit(data, jaxrel.Competing({"a": "exponential", "b": "exponential"}))
    found = found.goodness_of_fit(replicates=99)
    worn = jaxrel.fit(LifeData(times, np.where(data.cause == "b", times, np.inf)), "exponential")
    least = worn.goodness_of_fit(replicates=99).p_value
    assert found.p_value == pytest.approx(1 - (1 - least) ** 2) and "b fits worst" in found.message


@pytest.mark.slow
def test_rounding_does_not_hide_a_misfit():
    times = np.maximum(np.round(stats.lognorm(0.7, scale=9).ppf(np.arange(0.5, 200) / 200)), 1)
    p_values = [
        jaxrel.fit(LifeData.complete(times), family).goodness_of_fit(replicates=99).p_value
        for family in ("weibull", "lognormal")
    ]
    assert p_values[0] <= 0.05 < p_values[1]


def test_a_rejection_names_uneven_steps_as_a_possible_cause():
    for times, named in (([4, 8, 12, 16], False), ([4, 8, 12, 36], True)):
        found = jaxrel.fit(LifeData.complete(times, [20, 90, 20, 90]), HELD)
        message = found.goodness_of_fit(replicates=39).message
        assert "does not fit" in message and ("uneven steps" in message) == named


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


@pytest.mark.slow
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
