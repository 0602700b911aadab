"""Compiled programs that hold users' code are neither stale nor kept for good."""

import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrel
from jaxrel import LifeData, log_likelihood
from jaxrel.runtime import executables

SCALE = {"scale": "positive"}
DATA = LifeData.complete([1.0, 2.0, 6.0])
UNIT = np.ones(1)


def exponential(times_of):
    def loglik(params, data):
        return -jnp.log(params["scale"]) - times_of(data) / params["scale"]

    return jaxrel.LogLikelihood(loglik, SCALE)


def test_a_fit_sees_changed_data_and_keeps_its_own():
    model, x = exponential(lambda x: x), np.array([1.0, 2.0, 6.0])
    first = jaxrel.fit(x, model)
    x *= 10
    assert jaxrel.fit(x, model).params["scale"] == pytest.approx(30)
    assert (first.params["scale"], first.data.mean()) == pytest.approx((3, 3))


def sorted_in_place(x):
    x = (1 / x).copy()
    x.sort()
    return 1 / x[:1]


@pytest.mark.parametrize(
    ("wrap", "times_of"),
    [
        (lambda x: x, lambda x: np.exp(np.log(x))),
        (lambda x: x, lambda x: x[x > 0]),
        (lambda x: x, sorted_in_place),
        (lambda x: {"t": x, "n": 2, "name": "a"}, lambda d: d["t"][: d["n"]]),
        (lambda x: types.SimpleNamespace(t=x), lambda d: d.t),
        (lambda x: pd.DataFrame({"t": x}, copy=False), lambda d: d["t"].to_numpy()),
    ],
)
def test_data_of_any_type_are_known_by_their_content(wrap, times_of):
    x = np.array([1.0, 2.0, 6.0])
    model, data = exponential(times_of), wrap(x)
    for _ in range(2):
        assert log_likelihood(model, {"scale": 1}, data) == pytest.approx(-times_of(data).sum())
        x *= 10


@pytest.mark.parametrize("wrap", [np.array, LifeData.complete])
def test_other_data_of_the_same_shape_compile_nothing(wrap, monkeypatch):
    model = exponential(lambda data: getattr(data, "lower", data))
    assert log_likelihood(model, {"scale": 1}, wrap([1.0, 2.0])) == -3
    monkeypatch.setattr(executables, "_built", None)
    assert log_likelihood(model, {"scale": 1}, wrap([4.0, 5.0])) == -9


def test_a_sort_in_place_is_seen_even_after_data_that_were_in_order():
    model = exponential(sorted_in_place)
    for x in ([6.0, 2.0, 1.0], [1.0, 2.0, 6.0]):
        assert log_likelihood(model, {"scale": 1}, np.array(x)) == -6


def test_a_python_loop_over_long_data_is_not_unrolled():
    model, x = exponential(sum), np.ones(100_000)
    assert not jaxrel.likelihood.tabulate(model, x).arrays
    assert log_likelihood(model, {"scale": 1}, x) == -100_000


@pytest.mark.slow
def test_a_family_sees_changes_to_what_it_reads(monkeypatch):
    factor = np.ones(1)
    family = jaxrel.Family("own", lambda t, scale: -t * factor[0] * UNIT[0] / scale, SCALE)
    assert jaxrel.fit(DATA, family).params["scale"] == pytest.approx(3)
    factor *= 2
    assert jaxrel.fit(DATA, family).params["scale"] == pytest.approx(6)
    monkeypatch.setitem(globals(), "UNIT", np.full(1, 5.0))
    assert log_likelihood(family, {"scale": 10}, DATA) == pytest.approx(-9)


def by_import():
    import own_settings

    return own_settings.FACTOR


def in_a_loop():
    factors = np.full(4, by_import() / 4)
    return jax.jit(lambda: jax.lax.fori_loop(0, 4, lambda i, x: x + jnp.array(factors)[i], 0.0))()


@pytest.fixture
def settings(monkeypatch):
    module = types.SimpleNamespace(FACTOR=1.0)
    monkeypatch.setitem(sys.modules, "own_settings", module)
    return module


@pytest.mark.slow
@pytest.mark.parametrize(
    "factor", [by_import, lambda: vars(sys.modules["own_settings"])["FACTOR"], in_a_loop]
)
def test_every_kind_of_model_sees_a_setting_however_it_is_read(factor, settings):
    family = jaxrel.Family("own", lambda t, scale: -t * factor() / scale, SCALE)
    renamed = jaxrel.Reparameterized(
        "exponential",
        SCALE,
        to_base=lambda scale: {"scale": scale / factor()},
        from_base=lambda scale: {"scale": scale * factor()},
    )
    bare = jaxrel.LogLikelihood(
        lambda p, d: jnp.log(factor() / p["scale"]) - factor() * d.lower / p["scale"], SCALE
    )
    for settings.FACTOR in (1.0, 2.0, 2.0 + 1e-9):
        expected = 3 * np.log(settings.FACTOR) - 9 * settings.FACTOR
        for model in (family, renamed, bare):
            assert log_likelihood(model, {"scale": 1}, DATA) == pytest.approx(expected, rel=1e-13)
        limited = log_likelihood(jaxrel.Limited(family), {"scale": 1, "fraction": 0.5}, DATA)
        assert limited == pytest.approx(expected + 3 * np.log(0.5), rel=1e-13)


