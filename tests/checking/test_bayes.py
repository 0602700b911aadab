"""The Bayesian checks confirm what is right, and refute or doubt the rest for the right reason."""

import itertools
import math

import jax
import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import DataError, check_bayes, check_posterior, check_sampler, schemes
from jaxrel.checking.bayes import runs, samplers
from jaxrel.checking.bayes.chains import Chains
from jaxrel.checking.bayes.invariance import Trial
from jaxrel.checking.bayes.statistics import Statistics
from jaxrel.checking.harness.guard import Guarded
from jaxrel.uncertainty.bayes.estimates import Posteriors, reference
from jaxrel_validation.bayes import formulas
from jaxrel_validation.bayes.setting import GAMMAS, exponential, priors, sample, weibull
from measurements import bayes_mutation
from measurements.mutants import mutants

DATA = sample()
R, TOTAL = DATA.failures, DATA.count @ DATA.lower
RATE = DATA, exponential(), priors("rate")
WEIBULL = DATA, weibull(), priors()


def joint(p, data):
    t, r, a = data.lower, data.failures, p["shape"]
    of_shape = (r + 1) * np.log(a) + a * (data.count * data.exact @ np.log(t) - 1)
    return of_shape + (r + 0.5) * np.log(p["rate"]) - p["rate"] * (0.5 + data.count @ t**a)


def test_a_joint_density_is_each_conditional_too():
    for of in (None, "rate", ["rate", "shape"]):
        assert check_posterior(joint, *WEIBULL, of).verdict == "confirmed"
    plan = schemes.HybridTypeI(20, 12, 1.0)
    report = check_posterior(joint, plan, *WEIBULL[1:], truth={"rate": 1.0, "shape": 1.5})
    assert report.verdict == "confirmed" and report.samples > 10


def test_a_conditional_may_lack_only_what_is_free_of_its_parameter():
    def lacking(p, data):
        return joint(p, data) + p["rate"] ** 2

    assert check_posterior(lacking, *WEIBULL, of="shape").verdict == "confirmed"
    assert check_posterior(lacking, *WEIBULL).parameter == "rate"


def test_a_conditional_that_is_right_only_at_the_mode():
    exact = jaxrel.bayes_estimate(*WEIBULL, "rate").value
    report = check_posterior(lambda p, d: joint(p | {"rate": exact}, d), *WEIBULL, of="shape")
    assert report.failure == "wrong full conditional"
    first = []

    def frozen(p, data):
        first.append(p["rate"])
        return joint(p | {"rate": first[0]}, data)

    assert check_posterior(frozen, *WEIBULL, of="shape", explain=False).verdict == "refuted"


@pytest.mark.parametrize(
    ("slipped", "said"),
    [
        (lambda p, d: joint(p, d) + np.log(p["shape"]), "1 * log(shape) is subtracted, as after a"),
        (lambda p, d: joint(p, d) - 1e-4 * p["rate"], "0.0001 * rate is added"),
        (lambda p, d: np.exp(joint(p, d)), "return its logarithm"),
        (lambda p, d: jaxrel.log_likelihood(weibull(), p, d), "without the prior"),
    ],
)
def test_the_form_of_an_error_is_named(slipped, said):
    assert said in check_posterior(slipped, *WEIBULL, explain=False).diagnosis


def test_an_improper_posterior_is_said_by_every_check():
    given = DATA, "weibull", lambda p: 0.0
    report = check_posterior(lambda p, d: jaxrel.log_likelihood("weibull", p, d), *given)
    assert report.verdict == "confirmed" and "improper" in report.warnings[0]
    for report in (check_sampler(lambda p, d, rng: p, *given), check_bayes(len, *given, "shape")):
        assert report.verdict == "inconclusive" and "improper" in report.checks[0].message


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "lindley"])
def test_a_check_says_that_its_reference_rests_on_a_long_tail(method):
    data = jaxrel.LifeData.type_ii([0.7, 1.9], 6)
    given = data, "weibull", lambda p: -jax.numpy.log(p["shape"] * p["scale"])
    report = check_bayes(len, *given, lambda p: p["shape"] ** -0.7, method=method, explain=False)
    assert report.verdict == "refuted"
    assert sum("too long to follow" in x for x in report.warnings) == 1


