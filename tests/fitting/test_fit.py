import numpy as np
import pytest
from scipy.optimize import brentq

import jaxrel
from helpers import python
from jaxrel import DataError, LifeData, schemes
from jaxrel.maximizers import newton
from jaxrel.models.families import FAMILIES
from jaxrel.runtime import executables
from jaxrel_validation.tools import distance

FANS = jaxrel.example("diesel_fan")


@pytest.mark.parametrize("method", ["newton", "lbfgs", "numpyro", "simplex", "em"])
def test_diesel_fans(method):
    # survreg(Surv(hours, status) ~ 1, genfan): shape = 1 / scale, scale = exp(intercept)
    result = jaxrel.fit(FANS, "weibull", method)
    assert result.status == "global"
    assert result.params == pytest.approx({"shape": 1.058446, "scale": 26296.85}, rel=2e-5)
    assert result.loglik == pytest.approx(-135.1527, abs=1e-4)


def test_no_jacobian_moves_the_posterior_mode():
    """With the Jacobian of the logarithm, the mode of this rate would be 0.25."""
    data = LifeData.complete([2, 4, 6, 8])
    assert 1 / jaxrel.fit(data, "exponential", "numpyro").params["scale"] == pytest.approx(0.2)


@pytest.mark.parametrize("start", [(0.01, 1), (50, 1e9), (0.2, 1e12), (30, 10)])
def test_newton_converges_from_anywhere(start):
    result = jaxrel.fit(FANS, start=dict(zip(("shape", "scale"), start)))
    assert distance(result.params, jaxrel.fit(FANS)) < 1e-9


def test_fixed_parameters():
    result = jaxrel.fit(LifeData.complete([1, 2, 3]), jaxrel.Weibull(shape=2))
    assert result.params == pytest.approx({"shape": 2, "scale": (14 / 3) ** 0.5})
    assert result.se["shape"] == 0
    held = jaxrel.fit(LifeData.complete(np.exp([1, 3])), jaxrel.Lognormal(mu=0))
    assert held.params["sigma"] == pytest.approx(5**0.5)


@pytest.mark.parametrize("rows", [16_385, 200_001])
def test_a_long_table_loses_no_accuracy(rows):
    random = np.random.default_rng(rows)
    life, end = random.weibull(1.5, rows), random.exponential(2, rows)
    t, failed = np.minimum(life, end), life <= end
    shape = brentq(
        lambda k: 1 / k + np.log(t[failed]).mean() - np.average(np.log(t), weights=t**k),
        1,
        2,
        xtol=1e-15,
    )
    result = jaxrel.fit(LifeData.right_censored(t, failed))
    scale = ((t**shape).sum() / failed.sum()) ** (1 / shape)
    assert result.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-12)
    u = (t / scale) ** shape
    spread = failed.sum() / shape**2 + u @ (np.log(t) - np.average(np.log(t), weights=u)) ** 2
    assert result.se["shape"] == pytest.approx(spread**-0.5, rel=1e-8)


@pytest.mark.slow
def test_a_long_table_with_every_kind_of_row_equals_its_counts():
    lower, upper = np.array([1, 2, 0, 1, 3.0]), np.array([1, np.inf, 2.5, 4, 3.001])
    entry, stress = np.array([0, 1, 0, 0.5, 2]), np.array([1, 2, 2, 1, 2.0])
    model = jaxrel.Accelerated("lognormal", {"v": "power"})
    short = jaxrel.fit(LifeData(lower, upper, 15_000, entry, {"v": stress}), model)
    lower, upper, entry, stress = (np.tile(x, 15_000) for x in (lower, upper, entry, stress))
    long = jaxrel.fit(LifeData(lower, upper, None, entry, {"v": stress}), model)
    assert long.params == pytest.approx(short.params, rel=1e-9)
    assert long.se == pytest.approx(short.se, rel=1e-7)


@pytest.mark.slow
def test_a_hundred_sizes_compile_only_a_few_times(monkeypatch):
    traced, packed = [], newton._packed
    monkeypatch.setattr(newton, "_packed", lambda *args: traced.append(1) or packed(*args))
    monkeypatch.setenv("JAXREL_CACHE", "off")
    monkeypatch.setattr(executables, "_LOADED", {})
    for n in range(10, 1010, 10):
        jaxrel.fit(LifeData.complete(np.arange(1, n + 1)), jaxrel.Loglogistic(shape=1 + n / 1000))
    assert 1 <= len(traced) <= 4


