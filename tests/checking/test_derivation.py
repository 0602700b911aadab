"""The checks of a printed log-likelihood, E step and information matrix."""

import math

import numpy as np
import pytest
from scipy.special import exp1, gamma, gammaincc
from scipy.stats import norm

import jaxrel
from jaxrel import LifeData, check_expectation, check_information, check_loglik, schemes
from jaxrel.checking.likelihoods.fisher import exact_information, simulated_information

inf = np.inf
FANS = jaxrel.example("diesel_fan")
MIXED = LifeData(
    [2, 3, 0, 1.5, 4, 0, 0], [2, inf, 1, 2.5, 4, 3, 9], [2, 3, 1, 4, 1, 2, 0], [0] * 5 + [1, 0]
)
WEIBULL = {"shape": 1.7, "scale": 6.0}


def weibull_loglik(p, data):
    k, z = p["shape"], data.lower / p["scale"]
    return data.count @ (data.exact * (np.log(k) + k * np.log(z)) - z**k) + 12.5


def test_a_log_likelihood_may_differ_by_a_constant_only():
    assert check_loglik(weibull_loglik, FANS, "weibull").verdict == "confirmed"
    report = check_loglik(lambda p, d: weibull_loglik(p, d) + 1e-4 * p["shape"], FANS, "weibull")
    assert (report.failure, report.parameter) == ("wrong log-likelihood", "shape")
    assert "-1 times" in check_loglik(lambda p, d: -weibull_loglik(p, d), FANS, "weibull").diagnosis
    hidden = check_loglik(lambda p, d: weibull_loglik(p, d) + 1e18, FANS, "weibull")
    assert hidden.verdict == "inconclusive"


def mean_log(p, data, start=None):
    with np.errstate(all="ignore"):
        ends = np.maximum(data.lower, data.entry) if start is None else start, data.upper
        a, b = ((np.log(t) - p["mu"]) / p["sigma"] for t in ends)
        inside = (norm.pdf(a) - norm.pdf(b)) / (norm.sf(a) - norm.sf(b))
    return p["mu"] + p["sigma"] * np.where(data.exact, a, inside)


def test_an_expectation_on_every_kind_of_row():
    report = check_expectation(mean_log, MIXED, "lognormal", of=lambda t, p: np.log(t))
    assert (report.verdict, len(report.checks), report.resolution) == ("confirmed", 5, 1e-6)
    report = check_expectation(
        lambda p, d: mean_log(p, d, d.lower), MIXED, "lognormal", of=math.log
    )
    assert [x.name for x in report.checks if not x.passed] == ["left-censored rows with late entry"]
    assert "late entry" in report.diagnosis


def test_a_weibulls_expectations():
    def log_life(p, data):
        u = (data.lower / p["scale"]) ** p["shape"]
        return np.log(data.lower) + data.survived * np.exp(u) * exp1(u) / p["shape"]

    def life(p, data):
        u, a = (data.lower / p["scale"]) ** p["shape"], 1 + 1 / p["shape"]
        return np.where(data.exact, data.lower, p["scale"] * gamma(a) * gammaincc(a, u) * np.exp(u))

    assert check_expectation(log_life, FANS, "weibull", of=np.log).verdict == "confirmed"
    assert check_expectation(life, FANS, "weibull").verdict == "confirmed"
    slightly = check_expectation(lambda p, d: life(p, d) * (1 + 1e-5 * d.survived), FANS, "weibull")
    assert "right-censored" in slightly.diagnosis
    assert check_expectation(life, FANS[FANS.exact], "weibull").verdict == "inconclusive"


def test_an_infinite_expectation_is_never_confirmed():
    report = check_expectation(lambda p, d: d.lower, FANS, jaxrel.Loglogistic(shape=0.8))
    assert report.verdict == "inconclusive"


def test_the_chance_that_a_survivor_can_fail():
    def can_fail(p, data):
        alive = p["fraction"] * np.exp(-data.lower / p["scale"])
        return np.where(data.survived, alive / (alive + 1 - p["fraction"]), 1.0)

    data = LifeData([1, 2, 4, 30, 3], [1, 2, 4, inf, inf], [3, 2, 1, 9, 2])
    report = check_expectation(can_fail, data, jaxrel.Limited("exponential"), of=np.isfinite)
    assert report.verdict == "confirmed"


def test_observed_information_by_the_missing_information_principle():
    def louis(p, data):
        return [[(data.units - data.survivors) / p["scale"] ** 2]]

    assert check_information(louis, FANS, "exponential").verdict == "confirmed"
    complete = check_information(lambda p, d: [[d.units / p["scale"] ** 2]], FANS, "exponential")
    assert complete.failure == "wrong information"
    inverse = check_information(lambda p, d: np.linalg.inv(louis(p, d)), FANS, "exponential")
    assert "covariance" in inverse.diagnosis


def test_expected_information_of_a_complete_weibull():
    def textbook(p, plan, excess=1.0):
        k, s, c = p["shape"], p["scale"], 1 - np.euler_gamma
        rows = [[(np.pi**2 / 6 + c**2) / k**2, -c / s * excess], [-c / s * excess, (k / s) ** 2]]
        return plan.n * np.array(rows)

    options = {"expected": True, "truth": WEIBULL}
    report = check_information(textbook, schemes.Complete(30), "weibull", **options)
    assert (report.verdict, report.resolution) == ("confirmed", 1e-6)
    wrong = check_information(
        lambda p, s: textbook(p, s, 1.0001), schemes.Complete(30), "weibull", **options
    )
    assert wrong.verdict == "refuted"


@pytest.mark.parametrize(
    "plan",
    [
        schemes.ProgressiveTypeII([3, 0, 0, 5, 0, 2]),
        schemes.HybridTypeII(20, 9, 4.0),
        schemes.RandomCensoring(20, schemes.Uniform(2, 9)),
        schemes.Grouped(20, [2, 5, 8]),
    ],
    ids=lambda plan: type(plan).__name__,
)
def test_quadrature_agrees_with_simulation(plan, x64, monkeypatch):
    monkeypatch.setattr("jaxrel.checking.likelihoods.fisher._MOST_REPLICATES", 1000)
    exact = exact_information(plan, jaxrel.Weibull(), WEIBULL).matrix
    mean, error, _ = simulated_information(plan, jaxrel.Weibull(), WEIBULL, 0)
    assert (np.abs(mean - exact) < 4 * error).all() and (error < 0.05 * np.abs(exact)).any()


def test_a_simulated_plan_states_its_resolution():
    def memoryless(p, plan, excess=1.0):
        return [[excess * plan.n * -np.expm1(-plan.follow_up / p["scale"]) / p["scale"] ** 2]]

    plan = schemes.LeftTruncated(40, schemes.Uniform(0, 3), 5.0)
    options = {"expected": True, "truth": {"scale": 6.0}}
    report = check_information(memoryless, plan, "exponential", **options)
    assert report.verdict == "confirmed" and 1e-3 < report.resolution < 0.05
    wrong = check_information(lambda p, s: memoryless(p, s, 1.1), plan, "exponential", **options)
    assert wrong.verdict == "refuted"


def test_an_interval_domain_under_every_maximizer():
    model = jaxrel.LogLikelihood(lambda p, x: -((x - p["rho"]) ** 2).sum(), {"rho": (-1, 1)})
    assert jaxrel.crosscheck(np.array([-0.5, -0.1]), model).verdict == "confirmed"
