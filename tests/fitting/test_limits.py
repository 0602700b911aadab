"""The limits of families, and thresholds' maxima that lie away from the usual starts."""

import re

import numpy as np
import pytest
from scipy import optimize, stats

import jaxrel
from helpers import fit_json
from jaxrel import DataWarning, LifeData
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.limits import _rivals, approaches, height_of
from jaxrel.models.families import FAMILIES

TIMES = np.array([51.0, 63.5, 64.0, 77.0, 90.0, 101.0, 103.0, 181.0])


def pareto(times):
    index = 1 / np.log(times / times.min()).mean()
    return stats.pareto.logpdf(times, index, scale=times.min()).sum()


def fitted(law, **held):
    return law.logpdf(TIMES, *law.fit(TIMES, **held)).sum()


POWER_LAW = pareto(1 / TIMES) - 2 * np.log(TIMES).sum()
LEVY = stats.levy.logpdf(TIMES, scale=1 / np.mean(1 / TIMES)).sum()
HEIGHTS = {
    "burr12": [fitted(stats.weibull_min, floc=0), pareto(TIMES)],
    "generalized-gamma": [POWER_LAW, pareto(TIMES)],
    "inverse-gaussian": [LEVY],
    "birnbaum-saunders": [LEVY + 8 * np.log(0.5)],
    "lognormal3": [fitted(stats.norm)],
}


@pytest.mark.slow
@pytest.mark.parametrize("family", HEIGHTS)
def test_each_limit_is_fitted_to_its_own_maximum(family, x64):
    found = estimate(LifeData.complete(TIMES), family, "newton", None, 0)
    heights = [x.height for x in approaches(found.surface, found.record.params, -np.inf)]
    assert heights[: len(HEIGHTS[family])] == pytest.approx(HEIGHTS[family], abs=1e-5)


@pytest.mark.parametrize("family", ["burr12", "generalized-gamma"])
def test_a_higher_limit_is_named(family):
    with pytest.warns(DataWarning, match="Pareto law"):
        fit = jaxrel.fit(LifeData.complete(TIMES), family)
    assert fit.loglik < pareto(TIMES) and f"rises to {pareto(TIMES):.4f}" in fit.message


@pytest.mark.slow
def test_units_that_enter_long_before_a_pareto_law_begins_change_nothing():
    with pytest.warns(DataWarning, match=f"rises to {pareto(TIMES):.4f}"):
        jaxrel.fit(LifeData(TIMES, TIMES, entry=0.1), "generalized-gamma")


RANDOM = np.random.default_rng(11)
ENTRY = RANDOM.uniform(1, 20, 40)
LATE = ENTRY + 10 * RANDOM.weibull(0.6, 40)
VOLTS = 1.0 + np.arange(40) % 2


def shifted_pareto(groups=(slice(None),), threshold=None):
    """Its greatest log-likelihood, with an index for each group."""

    def loss(log_gap):
        at, total = ENTRY.min() - np.exp(log_gap), 0.0
        for times, entry in ((LATE[rows], ENTRY[rows]) for rows in groups):
            index = 1 / np.log((times - at) / (entry - at)).mean()
            total += stats.pareto.logpdf(times, index, at, entry - at).sum()
        return -total

    if threshold is not None:
        return -loss(np.log(ENTRY.min() - threshold))
    return -optimize.minimize_scalar(loss, bounds=(-5, 8), method="bounded").fun


def outright_heights(model, data):
    found = model.suited_to(data.stress, data.causes).outright_limits(data)
    return [height_of(x.model, data) for x in found]


