"""Simulated data are censored as the observed ones were."""

import numpy as np
import pytest
from scipy import stats

import jaxrel
from jaxrel import LifeData, schemes
from jaxrel.likelihood import accepted
from jaxrel.models.names import as_model
from jaxrel.uncertainty.imitation import design, imitation

inf = np.inf
WEIBULL, LAW = {"shape": 1.7, "scale": 100.0}, stats.weibull_min(1.7, scale=100)
pytestmark = pytest.mark.usefixtures("x64")


def drawn(data, model="weibull", params=WEIBULL, count=2000, **options):
    model = accepted(model, data)[0]
    return imitation(model, params, data).draw(np.random.default_rng(0), count, **options)


def failures(tables):
    return (tables.count * (tables.upper < inf)).sum(axis=1)


def follows(values, cdf):
    return stats.kstest(np.ravel(values), cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "plan", [schemes.TypeI(30, 90), schemes.TypeI(60, 70), schemes.TypeI(10**6, 0.1)]
)
def test_a_test_that_stops_at_a_time_has_binomial_failures(plan):
    tables = drawn(plan.simulate("weibull", WEIBULL))
    law = stats.binom(plan.n, LAW.cdf(plan.time))
    assert tables.lower.shape[1] <= 64 and (tables.count.sum(axis=1) == plan.n).all()
    assert set(tables.lower[(tables.upper == inf) & (tables.count > 0)]) == {plan.time}
    assert failures(tables).mean() == pytest.approx(law.mean(), abs=0.1 * law.std())
    assert failures(tables).std() == pytest.approx(law.std(), rel=0.07)


@pytest.mark.parametrize(("units", "entry", "end"), [(40, 0, 2), (900, 0, 20), (5000, 300, 300.5)])
def test_a_crowd_of_survivors_has_rows_for_as_many_as_might_fail(units, entry, end):
    data = LifeData([end], [inf], units, entry=entry)
    rows = len(imitation(jaxrel.Weibull(), WEIBULL, data).sources) - 1
    most = stats.binom.isf(1e-6, units, 1 - LAW.sf(end) / LAW.sf(entry))
    assert most <= rows <= 1.5 * most + 3


def test_lives_without_a_closed_form_have_their_law():
    tables = drawn(LifeData.complete([1, 2]), "inverse-gaussian", {"mean": 3.0, "shape": 6.0})
    assert follows(tables.lower[:, :2], stats.invgauss(0.5, scale=6).cdf)


def test_lives_are_interpolated_only_in_a_long_stack():
    model, law = as_model("inverse-gaussian"), stats.invgauss(0.5, scale=6)
    for count, tolerance in ((500, 1e-9), (520, 1e-3)):
        hazards = np.geomspace(1e-3, 8, count)[:, None]
        found = design.lives(model, {"mean": 3.0, "shape": 6.0}, {}, hazards)
        assert (
            tolerance * (count > 500) / 1e3
            <= np.abs(law.logsf(found) / hazards + 1).max()
            < tolerance
        )


def test_a_progressive_plan_keeps_its_removals():
    tables = drawn(schemes.ProgressiveTypeII([2, 0, 5, 1]).simulate("weibull", WEIBULL))
    for lower, count in zip(tables.lower[:9], tables.count):
        index = np.unique(lower[count > 0], return_inverse=True)[1]
        assert np.bincount(index, count[count > 0]).tolist() == [3, 1, 6, 2]
    hazards = -LAW.logsf(tables.lower[:, (tables.upper[0] < inf) & (tables.count[0] > 0)])
    assert follows(np.diff(hazards, prepend=0) * [12, 9, 8, 2], stats.expon.cdf)


def test_each_level_waits_for_its_own_failures_unless_the_units_all_differ():
    model = jaxrel.Accelerated("weibull", {"v": "power"})
    params = {"intercept": 4.0, "v": -1.0, "shape": 2.0}
    data = schemes.AtStresses(schemes.TypeII(5, 2), {"v": [1, 3]}).simulate(model, params)
    tables = drawn(data, model, params, 50)
    for level in (1, 3):
        own = tables.count * (tables.upper < inf) * (tables.stress["v"] == level)
        assert (own.sum(axis=1) == 2).all()
    apart = LifeData([9, 20, 20, 20], [9, 20, inf, inf], stress={"v": [1, 2, 3, 4]})
    assert failures(drawn(apart, model, params, 50)).std() > 0.3


@pytest.mark.parametrize(("entry", "cutoff"), [(60, inf), (0, 90), (60, 90)])
def test_a_truncated_life_lies_in_its_window(entry, cutoff):
    tables = drawn(LifeData([70], [70], entry=entry, cutoff=cutoff))
    low, high = LAW.cdf([entry, cutoff])
    assert follows(tables.upper[:, 0], lambda t: (LAW.cdf(t) - low) / (high - low))


