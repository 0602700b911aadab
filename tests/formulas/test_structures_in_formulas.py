"""The structures' formulas against workings that share no code with them, and their refusals."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import fsolve

import jaxrel
from jaxrel import Accelerated, Competing, DataError, LifeData, Limited, StepStress
from jaxrel.fitting.formula_methods import FORMULAS
from jaxrel.likelihood import accepted
from jaxrel.models.names import as_model
from jaxrel_validation import matrix, structures

inf = np.inf


def test_limited_exponential_step():
    data = LifeData([1, 2, 4], [1, 2, inf], [1, 1, 3])
    step = jaxrel.update_rule("em", Limited("exponential"), data)
    can_fail = 3 * np.exp(-2) / (1 + np.exp(-2))
    assert step({"scale": 2.0, "fraction": 0.5}) == pytest.approx(
        {"scale": (3 + 6 * can_fail) / (2 + can_fail), "fraction": (2 + can_fail) / 5}
    )


def test_limited_lognormal_step_holds_what_is_fixed():
    data = LifeData([1, 2, 4], [1, 2, inf], [1, 1, 3])
    step = jaxrel.update_rule("em", Limited(jaxrel.Lognormal(sigma=0.8)), data)
    z = (np.log(4) - 1) / 0.8
    can_fail = 3 * stats.norm.sf(z) / (1 + stats.norm.sf(z))
    mu = (np.log(2) + can_fail * stats.truncnorm.mean(z, inf, 1, 0.8)) / (2 + can_fail)
    expected = {"mu": mu, "sigma": 0.8, "fraction": (2 + can_fail) / 5}
    assert step({"mu": 1.0, "fraction": 0.5}) == pytest.approx(expected)


def test_masked_exponential_step():
    data = LifeData([1, 2, 3, 4], [1, 2, 3, inf], cause=["a", "b", "", ""])
    step = jaxrel.update_rule("em", Competing({"a": "exponential", "b": "exponential"}), data)
    expected = {"scale_a": 10 / 1.75, "scale_b": 10 / 1.25}
    assert step({"scale_a": 1.0, "scale_b": 3.0}) == pytest.approx(expected)


def test_step_stress_pools_equal_levels_and_counts_late_entry():
    model = StepStress("exponential", {"v": "linear"}, times=[0, 1, 2], levels={"v": [0, 1, 0]})
    data = LifeData([1, 1.5, 2.5, 3], [1, 1.5, 2.5, inf], entry=[0, 0, 0.25, 0])
    low, high = (3.75 + 1.5) / 2, 2.5 / 1
    step = jaxrel.update_rule("closed-form", model, data)
    expected = {"intercept": np.log(low), "v": np.log(high / low)}
    assert step({"intercept": 0.0, "v": 0.0}) == pytest.approx(expected, abs=1e-12)


def test_a_step_without_failures_leaves_no_closed_form():
    model = StepStress("exponential", {"v": "power"}, times=[0, 0.1, 1], levels={"v": [1, 2, 3]})
    with pytest.raises(DataError, match="one level of stress for each free coefficient"):
        jaxrel.fit(structures.stepped(), model, "closed-form")


@pytest.mark.parametrize("method", ["em", "schmee-hahn"])
def test_regression_step(method):
    y, x = np.array([0.1, 0.9, 0.4, 1.5, 2.0]), np.array([0.0, 1, 1, 2, 2])
    alive, kind = np.array([0, 0, 1, 0, 1], bool), np.array(list("abbab"))
    data = LifeData(np.exp(y), np.where(alive, inf, np.exp(y)), stress={"x": x, "kind": kind})
    model = Accelerated("lognormal", {"x": "linear", "kind": "factor"})
    design = np.column_stack([np.ones(5), x, kind == "b"])
    centre = design @ [0.2, 0.5, 0.1]
    mean, variance = stats.truncnorm.stats((y - centre) / 0.7, inf, centre, 0.7)
    b, (squares,), *_ = np.linalg.lstsq(design, np.where(alive, mean, y))
    sigma = np.sqrt((squares + variance[alive].sum()) / 5 if method == "em" else squares / 2)
    start = {"intercept": 0.2, "x": 0.5, "kind[b]": 0.1, "sigma": 0.7}
    found = jaxrel.update_rule(method, model, data)(start)
    assert found == pytest.approx(dict(zip(start, [*b, sigma])))


def test_schmee_hahn_is_never_called_an_mle():
    data, model = structures.motors(), structures.REGRESSION
    found = jaxrel.fit(data, model, "schmee-hahn")
    assert found.status == "approximate"
    assert "not the MLE" in found.message
    assert found.params["sigma"] < 0.9 * jaxrel.fit(data, model).params["sigma"]


def test_progressive_amle_solves_the_expanded_equations():
    times, removed = np.array([0.3, 0.8, 1.1, 2.0]), np.array([2, 0, 1, 3])
    data = LifeData(np.tile(times, 2), np.append(times, [inf] * 4), np.append([1] * 4, removed))
    at_risk = np.array([10, 7, 6, 4])
    xi = np.log(-np.log(np.cumprod(at_risk / (at_risk + 1))))

    def equations(point):
        z = (np.log(times) - point[0]) / point[1]
        tangent = (removed + 1) * np.exp(xi) * (1 + z - xi)
        return tangent.sum() - 4, 4 + z.sum() - tangent @ z

    mu, sigma = fsolve(equations, [1.0, 0.7], xtol=1e-12)
    found = jaxrel.fit(data, "weibull", "amle-progressive")
    assert found.status == "approximate"
    assert found.params == pytest.approx({"shape": 1 / sigma, "scale": np.exp(mu)})


def test_progressive_amle_takes_counts_as_repeated_rows():
    samples = LifeData([1, 2, 3], [1, 2, 3], [1, 3, 1]), LifeData.complete([2, 1, 2, 3, 2])
    counted, repeated = (jaxrel.fit(x, "weibull", "amle-progressive").params for x in samples)
    assert counted == pytest.approx(repeated)


def accepting(model, data):
    model, data = accepted(model, data)
    return {name for name, method in FORMULAS.items() if not method.obstacle(model, data)}


def stressed(data, **columns):
    stress = {"v": 1.0 + np.arange(len(data)) % 2}
    return LifeData(data.lower, data.upper, data.count, data.entry, stress, **columns)


_STEPS = {"times": [0, 0.5], "levels": {"v": [1, 2]}}


@pytest.mark.parametrize("scheme", ["complete", "type-II", "grouped", "zero-failure"])
def test_no_formula_takes_a_model_that_it_was_not_derived_for(scheme):
    models = ["normal", "logistic", "sev", "frechet", "gamma", "weibull3", "lognormal3"]
    models += [Accelerated(x, {"v": "power"}) for x in ("weibull", "gamma", "lognormal3")]
    models += [Limited("frechet"), Limited(Accelerated("lognormal", {"v": "power"}))]
    models += [Competing({"a": "weibull", "b": x}) for x in ("normal", models[7])]
    models += [StepStress(x, {"v": "power"}, **_STEPS) for x in ("weibull", "lognormal")]
    models += [jaxrel.Mixture("weibull", "frechet"), as_model("frechet").fix(shape=2.0)]
    data = stressed(matrix.data_for("weibull", scheme))
    lines = [*models[:4], models[-1]] if scheme in ("complete", "type-II") else []
    for model in models:
        assert accepting(model, data) == ({"rrx", "rry"} if model in lines else set()), model


def test_no_formula_takes_a_cutoff():
    models = ["exponential", "exponential2", "weibull", "lognormal", "weibull-mixture"]
    models += [Limited("weibull"), structures.MODES, Accelerated("lognormal", {"v": "power"})]
    models += [StepStress("exponential", {"v": "power"}, **_STEPS)]
    samples = [LifeData.complete([0.2, 0.7, 0.9]), LifeData([0, 1, 2], [1, 2, 3])]
    plain, cut = (
        set().union(*(accepting(m, stressed(x, cutoff=end)) for m in models for x in samples))
        for end in (None, [5.0] * 3)
    )
    assert (plain, cut) == (set(FORMULAS), set())
