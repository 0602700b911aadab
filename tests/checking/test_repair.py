import functools
import linecache
import pickle
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.stats import norm

import jaxrel
from jaxrel import LifeData, schemes
from jaxrel.checking.harness.constants import flattened
from jaxrel.checking.harness.repair import search
from jaxrel.models.names import as_model

FANS = jaxrel.example("diesel_fan")


def _moments(z, failed):
    h = norm.pdf(z) / norm.sf(z)
    return np.where(failed, z, h), np.where(failed, z**2, 1 - z * h)


def lognormal_em(p, data):
    z = (np.log(data.lower) - p["mu"]) / p["sigma"]
    first, second = (data.count @ x / data.units for x in _moments(z, data.exact))
    return {"mu": p["mu"] + p["sigma"] * first, "sigma": p["sigma"] * np.sqrt(second - first**2)}


def test_a_slip_in_a_helper_is_found_and_nothing_is_changed():
    text = Path(__file__).read_text()
    report = jaxrel.check_update(lognormal_em, FANS, "lognormal", explain=False, repair=True)
    repair = report.repairs[0]
    assert (repair.before, repair.after, repair.within) == ("1 - z * h", "1 + z * h", "_moments")
    assert repair.before in text.splitlines()[repair.line - 1]
    assert f"line {repair.line}: `1 - z * h` should be `1 + z * h`" in str(report)
    assert jaxrel.check_update(repair.function, FANS, "lognormal").verdict == "confirmed"
    again = jaxrel.check_update(lognormal_em, FANS, "lognormal", explain=False)
    assert (again.verdict, again.repairs, Path(__file__).read_text()) == ("refuted", (), text)
    assert pickle.loads(pickle.dumps(report)).to_dict()["repairs"][0]["after"] == "1 + z * h"


def in_a_cell(source):
    name = f"<cell-{hash(source)}>"
    linecache.cache[name] = (len(source), None, source.splitlines(True), name)
    names = {"np": np, "jax": jax, "functools": functools}
    exec(compile(source, name, "exec"), names)
    return names["f"]


@pytest.mark.parametrize(
    ("check", "source", "after"),
    [
        ("estimator", 'f = lambda d: {"scale": d.count @ d.lower / d.units}', "d.failures"),
        ("estimator", 'f = lambda d: {"scale": np.sum(d.lower) / d.failures}', "d.count * d.lower"),
        (
            "loglik",
            'def g(p, d, a):\n return -d.failures * np.log(p["scale"]) - d.count @ d.lower * p[a]\n'
            'f = functools.partial(g, a="scale")',
            "d.count @ d.lower / p[a]",
        ),
        (
            "information",
            "@jax.jit\ndef g(s, r):\n return r / s ** 3\n"
            'f = lambda p, d: [[g(p["scale"], d.failures)]]',
            "s ** 2",
        ),
        ("expectation", 'f = lambda p, d: d.lower + d.exact * p["scale"]', "d.survived"),
    ],
)
def test_every_check_repairs_in_a_notebook(check, source, after):
    report = getattr(jaxrel, f"check_{check}")(in_a_cell(source), FANS, "exponential", repair=True)
    assert report.repairs[0].after == after


def test_expected_information_is_repaired():
    formula = in_a_cell('f = lambda p, plan: [[(plan.r - 1) / p["scale"] ** 2]]')
    plan = schemes.TypeII(9, 5)
    report = jaxrel.check_information(formula, plan, "exponential", expected=True, repair=True)
    assert report.repairs[0].function({"scale": 1.0}, plan) == [[5]]


@pytest.mark.parametrize("entry", ["(plan.r - 1) / s", "1 / s"])
def test_a_plans_sizes_are_tried(entry):
    formula = in_a_cell(f'def f(p, plan):\n s = p["scale"] ** 2\n return [[{entry}]]')
    plan = schemes.TypeII(9, 5)
    report = jaxrel.check_information(formula, plan, "exponential", expected=True, repair=True)
    assert report.repairs[0].function({"scale": 1.0}, schemes.TypeII(9, 7)) == [[7]]
    assert "- 0" not in report.repairs[0].after


def test_a_count_lost_under_a_mask_beside_a_recursive_helper():
    formula = in_a_cell(
        "def total(x):\n return x[0] if len(x) == 1 else total(x[:1]) + x[1:].sum()\n"
        "def f(d):\n early = d.count[d.exact] @ d.lower[d.exact]\n"
        ' return {"scale": (early + total(d.lower[d.survived])) / d.failures}'
    )
    report = jaxrel.check_estimator(formula, FANS, "exponential", explain=False, repair=True)
    assert "d.count" in report.repairs[0].after


