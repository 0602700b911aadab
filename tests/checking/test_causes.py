"""A cause is named only if it is shown, and what a check did to the data is never blamed."""

import collections
import types

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import jaxrel
from jaxrel import LifeData, check_estimator, check_loglik, check_score, check_update, schemes

FANS = jaxrel.example("diesel_fan")
FAILURES, REMOVALS = 8, [4, 0, 0, 3, 0, 0, 0, 5]
SETTINGS = types.SimpleNamespace(n=20)
PROGRESSIVE = schemes.ProgressiveTypeII(REMOVALS)


def with_removals(data):
    return {"scale": (1 + np.array(REMOVALS)) @ data.lower[data.exact] / (FAILURES + 1)}


def with_n(data):
    x = data.lower[data.exact]
    return {"scale": (x.sum() + (SETTINGS.n - len(x)) * x.max()) / (len(x) + 1)}


def with_a_literal(data):
    x = data.lower[data.exact]
    return {"scale": (x.sum() + (20 - len(x)) * x.max()) / (len(x) + 1)}


def with_a_correction(data):
    return {"scale": data.count @ data.lower / data.failures * FAILURES / (FAILURES + 1)}


@pytest.mark.parametrize(
    ("formula", "plan", "told"),
    [
        (with_removals, PROGRESSIVE, "it holds REMOVALS, FAILURES = 8"),
        (with_n, schemes.TypeII(20, 8), "it holds SETTINGS.n = 20"),
        (with_a_literal, schemes.TypeII(20, 8), "it breaks down at ten times the size"),
        (with_a_correction, schemes.TypeII(20, 8), "it holds FAILURES = 8"),
    ],
)
def test_sizes_from_the_script_leave_an_approximation_inconclusive(formula, plan, told):
    for data in (plan, *[plan.simulate("exponential", {"scale": 1})] * (plan is not PROGRESSIVE)):
        report = check_estimator(formula, data, "exponential", True)
        assert report.verdict == "inconclusive" and f"{told}. Take the" in report.checks[0].message


def test_an_approximation_that_is_far_off_at_its_own_size_is_refuted_whatever_it_holds():
    def far_off(data):
        return {"scale": FAILURES * with_n(data)["scale"]}

    assert check_estimator(far_off, schemes.TypeII(20, 8), "exponential", True).verdict == "refuted"


def test_a_repair_keeps_the_sizes_that_the_script_holds():
    def slipped(data):
        return {"scale": (np.array(REMOVALS) + 2) @ data.lower[data.exact] / FAILURES}

    data = PROGRESSIVE.simulate("exponential", {"scale": 1})
    report = check_estimator(slipped, data, "exponential", repair=True)
    assert report.repairs[0].after == "np.array(REMOVALS) + 1"
    assert "even on complete" not in report.diagnosis and report.counterexample == data


def test_a_counterexample_does_not_refute_the_right_formula():
    def score(p, data, power=2):
        x = np.sort(data.lower[data.exact])
        return {
            "scale": (x.sum() + (20 - len(x)) * x[-1]) / p["scale"] ** power - len(x) / p["scale"]
        }

    data = schemes.TypeII(20, 8).simulate("exponential", {"scale": 5})
    report = check_score(lambda p, d: score(p, d, 3), data, "exponential")
    assert report.verdict == "refuted" and "complete data" not in report.diagnosis
    assert check_score(score, report.counterexample, "exponential").verdict == "confirmed"


def test_a_slip_may_have_lost_the_term_that_held_the_scripts_n():
    script = {"N": 10}
    exec("f = lambda d: {'scale': d.lower[d.exact].mean()}", script)
    data = LifeData.type_i([12, 25, 31, 44, 58, 63], 10, 90)
    assert check_estimator(script["f"], data, "exponential").counterexample.units == 10
    del script["N"]
    assert check_estimator(script["f"], data, "exponential").counterexample.units < 10


def test_the_data_on_which_it_is_right_are_named_as_one_kind():
    data = LifeData([32, 35, 41, 50], [32, 35, 41, np.inf], [1, 2, 1, 3], entry=30)
    report = check_estimator(
        lambda d: {"scale": (d.lower - 30).sum() / d.failures}, data, "exponential"
    )
    assert "right on right-censored, truncated data, wrong once a row has" in report.diagnosis


def test_a_slip_that_needs_nothing_is_wrong_even_on_complete_data():
    report = check_estimator(
        lambda d: {"scale": d.count @ d.lower / d.failures / 2}, FANS, "exponential"
    )
    assert "wrong even on complete data" in report.diagnosis and len(report.counterexample) <= 4


