from functools import reduce

import numpy as np
import pytest
from scipy import integrate, signal, stats

import jaxrel
from helpers import practice
from jaxrel import DataError, LifeData
from jaxrel.uncertainty.counts import Count
from listed import MODELS, sample_for

FANS = jaxrel.example("diesel_fan")
PLAIN = {"method": "plug-in"}


def of_rows(rows):
    return LifeData(*np.array([[np.inf if x is None else x for x in r] for r in rows]).T)


def sum_of_binomials(units, chances):
    each = (stats.binom.pmf(np.arange(n + 1), n, p) for n, p in zip(units, chances))
    return np.cumsum(reduce(signal.convolve, each))


def chances(fit, data, horizon):
    law, ages = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"]), data.lower
    return -np.expm1(law.logsf(ages + horizon) - law.logsf(ages))


@pytest.mark.parametrize(
    ("units", "chances"),
    [
        ([1], [0.5]),
        ([3, 2000], [1, 1e-3]),
        ([90_000, 4000], [0.3, 0.99]),
        ([5], [0]),
        ([130], [0.5]),
    ],
)
def test_the_distribution_of_a_count(units, chances):
    found, exact = Count.of(np.array(units), np.array(chances)), sum_of_binomials(units, chances)
    assert [found.at_most(y) for y in range(len(exact))] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("horizon", [0, 300, 20_000, 1e7])
def test_plug_in_bounds_are_quantiles_of_the_sum(horizon):
    fit, alive = jaxrel.fit(FANS), FANS[FANS.survived]
    found, each = fit.forecast(horizon, level=0.8, **PLAIN), chances(fit, alive, horizon)
    below = sum_of_binomials(alive.count, each)
    assert found.value == pytest.approx(alive.count @ each)
    assert [found.lower, found.upper] == [(below <= 0.1).sum(), (below < 0.9).sum()]
    assert "leave out the error" in found.note


@pytest.mark.slow
@pytest.mark.parametrize("method", ["profile", None])
def test_the_bounds_of_an_exponential_are_those_of_its_pivot(method):
    """After r failures the rate is gamma distributed, and so a count is negative binomial."""
    r = 400 if method else 5
    fit = jaxrel.fit(LifeData.type_ii(np.linspace(1, 100, r), 10**7), "exponential")
    for ratio in (1, 50):
        found = fit.forecast(100 * ratio, level=0.9, method=method)
        exact = stats.nbinom(r, 1 / (1 + ratio)).ppf([0.05, 0.95])
        assert [found.lower, found.upper] == pytest.approx(exact, rel=0.05 * (5 / r) ** 0.5, abs=1)
        assert found.method == (method or "calibrated")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile", "calibrated", "bootstrap"])
def test_each_method_and_side(method):
    fit, how = jaxrel.fit(FANS), {"method": method, "replicates": 199}
    both, plain = (
        fit.forecast([0, 20_000], level=0.8, **how),
        fit.forecast(20_000, level=0.8, **PLAIN),
    )
    assert both.value[0] == both.lower[0] == both.upper[0] == 0
    assert both.lower[1] < plain.lower < both.value[1] < plain.upper < both.upper[1] <= 58
    lower, upper = (fit.forecast(20_000, level=0.9, side=x, **how) for x in ("lower", "upper"))
    assert (lower.lower, upper.upper) == (both.lower[1], both.upper[1])
    assert (lower.upper, lower.upper_open, upper.lower, upper.lower_open) == (np.inf, 1, 0, 1)


def test_published_forecasts():
    case = practice("bearing-cage-300h")
    fit = jaxrel.fit(of_rows(case["inputs"]["rows_lower_upper_count"]))
    assert fit.forecast(300, **PLAIN).value == pytest.approx(case["recomputed"]["expected"])
    for name, bound in case["recomputed"]["plug_in"].items():
        found = fit.forecast(300, level=int(name[5:]) / 100, side=name[:5], **PLAIN)
        assert getattr(found, name[:5]) == bound
    case = practice("minitab-compressors-5-months")
    fit = jaxrel.fit(of_rows(case["inputs"]["rows_lower_upper_count"]))
    found = fit.forecast([1, 2, 3, 4, 5], shipments=dict.fromkeys(range(5), 1000), **PLAIN)
    assert found.value == pytest.approx(case["recomputed"]["expected"], rel=1e-7)


def test_each_unit_runs_at_its_own_stress_also_after_loading(tmp_path):
    data = jaxrel.example("motor_insulation")
    model = jaxrel.Accelerated("weibull", {"temperature_c": "arrhenius"})
    jaxrel.fit(data, model).save(tmp_path / "fit.json")
    fit, alive, use = (
        jaxrel.load(tmp_path / "fit.json"),
        data[data.survived],
        {"temperature_c": 180},
    )
    first, last = (fit.reliability(alive.lower + x, alive.stress).value for x in (0, 900))
    new = 50 * (1 - fit.reliability(700, use).value)
    found = fit.forecast(900, use, shipments={200: 50, 900: 7, 5000: 9}, method="wald")
    assert found.value == pytest.approx(alive.count @ (1 - last / first) + new)
    table = fit.risks(900)
    assert list(table) == ["row", "age", "temperature_c", "units", "probability", "expected"]
    assert table["probability"].tolist() == pytest.approx(sorted(1 - last / first)[::-1])
    assert (data.stress["temperature_c"][table["row"]] == table["temperature_c"]).all()
    assert table["expected"].sum() == pytest.approx(found.value - new)
    with pytest.raises(DataError, match="needs the stress 'temperature_c'"):
        fit.forecast(900, shipments={0: 5})