def test_an_edit_that_fits_by_chance_is_not_offered():
    data = LifeData([1, 2, 3, 4], [1, 2, np.inf, np.inf], [2, 1, 1, 2])  # as many fail as survive
    formula = in_a_cell('f = lambda d: {"scale": d.count @ d.lower / d.units}')
    report = jaxrel.check_estimator(formula, data, "exponential", repair=True)
    assert [repair.after for repair in report.repairs] == ["d.failures"]


def test_it_says_why_there_is_no_repair(monkeypatch):
    def repair(formula):
        return jaxrel.check_estimator(formula, FANS, "exponential", explain=False, repair=True)

    assert "no source" in str(repair(eval('lambda d: {"scale": 3.0}')))
    assert "none of the" in str(repair(in_a_cell('f = lambda d: {"scale": np.median(d.lower)}')))
    monkeypatch.setattr(search, "SECONDS", 1.0)
    endless = 'def f(d):\n k = 0\n while k < 3:\n  k += 1\n return {"scale": k}'
    assert not repair(in_a_cell(endless)).repairs


MIXTURE_EM = """
def f(p, data):
    t, w = data.lower, p["weight_1"]
    first = w * np.exp(-t / p["scale_1"]) / p["scale_1"]
    second = (1 - w) * np.exp(-t / p["scale_2"]) / p["scale_2"]
    z = first / (first + second)
    late = (1 - z) @ t / (1 - z).sum()
    return {"weight_1": z.mean(), "scale_1": z @ t / z.sum(), "scale_2": late}
"""
GAMMA_SCORE = """
from scipy.special import digamma
def f(p, data):
    z = data.lower / p["scale"]
    by_shape = np.sum(np.log(z) - digamma(p["shape"]))
    return {"shape": by_shape, "scale": np.sum(z - p["shape"]) / p["scale"]}
"""
LOGISTIC_HESSIAN = """
def f(p, data):
    z = 1 / (1 + np.exp(-(data.lower - p["mu"])))
    return [[-2 * np.sum(z * (1 - z))]]
"""
MOMENTS = """
def f(data):
    z = np.log(data.lower)
    return {"mu": np.mean(z), "sigma": np.sqrt(np.mean((z - np.mean(z)) ** 2))}
"""


@pytest.mark.parametrize(
    ("check", "model", "source", "right", "wrong"),
    [
        ("update", jaxrel.Mixture("exponential", "exponential"), MIXTURE_EM, "(1 - w) * ", ""),
        ("update", jaxrel.Mixture("exponential", "exponential"), MIXTURE_EM, " / z.sum()", ""),
        ("score", "gamma", GAMMA_SCORE, "digamma(p", "np.log(p"),
        ("hessian", as_model("logistic").fix(sigma=1), LOGISTIC_HESSIAN, "z * (1 - z)", "z"),
        (
            "estimator",
            "lognormal",
            MOMENTS,
            "np.mean((z - np.mean(z)) ** 2)",
            "np.mean(z - np.mean(z)) ** 2",
        ),
    ],
    ids=["weight", "divisor", "digamma", "complement", "square"],
)
def test_lost_and_misplaced_parts(check, model, source, right, wrong):
    shares = -np.log((np.arange(15) + 0.5) / 15)
    data = LifeData.complete(np.append(shares, 12 * shares))
    slipped = in_a_cell(source.replace(right, wrong))
    report = getattr(jaxrel, f"check_{check}")(slipped, data, model, explain=False, repair=True)
    names = as_model(model).free
    arguments = [dict(zip(names, [0.3, 2.0, 5.0]))] * (check != "estimator") + [data[3:]]
    found, wanted = (f(*arguments) for f in (report.repairs[0].function, in_a_cell(source)))
    assert flattened(found) == pytest.approx(flattened(wanted))


def test_the_lines_that_feed_the_parameter_that_is_off_are_tried_first():
    formula = in_a_cell(
        "def f(d):\n mu = np.log(d.lower).sum() / len(d)\n seen(d, mu)\n"
        ' return {"mu": mu, "sigma": np.mean((np.log(d.lower) - np.log(d.lower).mean()) ** 2)}'
    )
    data, means = LifeData.complete([1, 2, 5, 9, 11]), set()
    formula.__globals__["seen"] = lambda d, mu: d == data and means.add(repr(mu))
    report = jaxrel.check_estimator(formula, data, "lognormal", explain=False, repair=True)
    assert report.repairs[0].line == 4
    assert len(means) < 15  # One nudge at each place of line 2, and none of its many edits.


def test_waiting_uses_up_no_time_of_the_search(monkeypatch):
    monkeypatch.setattr(search, "SECONDS", 1.0)
    formula = in_a_cell('def f(d):\n wait()\n return {"scale": d.count @ d.lower / d.units}')
    waits = [0.4] * 4
    formula.__globals__["wait"] = lambda: time.sleep(waits.pop() if waits else 0)
    assert jaxrel.check_estimator(formula, FANS, "exponential", explain=False, repair=True).repairs