def test_a_masked_cause_is_named():
    def ignores_the_masked(p, data):
        rates = {mode: 1 / p[f"scale_{mode}"] for mode in "ab"}
        known = sum(data.count[data.cause == mode].sum() * np.log(rates[mode]) for mode in "ab")
        return known - data.count @ data.lower * sum(rates.values())

    times = np.arange(1.0, 11)
    data = LifeData(
        times, np.where(times < 9, times, np.inf), cause=[*"abab", "", "a", "", "b", "", ""]
    )
    model = jaxrel.Competing({"a": "exponential", "b": "exponential"})
    report = check_loglik(ignores_the_masked, data, model)
    assert (
        "right on right-censored data, wrong once the cause of a failure is masked"
        in report.diagnosis
    )
    assert report.counterexample.causes == ("a", "b")


def test_the_counterexample_of_a_factor_model_keeps_its_levels():
    def score(p, data):
        level = data.stress["make"]
        shifts = p["make[b]"] * (level == "b") + p["make[c]"] * (level == "c")
        excess = data.count * (data.lower * np.exp(-p["intercept"] - shifts) - data.exact)
        return {"intercept": 2 * excess.sum()} | {f"make[{x}]": excess @ (level == x) for x in "bc"}

    data = LifeData(np.arange(1.0, 13), np.arange(1.0, 13), stress={"make": np.repeat([*"abc"], 4)})
    report = check_score(score, data, jaxrel.Accelerated("exponential", {"make": "factor"}))
    assert len(report.counterexample) < 12 and {*report.counterexample.stress["make"]} == {*"abc"}


@pytest.mark.parametrize("step", ["onset", "search"])
def test_a_failure_while_explaining_costs_no_verdict(step, monkeypatch):
    monkeypatch.setattr(f"jaxrel.checking.harness.inquiry.{step}", lambda *_: 1 / 0)
    report = check_estimator(lambda d: {"scale": d.lower.mean()}, FANS, "exponential", repair=True)
    assert report.failure == "not the MLE"


def test_a_log_s_that_cancels_at_one_tiny_time_gives_the_advice():
    def log_survival(t, a, scale):
        return jnp.log(1 - (1 - jnp.exp(-t / scale)) ** a)

    model = jaxrel.Family("exponentiated", log_survival, {"a": "positive", "scale": "positive"})
    data = LifeData.complete([1e-19, 0.3, 0.8, 1.4, 2.0, 3.1])
    for report in (
        check_score(lambda p, _: p, data, model),
        check_loglik(lambda p, _: 0.0, data, model),
        check_update(lambda p, _: p, data, model),
        check_estimator(lambda _: {"a": 1, "scale": 1}, data, model),
        jaxrel.check_expectation(lambda p, d: d.lower, data, model),
        jaxrel.check_information(lambda p, _: np.eye(2), data, model),
        jaxrel.crosscheck(data, model),
    ):
        assert report.verdict == "inconclusive"
        assert "1e-19" in report.checks[0].message and "in log space" in report.checks[0].message


def arrhenius_score(p, data, slip=0):
    x = 11605 / (data.stress["celsius"] + 273.15)
    excess = data.count * (data.lower * np.exp(-p["intercept"] - p["celsius"] * x) - data.exact)
    return {"intercept": excess.sum(), "celsius": excess @ x + slip}


def test_a_rounded_constant_is_named_if_it_is_the_whole_fault():
    model = jaxrel.Accelerated("exponential", {"celsius": "arrhenius-celsius"})
    data = LifeData.complete([9, 7, 4, 5, 1, 2.0])._but(
        stress={"celsius": np.repeat([80, 100, 120], 2)}
    )
    assert (
        "with 11604.518 for 11605 it passes" in check_score(arrhenius_score, data, model).diagnosis
    )
    also_slipped = check_score(lambda p, d: arrhenius_score(p, d, 9), data, model)
    assert "rounded" not in also_slipped.diagnosis


def test_an_error_of_the_size_of_a_solvers_tolerance():
    def loosely(data):
        def equation(scale):
            return np.log(data.count @ data.lower / data.failures / scale) ** 3

        return {"scale": brentq(equation, 1e3, 1e6, xtol=30)}

    report = check_estimator(loosely, FANS, "exponential")
    assert report.verdict == "refuted" and "a solver's tolerance" in report.diagnosis


DRAWS = np.random.default_rng(3).standard_exponential(2000)