def test_a_plan_sees_a_change_in_its_law_of_censoring(settings):
    law = jaxrel.Family("own", lambda t, scale: -t * by_import() / scale, SCALE).fix(scale=1)
    plan, times = jaxrel.schemes.RandomCensoring(5, law), []
    for settings.FACTOR in (1.0, 2.0):
        times.append(plan.simulate("exponential", {"scale": 1e9}).lower)
    assert times[0] == pytest.approx(2 * times[1])


def test_a_change_in_a_rule_for_the_derivative_is_seen(settings):
    def loglik(params, x):
        same = jax.custom_jvp(lambda y: y)
        same.defjvps(lambda move, *_: by_import() * move)
        return same(params["scale"]) * x

    model = jaxrel.LogLikelihood(loglik, SCALE)
    for settings.FACTOR in (1.0, 2.0):
        slope = jax.grad(lambda s: log_likelihood(model, {"scale": s}, np.ones(1)))(1.0)
        assert slope == settings.FACTOR


def test_a_change_during_a_call_spoils_no_later_one(settings):
    family = jaxrel.Family("own", lambda t, scale: -t * by_import() / scale, SCALE)

    @jaxrel.runtime.numerics.public
    def changes_midway():
        jax.tree.flatten(family)
        settings.FACTOR = 2.0
        jaxrel.likelihood.evaluate(family, {"scale": 1.0}, jaxrel.likelihood.tabulate(family, DATA))

    changes_midway()
    settings.FACTOR = 1.0
    assert log_likelihood(family, {"scale": 1}, DATA) == pytest.approx(-9)


def test_programs_are_bounded_in_number(monkeypatch):
    monkeypatch.setattr(executables, "_LOADED", {})
    monkeypatch.setattr(executables, "_MOST_LOADED", 4)
    models = [exponential(lambda x, k=k: k * x) for k in range(6)]
    for k, model in [*enumerate(models), (0, models[0])]:
        assert log_likelihood(model, {"scale": 1}, np.ones(1)) == -k
    assert len(executables._LOADED) == 4


def test_a_compiled_gradient_with_64_bits_off():
    """With mu = 0 and sigma = 1, a failure at e adds 1 and a survivor at 1 adds the hazard."""
    data = LifeData([np.e, 1.0], [np.e, np.inf])
    slope = jax.jit(jax.grad(lambda mu: log_likelihood("lognormal", {"mu": mu, "sigma": 1}, data)))
    assert float(slope(0.0)) == pytest.approx(1 + np.sqrt(2 / np.pi))


@pytest.mark.slow
def test_a_fit_refuses_to_pair_its_estimate_with_a_changed_function(tmp_path):
    unit = [1.0]
    family = jaxrel.Family("own", lambda t, scale: -unit[0] * t / scale, SCALE)
    fit = jaxrel.fit(DATA, family)
    fit.save(tmp_path / "fit.json")
    wald, unit[0] = fit.interval("scale"), 2.0
    for ask in (
        lambda: fit.quantile(0.5),
        lambda: fit.interval("scale", method="profile"),
        lambda: jaxrel.load(tmp_path / "fit.json", family).mean(),
        lambda: jaxrel.plot.hazard(fit),
        lambda: jaxrel.plot.residuals(fit),
        fit.goodness_of_fit,
        fit.likelihood_ratio_tests,
        fit.membership,
    ):
        with pytest.raises(jaxrel.DataError, match="own has changed since this fit"):
            ask()
    assert fit.interval("scale").upper == wald.upper
    unit[0] = 1.0
    assert fit.quantile(0.5).value == pytest.approx(3 * np.log(2))


def test_a_small_change_is_noticed_where_many_units_make_it_matter():
    unit = [1.0]
    family = jaxrel.Family("own", lambda t, scale: -unit[0] * t / scale, SCALE)
    fit = jaxrel.fit(LifeData.complete([1.0, 2.0, 6.0], 1e6), family)
    unit[0] = 1 + 0.02 * fit.se["scale"] / fit.params["scale"]
    with pytest.raises(jaxrel.DataError, match="has changed"):
        fit.quantile(0.5)


@pytest.mark.parametrize("plot", ["probability", "survival", "hazard", "residuals", "families"])
def test_a_bare_log_likelihood_has_no_curve_to_draw(plot):
    fit = jaxrel.fit(np.array([1.0, 2.0, 6.0]), exponential(lambda x: x))
    with pytest.raises(jaxrel.DataError, match="no survival function"):
        getattr(jaxrel.plot, plot)(fit)
