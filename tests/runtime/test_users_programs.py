"""Compiled programs that hold users' code are neither stale nor kept for good."""

import gc
import types
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrel
from jaxrel import LifeData, log_likelihood
from jaxrel.runtime import programs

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
def test_other_data_of_the_same_shape_compile_nothing(wrap):
    traces = [0]

    def times_of(data):
        traces[0] += 1
        return getattr(data, "lower", data)

    model = exponential(times_of)
    assert log_likelihood(model, {"scale": 1}, wrap([1.0, 2.0])) == -3
    before = traces[0]
    assert log_likelihood(model, {"scale": 1}, wrap([4.0, 5.0])) == -9
    assert traces[0] == before


def test_a_python_loop_over_long_data_is_not_unrolled():
    model, x = exponential(sum), np.ones(100_000)
    assert not jaxrel.likelihood.tabulate(model, x).arrays
    assert log_likelihood(model, {"scale": 1}, x) == -100_000


def test_a_family_sees_changes_to_what_it_reads(monkeypatch):
    factor = np.ones(1)
    family = jaxrel.Family("own", lambda t, scale: -t * factor[0] * UNIT[0] / scale, SCALE)
    assert jaxrel.fit(DATA, family).params["scale"] == pytest.approx(3)
    factor *= 2
    assert jaxrel.fit(DATA, family).params["scale"] == pytest.approx(6)
    monkeypatch.setitem(globals(), "UNIT", np.full(1, 5.0))
    assert log_likelihood(family, {"scale": 10}, DATA) == pytest.approx(-9)


def test_programs_are_released_with_their_models():
    functions = []
    for k in range(1, 9):
        model = exponential(lambda x, k=k: k * x)
        assert log_likelihood(model, {"scale": 1}, np.ones(1)) == -k
        functions.append(weakref.ref(programs.shelf_for([model])))
    gc.collect()
    assert [shelf() for shelf in functions[:4]] == [None] * 4


def test_programs_are_bounded_while_their_models_live(monkeypatch):
    monkeypatch.setattr(programs, "MOST_PROGRAMS", 4)
    models = [exponential(lambda x, k=k: k * x) for k in range(6)]
    for k, model in [*enumerate(models), (0, models[0])]:
        assert log_likelihood(model, {"scale": 1}, np.ones(1)) == -k
        assert sum(shelf.size for shelf in programs._SHELVES.values()) <= 5


def test_a_compiled_gradient_with_64_bits_off():
    """With mu = 0 and sigma = 1, a failure at e adds 1 and a survivor at 1 adds the hazard."""
    data = LifeData([np.e, 1.0], [np.e, np.inf])
    slope = jax.jit(jax.grad(lambda mu: log_likelihood("lognormal", {"mu": mu, "sigma": 1}, data)))
    assert float(slope(0.0)) == pytest.approx(1 + np.sqrt(2 / np.pi))
