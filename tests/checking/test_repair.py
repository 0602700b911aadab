import functools
import linecache
import pickle
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import special
from scipy.stats import norm

import jaxrel
from jaxrel import LifeData, schemes
from jaxrel.checking.harness.constants import flattened
from jaxrel.checking.harness.repair import search
from jaxrel.checking.harness.repair.resizing import resized
from jaxrel.models.names import as_model

FANS = jaxrel.example("diesel_fan")


def _moments(z, failed):
    h = norm.pdf(z) / norm.sf(z)
    return np.where(failed, z, h), np.where(failed, z**2, 1 - z * h)


def lognormal_em(p, data):
    z = (np.log(data.lower) - p["mu"]) / p["sigma"]
    first, second = (data.count @ x / data.units for x in _moments(z, data.exact))
    return {"mu": p["mu"] + p["sigma"] * first, "sigma": p["sigma"] * np.sqrt(second - first**2)}


@pytest.mark.slow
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
    names = {"np": np, "special": special, "jax": jax, "functools": functools}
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


@pytest.mark.slow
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


ENTERED = LifeData([6, 7, 9, 12, 15, 22], [6, 7, 9, 12, 15, np.inf], entry=[1, 5, 2, 3, 9, 4])
WEIBULL_LOGLIK = """
def cumhaz(t, k, b):
    return (t / b) ** k
def f(p, d):
    k, b, x = p["shape"], p["scale"], np.sort(d.lower[d.exact])
    total = d.failures * np.log(k / b) + (k - 1) * np.log(x / b).sum()
    for t, tau in zip(d.lower, d.entry):
        total -= cumhaz(t, k, b) - cumhaz(tau, k, b)
    return total
"""
WEIBULL_SCORE = """
def f(p, d):
    k, b, exposure = p["shape"], p["scale"], 0.0
    for u, v in zip(d.lower / b, d.entry / b):
        exposure += u**k - v**k
    return {"scale": (exposure - d.failures) * k / b}
"""
GROUPED_EM = """
def f(p, d):
    rate, total = 1 / p["scale"], 0.0
    for t, n, failed in zip(d.lower, d.count, d.exact):
        total += n * t if failed else n * (t + 1 / rate)
    return {"scale": total / d.units}
"""
WEIBULL_MEAN = """
def f(p, d):
    a, z = 1 + 1 / p["shape"], (d.lower / p["scale"]) ** p["shape"]
    tail = p["scale"] * special.gamma(a) * special.gammaincc(a, z)
    return np.where(d.exact, d.lower, tail * np.exp(z))
"""
HYBRID_MLE = """
def f(d):
    x = np.sort(d.lower[d.exact])
    return {"scale": (x.sum() + d.survivors * max(x[-1], 2.5)) / d.failures}
"""
CASES = {
    WEIBULL_LOGLIK: ("loglik", ENTERED, "weibull"),
    WEIBULL_SCORE: ("score", ENTERED, jaxrel.Weibull(shape=1.7)),
    GROUPED_EM: ("update", FANS, "exponential"),
    WEIBULL_MEAN: ("expectation", FANS, "weibull", lambda t: t),
    HYBRID_MLE: ("estimator", schemes.HybridTypeII(20, 12, 2.5), "exponential"),
}


@pytest.mark.parametrize(
    ("source", "right", "wrong", "after"),
    [
        (WEIBULL_LOGLIK, " - cumhaz(tau, k, b)", "", "cumhaz(t, k, b) - cumhaz(tau, k, b)"),
        (WEIBULL_SCORE, "u**k - v**k", "(u - v) ** k", "u ** k - v ** k"),
        (WEIBULL_SCORE, "* k / b", "* b / k", "(exposure - d.failures) * k / b"),
        (WEIBULL_SCORE, "exposure +=", "exposure =", "exposure += u ** k - v ** k"),
        (WEIBULL_MEAN, "special.gamma(a) * ", "", "special.gamma(a) * ("),
        (HYBRID_MLE, "x[-1]", "x[0]", "x[-1]"),
        (HYBRID_MLE, "max(", "min(", "max(x[-1], 2.5)"),
        # With the rate for its inverse, a divisor of d.failures is within the tolerance.
        (GROUPED_EM, "t + 1 / rate", "t + rate", 'p["scale"]'),
        # Without the 1 / rate, that divisor gives another iteration with the same limit.
        (GROUPED_EM, "d.units", "d.failures", "d.units"),
    ],
    ids=lambda text: text[:20] * ("def " not in text),
)
def test_the_first_repair_undoes_the_slip(source, right, wrong, after):
    check, data, model, *of = CASES[source]
    options = {"explain": False, "repair": True} | ({"of": of[0]} if of else {})
    slipped = in_a_cell(source.replace(right, wrong))
    report = getattr(jaxrel, f"check_{check}")(slipped, data, model, **options)
    assert report.repairs[0].after.startswith(after)


