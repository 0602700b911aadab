"""Each ending of a plan is judged apart, and an approximation by its trend."""

import numpy as np
import pytest

import jaxrel
from jaxrel import check_estimator, check_information, check_score, schemes

HYBRID = schemes.HybridTypeI(20, 12, 1.0)


def nearly_the_mean(data):
    return {"scale": data.count @ data.lower / (data.failures + 1)}


@pytest.mark.parametrize("scale", [0.05, 1.0, 20.0])
@pytest.mark.parametrize("at_a_time", [True, False])
def test_an_approximation_that_is_wrong_at_one_ending(scale, at_a_time):
    def slipped(data):
        wrong = (data.lower.max() == 1.0) == at_a_time
        return {"scale": nearly_the_mean(data)["scale"] * (1.03 if wrong else 1)}

    report = check_estimator(slipped, HYBRID, "exponential", True, truth={"scale": scale})
    ending = "it stopped at a time" if at_a_time else "it stopped at a failure"
    assert report.diagnosis.count(ending) == 2 and "Confirmed on" in report.diagnosis
    assert [x.verdict for x in report.checks if ending in x.data] == ["refuted"]


@pytest.mark.parametrize(
    ("plan", "endings"),
    [(HYBRID, 2), (schemes.HybridTypeII(20, 12, 1.0), 3), (schemes.TypeI(20, 1.0), 2)],
)
def test_a_right_approximation_is_confirmed_at_each_ending(plan, endings):
    report = check_estimator(nearly_the_mean, plan, "exponential", True, truth={"scale": 9})
    assert (report.verdict, len(report.checks)) == ("confirmed", endings)
    assert report.resolution < 0.05


@pytest.mark.parametrize("plan", [HYBRID, schemes.TypeI(12, 1.0)])
def test_an_expected_information_that_ignores_a_limit_which_is_rarely_reached(plan):
    def ignoring(p, plan):
        return [[12 / p["scale"] ** 2]]

    report = check_information(ignoring, plan, "exponential", expected=True, truth={"scale": 0.02})
    assert (
        report.verdict == "refuted"
        and "where in many tests it stopped at a time" in report.diagnosis
    )


def test_the_levels_of_stress_of_a_hybrid_plan_end_in_both_ways():
    def score(p, data, slip=False):
        x, alive = np.log(data.stress["volts"]), data.survived & (data.lower == 1.0)
        excess = data.lower * np.exp(-p["intercept"] - p["volts"] * x) - data.exact
        terms = data.count * excess * ~(alive & slip)
        return {"intercept": terms.sum(), "volts": terms @ x}

    arguments = (
        schemes.AtStresses(HYBRID, {"volts": [1, 2]}),
        jaxrel.Accelerated("exponential", {"volts": "power"}),
    )
    truth = {"intercept": -4, "volts": -1}
    assert check_score(score, *arguments, truth=truth).verdict == "confirmed"
    assert check_score(lambda p, d: score(p, d, True), *arguments, truth=truth).verdict == "refuted"


def test_where_every_unit_fails_a_formula_may_have_no_value_but_not_a_wrong_one():
    def needs_a_survivor(data):
        total = data.lower[data.exact].sum() + data.survivors * data.lower[data.survived][0]
        return {"scale": total / data.failures}

    def takes_the_last_row_for_survivors(data):
        return {"scale": data.count @ data.lower / (len(data) - 1)}

    arguments, truth = (schemes.TypeI(30, 1.0), "exponential"), {"scale": 1}
    report = check_estimator(needs_a_survivor, *arguments, truth=truth)
    assert report.verdict == "confirmed" and "every unit failed was left out" in report.warnings[0]
    report = check_estimator(takes_the_last_row_for_survivors, *arguments, truth=truth)
    assert report.verdict == "refuted" and "where every unit failed" in report.diagnosis


def test_an_ending_that_no_parameters_give_is_said_to_be_left_out():
    def score(p, data):
        logs = np.log(data.lower)
        terms = data.exact * (1 / p["shape"] + logs) - data.lower ** p["shape"] * logs
        return {"shape": data.count @ terms}

    report = check_score(score, schemes.HybridTypeI(60, 6, 1.0), jaxrel.Weibull(scale=1))
    assert report.verdict == "confirmed" and "at a time was left out" in report.warnings[0]


@pytest.mark.slow
def test_a_closed_form_that_is_only_nearly_efficient_does_not_close():
    def downton(data):
        """It has an efficiency of 98%, and so stays about 0.12 standard errors away."""
        y, n = np.sort(np.log(data.lower)), len(data)
        spread = np.sqrt(np.pi) * (2 * np.arange(1, n + 1) - n - 1) @ y / (n * (n - 1))
        return {"mu": y.mean(), "sigma": spread}

    report = check_estimator(downton, schemes.Complete(10), "lognormal", True)
    assert report.failure == "does not close on the MLE" and report.parameter == "sigma"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("floor", "power", "verdict"),
    [
        (0.0, 0.5, "confirmed"),
        (0.04, 0.5, "inconclusive"),
        (0.17, 0.5, "refuted"),
        (0.0, 0.12, "inconclusive"),
    ],
)
def test_the_trend_decides(floor, power, verdict, monkeypatch):
    monkeypatch.setattr("jaxrel.checking.iterations.approximation._MOST_SAMPLES", 50)

    def off_by(data):
        errors = floor + 5 * data.units**-power
        return {"scale": data.lower.mean() * np.exp(errors / data.units**0.5)}

    assert check_estimator(off_by, schemes.Complete(10), "exponential", True).verdict == verdict


def test_a_fault_in_a_branch_that_few_samples_take_is_not_confirmed():
    def sometimes(data):
        wrong = data.lower[0] > 1.6
        return {"scale": nearly_the_mean(data)["scale"] * (1.2 if wrong else 1)}

    report = check_estimator(
        sometimes, schemes.Complete(20), "exponential", True, truth={"scale": 1}
    )
    assert report.verdict == "refuted"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inefficiency", "bias", "is_small"), [(0.3, 1.0, False), (0, 1.001, True)]
)
def test_only_an_error_that_does_not_shrink_is_likened_to_a_constants(inefficiency, bias, is_small):
    def estimator(data):
        weights = 1 + inefficiency * np.sin(1e9 * data.lower)
        return {"scale": bias * np.average(data.lower, weights=weights)}

    report = jaxrel.check_estimator(estimator, schemes.Complete(3000), "exponential", True)
    assert report.verdict == "refuted" and ("size of a rounded" in report.diagnosis) == is_small
