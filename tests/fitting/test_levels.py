"""Factors: a level that runs away, effects that cannot be told apart, and second maxima."""

import re

import jax
import numpy as np
import pytest

import jaxrel
from jaxrel import Accelerated, Competing, LifeData, Limited, NoMLEError
from jaxrel.fitting.levels import level_starts
from jaxrel.fitting.surface import Surface

LAWS = {"x": "linear", "lot": "factor"}


def sample(n):
    random = np.random.default_rng(0)
    stress = {"x": random.normal(size=n), "lot": [f"L{k % 4}" for k in range(n)]}
    return LifeData.right_censored(5 * random.weibull(1.6, n), np.arange(n) % 3 > 0, stress=stress)


@pytest.mark.parametrize("family", ["weibull", "gamma"])
@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize(("way", "entry"), [("grow", 0.0), ("grow", 1e-3), ("fall", 0.0)])
def test_the_level_that_runs_away_is_named(family, level, way, entry):
    data = sample(60)
    own = data.stress["lot"] == f"L{level}"
    lower, upper = (data.lower, np.inf) if way == "grow" else (0.0, data.lower)
    ends = np.where(own, lower, data.lower), np.where(own, upper, data.upper)
    with pytest.raises(NoMLEError, match=rf"lot\[L{level}\] can {way}"):
        jaxrel.fit(LifeData(*ends, None, entry, data.stress), Accelerated(family, LAWS))


@pytest.mark.slow
def test_a_level_without_failures_may_be_held():
    data = sample(60)
    upper = np.where(data.stress["lot"] == "L2", np.inf, data.upper)
    data = LifeData(data.lower, upper, stress=data.stress)
    model = Accelerated("gamma", LAWS).suited_to(data.stress).fix(**{"lot[L2]": 1.0})
    assert jaxrel.fit(data, model).status == "local"


@pytest.mark.parametrize("family", ["weibull", "gamma"])
@pytest.mark.parametrize(
    ("unfailed", "fixed", "named"),
    [
        ("L0 L1", "lot[L1]", "lot[L0], lot[L1]"),
        ("L0 L2", "lot[L1]", "lot[L2]"),
        ("L1 L2", "lot[L1]", "lot[L2]"),
        ("L0 L2 L3", "intercept", "lot[L2], lot[L3]"),
        ("L0 L3", "x", "lot[L0], lot[L3]"),
        ("L0", "lot[L1]", ""),
        ("L0 L1", "intercept lot[L1]", ""),
    ],
)
def test_fixed_coefficients_tie_levels_to_the_first(family, unfailed, fixed, named):
    data = sample(60)
    upper = np.where(np.isin(data.stress["lot"], unfailed.split()), np.inf, data.upper)
    data = LifeData(data.lower, upper, stress=data.stress)
    model = Accelerated(family, LAWS).suited_to(data.stress)
    model = model.fix(**dict.fromkeys(fixed.split(), 1.0))
    if named:
        with pytest.raises(NoMLEError, match=re.escape(f"the life at {named} can grow")):
            jaxrel.fit(data, model)
    else:
        assert jaxrel.fit(data, model).status in ("global", "local")


def test_early_failures_after_entry_still_bound_a_limited_level():
    """With a very short life, all that could fail would have done so before they entered."""
    data = sample(60)
    own = np.arange(60) == 0
    lower = np.select([own, data.survived], [0.0, 50.0], data.lower)
    data = LifeData(lower, np.where(own, 2.0, data.upper), None, 1.0 * own, {"lot": 1 * own})
    assert jaxrel.fit(data, Limited(Accelerated("weibull", {"lot": "factor"}))).status == "local"


def test_a_coefficient_that_falls_is_not_said_to_rise():
    times, x = np.arange(1.0, 9), np.repeat([0.0, 1.0], 4)
    for failed, way in ((x == 0, "limit: "), (x == 1, "limit, towards minus infinity")):
        with pytest.raises(NoMLEError, match=f"of x can grow without {way}"):
            data = LifeData.right_censored(times, failed, stress={"x": x})
            jaxrel.fit(data, Accelerated("weibull", {"x": "linear"}))


def test_a_ridge_names_only_its_own_parameters():
    data = sample(60)
    own = data.stress["lot"] == "L2"
    ends = np.where(own, 3.0, data.lower), np.where(own, 6.0, data.upper)
    with pytest.raises(NoMLEError, match=r"(determine|as) lot\[L2\](\.| falls without)"):
        jaxrel.fit(LifeData(*ends, None, 3.0 * own, data.stress), Accelerated("weibull", LAWS))


@pytest.mark.parametrize("structure", [lambda x: x, Limited, lambda x: Competing({"a": x, "b": x})])
def test_nested_factors_cannot_be_told_apart_in_any_model(structure):
    data = sample(60)
    stress = {**data.stress, "line": np.isin(data.stress["lot"], ["L0", "L1"])}
    model = structure(Accelerated("gamma", {"lot": "factor", "line": "factor"}))
    with pytest.raises(NoMLEError, match="cannot be told apart"):
        jaxrel.fit(LifeData(data.lower, data.upper, stress=stress), model)