@pytest.mark.parametrize("sizes", ["", "n, r = 30, 15\n"])
def test_an_edit_that_fits_only_the_plans_own_sizes_is_not_offered(sizes):
    units, failures = ("n", "r") if sizes else ("d.units", "d.failures")
    source = (
        f'{sizes}def f(d):\n return {{"scale": d.count @ d.lower / {units} * ({failures} > 0)}}'
    )
    plan = schemes.TypeII(30, 15)
    report = jaxrel.check_estimator(in_a_cell(source), plan, "exponential", repair=True)
    other = schemes.TypeII(30, 21).simulate("exponential", {"scale": 1})
    assert report.repairs
    for repair in report.repairs:  # At these sizes the survivors would do as well.
        repair.function.__globals__["r"] = 21
        assert repair.function(other)["scale"] == pytest.approx(other.count @ other.lower / 21)


@pytest.mark.parametrize(
    ("body", "numbers"),
    [
        ("def f(d): return 2 * d.units", {}),
        ("n = 40\ndef f(d): return n - 25 + 15 + 60.0 + 1000", {40: 61, 25: 38, 15: 23}),
        ("def f(d): return d.lower[24]", None),
        ("R = np.ones(25)\ndef f(d): return R", None),
        ("def f(d): return np.r_[0, d.lower]", {}),
    ],
)
def test_a_plan_is_resized_only_with_every_size_that_the_formula_may_hold(body, numbers):
    found = resized(schemes.HybridTypeI(40, 25, 60.0), in_a_cell(body))
    assert (found and found.readings[0]) == numbers
    assert not found or found.plan == schemes.HybridTypeI(61, 38, 60.0)


@pytest.mark.parametrize(
    ("plan", "body"),
    [
        (schemes.TypeI(40, 40.0), "def f(d): return 40"),
        (schemes.TypeII(20, 5), "r = 5\ndef f(d): return r"),
    ],
)
def test_a_number_that_may_stand_for_two_things_leaves_the_plan_as_it_is(plan, body):
    assert resized(plan, in_a_cell(body)) is None


@pytest.mark.parametrize(("name", "readings"), [("r", [{10: 15}]), ("k", [{10: 15}, {10: 16}])])
def test_half_of_n_may_be_the_failures_or_the_survivors(name, readings):
    formula = in_a_cell(f"{name} = 10\ndef f(d): return {name}")
    assert resized(schemes.TypeII(20, 10), formula).readings == readings


def test_an_edit_that_holds_for_tied_failures_too_comes_first():
    source = (
        "def f(d):\n w, failed, y = d.count, d.exact, np.log(d.lower)\n"
        " mean = np.sum(w * y) / np.sum(w[failed])\n"
        " one = np.exp(mean - y[failed] @ w[failed] / d.failures)\n"
        ' return {"scale": one * (w @ d.lower) / d.failures}'
    )
    plan = schemes.TypeI(30, 5.0)
    report = jaxrel.check_estimator(in_a_cell(source), plan, "exponential", repair=True)
    found = report.repairs[0].function(FANS)["scale"]
    assert found == pytest.approx(FANS.count @ FANS.lower / FANS.failures)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_an_edit_may_not_take_all_the_memory():
    formula = in_a_cell('def f(d):\n grow()\n return {"scale": d.count @ d.lower / d.units}')
    refused = []

    def grow():
        try:
            np.empty(3 * 2**30, np.uint8)
        except MemoryError:
            refused.append(True)

    formula.__globals__["grow"] = grow
    assert jaxrel.check_estimator(formula, FANS, "exponential", explain=False, repair=True).repairs
    assert refused and not (refused.clear() or grow() or refused)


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
