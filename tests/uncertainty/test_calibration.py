"""Calibrated bounds against exact ones."""

import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import fit_json
from jaxrel import DataError, LifeData, schemes
from jaxrel.uncertainty import calibration
from jaxrel.uncertainty.imitation import UncalibratedError, imitation
from jaxrel.uncertainty.options import Options


@pytest.mark.parametrize("plan", [schemes.TypeII(2000, 3), schemes.ProgressiveTypeII([4, 0, 9])])
def test_an_exponential_mean_has_its_chi_squared_bounds(plan):
    data = plan.simulate("exponential", {"scale": 5})
    mean = jaxrel.fit(data, "exponential").mean(method="calibrated", level=0.9, replicates=19999)
    tails = stats.chi2.cdf(2 * (data.count @ data.lower) / np.array([mean.upper, mean.lower]), 6)
    assert tails == pytest.approx([0.05, 0.95], abs=0.005)


@pytest.mark.slow
def test_a_normal_sample_has_its_tolerance_bounds_even_below_zero():
    times = np.array([1.0, 2.2, 4.1, 4.9, 9.3])
    fit = jaxrel.fit(LifeData.complete(times), "normal")
    life = fit.quantile(0.1, method="calibrated", level=0.9, replicates=19999)
    factors = (times.mean() - np.array([life.upper, life.lower])) / times.std(ddof=1)
    tails = stats.nct.cdf(factors * 5**0.5, 4, stats.norm.ppf(0.9) * 5**0.5)
    assert tails == pytest.approx([0.05, 0.95], abs=0.005)


@pytest.mark.slow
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
    fit = jaxrel.fit(LifeData.complete([1, 2]))
    for level in (0.991, 0.009):
        with pytest.raises(DataError, match="too few for this level; use 1112, or the"):
            fit.mean(method="calibrated", level=level, side="lower", replicates=99)
    assert Options.checked("calibrated", 0.99, "lower", 99).replicates == 99
    defaults = [Options.checked("calibrated", x).replicates for x in (0.9, 0.998, 0.9999)]
    assert defaults == [3999, 19999, 39999]


def test_a_smooth_quantile_is_unbiased_and_steadier_than_one_root():
    law = stats.gumbel_r()
    spaced = law.ppf((np.arange(3999) + 0.5) / 3999)
    for share in (0.05, 0.7, 0.99):
        assert law.cdf(calibration.smooth_quantile(spaced[::-1], share)) == pytest.approx(
            share, abs=0.03 * min(share, 1 - share)
        )
    # Its window is centred, though the roots thin out towards the tail.
    bent = (stats.norm.ppf((np.arange(3999) + 0.625) / 3999.25) - stats.norm.ppf(0.95)) ** 3
    assert calibration.smooth_quantile(bent, 0.95) == pytest.approx(0, abs=1e-3)
    samples = np.random.default_rng(0).normal(size=(600, 199))
    smooth = np.array([calibration.smooth_quantile(x, 0.95) for x in samples])
    assert smooth.mean() == pytest.approx(stats.norm.ppf(0.95), abs=0.02)
    assert smooth.std() < 0.95 * np.sort(samples)[:, 189].std()


@pytest.mark.parametrize(
    ("function", "wanted"),
    [(lambda x: 2.5 + 0.1 * x, 2.78), (lambda x: 9 - 2 * x, 3), (lambda x: 5.0 * (x < 2.3), 2.3)],
)
def test_the_critical_value_settles_even_where_iteration_would_not(function, wanted):
    assert calibration._fixed_point(function, 1.6) == pytest.approx(
        wanted, abs=0.02 + 0.2 * (wanted == 2.3)
    )
    with pytest.raises(UncalibratedError, match="does not settle"):
        calibration._fixed_point(lambda x: x + 1, 1.6)


def test_with_many_failures_the_bounds_are_the_profiles():
    fit = jaxrel.fit(LifeData.complete([1, 2, 4], 400))
    found, profile = (fit.quantile(0.1, method=x) for x in ("calibrated", "profile"))
    assert (found.lower, found.upper) == (profile.lower, profile.upper)
    assert "normal critical values" in found.note
    assert (
        not jaxrel.fit(LifeData.complete([1, 2, 4])).mean(method="calibrated", replicates=99).note
    )
    assert calibration.can_calibrate(fit)
    assert not calibration.can_calibrate(jaxrel.fit(LifeData.complete([1, 2, 4], 6000)))


def test_a_simulation_has_its_size_and_other_data_get_other_draws(x64):
    def stacks(times, replicates):
        design = imitation(jaxrel.Exponential(), {"scale": 1.0}, LifeData.complete(times))
        return list(calibration.simulated(design, replicates, 0))

    assert [count for _, count in stacks([1, 2, 4], 5000)] == [4096, 904]
    first, scaled, other = (stacks(x, 9)[0][0].lower[0, 0] for x in ([1, 2], [3, 6], [1, 2.01]))
    assert first == scaled != other


@pytest.mark.slow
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
    assert "--level" in fit_json("example:diesel_fan", "--level", "abc")["error"]
    assert "error" not in fit_json("example:diesel_fan", "--level", 0.99999, "--report", page)
    assert "(99.999% Wald bounds" in page.read_text()
    assert "side must be" in fit_json("example:diesel_fan", "--side", "left")["error"]