def gibbs(p, data, rng):
    return {"rate": rng.gamma(data.failures + 1.5) / (0.5 + data.count @ data.lower)}


def walk(width, redraw=False):
    def step(p, data, rng):
        old, new = p["rate"], p["rate"] + width * rng.normal()
        while redraw and new <= 0:
            new = old + width * rng.normal()
        gain = (R + 0.5) * math.log(new / old) - (new - old) * (0.5 + TOTAL) if new > 0 else -1e9
        return {"rate": new if math.log(rng.random()) < gain else old}

    return step


def in_place(p, data, rng):
    found = gibbs(p, data, rng)
    data.lower[:] = 0
    return found


OWN = np.random.default_rng(0)
RIGHT = {
    "Metropolis": walk(0.6),
    "a seed": lambda p, data, seed: gibbs(p, data, np.random.default_rng(seed)),
    "its own generator": lambda p, data: gibbs(p, data, OWN),
    "work in place": in_place,
    "a key named rng": lambda p, d, rng: {"rate": jax.random.gamma(rng, R + 1.5) / (0.5 + TOTAL)},
}


@pytest.mark.slow
@pytest.mark.parametrize("step", RIGHT.values(), ids=RIGHT)
def test_a_right_step(step):
    report = check_sampler(step, *RATE, seconds=200)
    assert report.verdict == "confirmed" and report.resolution <= 0.03
    assert "Mixing" in report.diagnosis


def test_the_mixing_is_reported_under_a_scheme_too():
    def step(p, data, rng):
        return {"rate": rng.gamma(data.failures + 1.5) / (0.5 + data.count @ data.lower)}

    plans = [schemes.TypeII(20, 12), schemes.Complete(9)]
    one, two = (check_sampler(step, x, *RATE[1:], resolution=0.09) for x in (plans[0], plans))
    assert "rate takes about 1 step." in one.diagnosis and "first data set" not in one.diagnosis
    assert "Mixing" in two.diagnosis and "first data set" in two.diagnosis


def test_randomness_beside_the_key_is_not_frozen():
    report = check_sampler(lambda p, d, key: gibbs(p, d, OWN), *RATE, resolution=0.09, seconds=200)
    assert report.verdict == "confirmed"


def scaled(centre, width):
    mean = (R + 1.5) / (0.5 + TOTAL)
    return lambda *x: {"rate": centre * mean * (gibbs(*x)["rate"] / mean) ** width}


@pytest.mark.parametrize(
    ("step", "failure", "said"),
    [
        (walk(0.9, redraw=True), "does not keep the posterior", "rate is too high"),
        (scaled(0.985, 1.0), "does not keep the posterior", "rate is too low"),
        (scaled(1.0, 0.9), "does not keep the posterior", "spread of rate is too narrow"),
        (
            lambda p, d, rng: {"rate": 50.0} if rng.random() < 3e-4 else gibbs(p, d, rng),
            "does not keep the posterior",
            "all but 0: rate is too high",
        ),
        (lambda p, d, rng: p, "does not reach the posterior", "never moves rate"),
        (lambda p, d, rng: {"rate": -1.0}, "leaves the domain", "must lie in"),
        (
            lambda p, d, key: {"rate": p["rate"] + 0.2 * jax.random.normal(key)},
            "leaves the domain",
            "must lie in",
        ),
    ],
)
def test_a_wrong_step(step, failure, said):
    report = check_sampler(step, *RATE, seconds=200)
    assert (report.failure, report.parameter) == (failure, "rate") and said in report.diagnosis