@pytest.mark.parametrize(
    "draws", [lambda: np.random.default_rng(3).standard_exponential(2000), lambda: DRAWS]
)
def test_an_error_of_the_size_of_one_fixed_seeds(draws):
    def mcem(p, data):
        excess = data.survivors * p["scale"] * draws().mean()
        return {"scale": (data.count @ data.lower + excess) / data.units}

    report = check_update(mcem, FANS, "exponential")
    assert "one fixed seed" in report.diagnosis and "wrong once" not in report.diagnosis


def test_what_a_formula_does_to_its_data_stays_its_own():
    def rebinds(data):
        total, data.lower = data.count @ data.lower, 2 * data.lower
        return {"scale": total / data.failures}

    data = LifeData.complete([1.0, 2.0, 6.0])
    assert check_update(lambda p, d: rebinds(d), data, "exponential").verdict == "confirmed"
    assert data.lower.tolist() == [1, 2, 6]


def test_a_formula_may_work_in_place():
    def in_place(data):
        exposure = data.lower
        exposure *= data.count
        data.count[~data.exact] = 0
        return {"scale": exposure.sum() / data.count.sum() * (data.units == 70)}

    before = FANS.lower.copy(), FANS.count.copy()
    assert check_estimator(in_place, FANS, "exponential").verdict == "confirmed"
    assert np.array_equal(before, (FANS.lower, FANS.count))


@pytest.mark.parametrize(
    "form",
    [
        pd.Series,
        lambda params: collections.namedtuple("Estimate", params)(**params),
        lambda params: jaxrel.fit(LifeData.complete([params["scale"]]), "exponential"),
    ],
)
@pytest.mark.parametrize(("factor", "verdict"), [(1, "confirmed"), (1.1, "refuted")])
def test_an_estimate_may_be_a_series_a_named_tuple_or_a_fit(form, factor, verdict):
    def estimator(data):
        return form({"scale": factor * data.count @ data.lower / data.failures})

    report = check_estimator(estimator, FANS, "exponential", explain=False)
    assert report.verdict == verdict and report.failure != "bad result"


@pytest.mark.parametrize(
    "exposure",
    [
        lambda d: d.lower - 5,
        lambda d: d.lower - np.sqrt(25),
        lambda d: d.lower - d.entry / 2 - 5 / np.sqrt(4),
    ],
)
def test_an_entry_age_from_the_script_gives_no_false_cause(exposure):
    data = LifeData.left_truncated([6, 7, 9, 12, 15, 18, 22, 22], [1] * 6 + [0, 0], [5] * 8)

    def mle(data, divisor=1):
        return {"scale": data.count @ exposure(data) / data.failures / divisor}

    report = check_estimator(lambda d: mle(d, 2), data, "exponential")
    assert report.verdict == "refuted" and "complete data" not in report.diagnosis
    assert check_estimator(mle, report.counterexample, "exponential").verdict == "confirmed"


def test_a_slip_that_reads_the_entry_ages_is_shown_without_them():
    data = LifeData.left_truncated([6, 7, 9, 12, 15, 18, 22, 22], [1] * 6 + [0, 0], [5] * 8)
    report = check_estimator(
        lambda d: {"scale": d.count @ (d.lower - d.entry) / d.failures / 2}, data, "exponential"
    )
    assert "even on complete data" in report.diagnosis and not report.counterexample.truncated


def test_a_formula_that_names_an_endless_sequence_is_explained():
    report = check_estimator(lambda d: {"scale": np.r_[0, d.lower].sum()}, FANS, "exponential")
    assert report.verdict == "refuted" and report.counterexample is not None


@pytest.mark.parametrize(("slip", "is_small"), [(1.0005, True), (1.005, False)])
def test_the_size_of_an_error_is_that_of_its_own_entry(slip, is_small):
    def information(p, plan):
        k, b, c = p["shape"], p["scale"], 1 - np.euler_gamma
        across = -slip * c / b
        return plan.n * np.array([[(np.pi**2 / 6 + c**2) / k**2, across], [across, (k / b) ** 2]])

    report = jaxrel.check_information(information, schemes.Complete(9), "weibull", expected=True)
    assert report.verdict == "refuted" and ("size of a rounded" in report.diagnosis) == is_small


def test_a_time_from_the_script_is_no_dependence_on_the_unit():
    def em(p, data):
        total = data.lower[data.exact].sum() + data.survivors * (2.5 + p["scale"])
        return {"scale": total / data.units}

    report = check_update(em, schemes.TypeI(30, 2.5), "exponential")
    assert (report.verdict, report.warnings) == ("confirmed", [])
