"""Each formula on a tiny data set, at iterations 1 and 2, against a working that shares no code."""

import ast
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import brentq

import jaxrel
from helpers import ROOT
from jaxrel import DataError, LifeData, NoMLEError
from jaxrel.fitting.extrapolation import to_fixed_point
from jaxrel.fitting.methods import METHODS, applicable
from jaxrel.formulas.chebyshev import chebyshev_step
from jaxrel_validation import claims, matrix, plans
from jaxrel_validation.tools import distance

inf = np.inf
FORBIDDEN = {"grad", "value_and_grad", "jacfwd", "jacrev", "jacobian", "hessian", "jvp", "vjp"}
FORBIDDEN |= {"linearize", "custom_root", "optimize", "lifetime"}
TINY = LifeData([1, 2, 0, 1], [1, inf, 1.5, 3])


def assert_two_steps(method, model, data, start, worked):
    step = jaxrel.update_rule(method, model, data)
    for _ in range(2):
        expected, start = worked(start), step(start)
        assert start == pytest.approx(expected, rel=1e-8)


def completed_mean(law, function):
    """The mean over TINY of E[function(T) | row]."""

    def given(lower, upper):
        if lower == upper:
            return function(lower)
        total = integrate.quad(lambda t: function(t) * law.pdf(t), lower, upper, epsrel=1e-11)[0]
        return total / (law.sf(lower) - law.sf(upper))

    return np.mean(list(map(given, TINY.lower, TINY.upper)))


def test_exponential_em():
    data = LifeData.right_censored([1, 2, 3], [1, 1, 0])
    step = jaxrel.update_rule("em", "exponential", data)
    assert step({"scale": 6.0}) == pytest.approx({"scale": 4.0})  # (1 + 2 + 3 + 6) / 3
    assert step({"scale": 4.0}) == pytest.approx({"scale": 10 / 3})

    def worked(p):
        return {"scale": completed_mean(stats.expon(scale=p["scale"]), lambda t: t)}

    assert_two_steps("em", jaxrel.Exponential(), TINY, {"scale": 1.0}, worked)


def test_lognormal_em():
    def worked(p):
        law = stats.lognorm(p["sigma"], scale=math.exp(p["mu"]))
        mu = completed_mean(law, math.log)
        return {"mu": mu, "sigma": completed_mean(law, lambda t: (math.log(t) - mu) ** 2) ** 0.5}

    assert_two_steps("em", jaxrel.Lognormal(), TINY, {"mu": 0.0, "sigma": 1.0}, worked)


def test_weibull_em():
    def worked(p):
        law = stats.weibull_min(p["shape"], scale=p["scale"])

        def power(k, logs=0):
            return completed_mean(law, lambda t: t**k * math.log(t) ** logs)

        mean_log = power(0, 1)
        shape = brentq(lambda k: 1 / k + mean_log - power(k, 1) / power(k), 0.5, 5)
        return {"shape": shape, "scale": power(shape) ** (1 / shape)}

    assert_two_steps("em", jaxrel.Weibull(), TINY, {"shape": 1.5, "scale": 1.0}, worked)


def test_zero_failure_em():
    """Two units survive to 1 and one to 2, of which half is taken to have failed."""

    def worked(p):
        s = math.exp(-1 / p["scale"])
        x = [0.5 / (1 + s), 2 * (1 - s) + 0.5 * s / (1 + s), 2 * s + 0.5]
        # Q = x_1 ln(1 - s) + x_2 ln(s (1 - s)) + x_3 ln s^2 is a binomial in s.
        return {"scale": -1 / math.log((x[1] + 2 * x[2]) / (x[0] + 2 * x[1] + 2 * x[2]))}

    data = LifeData.zero_failure([1, 2], [2, 1])
    assert_two_steps("em", jaxrel.Exponential(), data, {"scale": 1.0}, worked)