NORMAL = jaxrel.LogLikelihood(
    lambda p, _: -(p["a"] ** 2 + p["b"] ** 2) / 2, {"a": "real", "b": "real"}
)


def along_a_line(p, _, rng):
    move = rng.normal() / math.sqrt(2) - (p["a"] + p["b"]) / 2
    return {"a": p["a"] + move, "b": p["b"] + move}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "verdict", "said"),
    [
        (lambda p, _, rng: {"a": -p["a"], "b": rng.normal()}, "refuted", "whatever the random"),
        (along_a_line, "refuted", "keep one combination"),
        (
            lambda p, _, rng: {"a": math.copysign(rng.normal(), p["a"]), "b": rng.normal()},
            "inconclusive",
            "stuck",
        ),
        (
            lambda p, _, rng: {
                k: math.cos(0.002) * x + math.sin(0.002) * rng.normal() for k, x in p.items()
            },
            "inconclusive",
            "more than",
        ),
    ],
)
def test_a_step_that_keeps_the_posterior_must_also_reach_it(step, verdict, said):
    # With too little time, the chains from dispersed starts are not run.
    seconds = 2 if said == "more than" else 10
    report = check_sampler(step, None, NORMAL, lambda p: 0.0, seconds=seconds)
    assert report.verdict == verdict and said in " ".join(str(report).split())


@pytest.mark.slow
def test_a_right_step_that_moves_very_seldom_is_not_refuted():
    def seldom(p, data, rng):
        return gibbs(p, data, rng) if rng.random() < 5e-5 else p

    assert check_sampler(seldom, *RATE, seconds=8).verdict == "inconclusive"


def test_the_resolution_is_of_the_law_to_which_a_slow_step_leads():
    """One step shows a twentieth of its error of 0.15."""

    def slow(p, _, rng):
        return {"a": 0.15 + 0.95 * (p["a"] - 0.15) + 0.0975**0.5 * rng.normal(), "b": rng.normal()}

    report = check_sampler(slow, None, NORMAL, lambda p: 0.0, seconds=200)
    error = next(x for x in report.checks if x.name == "location of a")
    assert report.parameter == "a" and error.value == pytest.approx(
        0.15, abs=0.75 * error.tolerance
    )


@pytest.mark.slow
def test_the_evidence_against_a_right_step_has_a_mean_of_one(monkeypatch):
    """So by Markov's inequality it is seldom large."""
    monkeypatch.setattr(samplers, "_FIRST_ROUND", 120)
    found = [
        check_sampler(gibbs, *RATE, resolution=5.0, seed=seed).checks[0].value for seed in range(30)
    ]
    assert 0.3 < np.mean(found) < 3


def mean_rate(data):
    return (data.failures + 1.5) / (0.5 + data.count @ data.lower)


def test_an_estimate_is_judged_to_a_millionth_of_a_deviation():
    deviation = mean_rate(DATA) / math.sqrt(R + 1.5)
    assert check_bayes(lambda d: mean_rate(d) + 5e-7 * deviation, *RATE).verdict == "confirmed"
    report = check_bayes(lambda d: mean_rate(d) + 2e-6 * deviation, *RATE, explain=False)
    assert (report.failure, report.parameter) == ("wrong Bayes estimate", "rate")
    assert "too high by 2e-06" in report.diagnosis


def test_an_approximation_is_held_to_itself():
    def lindley(data):
        return R / TOTAL * (1 + (1.5 - 0.5 * R / TOTAL) / R)

    report = check_bayes(lindley, *RATE, method="lindley")
    assert (
        report.verdict == "confirmed" and f"exact value, {mean_rate(DATA):.7g}" in report.diagnosis
    )
    assert "give method='lindley'" in check_bayes(lindley, *RATE).diagnosis
    assert "give method='exact'" in check_bayes(mean_rate, *RATE, method="lindley").diagnosis


