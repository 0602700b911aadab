"""Planted faults make each check fail, and correct formulas raise no alarm."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import jaxrel
from helpers import failed_checks, strict_loads
from jaxrel import LifeData, check_estimator, check_hessian, check_score, check_update, schemes
from jaxrel.formulas import censored_em

FANS = jaxrel.example("diesel_fan")
MEAN = FANS.count @ FANS.lower / FANS.failures
ERROR = 1 / math.sqrt(FANS.failures)  # of the logarithm of the mean


def em(params, data):
    return {"scale": (data.count @ data.lower + data.survivors * params["scale"]) / data.units}


def in_standard_errors(step):
    """An update of the fans' mean life, from a map of its distance from the MLE."""
    return lambda p, data: {"scale": MEAN * np.exp(ERROR * step(np.log(p["scale"] / MEAN) / ERROR))}


def weibull_step(params, data, solve=lambda f: brentq(f, 0.05, 50, xtol=1e-14)):
    t, n, log_t = data.lower / data.lower.max(), data.count, np.log(data.lower / data.lower.max())
    mean_log = (n * data.exact) @ log_t / data.failures
    shape = solve(lambda k: 1 / k + mean_log - np.average(log_t, weights=n * t**k))
    scale = data.lower.max() * (n @ t**shape / data.failures) ** (1 / shape)
    return {"shape": shape, "scale": scale}


def test_a_correct_em_is_confirmed_with_its_rate():
    report = check_update(em, FANS, "exponential", monotone=True)
    assert report.verdict == "confirmed"
    assert not report.warnings
    values = {check.name: check.value for check in report.checks}
    assert values["local rate"] == pytest.approx(58 / 70, abs=1e-6)
    assert len(values) == 6
    report.raise_if_refuted()


@pytest.mark.parametrize(
    ("step", "failure", "check"),
    [
        (lambda w: (w + 1e-3) / 2, "wrong fixed point", "fixed point"),
        (lambda w: 1e-3 + 0.995 * (w - 1e-3), "wrong fixed point", "fixed point"),
        (lambda w: (w + 0.1) / 2, "wrong fixed point", "zero score"),
        (lambda w: w, "stalled", "local rate"),
        (lambda w: -1.2 * w, "repelling", "local rate"),
        (lambda w: w / 2 if abs(w) < 2 else w, "converges only nearby", "convergence"),
        (lambda w: w / 2 if w < 0.9 else -w - 1, "not monotone", "ascent"),
        (lambda w: np.nan, "leaves the domain", "valid result"),
    ],
)
def test_each_kind_of_failure(step, failure, check):
    report = check_update(in_standard_errors(step), FANS, "exponential", True, explain=False)
    assert (report.verdict, report.failure) == ("refuted", failure)
    assert check in failed_checks(report)
    with pytest.raises(AssertionError, match=check):
        report.raise_if_refuted()


def test_a_limit_at_a_minimum_fails_the_hessian_check():
    model = jaxrel.LogLikelihood(lambda p, _: -((p["x"] ** 2 - 1) ** 2), {"x": "real"})
    report = check_update(lambda p, _: {"x": p["x"] / 2}, None, model)
    assert "negative-definite Hessian" in failed_checks(report)


def test_a_slow_em_is_confirmed():
    data = LifeData([1, 2, 3, 4], [1, 2, 3, np.inf], [1, 1, 1, 597])
    report = check_update(em, data, "exponential", monotone=True)
    assert report.verdict == "confirmed"
    assert {c.name: c.value for c in report.checks}["local rate"] == pytest.approx(0.995)


@pytest.mark.parametrize(
    "solve",
    [
        lambda f: brentq(f, 0.05, 50, xtol=1e-6),
        lambda f: minimize_scalar(lambda k: f(k) ** 2, bounds=(0.1, 9)).x,
    ],
)
def test_an_ordinary_inner_solver_is_no_fault(solve):
    report = check_update(lambda p, d: weibull_step(p, d, solve), FANS, "weibull", monotone=True)
    assert report.verdict == "confirmed"


def test_another_local_maximum_is_no_fault():
    model = jaxrel.Mixture(jaxrel.Weibull(shape=6), jaxrel.Weibull(shape=1))
    random = np.random.default_rng(0)
    data = LifeData.complete(np.append(random.weibull(6, 30), 10 * random.weibull(6, 40)))
    other = next(m for m in jaxrel.fit(data, model).other_maxima if not m.spike)

    def update(params, data):
        return jaxrel.update_rule("em", model, data)(params)

    assert check_update(update, data, model, True, starts=[other.params]).verdict == "confirmed"


def test_a_refutation_says_which_parameter_and_where_it_begins():
    def n_for_r(params, data):
        right = weibull_step(params, data)
        share = data.failures / data.units
        return {**right, "scale": right["scale"] * share ** (1 / right["shape"])}

    report = check_update(n_for_r, [schemes.Complete(30), schemes.TypeII(30, 20)], "weibull")
    assert report.parameter == "scale"
    assert "right on complete data, wrong once a unit is censored" in report.diagnosis
    assert len(report.counterexample) <= 6
    assert check_update(n_for_r, report.counterexample, "weibull").verdict == "refuted"
    assert strict_loads(report.to_json())["parameter"] == "scale"
    assert "These data show it" in report._repr_html_()