def test_mixture_em():
    t, failed = np.array([0.5, 1.0, 4.0, 5.0]), np.array([1, 1, 1, 0])

    def worked(p):
        scales = np.array([[p["scale_1"]], [p["scale_2"]]])
        joint = np.array([[p["weight_1"]], [1 - p["weight_1"]]]) * np.exp(-t / scales)
        c = joint / scales**failed / (joint / scales**failed).sum(axis=0)
        return dict(zip(p, [c[0].mean(), *(c @ t / (c @ failed))]))

    model, start = jaxrel.Mixture("exponential", "exponential"), (0.5, 1.0, 3.0)
    data = LifeData.right_censored(t, failed)
    assert_two_steps("em", model, data, dict(zip(model.parameters, start)), worked)


def test_chebyshev_step():
    assert chebyshev_step(1.0, 2 - 1.0**2, -2.0, -2.0) == 1.375  # towards the root of 2


def test_the_driver_does_not_stop_at_a_small_step():
    run = to_fixed_point(lambda x: 1 + 0.9999 * (x - 1), np.zeros(1), 1e-3, patience=50)
    assert run.converged
    assert run.states[-1] == pytest.approx(1, abs=1e-3)
    assert not to_fixed_point(lambda x: x + 1, np.zeros(1), 1e-3, patience=50).converged


def test_the_engine_data():
    analysis = jaxrel.zero_failure(jaxrel.example("engine"))
    assert 1 / analysis.fit.params["scale"] == pytest.approx(3.2688177e-5, rel=2e-8)
    r = analysis.reliability(1000)
    assert r.estimate == pytest.approx(0.9678403, abs=5e-8)
    assert r.lower_bound == pytest.approx(0.826, abs=5e-4)
    assert [round(r.by_pseudo_failures[k], 4) for k in (0.1, 1)] == [0.9936, 0.9352]
    with pytest.raises(DataError, match="without failures"):
        jaxrel.zero_failure(TINY)


def test_the_display_probability():
    chance = jaxrel.display_probability(LifeData([1, 0, 2], [1, 3, inf], [3, 7, 5]))
    wilson = stats.binomtest(3, 10).proportion_ci(method="wilson")
    assert (chance.value, chance.lower, chance.upper) == pytest.approx((0.3, *wilson))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal"])
def test_the_iterated_amle_reaches_the_mle_on_awkward_tables(family):
    """On these inspections a plain re-expansion overshoots, as at (0, 1, 7, 2, 0)."""
    reached = 0
    for r in [*itertools.product((0, 1, 7), repeat=5), (0, 1, 7, 2, 0)][1:]:
        data = LifeData.grouped([1, 1.1, 1.2, 100], r[:-1], r[-1])
        try:
            best = jaxrel.fit(data, family)
        except NoMLEError:
            with pytest.raises(NoMLEError):
                jaxrel.fit(data, family, "amle")
            continue
        assert distance(jaxrel.fit(data, family, "amle-iterated").params, best) < 1e-6, r
        reached += 1
    assert reached > 150


@pytest.mark.parametrize("r", [(5, 0, 6, 4, 3, 4), (0, 8, 6, 4, 3, 4), (5, 8, 10, 4, 3, 0)])
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_the_amle_takes_empty_cells(family, r):
    data = LifeData.grouped(plans.INSPECTIONS, r[:-1], r[-1])
    result = jaxrel.fit(data, family, "amle")
    assert result.status == "approximate"
    assert 0 < distance(result.params, jaxrel.fit(data, family)) < 0.5


@pytest.mark.parametrize(
    ("family", "r", "message"),
    [
        ("exponential", (10, 0, 0, 0, 0, 20), "no unit failed between two inspections"),
        ("exponential2", (0, 4, 10, 6, 4, 6), "before the first inspection"),
    ],
)
def test_the_amle_says_why_it_does_not_apply(family, r, message):
    with pytest.raises(DataError, match=f"{message}.*amle-iterated"):
        jaxrel.fit(LifeData.grouped(plans.INSPECTIONS, r[:-1], r[-1]), family, "amle")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "jaxrel/formulas").glob("*.py")), ids=lambda p: p.name
)
def test_formulas_use_no_autodiff_and_no_optimiser(path):
    """`make lint` keeps the likelihood out of reach too, even by way of another module."""
    allowed = ("math", "typing", "collections", "dataclasses", "numpy", "jaxrel.formulas")
    allowed += ("jaxrel.data", "jaxrel.runtime", "jaxrel.models.base", "jaxrel.models.families")
    allowed += ("jaxrel.models.mixture", "jax.numpy", "jax.nn", "jax.scipy.special")
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", node.names[0].name)
            assert module == "jax" or module.startswith(allowed)
        assert not {getattr(node, "attr", None), getattr(node, "name", None)} & FORBIDDEN