def test_another_method_is_named_only_if_it_would_confirm():
    def nearly(data):
        return mean_rate(data) * (1 + 1e-8)

    assert "give method" in check_bayes(nearly, *RATE, method="lindley").diagnosis
    strict = check_bayes(nearly, *RATE, method="lindley", tolerance=1e-9)
    assert strict.verdict == "refuted" and "give method" not in strict.diagnosis


@pytest.mark.slow
def test_an_infinite_expectation_confirms_nothing():
    report = check_bayes(mean_rate, *RATE, loss=("linex", -100))
    assert report.verdict == "inconclusive" and "infinite" in report.checks[0].message


def by_draws(data, rng, factor=1.0, size=500):
    return factor * rng.gamma(R + 1.5, 1 / (0.5 + TOTAL), size).mean()


def test_a_random_formula_is_judged_by_its_mean(monkeypatch):
    report = check_bayes(by_draws, *RATE)
    assert report.verdict == "confirmed" and report.resolution < 0.03
    assert check_bayes(lambda d: by_draws(d, OWN), *RATE).verdict == "confirmed"
    assert "too low" in check_bayes(lambda d, rng: by_draws(d, rng, 0.99), *RATE).diagnosis
    fixed = check_bayes(lambda d: by_draws(d, np.random.default_rng(1)), *RATE)
    assert fixed.verdict == "inconclusive" and "one seed" in fixed.checks[0].message
    monkeypatch.setattr(runs, "_MOST_RUNS", 32)
    assert check_bayes(lambda d, rng: by_draws(d, rng, size=2), *RATE).verdict == "inconclusive"


def test_a_grid_or_the_datas_times_are_not_taken_for_random_numbers():
    random, grid = np.random.default_rng(0), np.linspace(0, 1, 101)
    times, stored = random.exponential(size=(2, 100))
    setting = jaxrel.LifeData.complete(times), *RATE[1:]
    for formula, verdict in (
        (lambda _: 102.5 / (0.5 + times.sum()), "refuted"),
        (lambda d: (101.5 + grid.max()) / (0.5 + d.lower.sum()), "refuted"),
        (lambda d: (101.5 + stored.mean()) / (0.5 + d.lower.sum()), "inconclusive"),
    ):
        assert check_bayes(formula, *setting).verdict == verdict


def test_closing_on_the_mle_points_to_check_bayes():
    def estimator(data):
        return {"scale": 1 / mean_rate(data)}

    report = jaxrel.check_estimator(estimator, schemes.TypeII(20, 13), "exponential", True)
    assert report.verdict == "confirmed" and "correction term" in report.diagnosis
    assert "check_bayes" in report.diagnosis


def slipped_density(p, data):
    return (data.units + 0.5) * np.log(p["rate"]) - p["rate"] * (0.5 + data.count @ data.lower)


def slipped_estimate(data):
    return (data.failures - 1.5) / (0.5 + data.count @ data.lower)


def slipped_step(p, data, rng):
    return {"rate": rng.gamma(data.units + 1.5) / (0.5 + data.count @ data.lower)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "formula", "after"),
    [
        (check_posterior, slipped_density, "data.failures"),
        (check_bayes, slipped_estimate, "+ 1.5"),
        (check_sampler, slipped_step, "data.failures"),
    ],
)
def test_repair(check, formula, after):
    assert after in check(formula, *RATE, repair=True).repairs[0].after


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: check_posterior(joint, *WEIBULL, of="scale"), "of must name"),
        (lambda: check_sampler(lambda p: p, *RATE), r"step\(params, data, rng\)"),
        (lambda: check_sampler(gibbs, *RATE, seconds=0), "seconds"),
        (lambda: check_bayes(mean_rate, DATA, "exponential", [1.0]), "priors must be"),
    ],
)
def test_bad_input(call, said):
    with pytest.raises(DataError, match=said):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("at", range(len(bayes_mutation.SUBJECTS)))
