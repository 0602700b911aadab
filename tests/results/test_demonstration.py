import itertools

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import jaxrel
from helpers import practice, strict_loads
from jaxrel import DataError, demonstration
from jaxrel.cli import app

GOAL = {"reliability": 0.9, "life": 500, "confidence": 0.9, "shape": 1.5}


def passing(plan, n=None, ratio=1):
    scale = ratio * plan.life / (-np.log(plan.reliability)) ** (1 / plan.shape)
    chance = stats.weibull_min.cdf(plan.time, plan.shape, scale=scale)
    return stats.binom.cdf(plan.failures, n or plan.n, chance)


@pytest.mark.parametrize(
    ("failures", "spare", "confidence"),
    list(itertools.product([0, 1, 7], [1, 8, 5000], [0.3, 0.9, 0.9999])),
)
def test_a_design_that_is_just_good_enough_passes_with_the_risk(failures, spare, confidence):
    goal = GOAL | {"failures": failures, "confidence": confidence}
    plan = demonstration(**goal, n=failures + spare)
    assert passing(plan) == pytest.approx(1 - confidence, rel=1e-8)
    assert plan.pass_probability([1, 2.5]) == pytest.approx(
        [passing(plan, ratio=x) for x in (1, 2.5)]
    )
    assert demonstration(**goal, time=plan.time).n == plan.n
    shorter = demonstration(**goal, time=0.7 * plan.time)
    assert passing(shorter) <= 1 - confidence < passing(shorter, shorter.n - 1)


def test_a_test_that_is_passed_gives_the_weibayes_bound():
    plan = demonstration(**GOAL, n=8)
    data = jaxrel.LifeData.zero_failure([plan.time], [plan.n])
    analysis = jaxrel.zero_failure(data, jaxrel.Weibull(shape=1.5), confidence=0.9)
    assert analysis.reliability(500).lower_bound == pytest.approx(0.9)


def test_one_life_needs_no_shape():
    plan = demonstration(reliability=0.9, confidence=0.9)
    assert (plan.n, plan.time) == (22, 1) and "Run 22 units" in repr(plan)
    assert demonstration(reliability=0.95, life=9, time=9, failures=1).n == 93
    with pytest.raises(DataError, match="needs the Weibull shape"):
        plan.pass_probability(2)


def test_a_billion_units_are_counted_exactly():
    goal = {"reliability": 0.999999, "confidence": 0.9, "shape": 3.2, "failures": 7}
    assert demonstration(**goal, life=1000, time=250).n == 994_035_651  # by mpmath


def test_published_plans():
    plan = demonstration(reliability=np.exp(-1), life=1000, shape=1.3, n=3)
    expected = practice("minitab-zero-failure-time")["recomputed"]
    assert [plan.time, *plan.pass_probability([4, 10])] == pytest.approx(list(expected.values()))
    units = [demonstration(reliability=0.999, shape=1, time=x).n for x in (1, 3)]
    assert units == practice("reliability-success-run")["published"]["n"]
    plan = demonstration(reliability=0.98, life=4e7, shape=2, n=62)
    assert plan.time == pytest.approx(practice("weibull-pkg-b2")["published"]["time"], rel=1e-9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"reliability": 90}, "reliability must lie strictly between 0 and 1"),
        ({"confidence": 1}, "confidence must lie"),
        ({"life": 0}, "life must be a positive"),
        ({"shape": -1}, "shape must be a positive"),
        ({"shape": None, "n": 5}, "give the Weibull shape"),
        ({"shape": None, "time": 600}, "give the Weibull shape"),
        ({"n": 5, "time": 9}, "either n or time"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 2, "failures": 2}, "n must exceed failures"),
        ({"failures": -1}, "failures must be a whole number"),
        ({"failures": 10**13}, "too many"),
        ({"time": 1e-9}, "test them for longer"),
        ({"n": 1, "shape": 1e-4}, "beyond the range of floats"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(DataError, match=message):
        demonstration(**GOAL | given)


def test_the_command():
    line = "demonstration --reliability 0.9 --life 500 --confidence 0.9 --shape 1.5 --failures 1"
    found = strict_loads(CliRunner().invoke(app, f"{line} --n 8 --ratio 3 --json").stdout)
    plan = demonstration(**GOAL, n=8, failures=1)
    assert found["time"] == plan.time and found["n"] == 8
    assert found["passing"] == [{"ratio": 3, "probability": plan.pass_probability(3)}]
    assert "Run 38 units" in CliRunner().invoke(app, f"{line} --time 500").stdout
    for bad in ("--n 1", "--ratio 0"):
        assert CliRunner().invoke(app, f"{line} {bad}").exit_code == 2
