"""The checks of a printed log-likelihood, E step and information matrix."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import quad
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
        schemes.Grouped(20, [2, 5, 8], [6, 7, 0]),
        schemes.Grouped(20, [2, 5, 8], [0.3, 0.5, 0]),
        schemes.CurrentStatus(20, schemes.Uniform(2, 9)),
        schemes.LeftTruncated(20, schemes.Uniform(0, 3), 4.0),
    ],
    ids=lambda plan: type(plan).__name__,
)
def test_quadrature_agrees_with_simulation(plan, x64, monkeypatch):
    monkeypatch.setattr("jaxrel.checking.likelihoods.fisher._MOST_REPLICATES", 1000)
    exact = exact_information(plan, jaxrel.Weibull(), WEIBULL).matrix
    mean, error, _ = simulated_information(plan, jaxrel.Weibull(), WEIBULL, 0)
    assert (np.abs(mean - exact) < 4 * error).all() and (error < 0.05 * np.abs(exact)).any()


@pytest.mark.slow
def test_a_simulated_plan_states_its_resolution_in_its_first_line():
    def all_displayed(p, plan, excess=1.0):
        failing = 1 + p["scale"] / 9 * np.expm1(-9 / p["scale"])
        return [[excess * plan.n * failing / p["scale"] ** 2]]

    plan = schemes.UndisplayedFailures(40, schemes.Uniform(0, 9), 1.0)
    options = {"expected": True, "truth": {"scale": 6.0}}
    report = check_information(all_displayed, plan, "exponential", **options)
    assert report.verdict == "confirmed" and 1e-3 < report.resolution < 0.05
    proviso = f", to a resolution of only {report.resolution:.2g} in relative terms"
    assert repr(report).splitlines()[0].endswith(f"confirmed{proviso}")
    assert f"{proviso}</h3>" in report._repr_html_()
    wrong = check_information(lambda p, s: all_displayed(p, s, 1.1), plan, "exponential", **options)
    assert repr(wrong).splitlines()[0].endswith("refuted")


def in_two_steps(t, early, late):
    return -early * jnp.minimum(t, 3.0) - late * jnp.maximum(t - 3.0, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(("slip", "verdict"), [(1, "confirmed"), (1.00001, "refuted")])
def test_step_stress_is_integrated_across_its_steps(slip, verdict):
    def failures(early, late, plan):
        first = -np.expm1(-3 * early)
        return plan.n * first, slip * plan.n * (1 - first) * -np.expm1(-(plan.time - 3) * late)

    def by_law(p, plan):
        r = failures(*np.exp(-p["intercept"] - p["volts"] * np.array([1, 2])), plan)
        return r[0] * np.ones((2, 2)) + r[1] * np.outer([1, 2], [1, 2])

    def by_rates(p, plan):
        return np.diag(np.divide(failures(*p.values(), plan), np.square(list(p.values()))))

    steps = {"times": [0, 3], "levels": {"volts": [1, 2]}}
    built_in = jaxrel.StepStress("exponential", {"volts": "linear"}, **steps)
    own = jaxrel.Family("steps", in_two_steps, {"early": "positive", "late": "positive"})
    for formula, model, truth in (
        (by_law, built_in, {"intercept": 3, "volts": -1}),
        (by_rates, own, {"early": 0.1, "late": 0.4}),
    ):
        report = check_information(formula, schemes.TypeI(30, 5), model, expected=True, truth=truth)
        assert (report.verdict, report.resolution) == (verdict, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("plan", [schemes.TypeII(20, 12), schemes.Grouped(20, [3, 7])])
def test_failure_modes_are_integrated(plan, x64, monkeypatch):
    monkeypatch.setattr("jaxrel.checking.likelihoods.fisher._MOST_REPLICATES", 1000)
    model = jaxrel.Competing({"a": "weibull", "b": "exponential"})
    truth = {"shape_a": 1.0, "scale_a": 6.0, "scale_b": 12.0}
    exact = exact_information(plan, model, truth).matrix
    mean, error, _ = simulated_information(plan, model, truth, 0)
    assert (np.abs(mean - exact) <= 4 * error + 1e-12).all()
    if isinstance(plan, schemes.TypeII):
        assert np.diag(exact)[1:] == pytest.approx([8 / 6**2, 4 / 12**2], rel=1e-8)


def test_complete_less_missing_information_in_expectation_is_told_apart():
    def printed(p, data):
        """The information of n normal units, less a truncated normal's for each survivor."""
        z = (np.log(data.lower[data.survived]) - p["mu"]) / p["sigma"]
        h = norm.pdf(z) / norm.sf(z)
        cross = h + z * h * (z - h)
        lost = [[1 + z * h - h**2, cross], [cross, 2 + z * h * (1 - z * h + z**2)]]
        missing = np.array(lost) @ data.count[data.survived]
        return (data.units * np.diag([1, 2]) - missing) / p["sigma"] ** 2

    def weibull(p, data):
        k, s, c = p["shape"], p["scale"], 1 - np.euler_gamma
        return data.units * np.array(
            [[(np.pi**2 / 6 + c**2) / k**2, -c / s], [-c / s, (k / s) ** 2]]
        )

    report = check_information(weibull, FANS[FANS.exact], "weibull")
    assert "a different quantity from the observed" in report.diagnosis
    assert "wrong even on" not in report.diagnosis
    assert "different quantity" not in check_information(weibull, FANS, "weibull").diagnosis
    # For a normal the two agree at the MLE, since its sufficient statistics are then as expected.
    assert check_information(printed, FANS, "lognormal").verdict == "confirmed"


def test_a_censored_weibulls_information_in_expectation_is_told_apart():
    def of_a_unit(k, s, start):
        def entry(i, j):
            def integrand(u):
                slopes = (1 + np.log(u + start)) / k, -k / s
                return slopes[i] * slopes[j] * np.exp(-u)

            return quad(integrand, 0, inf)[0]

        return np.array([[entry(i, j) for j in (0, 1)] for i in (0, 1)])

    def printed(p, data):
        k, s, alive = p["shape"], p["scale"], data[data.survived]
        missing = [n * of_a_unit(k, s, (t / s) ** k) for t, n in zip(alive.lower, alive.count)]
        return data.units * of_a_unit(k, s, 0) - sum(missing)

    report = check_information(printed, schemes.TypeII(20, 12), "weibull")
    assert "complete less the missing information" in report.diagnosis


def test_of_may_have_a_constant_of_its_own():
    def square(p, data):
        return (data.lower + data.survived * p["scale"]) ** 2 + data.survived * p["scale"] ** 2

    for of in (
        lambda t, k=2: t**k,
        lambda t, *, k=2: t**k,
        lambda t, params=None: t**2 * len(params),
    ):
        assert check_expectation(square, FANS, "exponential", of=of).verdict == "confirmed"


@pytest.mark.slow
def test_an_interval_domain_under_every_maximizer():
    model = jaxrel.LogLikelihood(lambda p, x: -((x - p["rho"]) ** 2).sum(), {"rho": (-1, 1)})
    assert jaxrel.crosscheck(np.array([-0.5, -0.1]), model).verdict == "confirmed"
