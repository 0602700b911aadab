import functools

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxrel
from jaxrel import DataError, LifeData, check_estimator, schemes
from jaxrel.schemes import Custom
from jaxrel.studies.spec import read_spec

TRUTH = {"shape": 1.5, "scale": 2.0}


def until(lifetimes, rng, time=2.0):
    return LifeData.right_censored(np.minimum(lifetimes, time), lifetimes <= time)


def ragged(lifetimes, rng):
    """Its samples differ in length, and only some have entries or intervals."""
    entry = rng.uniform(0, 1, len(lifetimes)) * (rng.random() < 0.5)
    lives, entry = lifetimes[lifetimes > entry], entry[lifetimes > entry]
    if entry.any():
        return LifeData(lives, lives, entry=entry)
    return LifeData(np.floor(2 * lives) / 2, np.floor(2 * lives + 1) / 2)


def mean_life(data, lost=0):
    return {"scale": data.count @ data.lower / (data.failures + lost)}


def test_it_gets_the_models_lifetimes_and_a_generator_of_its_own():
    seen = []

    def censor(lifetimes, rng):
        seen.append((lifetimes[0], rng.random()))
        return LifeData.complete(lifetimes)

    plan = Custom(3, censor)
    samples = [plan.simulate("weibull", TRUTH, seed) for seed in [*range(1000), 0]]
    lives, draws = np.array(seen[:-1]).T
    assert samples[0] == samples[-1] and seen[0] == seen[-1]
    assert stats.kstest(lives, stats.weibull_min(1.5, scale=2).cdf).pvalue > 1e-3
    assert stats.kstest(draws, "uniform").pvalue > 1e-3 < stats.spearmanr(lives, draws).pvalue


@pytest.mark.slow
@pytest.mark.parametrize("censor", [until, ragged])
def test_a_study_gives_the_fits_of_its_samples(censor):
    result = jaxrel.study("weibull", TRUTH, Custom(20, censor), replicates=45)
    assert result.to_frame().scheme[0] == f"Custom(n=20, censor={censor.__name__})"
    single = [jaxrel.fit(result.data(i)).params["shape"] for i in range(45)]
    assert result.estimates["newton"]["shape"] == pytest.approx(single, rel=1e-7)


def test_at_stresses():
    model = jaxrel.Accelerated("weibull", {"lot": "factor"})
    plan = schemes.AtStresses(Custom(300, until), {"lot": ["b", "a"]})
    truth = {"intercept": 0.3, "lot[b]": 0.6, "shape": 1.5}
    result = jaxrel.study(model, truth, plan, replicates=6)
    fit = jaxrel.fit(result.data(5), model)
    assert all(abs(fit.params[k] - x) < 4 * fit.se[k] for k, x in truth.items())
    assert result.estimates["newton"]["lot[b]"][5] == pytest.approx(fit.params["lot[b]"])


def test_failures_keep_their_causes():
    model = jaxrel.Competing({"seal": "exponential", "shaft": "exponential"})
    truth = dict(zip(model.free, [1.0, 4.0]))
    data = Custom(2000, until).simulate(model, truth)
    assert ((data.cause == "") == data.survived).all()
    assert np.mean(data.cause[data.exact] == "seal") == pytest.approx(0.8, abs=0.035)
    assert jaxrel.study(model, truth, Custom(60, until), replicates=4).to_frame().ok.min() == 4


def test_units_that_cannot_fail():
    data = Custom(500, until).simulate(
        jaxrel.Limited("exponential"), {"scale": 0.01, "fraction": 0.2}
    )
    assert data.failures == pytest.approx(100, abs=35)


@pytest.mark.parametrize("time", [1e-3, 5e4])
def test_without_a_truth_a_check_meets_censored_units(time):
    plan = Custom(20, functools.partial(until, time=time))
    assert check_estimator(mean_life, plan, "exponential").verdict == "confirmed"
    uncensored = check_estimator(lambda d: {"scale": d.lower.mean()}, plan, "exponential")
    assert uncensored.verdict == "refuted"


@pytest.mark.slow
def test_the_other_checks_take_it():
    plan, prior = Custom(20, until), {"scale": dist.InverseGamma(2.0, 1.0)}

    def information(p, plan, excess=1.0):
        return [[-excess * plan.n * np.expm1(-2 / p["scale"]) / p["scale"] ** 2]]

    for formula, verdict in (
        (information, "confirmed"),
        (lambda *x: information(*x, 1.2), "refuted"),
    ):
        report = jaxrel.check_information(formula, plan, "exponential", expected=True)
        assert report.verdict == verdict
    report = jaxrel.check_bayes(
        lambda d: (d.count @ d.lower + 1) / (d.failures + 1), plan, "exponential", prior
    )
    assert report.verdict == "confirmed"


@pytest.mark.parametrize(
    ("censor", "verdict"),
    [
        (lambda t, rng: LifeData.type_ii(np.sort(t)[: len(t) // 2], len(t)), "confirmed"),
        (lambda t, rng: LifeData.type_ii(np.sort(t)[:10], len(t)), "inconclusive"),
        (lambda t, rng: LifeData.right_censored(t, np.arange(20) < 20), "inconclusive"),
    ],
)
def test_an_approximation_needs_a_plan_that_grows(censor, verdict):
    report = check_estimator(lambda d: mean_life(d, 1), Custom(20, censor), "exponential", True)
    assert report.verdict == verdict
    assert verdict == "confirmed" or "len(lifetimes)" in report.checks[0].message


def test_a_spec_names_its_function_and_a_checkpoint_knows_it(tmp_path):
    text = "import jaxrel\ndef censor(t, rng):\n    return jaxrel.LifeData.complete(t)\n"
    (tmp_path / "mine.py").write_text(text)
    (tmp_path / "s.toml").write_text(
        'model = "exponential"\ntruth = {scale = 1}\nreplicates = 6\n'
        'scheme = {type = "Custom", n = 9, censor = "mine.py:censor"}'
    )

    def run():
        return jaxrel.study(**read_spec(str(tmp_path / "s.toml")), checkpoint=tmp_path / "kept")

    assert run().to_csv() == run().to_csv()
    (tmp_path / "mine.py").write_text(text.replace("complete(t)", "complete(2 * t)"))
    with pytest.raises(DataError, match="checkpoint"):
        run()


def test_a_checkpoint_sees_a_change_in_what_the_function_reads(tmp_path):
    def run(time):
        plan = Custom(9, functools.partial(until, time=time))
        return jaxrel.study(
            "exponential", {"scale": 1}, plan, replicates=6, checkpoint=tmp_path / "k"
        )

    run(1.0), run(1.0)
    with pytest.raises(DataError, match="checkpoint"):
        run(1.5)


class Subclass(schemes.Scheme):
    n = 5


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (until, r"use schemes.Custom\(n, censor\)"),
        (Subclass(), r"the subclass Subclass does not.*schemes.Custom"),
        (Custom(5, lambda t, rng: t), "must return a LifeData, not ndarray"),
        (Custom(5, lambda t: t), r"raised TypeError.*censor\(lifetimes, rng\)"),
    ],
)
def test_what_is_no_plan(plan, said):
    with pytest.raises(DataError, match=said):
        jaxrel.study("weibull", TRUTH, plan, replicates=2)
    with pytest.raises(DataError, match=said):
        check_estimator(mean_life, plan, "exponential")