def with_a_small_level(small, survivors=(6,) * 6):
    """Its survivors are long-lived, or they cannot fail."""
    grid = 10 * (-np.log(np.arange(1, 80) / 80)) ** 0.5
    times = np.concatenate([grid, [50] * 20, [1, 2.5], survivors])
    failed = np.repeat([True, False, True, False], [79, 20, 2, len(survivors)])
    lots = np.where(np.arange(len(times)) < 99, "b", small)
    data = LifeData.right_censored(times, failed, stress={"lot": lots})
    return data, Limited(Accelerated("weibull", {"lot": "factor"}))


@pytest.mark.slow
@pytest.mark.parametrize("small", ["a", "c"])
def test_a_small_level_of_a_limited_population_may_have_two_maxima(small):
    data, model = with_a_small_level(small)
    fit = jaxrel.fit(data, model)

    def from_life(life):
        logs = np.log([life, 10] if small == "a" else [10, life])
        start = {"intercept": logs[0], "shape": 2, "fraction": 0.8}
        return jaxrel.fit(data, model, start=start | {fit.model.free[1]: logs[1] - logs[0]}).loglik

    lower, higher = sorted([from_life(2), from_life(12)])
    assert higher > lower + 0.1
    with jax.enable_x64(True):
        (other,) = level_starts(Surface(fit.model, data), fit.params)
    large = [x["intercept"] + x.get("lot[b]", 0.0) for x in (fit.params, other)]
    assert large[0] == pytest.approx(large[1]) and other != fit.params
    assert (fit.loglik, fit.other_maxima[0].loglik) == pytest.approx((higher, lower))


def test_bounds_from_a_given_start_reach_a_levels_other_maximum():
    data, model = with_a_small_level("c", [10] * 5)
    searched = jaxrel.fit(data, model)
    started = jaxrel.fit(data, model, start=searched.params)
    (other,) = searched.other_maxima
    assert not started.other_maxima and searched.loglik - other.loglik < 0.5
    upper = started.interval("lot[c]", method="profile").upper
    assert upper > other.params["lot[c]"]
    assert upper == pytest.approx(searched.interval("lot[c]", method="profile").upper)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["shape", "fraction"])
def test_a_bound_is_where_a_whole_search_has_fallen_far_enough(name):
    """Towards a bound, a level may gain a second peak that it lacks at the estimate."""
    large = [82, 83, 84, 91, 94, 97, 99, 102, 105, 108, 111, 120, 121, 123, 125, 128, 131, 132]
    large += [134, 140, 141, 143, 143, 144, 145, 149, 151, 156, 157, 159, 164]
    failures = [[62], [66, 90, 107], [106], [124], large, [61.5]]
    survivors = [[286] * 2, [], [180] * 5, [253], [500] * 9, [103.8] * 4]
    times, failed, lots = zip(
        *(
            (time, kind is failures, lot)
            for kind in (failures, survivors)
            for lot, some in enumerate(kind)
            for time in some
        )
    )
    data = LifeData.right_censored(times, failed, stress={"lot": lots})
    fit = jaxrel.fit(data, Limited(Accelerated("loglogistic", {"lot": "factor"})))
    bounds = fit.interval(name, method="profile")
    for bound in (bounds.lower, bounds.upper):
        held = jaxrel.fit(data, fit.model.fix(**{name: bound}))
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(3.8415, abs=1e-3)


@pytest.mark.parametrize("level", [0, 2])
def test_the_level_whose_cutoffs_hide_its_life_is_named(level):
    data = sample(60)
    own = data.stress["lot"] == f"L{level}"
    ends = (
        np.where(own, np.linspace(0.5, 9.9, 60) ** 0.1 * 7.9, x) for x in (data.lower, data.upper)
    )
    data = LifeData(*ends, stress=data.stress, cutoff=np.where(own, 10.0, np.inf))
    with pytest.raises(NoMLEError, match=rf"(life at|determine|as) lot\[L{level}\]( grows|\.)"):
        jaxrel.fit(data, Accelerated("weibull", {"lot": "factor"}))


@pytest.mark.slow
def test_the_levels_are_scanned_under_other_names_too():
    data, model = with_a_small_level("c", [10] * 5)
    plain = jaxrel.fit(data, model)
    renamed = jaxrel.Reparameterized(
        plain.model,
        {"a": "real", "b": "real", "k": (0.1, 50), "p": "unit"},
        to_base=lambda a, b, k, p: {"intercept": a, "lot[c]": b, "shape": k, "fraction": p},
        from_base=lambda **x: dict(zip("abkp", (x[name] for name in plain.model.free))),
    )
    started = jaxrel.fit(data, renamed, start=renamed.from_base(plain.params))
    upper = plain.interval("lot[c]", method="profile").upper
    assert started.interval("b", method="profile").upper == pytest.approx(upper, rel=1e-5)


def test_without_a_limited_share_the_remedy_keeps_the_stresses():
    data = sample(60)
    every = LifeData(data.lower, data.lower, stress=data.stress)
    with pytest.raises(NoMLEError, match="the model without Limited"):
        jaxrel.fit(every, Limited(Accelerated("weibull", LAWS)))
