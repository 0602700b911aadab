import numpy as np
import pytest
from scipy import stats

import jaxrel
from helpers import LOMAX
from jaxrel import DataError, schemes
from jaxrel_validation import plans
from jaxrel_validation.tools import distance


@pytest.mark.parametrize("name", plans.WITH_FAILURES)
def test_a_seed_repeats_and_the_truth_is_recovered(name):
    plan = plans.ALL[name]._resized(15)
    first, again, other = (plan.simulate("weibull", plans.WEIBULL, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first.units == plan.n
    assert distance(plans.WEIBULL, jaxrel.fit(first)) < 4


@pytest.mark.parametrize(
    ("model", "params", "law"),
    [
        ("exponential2", {"threshold": 1, "scale": 3}, stats.expon(1, 3)),
        ("lognormal", {"mu": 1, "sigma": 0.6}, stats.lognorm(0.6, scale=np.e)),
        ("loglogistic", {"shape": 1.5, "scale": 3}, stats.fisk(1.5, scale=3)),
        (LOMAX, {"alpha": 2, "scale": 3}, stats.lomax(2, scale=3)),
    ],
)
def test_lifetimes_follow_their_law(model, params, law):
    times = schemes.Complete(5000).simulate(model, params).lower
    assert stats.kstest(times, law.cdf).pvalue > 1e-3


def test_stopping_rules():
    stopped_by_time = set()
    for seed in range(20):
        two, first, last = (
            plans.ALL[name].simulate("weibull", plans.WEIBULL, seed)
            for name in ("type-II", "hybrid-I", "hybrid-II")
        )
        assert two.failures == 45
        assert two.lower[-1] == two.lower[-2]
        assert (first.failures == 45) != (first.lower.max() == 1.3)
        assert last.failures >= 45 >= first.failures
        assert last.lower.max() >= 1.3 >= first.lower.max()
        stopped_by_time.add(first.failures < 45)
    assert stopped_by_time == {True, False}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: schemes.TypeII(5, 6), "cannot come from"),
        (lambda: schemes.TypeI(5.5, 1), "whole number"),
        (lambda: schemes.RandomCensoring(5, jaxrel.Exponential()), "every parameter fixed"),
        (lambda: schemes.Complete(5).simulate("weibull", {"shape": 1}), "no value for 'scale'"),
    ],
)
def test_bad_plans(make, message):
    with pytest.raises(DataError, match=message):
        make()