def test_some_of_the_mutation_study(at):
    subject = bayes_mutation.SUBJECTS[at]
    assert subject.report(subject.formula, 0).verdict == "confirmed"
    for mutant in itertools.islice(mutants(subject.formula), 5, None, 35):
        if (report := subject.report(mutant.function, 0)).verdict != "refuted":
            assert bayes_mutation.least_error(subject, mutant.function, 0) < report.resolution


def test_a_stale_value_shows_in_the_dependence_alone():
    def loglik(p, _):
        return -(p["a"] ** 2 - p["a"] * p["b"] + p["b"] ** 2) / 1.5

    def stale(p, _, rng):
        return {k: p[other] / 2 + 0.75**0.5 * rng.normal() for k, other in ("ab", "ba")}

    model = jaxrel.LogLikelihood(loglik, {"a": "real", "b": "real"})
    report = check_sampler(stale, None, model, lambda p: 0.0)
    assert "a and b have too low a correlation" in report.diagnosis and report.parameter is None
    assert report.checks[0].tolerance == 1000


def test_a_slow_steps_error_is_scaled_up_by_what_its_chains_remember(x64):
    """Four steps of 0.9 leave 77% of the start in a chain's average."""

    def slow(p, _, rng):
        return {"a": 0.2 + 0.9 * (p["a"] - 0.2) + 0.19**0.5 * rng.normal(), "b": rng.normal()}

    statistics = Statistics(reference(Posteriors(NORMAL, lambda p: 0.0).density(None), 0))
    random = np.random.default_rng(0)
    trial = Trial(Chains(Guarded(slow, 20.0), NORMAL, None, random), statistics, random)
    trial.advance(80_000, 4)
    errors, noise = trial.errors()
    assert noise[0] == pytest.approx(0.91 / 20_000**0.5 / 0.23, rel=0.15)
    assert errors[0] == pytest.approx(0.2, abs=3.5 * noise[0])


def test_the_small_bias_of_a_right_monte_carlo_formula_is_allowed_for():
    """The logarithm of a mean of 60 draws is low by half its relative variance."""

    def linex(data, rng):
        return -np.log(np.exp(-4 * rng.gamma(R + 1.5, 1 / (0.5 + TOTAL), 60)).mean()) / 4

    report = check_bayes(linex, *RATE, loss=("linex", 4))
    assert report.verdict == "confirmed" and report.checks[0].value > 0.005


@pytest.mark.slow
def test_with_four_parameters_the_resolution_is_that_of_nuts():
    model = jaxrel.LogLikelihood(lambda p, _: -(p["x"] @ p["x"]) / 2, {"x": ("real", 4)})
    given = None, model, lambda p: p["x"][1]
    report = check_bayes(lambda _: 1.0, *given, "x[1]")
    assert report.verdict == "confirmed" and 0.005 < report.resolution < 0.03

    def step(p, _, rng):
        return {"x": rng.normal(size=4) + np.array([0, 1, 0, 0.08])}

    assert "x[3] is too high" in check_sampler(step, *given, seconds=200).diagnosis


def test_an_approximation_is_judged_in_the_exact_posteriors_deviations():
    low, high = stats.gamma(R + 1.5, scale=1 / (0.5 + TOTAL)).ppf([0.1587, 0.8413])
    lindley = R / TOTAL * (1 + (1.5 - 0.5 * R / TOTAL) / R)
    report = check_bayes(
        lambda _: lindley + (high - low) / 2, *RATE, method="lindley", explain=False
    )
    assert report.checks[0].value == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_compiled_step_that_forgets_a_parameter():
    def step(params, data, key):
        return params | {"rate": formulas.rate_draw(params, data, key, GAMMAS["rate"])}

    with jax.numpy_dtype_promotion("standard"):
        report = check_sampler(step, *WEIBULL)
    assert report.verdict == "refuted" and "shape" in report.diagnosis