@pytest.mark.slow
def test_late_entry_gives_a_threshold_family_a_shifted_pareto_limit():
    with pytest.warns(DataWarning, match=f"{shifted_pareto():.4f} as the shape.*shifted Pareto"):
        jaxrel.fit(LifeData(LATE, LATE, entry=ENTRY), "weibull3")


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull3", "lognormal3"])
def test_the_shifted_pareto_is_fitted_in_every_structure(family, x64):
    data, alone = LifeData(LATE, LATE, entry=ENTRY, stress={"volts": VOLTS}), shifted_pareto()
    model, stressed = FAMILIES[family](), jaxrel.Accelerated(family, {"volts": "power"})
    by_level = shifted_pareto([VOLTS == 1, VOLTS == 2])
    for structure, heights in (
        (model, [alone]),
        (model.fix(threshold=-3), [shifted_pareto(threshold=-3)]),
        (stressed, [by_level]),
        (stressed.fix(volts=-2), [alone]),
        (jaxrel.Limited(stressed), [by_level]),
        (jaxrel.Limited(model), [alone, alone]),
        (model.fix(threshold=ENTRY.min()), []),
        (model.fix(**{model.free[-1]: 2}), []),
        (stressed.fix(intercept=2), []),
        (jaxrel.Limited(model, fraction=0.9), []),
    ):
        assert outright_heights(structure, data) == pytest.approx(heights, abs=1e-5), structure
    assert not model.outright_limits(data._but(entry=np.append(0.0, ENTRY[1:])))


@pytest.mark.parametrize("family", ["weibull3", "lognormal3"])
def test_each_start_of_the_shifted_pareto_is_the_best_at_its_threshold(family):
    data = LifeData(LATE, LATE, entry=ENTRY)
    (limit,) = FAMILIES[family]().outright_limits(data)
    for start in limit.model.starts(data):
        best = shifted_pareto(threshold=ENTRY.min() - start["gap"])
        assert jaxrel.log_likelihood(limit.model, start, data) == pytest.approx(best)


@pytest.mark.slow
def test_the_shifted_pareto_with_intervals_from_the_entry_on(x64):
    lower, upper = np.maximum(np.floor(LATE / 4) * 4, ENTRY), np.floor(LATE / 4) * 4 + 4
    data = LifeData(lower, upper, entry=ENTRY)

    def loss(x):
        law = stats.lomax(np.exp(x[0]), ENTRY.min(), np.exp(x[1]))
        return -np.log((law.sf(lower) - law.sf(upper)) / law.sf(ENTRY)).sum()

    best = -optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-9).fun
    assert outright_heights(FAMILIES["weibull3"](), data) == pytest.approx([best], abs=1e-5)
    # Beside a mode that never acts, an interval of known cause has the same probability.
    idle = jaxrel.Competing({"a": "weibull3", "b": jaxrel.Exponential(scale=1e12)})
    assert outright_heights(idle, data._but(cause="a")) == pytest.approx([best], abs=1e-5)


@pytest.mark.slow
def test_profile_bounds_warn_if_the_shifted_pareto_lies_inside_their_region():
    fit = jaxrel.fit(LifeData(LATE, LATE, entry=ENTRY), FAMILIES["lognormal3"](threshold=-1))
    level = stats.chi2.cdf(2 * (fit.loglik - shifted_pareto(threshold=-1)), 1)
    assert not fit.interval("mu", method="profile", level=level - 0.05).note
    with pytest.warns(DataWarning, match="may be too narrow.*shifted Pareto"):
        assert "too narrow" in fit.interval("mu", method="profile", level=level + 0.05).note


def test_the_shifted_pareto_of_one_mode(x64):
    times, entry = np.tile(LATE, 2), np.tile(ENTRY, 2)
    data = LifeData(times, times, entry=entry, cause=np.repeat(["a", "b"], 40))
    other = stats.expon.logpdf(LATE - ENTRY, scale=np.mean(LATE - ENTRY)).sum()
    found = outright_heights(jaxrel.Competing({"a": "exponential", "b": "weibull3"}), data)
    # Twice the exposure halves each hazard.
    assert found == pytest.approx([shifted_pareto() + other + 80 * np.log(0.5)], abs=1e-5)


def test_a_limit_is_not_named_if_the_other_parameters_go_another_way(x64):
    found = estimate(LifeData(LATE, LATE, entry=ENTRY), "weibull3", "newton", None, 0)
    far, _ = _rivals(found.surface, found.record.params, found.record.loglik)
    assert far.height > found.record.loglik and "does not near the sev" in far.end


def test_under_a_stress_too():
    times = np.r_[TIMES, TIMES / 3]
    data = LifeData(times, times, stress={"volts": np.repeat([1, 2], 8)})
    with pytest.warns(DataWarning, match="Pareto law"):
        fit = jaxrel.fit(data, jaxrel.Accelerated("burr12", {"volts": "power"}))
    height = float(re.findall(r"rises to (\S+)", fit.message)[0])
    assert height == pytest.approx(pareto(TIMES) + pareto(TIMES / 3), abs=1e-4)