def test_only_lives_above_zero_are_seen_if_that_is_asked():
    data, params = LifeData.complete([3.0]), {"mu": 1.0, "sigma": 2.0}
    assert follows(drawn(data, "normal", params).upper[:, 0], stats.norm(1, 2).cdf)
    above = drawn(data, "normal", params, positive=True).upper[:, 0]
    assert follows(above, stats.truncnorm(-0.5, inf, 1, 2).cdf)


def test_a_unit_that_never_fails_is_watched_to_the_end():
    params = {"scale": 2.0, "fraction": 0.3}
    tables = drawn(LifeData.complete([1, 7]), jaxrel.Limited("exponential"), params)
    assert failures(tables).mean() == pytest.approx(0.6, abs=0.05)
    assert set(tables.lower[tables.upper == inf]) == {7}


def test_a_failure_would_have_been_stopped_as_those_that_outlasted_it_were():
    """Since entry, survivors left after 2, 5 and 7. Of those there after 4, Kaplan and Meier stop
    1 in 4 at 5, and half of the rest at 7. As that is most of them, none is watched past 8.
    """
    spans, entry = np.array([2, 4, 5, 6, 7, 8.0]), np.array([0, 10, 3, 0, 1, 0])
    data = LifeData(entry + spans, np.where([0, 1, 0, 1, 0, 1], entry + spans, inf), entry=entry)
    timed = imitation(jaxrel.Weibull(), WEIBULL, data)
    ends = timed._ends(np.random.default_rng(0), 8000)[:, np.argsort(timed.data.lower)]
    shares = [
        [np.mean(ends[:, i] == x) for x in times] for i, times in ((1, [7, 8]), (5, [15, 17, 18]))
    ]
    assert np.concatenate(shares) == pytest.approx([1 / 2, 1 / 2, 1 / 4, 3 / 8, 3 / 8], abs=0.02)
    assert (ends[:, 0] == 2).all()


def test_a_few_early_withdrawals_or_a_cutoff_stop_no_later_life():
    data = LifeData([1, 2, 3, 4], [inf, 2, 3, 4])
    assert (failures(drawn(data)) >= 3).all()
    data = LifeData([5, 9, 9], [5, inf, inf], cutoff=[200, inf, inf])
    assert (failures(drawn(data)) >= 1).all()


def test_the_hazard_is_0_at_the_start_and_infinite_at_the_end():
    params, times = {"mu": 1.0, "sigma": 2.0, "fraction": 0.5}, np.array([[0, 1, inf]])
    found = design.hazards(jaxrel.Limited("normal"), params, {}, times)
    assert found[0] == pytest.approx([0, -np.log(0.75), inf])


def test_causes_follow_the_hazards_and_as_many_are_masked():
    data = LifeData([1, 2, 3, 4, 5], [1, 2, 3, 4, inf], cause=["a", "b", "", "b", ""])
    model = jaxrel.Competing({"a": "exponential", "b": "exponential"})
    tables = drawn(data, model, {"scale_a": 3.0, "scale_b": 6.0})
    causes = tables.cause[(tables.upper < inf) & (tables.count > 0)].astype(int)
    assert np.bincount(causes) / len(causes) == pytest.approx([0.25, 0.5, 0.25], abs=0.02)
    assert not tables.cause[tables.upper == inf].any()


def test_inspections_keep_their_withdrawals_while_units_remain():
    tables = drawn(LifeData([0, 40, 40, 90, 90], [40, inf, 90, 150, inf], [9, 5, 16, 8, 12]))
    counts = tables.count[:, :6]
    assert tables.upper[0, :6].tolist() == [40, inf, 90, inf, 150, inf]
    assert (counts.sum(axis=1) == 50).all() and counts.min() == 0 and (counts[:, 1] == 5).all()
    assert counts[:, 3].max() == 12 > counts[:, 3].min()
    expected = 50 * LAW.cdf(40), (50 * LAW.sf(40) - 5) * (1 - LAW.sf(90) / LAW.sf(40))
    assert counts[:, [0, 2]].mean(axis=0) == pytest.approx(expected, rel=0.02)


def test_units_that_are_inspected_once_are_binomial():
    counts = drawn(LifeData([0, 50, 0, 120], [50, inf, 120, inf], [3, 17, 25, 5])).count[:, :4]
    assert (counts[:, ::2] + counts[:, 1::2] == [20, 30]).all()
    assert counts[:, ::2].mean(axis=0) == pytest.approx([20, 30] * LAW.cdf([50, 120]), rel=0.02)


def test_strata_and_the_hazard_under_a_cutoff():
    model = jaxrel.Accelerated("weibull", {"v": "power"})
    data = LifeData([1, 2, 3, 4], [1, 2, 3, 4], 2, stress={"v": [2, 1, 2, 1], "w": [1, 1, 2, 2]})
    assert [x.tolist() for x in design.tested_apart(model, data)] == [[1, 3], [0, 2]]
    assert len(design.strata(model, data, ["w"])) == 4
    assert len(design.tested_apart(model, data, ["w"])) == 1
    given = design.given_cutoff(np.array([0.2, 0.2]), np.array([0.5, 1.0]))
    assert given == pytest.approx([-np.log(1 - stats.expon.cdf(0.2) / 0.5), 0.2])