def test_dependence_on_the_unit_is_a_warning():
    def update(params, data):
        target, share = em(params, data)["scale"], params["scale"] / (params["scale"] + 1e4)
        return {"scale": share * target + (1 - share) * params["scale"]}

    report = check_update(update, FANS, "exponential")
    assert report.verdict == "confirmed"
    assert "unit of time" in report.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("slip", "verdict"), [(1.0, "confirmed"), (1.05, "refuted")])
def test_random_updates(slip, verdict):
    def with_seed(params, data, seed):
        draws = np.random.default_rng(seed).exponential(params["scale"], 2000)
        return em({"scale": slip * draws.mean()}, data)

    def with_key(params, data, key):
        return em(
            {"scale": slip * params["scale"] * jax.random.exponential(key, (2000,)).mean()}, data
        )

    for update in (with_seed, with_key):
        assert check_update(update, FANS, "exponential", explain=False).verdict == verdict


def test_a_formula_that_raises_hangs_or_returns_nonsense():
    report = check_update(lambda p, d: 1 / 0, FANS, "exponential")
    assert (report.verdict, report.failure) == ("refuted", "raises")
    assert isinstance(report.exception, ZeroDivisionError)
    assert check_update(lambda p, d: 3.0, FANS, "exponential").failure == "bad result"

    def hangs(params, data):
        while True:
            pass

    report = check_update(hangs, FANS, "exponential", timeout=0.2)
    assert report.verdict == "inconclusive"
    assert "did not return" in report.checks[0].message


def test_without_an_mle_nothing_is_decided():
    data = LifeData([1, 2], np.inf)
    assert check_update(em, data, "exponential").verdict == "inconclusive"
    assert jaxrel.crosscheck(data, "exponential").verdict == "inconclusive"


@pytest.mark.parametrize(
    ("excess", "update", "failure"),
    [
        (1.0, em, None),
        (0.5, em, "wrong Q"),
        (1.0, lambda p, d: {"scale": (p["scale"] + em(p, d)["scale"]) / 2}, None),
        (1.0, lambda p, d: {"scale": (5 * em(p, d)["scale"] - 3 * p["scale"]) / 2}, "wrong M step"),
    ],
)
def test_q_functions(excess, update, failure):
    def q(params, current, data):
        exposure = data.count @ data.lower + excess * data.survivors * current["scale"]
        return -data.units * math.log(params["scale"]) - exposure / params["scale"]

    report = check_update(update, FANS, "exponential", q=q, explain=False)
    assert report.failure == failure
    if not failure:
        assert any("ECM" in text for text in report.warnings) == (update is not em)


@pytest.mark.parametrize(("slip", "verdict"), [(1, "confirmed"), (1.001, "refuted")])
def test_scores_and_hessians(slip, verdict):
    def sums(p, data):
        y = np.log(data.lower / p["scale"])
        u = data.count * np.exp(p["shape"] * y)
        return p["shape"], p["scale"], data.failures, y, u

    def score(p, data):
        k, s, r, y, u = sums(p, data)
        by_shape = r / k + (data.count * data.exact) @ y - slip * u @ y
        return {"shape": by_shape, "scale": k * (u.sum() - r) / s}

    def hessian(p, data):
        k, s, r, y, u = sums(p, data)
        return {
            ("shape", "shape"): -r / k**2 - u @ y**2,
            ("shape", "scale"): (u.sum() - r + slip * k * u @ y) / s,
            ("scale", "scale"): k * (r - (k + 1) * u.sum()) / s**2,
        }

    for report in (check_score(score, FANS, "weibull"), check_hessian(hessian, FANS, "weibull")):
        assert report.verdict == verdict
        assert failed_checks(report) <= {
            "score[shape]",
            "Hessian[shape, scale]",
            "Hessian[scale, shape]",
        }


def test_estimators():
    def mean_life(extra):
        return lambda data: {"scale": data.count @ data.lower / (data.failures + extra(data))}

    plan, exact, close = schemes.TypeII(20, 15), lambda d: 0, lambda d: 1
    assert check_estimator(mean_life(exact), plan, "exponential").verdict == "confirmed"
    assert check_estimator(mean_life(close), plan, "exponential").failure == "not the MLE"
    assert check_estimator(mean_life(close), plan, "exponential", True).verdict == "confirmed"
    biased = mean_life(lambda data: data.survivors)
    assert check_estimator(biased, plan, "exponential", True).verdict == "refuted"


def test_a_jax_update_runs_in_64_bits():
    def update(params, data):
        return {"scale": jnp.asarray(em(params, data)["scale"])}

    assert check_update(update, FANS, "exponential", tolerance=1e-9).verdict == "confirmed"


def test_crosscheck_refutes_a_built_in_formula_that_is_spoilt(monkeypatch):
    def spoilt(model, params, data):
        return {"scale": 1.000001 * censored_em.exponential_update(model, params, data)["scale"]}

    formula = dataclasses.replace(censored_em.FORMULAS["exponential"], step=spoilt)
    monkeypatch.setitem(censored_em.FORMULAS, "exponential", formula)
    report = jaxrel.crosscheck(FANS, "exponential", ["em"])
    assert {row.method: row.verdict for row in report.methods} == {
        "newton": "confirmed",
        "em": "refuted",
    }


@pytest.mark.slow
def test_no_method_starts_from_the_answer():
    report = jaxrel.crosscheck(FANS, "exponential")
    assert report.verdict == "confirmed"
    assert all(abs(math.log(row.path[0]["scale"] / MEAN)) > ERROR / 2 for row in report.methods)