@pytest.mark.parametrize(
    ("counts", "threshold", "status"),
    [
        ((20, 3, 2, 2, 1, 2), -0.739, "global"),
        ((0, 4, 10, 6, 4, 6), 0.682, "global"),
        ((0, 18, 4, 3, 2, 3), 0.4, "boundary"),
    ],
)
@pytest.mark.parametrize("method", ["newton", "amle-iterated"])
def test_the_threshold_of_grouped_data(counts, threshold, status, method):
    data = LifeData.grouped([0.4, 0.8, 1.2, 1.6, 2], counts[:-1], counts[-1])
    result = jaxrel.fit(data, "exponential2", method)
    assert (round(result.params["threshold"], 3), result.status) == (threshold, status)


def test_the_threshold_is_the_first_failure():
    result = jaxrel.fit(LifeData.right_censored([1, 3, 5, 10], [0, 1, 1, 0]), "exponential2")
    assert result.params == pytest.approx({"threshold": 3, "scale": 4.5})
    assert result.status == "boundary"
    assert np.isnan(result.se["threshold"])


def test_two_stresses_and_an_acceleration_factor():
    model = jaxrel.Accelerated("weibull", {"celsius": "arrhenius", "volts": "power"})
    truth = {"intercept": -10, "celsius": 0.6, "volts": -1.5, "shape": 2}
    levels = {"celsius": [80, 120, 80, 120], "volts": [5, 5, 10, 10]}
    data = schemes.AtStresses(schemes.TypeII(100, 60), levels).simulate(model, truth)
    result = jaxrel.fit(data, model)
    assert result.status == "global"
    assert distance(truth, result) < 4
    factor = result.acceleration_factor({"celsius": 120, "volts": 10}, {"celsius": 40, "volts": 5})
    energy = result.params["celsius"] * 11604.518 * (1 / 313.15 - 1 / 393.15)
    assert factor.value == pytest.approx(np.exp(energy) * 0.5 ** result.params["volts"])
    assert factor.lower < factor.value < factor.upper


def test_ranking():
    table = jaxrel.compare(FANS)
    best = table.iloc[0]
    assert best["model"] == "exponential"
    assert best["aicc"] == pytest.approx(-2 * best["loglik"] + 2 + 4 / 68)
    assert best["bic"] == pytest.approx(-2 * best["loglik"] + np.log(70))
    assert table["delta"].is_monotonic_increasing
    assert jaxrel.compare(LifeData.complete([1, 1, 1, 1]))["status"][3].startswith("no MLE")


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        ("weibul", "newton", "unknown model.*weibull"),
        ("weibull", "bfgs", "unknown method.*lbfgs"),
        ("weibull", "amle", "needs grouped data.*use newton, lbfgs, numpyro, simplex, score"),
        (jaxrel.Accelerated("weibull", {"v": "power"}), "newton", "needs the stress 'v'"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(model, method, message):
    with pytest.raises(DataError, match=message):
        jaxrel.fit(FANS, model, method)


@pytest.mark.slow
def test_a_fit_changes_no_setting_and_loads_nothing_heavy():
    code = """
import sys, jax
before = dict(jax.config.values)
import jaxrel
jaxrel.fit(jaxrel.example("diesel_fan")).quantile(0.1)
assert dict(jax.config.values) == before
print([name for name in ("jaxopt", "numpyro", "pandas", "matplotlib") if name in sys.modules])
"""
    assert python("-c", code).stdout == "[]\n"


def test_every_public_name_loads():
    assert all(getattr(jaxrel, name) for name in jaxrel.__all__)


@pytest.mark.parametrize("seed", range(40))
def test_lbfgs_does_not_leap_onto_the_plateau_of_current_status_data(seed):
    plan = schemes.CurrentStatus(40, jaxrel.Weibull(shape=10, scale=1))
    data = plan.simulate("weibull", {"shape": 10, "scale": 1}, seed)
    assert distance(jaxrel.fit(data, "weibull", "lbfgs").params, jaxrel.fit(data)) < 1e-4
    # It takes the cross-check's more distant start to provoke the leap.
    assert jaxrel.crosscheck(data, "weibull", ["lbfgs"]).verdict == "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize("family", [k for k, x in FAMILIES.items() if x().kind == "linear"])
def test_one_kernel_does_what_many_do(family):
    """On the longest such table, with the kinds of row that take the most operations."""
    lower = np.random.default_rng(0).weibull(2, 384) + 1
    upper = lower * np.resize([1, 1.001, 1.3, np.inf], 384)
    one = jaxrel.fit(LifeData(lower, upper, 2), family)
    many = jaxrel.fit(LifeData(np.tile(lower, 2), np.tile(upper, 2)), family)
    assert one.params == pytest.approx(many.params, rel=1e-10)
    assert one.se == pytest.approx(many.se, rel=1e-8)
