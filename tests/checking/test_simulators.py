"""`check_simulator`, and the test of a `LogLikelihood`'s own `simulate`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrel
from jaxrel import DataError, LifeData, check_simulator, schemes
from jaxrel.checking.sampling import simulators

R = np.array([5, 0, 0, 3, 0, 0, 0, 2, 0, 6])
PROGRESSIVE = schemes.ProgressiveTypeII(R.tolist())
TRUTH = {"shape": 1.5, "scale": 1.0}


@pytest.fixture(autouse=True)
def fewer_samples(monkeypatch):
    monkeypatch.setattr(simulators, "_LOOKS", (250, 1500))


def checked(draw, plan=PROGRESSIVE, model="weibull", truth=TRUTH, **options):
    return check_simulator(draw, plan, model, truth, seconds=1e3, **options)


def progressive(p, rng, off=0, used=R, recorded=R):
    """Balakrishnan and Sandhu (1995)."""
    v = rng.random(10) ** (1 / (np.arange(1, 11) + off + np.cumsum(used[::-1])))
    times = p["scale"] * (-np.log(np.cumprod(v[::-1]))) ** (1 / p["shape"])
    return LifeData.progressive_type_ii(times, recorded)


def lives(p, rng, n=26):
    return p["scale"] * rng.weibull(p["shape"], n)


def hybrid(p, rng, r=12):
    times = np.sort(lives(p, rng))[:r]
    return LifeData.hybrid_type_i(times[times <= 0.8], 26, r, 0.8)


def grouped(p, rng, inspections=(0.5, 1.0, 1.5)):
    counts = np.histogram(lives(p, rng), [0, *inspections, np.inf])[0]
    return LifeData.grouped([0.5, 1.0, 1.5], counts[:-1], counts[-1])


def randomly_censored(p, rng, high=2.0):
    times, ends = lives(p, rng), rng.uniform(0.5, high, 26)
    return LifeData.right_censored(np.minimum(times, ends), times <= ends)


def truncated(p, rng, shift=1.0):
    entry = rng.uniform(0, 1, 26)
    hazards = shift * (entry / p["scale"]) ** p["shape"] + rng.exponential(size=26)
    times = p["scale"] * hazards ** (1 / p["shape"])
    return LifeData(times, times, entry=entry * shift ** (1 / p["shape"]))


HYBRID = schemes.HybridTypeI(26, 12, 0.8)
GROUPED = schemes.Grouped(26, [0.5, 1.0, 1.5])
RANDOM = schemes.RandomCensoring(26, schemes.Uniform(0.5, 2.0))
TRUNCATED = schemes.LeftTruncated(26, schemes.Uniform(0, 1))


@pytest.mark.parametrize(
    ("draw", "plan"),
    [
        (progressive, PROGRESSIVE),
        (lambda p, seed: progressive(p, np.random.default_rng(seed)), PROGRESSIVE),
        (lambda p, generator: progressive(p, generator), PROGRESSIVE),
        (hybrid, HYBRID),
        (grouped, GROUPED),
        (randomly_censored, RANDOM),
        (truncated, TRUNCATED),
        (hybrid, schemes.Custom(26, lambda t, rng: first_twelve(np.sort(t)))),
    ],
)
def test_a_right_simulator(draw, plan):
    report = checked(draw, plan)
    assert report.verdict == "confirmed" and 0.25 < report.resolution < 0.3


def first_twelve(times):
    return LifeData.hybrid_type_i(times[:12][times[:12] <= 0.8], 26, 12, 0.8)


@pytest.mark.parametrize(
    ("draw", "plan", "failure", "said"),
    [
        (lambda p, rng: progressive(p, rng, 1), PROGRESSIVE, "failure times", "is too low"),
        (lambda p, rng: progressive(p, rng, -1), PROGRESSIVE, "failure times", "is too high"),
        (
            lambda p, rng: progressive(p, rng, 0, R[::-1]),
            PROGRESSIVE,
            "failure times",
            "of failure",
        ),
        (
            lambda p, rng: progressive(p, rng, 0, R, R[::-1]),
            PROGRESSIVE,
            "withdrawals",
            "withdrawn at failure 1 is too high: its mean is 6, and the plan's is 5",
        ),
        (lambda p, rng: progressive(p, rng, 0, R, R + 1), PROGRESSIVE, "number of units", "36"),
        (lambda p, rng: hybrid(p, rng, 13), HYBRID, "", "Wrong"),
        (lambda p, rng: grouped(p, rng, (0.5, 1.1, 1.5)), GROUPED, "number of failures", "after 1"),
        (lambda p, rng: randomly_censored(p, rng, 2.4), RANDOM, "", "Wrong"),
        (lambda p, rng: truncated(p, rng, 0.8), TRUNCATED, "truncation", "entry ages is too low"),
        (lambda p, rng: progressive(p, np.random.default_rng(0)), PROGRESSIVE, "times", "Wrong"),
    ],
)
def test_what_differs_is_named(draw, plan, failure, said):
    report = checked(draw, plan)
    assert report.verdict == "refuted" and failure in report.failure and said in report.diagnosis


def test_a_slip_that_a_round_truth_hides():
    report = checked(lambda p, rng: progressive(p | {"scale": 1 / p["scale"]}, rng))
    assert (
        report.verdict == "refuted" and "refuted on ProgressiveTypeII, truth 2" in report.diagnosis
    )


def test_a_slip_in_an_ending_that_is_rare_at_the_truth():
    def type_ii(p, rng):
        return LifeData.type_ii(np.sort(lives(p, rng))[:12], 26)

    report = checked(type_ii, HYBRID, truth=TRUTH | {"scale": 0.01})
    assert report.verdict == "refuted" and "it stopped at a time" in report.diagnosis


def test_right_margins_with_the_wrong_dependence():
    def shuffled(p, rng):
        """Each order statistic of two comes from a sample of its own."""
        first, last = lives(p, rng, 2).min(), lives(p, rng, 2).max()
        return LifeData.complete([first, last])

    assert checked(shuffled, schemes.Complete(2)).verdict == "refuted"


@pytest.mark.slow
def test_stresses_and_causes():
    model = jaxrel.Accelerated("exponential", {"lot": "factor"})
    plan = schemes.AtStresses(schemes.Complete(5), {"lot": ["a", "b"]})

    def stressed(p, rng, effect=1.0):
        times = rng.exponential(
            np.exp(p["intercept"] + effect * p["lot[b]"] * np.repeat([0, 1], 5))
        )
        return LifeData(times, times, stress={"lot": np.repeat(["a", "b"], 5)})

    setting = plan, model, {"intercept": 0.0, "lot[b]": 1.0}
    assert checked(stressed, *setting).verdict == "confirmed"
    assert "at lot = b" in checked(lambda p, rng: stressed(p, rng, 0.7), *setting).diagnosis
    assert (
        "lacks the stress" in checked(lambda p, rng: LifeData.complete([1.0]), *setting).diagnosis
    )

    modes = jaxrel.Competing({"a": "exponential", "b": "exponential"})

    def caused(p, rng, names=("a", "b")):
        both = rng.exponential([p[name] for name in modes.free], (8, 2))
        return LifeData(both.min(1), both.min(1), cause=np.array(names)[both.argmin(1)])

    setting = schemes.Complete(8), modes, dict(zip(modes.free, (1.0, 2.0)))
    assert checked(caused, *setting).verdict == "confirmed"
    assert checked(lambda p, rng: caused(p, rng, ("b", "a")), *setting).failure == "wrong causes"


def test_a_key_and_too_few_samples(monkeypatch):
    def by_key(p, key):
        return LifeData.complete(p["scale"] * jax.random.exponential(key, (3,)))

    monkeypatch.setattr(simulators, "_LOOKS", (250,))
    report = checked(by_key, schemes.Complete(3), "exponential", {"scale": 2.0})
    assert report.verdict == "inconclusive" and "too few" in report.checks[-1].message


def test_the_statistic_of_a_right_simulator_is_standard_normal():
    theirs, ours = np.random.default_rng(0).lognormal(0, 3, (2, 300, 400))
    theirs[::3], ours[1::3] = np.nan, np.nan
    assert simulators._z(theirs, ours).std(axis=1) == pytest.approx(1, abs=0.1)


def slipped(p, rng):
    at_risk = np.cumsum(R[::-1])[::-1]
    hazards = np.cumsum(rng.exponential(size=10) / at_risk)
    return LifeData.progressive_type_ii(p["scale"] * hazards, R)


@pytest.mark.slow
def test_repair():
    report = checked(slipped, model="exponential", truth={"scale": 2.0}, repair=True)
    ours, right = (
        draw({"scale": 2.0, "shape": 1.0}, np.random.default_rng(0)).lower[:10]
        for draw in (report.repairs[0].function, slipped)
    )
    gaps = np.diff(ours, prepend=0) / np.diff(right, prepend=0)
    assert gaps == pytest.approx(np.cumsum(R[::-1])[::-1] / np.cumsum(R[::-1] + 1)[::-1])


def test_bad_input():
    assert checked(lambda p, rng: lives(p, rng)).failure == "bad result"
    assert checked(lambda p, rng: 1 / 0).failure == "raises"
    with pytest.raises(DataError, match="give it a plan"):
        checked(progressive, jaxrel.example("diesel_fan"))
    with pytest.raises(DataError, match="simulate="):
        checked(progressive, 20, bare(1.0), {"rate": 1.0})


def bare(factor):
    return jaxrel.LogLikelihood(
        lambda p, x: jnp.log(p["rate"]) - p["rate"] * x,
        {"rate": "positive"},
        simulate=lambda p, n, rng: rng.exponential(factor / p["rate"], n),
    )


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.0, 1.3])
def test_a_log_likelihoods_own_simulator_is_tested_first(factor, monkeypatch):
    monkeypatch.setattr("jaxrel.checking.likelihoods.fisher._MOST_REPLICATES", 200)
    setting, truth, wrong = (50, bare(factor)), {"rate": 2.0}, factor != 1

    def mle(x):
        return {"rate": 1 / x.mean()}

    exact = jaxrel.check_estimator(mle, *setting, truth=truth)
    assert exact.verdict == "confirmed" and ("does not draw" in str(exact.warnings)) == wrong
    for report in (
        jaxrel.check_estimator(mle, *setting, True, truth=truth),
        jaxrel.check_information(
            lambda p, plan: [[plan.n / p["rate"] ** 2]], *setting, expected=True, truth=truth
        ),
    ):
        assert report.verdict == ("inconclusive" if wrong else "confirmed")
        assert ("the mean score of rate" in report.checks[0].message) == wrong


def test_a_parameter_that_moves_the_support_has_no_mean_score_of_zero():
    uniform = jaxrel.LogLikelihood(
        lambda p, x: jnp.where(x <= p["end"], -jnp.log(p["end"]), -jnp.inf),
        {"end": "positive"},
        simulate=lambda p, n, rng: rng.uniform(0, p["end"], n),
    )
    report = jaxrel.check_loglik(
        lambda p, x: -len(x) * np.log(p["end"]), 20, uniform, truth={"end": 2.0}
    )
    assert "does not draw" not in str(report)