def test_the_bayesian_formulas_use_no_autodiff_and_no_likelihood():
    tree = ast.parse((ROOT / "validation/jaxrel_validation/bayes/formulas.py").read_text())
    names = {getattr(node, key, None) for node in ast.walk(tree) for key in ("attr", "name", "id")}
    assert "gammaln" in names and not names & {*FORBIDDEN, "jaxrel", "log_likelihood", "scipy"}


@pytest.mark.slow
def test_every_formula_has_a_claim_wherever_it_applies():
    formulas = {name for name, method in METHODS.items() if method.kind != "maximizer"}
    expected = set()
    for name, scheme in itertools.product(matrix.MODELS, plans.ALL):
        model = jaxrel.models.names.as_model(matrix.model_for(name, scheme))
        if scheme == "zero-failure" and not hasattr(model, "standard"):
            continue  # There is no MLE.
        for method in formulas.intersection(applicable(model, matrix.data_for(name, scheme))):
            expected.add(f"matrix/{method}:{name}/{scheme}")
    assert {claim.id for claim in claims if claim.id.startswith("matrix/")} == expected
    expected |= {claim.id for claim in claims if claim.id.startswith("structures/")}
    assert {name.split("/")[1].split(":")[0] for name in expected} == formulas


def test_the_exponential_em_takes_entries_far_in_the_tail():
    data = LifeData([101, 203, 305], [101, 203, inf], entry=[100, 200, 300])
    assert jaxrel.fit(data, "exponential", "em").params["scale"] == pytest.approx(4.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name", "scheme"),
    [
        ("em", "weibull", "truncated"),
        ("em", "lognormal", "withdrawals"),
        ("em", "exponential", "zero-failure"),
        ("score-descent", "weibull", "undisplayed"),
        ("amle-iterated", "weibull", "grouped"),
        ("em-louis", "mixture", "type-II"),
    ],
)
def test_a_step_works_under_jit_vmap_and_jacfwd(method, name, scheme, x64):
    data, model = matrix.data_for(name, scheme), matrix.model_for(name, scheme)
    step, best = jaxrel.update_rule(method, model, data), jaxrel.fit(data, model)
    names = best.model.free
    point = 1.03 * np.array([best.params[key] for key in names])

    def moved(values):
        new = step(dict(zip(names, values)))
        return jnp.stack([new[key] for key in names])

    images, slopes = jax.jit(jax.vmap(lambda x: (moved(x), jax.jacfwd(moved)(x))))(point[None])
    assert np.asarray(images[0]) == pytest.approx(np.asarray(moved(point)), rel=1e-12)
    moves = 1e-5 * np.diag(point)
    differences = [(moved(point + h) - moved(point - h)) / (2 * h.sum()) for h in moves]
    assert pytest.approx(np.array(differences), abs=1e-6) == np.asarray(slopes[0]).T


def test_a_random_step_is_a_function_of_its_key():
    data, start = matrix.data_for("mixture", "type-II"), plans.MIXTURE
    step = jaxrel.update_rule("mcem", "weibull-mixture", data)
    first, again, other = (step(start, jax.random.key(seed)) for seed in (0, 0, 1))
    assert first == again != other
    assert first == pytest.approx(jaxrel.update_rule("em", "weibull-mixture", data)(start), 0.02)


def test_a_maximizer_has_no_rule():
    with pytest.raises(DataError, match="no formula"):
        jaxrel.update_rule("newton", "weibull", TINY)