@pytest.mark.slow
@pytest.mark.parametrize("third", ["weibull", "lognormal"])
def test_modes_share_out_the_failures(third):
    laws = [stats.weibull_min(0.8, scale=90), stats.weibull_min(3, scale=40)]
    values = {"shape_a": 0.8, "scale_a": 90, "shape_b": 3, "scale_b": 40}
    values |= {"shape_c": 2, "scale_c": 60} if third == "weibull" else {"mu_c": 4, "sigma_c": 1}
    laws.append(
        stats.weibull_min(2, scale=60) if third == "weibull" else stats.lognorm(1, 0, np.e**4)
    )
    model = jaxrel.Competing({"a": "weibull", "b": "weibull", "c": third}).fix(**values)
    fit = jaxrel.fit(LifeData([5, 30], [5, np.inf], [1, 10], cause=["a", ""]), model)

    def expected(mode, *others):
        def chance(age, time):
            def rate(t):
                return mode.pdf(t) * np.prod([x.sf(t) for x in others])

            reached = np.prod([x.sf(age) for x in (mode, *others)])
            return integrate.quad(rate, age, age + time)[0] / reached

        return pytest.approx(10 * chance(30, 20) + 4 * chance(0, 15), rel=1e-7)

    def found(**which):
        return fit.forecast(20, shipments={5: 4}, **which, **PLAIN).value

    assert found(mode="a") == expected(*laws)
    assert found(mode="b", without="a") == expected(*laws[1:])
    assert found(mode="c", without=["a", "b"]) == expected(laws[2])
    assert found(mode="a") + found(mode=["b", "c"]) == pytest.approx(found())


@pytest.mark.slow
@pytest.mark.parametrize(
    "key",
    [
        ("alone", "exponential2"),
        ("alone", "normal"),
        ("stepped", "lognormal"),
        ("limited accelerated", "weibull"),
        ("competing", "weibull"),
        ("renamed", "weibull"),
    ],
    ids=" ".join,
)
def test_other_structures(key):
    fit = jaxrel.fit(data := sample_for(*key), MODELS[key])
    alive, at = data[data.survived], dict.fromkeys(fit.model.stresses, 1.0)
    own = {name: alive.stress[name] for name in at}
    found = fit.forecast(30, at, shipments={0: 500}, method="profile", level=0.8)
    plain = fit.forecast(30, at, shipments={0: 500}, level=0.8, **PLAIN)
    old, new = fit.reliability(30, own, age=alive.lower), fit.reliability(30, at, age=0)
    assert found.value == pytest.approx(alive.count @ (1 - old.value) + 500 * (1 - new.value))
    assert 0 < found.lower < plain.lower < plain.upper < found.upper < 400


def test_where_bounds_cannot_be_calibrated_the_note_says_so():
    data = LifeData([3, 0, 5, 9, 12], [3, 4, 7, 9, np.inf], [1, 1, 2, 1, 20])
    found = jaxrel.fit(data).forecast(5)
    assert found.method == "profile" and "cannot be calibrated" in found.note


def test_rank_regression_borrows_the_bounds_of_the_mle():
    data = LifeData.type_i([100, 130, 150, 190], 204, 400)
    best, by_ranks = (
        jaxrel.fit(data).forecast(100, method="profile"),
        jaxrel.fit(data, method="rrx"),
    )
    with pytest.warns(jaxrel.DataWarning, match="by rrx lies outside its bounds"):
        found = by_ranks.forecast(100, method="profile")
    assert (found.lower, found.upper) == (best.lower, best.upper) and "MLE" in found.note
    assert found.value == by_ranks.forecast(100, **PLAIN).value > best.upper
    with pytest.warns(jaxrel.DataWarning, match="by rrx lies outside its bounds"):
        by_ranks.reliability(400, method="profile")


def test_a_vast_shipment_is_bounded_as_its_share_is():
    fit = jaxrel.fit(FANS[FANS.exact])
    found, share = fit.forecast(300, shipments={0: 10**12}, method="wald"), fit.reliability(300)
    expected = 1e12 * (1 - np.array([share.upper, share.lower]))
    assert [found.lower, found.upper] == pytest.approx(expected, rel=0.015)


def test_a_pseudo_failure_is_still_running():
    fit = jaxrel.zero_failure(jaxrel.example("engine")).fit
    chance = -np.expm1(-1000 / fit.params["scale"])
    assert fit.forecast(1000, **PLAIN).value == pytest.approx(fit.data.units * chance)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.forecast(-1), "horizon must lie in"),
        (lambda x: x.forecast(np.inf), "horizon must lie in"),
        (lambda x: x.forecast(5, shipments=[100]), "must map times from now to units"),
        (lambda x: x.forecast(5, shipments={-1: 5}), "a shipment's time must lie in"),
        (lambda x: x.forecast(5, shipments={1: 2.5}), "whole number"),
        (lambda x: x.forecast(5, {"volts": 3}), "only for shipments"),
        (lambda x: x.forecast(5, mode="seal"), "not a Competing model"),
        (lambda x: x.forecast(5, method="guess"), "calibrated or plug-in"),
        (lambda x: x.forecast(np.timedelta64(2, "W")), "not dates or durations"),
        (lambda x: x.forecast(5, age=3), "unknown option 'age'"),
        (lambda x: x.risks([1, 2]), "one horizon"),
        (lambda x: jaxrel.fit(FANS[FANS.exact]).forecast(5), "no unit of these data is still"),
        (lambda x: jaxrel.fit(FANS[FANS.exact]).risks(5), "no unit of these data is still"),
        (lambda x: jaxrel.fit(FANS._but(count=FANS.count / 2)).forecast(5), "whole counts"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(DataError, match=message):
        ask(jaxrel.fit(FANS))