def test_a_limit_that_is_lower_or_ruled_out_is_not_named():
    model = jaxrel.fit(jaxrel.example("ball_bearings"), "burr12").model
    assert "Beware" not in jaxrel.fit(LifeData.complete(TIMES), model.fix(power=0.3)).message


def test_the_command_says_so(tmp_path):
    (tmp_path / "times.csv").write_text("\n".join(["time", *map(str, TIMES)]))
    (warning,) = fit_json(tmp_path / "times.csv", "--all-failed", "--model", "burr12")["warnings"]
    assert "Pareto law" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "law"), [("generalized-exponential", stats.gumbel_r), ("gompertz", stats.gumbel_l)]
)
def test_a_parameter_of_200_digits_gives_an_extreme_value_law(family, law):
    times = 500 + law.ppf((np.arange(20) + 0.5) / 20)
    fit = jaxrel.fit(LifeData.complete(times), family)
    assert fit.loglik == pytest.approx(law.logpdf(times, *law.fit(times)).sum())
    alive = fit.reliability(500)
    assert alive.method == "profile" and np.isnan(fit.se[fit.model.free[0]])
    assert 0 < alive.lower < alive.value < alive.upper < 1
    with pytest.raises(jaxrel.NoMLEError, match="vary too little"):
        jaxrel.fit(LifeData.complete(times + 2000), family)


@pytest.mark.slow
def test_a_search_that_runs_out_of_digits_names_that_cause():
    data = LifeData.grouped(1500 + np.arange(3.0), [8, 7, 5], 5)
    with pytest.raises(jaxrel.NoMLEError, match="vary too little"):
        jaxrel.fit(data.rescaled(1.49e-6), "generalized-exponential")


@pytest.mark.slow
def test_inspections_far_from_zero_only_move_the_threshold():
    times, failed = np.arange(1.0, 7.0), [9, 30, 33, 21, 11, 4]
    near, far = (
        jaxrel.fit(LifeData.grouped(times + shift, failed, 2), "weibull3") for shift in (0, 1e5)
    )
    assert far.params["threshold"] - 1e5 == pytest.approx(near.params["threshold"], abs=1e-5)


def threshold_profile(data, threshold, start):
    def loss(x):
        law = stats.weibull_min(np.exp(x[0]), threshold, np.exp(x[1]))
        return -data.count @ np.log(law.sf(data.lower) - law.sf(data.upper))

    how = {"method": "Nelder-Mead", "options": {"fatol": 1e-11, "xatol": 1e-8}}
    return -optimize.minimize(loss, np.log([start["shape"], start["scale"]]), **how).fun


def assert_peak(fit, step):
    at = fit.params["threshold"]
    before, top, after = (threshold_profile(fit.data, at + x, fit.params) for x in (-step, 0, step))
    assert top == pytest.approx(fit.loglik, abs=1e-7) and max(before, after) < top


@pytest.mark.slow
def test_a_threshold_may_peak_on_a_kink():
    data = LifeData([0.5, 1, 1.3, 2, 3, 6], [1.4, 2, 3, 5, 9, 30], [6, 9, 5, 6, 4, 3])
    fit = jaxrel.fit(data, "weibull3")
    assert fit.status == "boundary" and fit.params["threshold"] in data.lower
    assert np.isnan(fit.se["threshold"]) and fit.se["shape"] > 0
    assert_peak(fit, 0.01)
    life = fit.quantile(0.5)
    assert life.method == "profile" and life.lower < life.value < life.upper < np.inf


@pytest.mark.parametrize("family", ["burr12", "gamma", "inverse-gaussian", "weibull3"])
def test_a_very_tight_sample_has_the_maximum_of_a_wider_one(family):
    """As the spread vanishes, each family becomes one of location and scale."""
    shape = stats.burr12(4, 3).ppf((np.arange(30) + 0.5) / 30)
    heights = [
        jaxrel.fit(LifeData.complete(7e3 * (1 + size * shape)), family).loglik + 30 * np.log(size)
        for size in (1e-3, 1e-6)
    ]
    assert heights[0] == pytest.approx(heights[1], abs=0.02)
