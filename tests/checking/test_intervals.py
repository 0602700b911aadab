"""`check_interval`."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaincinv

import jaxrel
from jaxrel import DataError, check_interval, schemes
from jaxrel.checking.sampling import intervals
from jaxrel.checking.sampling.coverage import Rate

PLAN = schemes.TypeII(20, 10)


@pytest.fixture(autouse=True)
def fewer_samples(monkeypatch):
    monkeypatch.setattr(intervals, "_LOOKS", (200, 800, 2000))


def checked(formula, plan=PLAN, model="exponential", *more, **options):
    return check_interval(formula, plan, model, *more, seconds=1e4, **options)


def pivotal(data, more=(0, 0), tails=(0.025, 0.025)):
    shapes = data.failures + np.array(more)
    return data.count @ data.lower / gammaincinv(shapes, [1 - tails[0], tails[1]])


@pytest.mark.slow
def test_an_exact_interval():
    report = checked(pivotal)
    assert report.verdict == "confirmed" and 1 < report.resolution < 2.5
    assert [check.name for check in report.checks] == ["coverage", "lower bound", "upper bound"]
    assert checked(lambda d: pivotal(d, tails=(0.05, 0.05)), level=0.9).verdict == "confirmed"
    assert (
        checked(lambda d: 1 / pivotal(d)[::-1], of=lambda p: 1 / p["scale"]).verdict == "confirmed"
    )


@pytest.mark.parametrize(
    ("formula", "failure"),
    [
        (lambda d: pivotal(d, (1, 1)), "wrong (lower|upper|cov)"),
        (lambda d: pivotal(d, (1, 0)), "wrong (lower|cov)"),
        (lambda d: pivotal(d, tails=(0.05, 0.05)), "wrong coverage"),
        (lambda d: pivotal(d)[::-1], "wrong coverage"),
        (lambda d: (0.0, np.inf), "wrong coverage"),
        (lambda d: pivotal(d)[0], "bad result"),
        (lambda d: pivotal(d) * (np.nan if d.lower[0] < d.lower[1] / 9 else 1), "leaves the"),
    ],
)
def test_a_wrong_interval(formula, failure):
    assert re.match(failure, checked(formula).failure)


def test_the_rates_that_it_reports_are_the_true_ones():
    report = checked(lambda d: pivotal(d, (1, 1)), truth={"scale": 3.0})
    said = re.search(r"scale=3, .*in ([\d.]+)% of the samples, .* in ([\d.]+)%", report.diagnosis)
    above, below = stats.gamma.cdf(gammaincinv(11, [0.975, 0.025]), 10)
    assert list(map(float, said.groups())) == pytest.approx([100 - 100 * above, 100 * below], abs=2)


def test_unequal_tails_and_one_side():
    def lopsided(data):
        return pivotal(data, tails=(0.005, 0.045))

    assert "equal_tailed=False" in checked(lopsided).diagnosis
    assert checked(lopsided, equal_tailed=False).verdict == "confirmed"
    assert checked(lambda d: pivotal(d, tails=(0.05, 0))).verdict == "confirmed"
    assert checked(lambda d: pivotal(d, tails=(0.025, 0))).verdict == "refuted"


def test_a_slip_that_shows_only_at_another_truth():
    def squared(data):
        return pivotal(data) ** 2

    assert checked(squared, truth={"scale": 1.0}).verdict == "refuted"
    report = checked(lambda d: np.minimum(pivotal(d), 50), truth=[{"scale": 1.0}, {"scale": 90.0}])
    assert report.verdict == "refuted" and "scale=90" in report.diagnosis


def test_a_type_ii_interval_does_not_hold_where_a_hybrid_test_stops_at_its_time():
    report = checked(pivotal, schemes.HybridTypeI(20, 6, 1.0), truth={"scale": 0.01})
    assert report.verdict == "refuted"


def test_samples_without_an_mle_are_left_out_and_counted():
    report = checked(pivotal, schemes.TypeI(5, 1.0), truth={"scale": 4.0})
    assert re.search(
        r"no interval on (\d+) of \d+ samples, of which \1 have no", report.warnings[0]
    )


def test_those_do_not_excuse_a_formula_that_fails_on_others():
    def needs_two(data):
        return pivotal(data) * (1 if data.failures > 1 else np.nan)

    report = checked(needs_two, schemes.TypeI(5, 1.0), truth={"scale": 4.0})
    assert report.failure == "leaves the domain"


def test_chance_alone_refutes_at_most_as_often_as_is_meant():
    for count in (50, 3000):
        misses = np.arange(count + 1)
        rates = [Rate(1, "", k, count, 2.5, 0.5) for k in misses[:300].tolist()]
        refuting = [x.misses for x in rates if abs(x.gap) > x.allowed(True)]
        assert 1e-8 < stats.binom.pmf(refuting, count, 0.025).sum() < 4e-6


def b10(p):
    return p["scale"] * (-jnp.log(0.9)) ** (1 / p["shape"])


def by_delta(data, z=1.96, covariance=1.0):
    t, w, r, k = np.log(data.lower), data.count, data.failures, 1.5
    for _ in range(6):
        e = w * np.exp(k * t) / (w @ np.exp(k * t))
        k -= (e @ t - 1 / k - w * data.exact @ t / r) / (e @ t**2 - (e @ t) ** 2 + 1 / k**2)
    mu, q = np.log(w @ np.exp(k * t) / r) / k, np.log(-np.log(0.9))
    e, u = w * np.exp(k * (t - mu)), k * (t - mu)
    v = np.linalg.inv([[r, e @ u], [e @ u, r + e @ u**2]]) / k**2
    error = np.sqrt(v[0, 0] + q**2 * v[1, 1] + covariance * 2 * q * v[0, 1])
    return np.exp(mu + q / k + z * error * np.array([-1, 1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        (by_delta, "confirmed"),
        (lambda d: by_delta(d, z=1.645), "refuted"),
        (lambda d: by_delta(d, covariance=0.0), "refuted"),
    ],
)
def test_an_approximation_must_close_on_its_level(formula, verdict):
    setting = schemes.TypeII(30, 15), "weibull", b10, 0.95, {"shape": 1.5, "scale": 1.0}
    report = checked(formula, *setting, approximate=True)
    assert report.verdict == verdict
    if formula is by_delta:
        own = re.search(r"With n = 30, .* its coverage is ([\d.]+)%", report.diagnosis)
        assert 88 < float(own[1]) < 92 and checked(formula, *setting).verdict == "refuted"


def wald(data, more=0.0, r=None):
    mean = data.count @ data.lower / data.failures
    half = (1.96 + more / data.failures**0.5) / (r or data.failures) ** 0.5
    return mean * np.exp([-half, half])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_one_that_closes_slowly_is_judged_at_a_larger_size(monkeypatch, seed):
    """It covers in 92.5% with 200 failures, and in 94.3% with 2000."""
    monkeypatch.setattr(intervals, "_LARGE", 200)
    monkeypatch.setattr(intervals, "_LOOKS", (200, 800, 6000))
    report = checked(lambda d: wald(d, more=-2.5), approximate=True, seed=seed)
    assert report.verdict == "confirmed" and "n = 4000 " in report.checks[0].message


def test_one_that_holds_its_size_is_inconclusive():
    report = checked(lambda d: wald(d, r=10), approximate=True)
    assert report.verdict == "inconclusive" and "data.failures" in report.checks[0].message
    quantiles = stats.chi2.isf([0.025, 0.975], 20)
    report = checked(lambda d: 2 * d.count @ d.lower / quantiles, approximate=True)
    assert report.verdict == "inconclusive" and "own size" in report.checks[0].message


def test_no_coverage_is_given_from_a_handful_of_samples():
    report = check_interval(wald, PLAN, "exponential", approximate=True, seconds=1e-9)
    assert report.verdict == "inconclusive" and "too few intervals" in report.diagnosis


def test_bounds_in_the_wrong_order():
    assert "swap them" in checked(lambda d: pivotal(d)[::-1]).diagnosis


@pytest.mark.slow
def test_a_models_own_simulator_is_tested_at_each_truth():
    model = jaxrel.LogLikelihood(
        lambda p, x: -jnp.log(p["mean"]) - x / p["mean"],
        {"mean": "positive"},
        simulate=lambda p, n, rng: rng.exponential(1 / p["mean"], n),
    )

    def exact(x):
        return x.sum() / gammaincinv(len(x), [0.975, 0.025])

    for report in (
        checked(exact, 50, model, truth={"mean": 1.0}),
        jaxrel.check_information(
            lambda p, _: [[50 / p["mean"] ** 2]], 50, model, expected=True, truth={"mean": 1.0}
        ),
    ):
        assert report.verdict == "inconclusive" and "does not draw" in report.checks[0].message


def test_a_random_formula_and_an_estimate(monkeypatch):
    def by_draws(data, rng):
        return np.sort(data.count @ data.lower / rng.gamma(data.failures, size=39))[[0, -1]]

    assert checked(by_draws).verdict == "confirmed"
    monkeypatch.setattr(intervals, "_LOOKS", (40,))
    report = checked(lambda d: jaxrel.fit(d, "exponential").interval("scale"))
    assert report.verdict == "inconclusive" and "more seconds=" in report.checks[-1].message


def slipped(data):
    total = data.count @ data.lower
    return total / gammaincinv(data.units, 0.975), total / gammaincinv(data.failures, 0.025)


@pytest.mark.slow
def test_repair():
    repaired = checked(slipped, repair=True).repairs[0].function
    data = PLAN.simulate("exponential", {"scale": 1.0})
    assert repaired(data) == pytest.approx(pivotal(data))


def test_bad_input():
    for options, said in (({"level": 95}, "between 0 and 1"), ({"of": "rate"}, "give of=")):
        with pytest.raises(DataError, match=said):
            checked(pivotal, **options)
