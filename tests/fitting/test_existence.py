"""Whether there is an MLE, against a brute-force search that shares no code with jaxrel."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import jaxrel
from jaxrel import Accelerated, LifeData, NoMLEError

inf = np.inf
LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


def has_mle(data, model):
    try:
        result = jaxrel.fit(data, model)
    except NoMLEError:
        return None
    assert result.status == "global"
    return result


def tables(cells, most):
    return [r for r in itertools.product(range(most + 1), repeat=cells) if 0 < sum(r) <= most]


@pytest.mark.slow
@pytest.mark.parametrize("family", LAWS)
def test_all_small_grouped_tables(family):
    """Over a wide grid of (z at the first and last inspection), an MLE beats the whole rim."""
    times = np.array([1.0, 2.0, 5.0])
    coarse, fine = (np.sinh(np.linspace(-4, 4, points)) for points in (201, 40_001))
    first, last = (x.ravel() for x in np.meshgrid(coarse, coarse))
    first = np.concatenate([first, fine, fine, np.full_like(fine, fine[0])])
    last = np.concatenate([last, fine, np.full_like(fine, fine[-1]), fine])
    first, last = first[last >= first], last[last >= first]
    z = first[:, None] + (last - first)[:, None] * np.log(times) / np.log(times[-1])
    with np.errstate(all="ignore"):
        chances = np.diff(LAWS[family].cdf(z), prepend=0, append=1, axis=1)
    logs = np.log(np.maximum(chances, 1e-300))
    rim = (first == fine[0]) | (last == fine[-1]) | (first == last)
    outcomes = set()
    for r in tables(4, 6):
        heights = logs @ r
        result = has_mle(LifeData.grouped(times, r[:-1], r[-1]), family)
        assert (result is not None) == (heights.max() > heights[rim].max() + 1e-4), r
        assert result is None or result.loglik >= heights.max() - 1e-9
        outcomes.add(result is None)
    assert outcomes == {True, False}


@pytest.mark.slow
def test_all_small_current_status_tables_with_a_stress():
    """A maximum exists when penalised fits stay put as the penalty fades, at a positive slope."""
    times, volts = np.array([1.0, 3.0, 1.5, 7.0]), np.array([0.0, 0.0, 1.0, 1.0])
    x = np.column_stack([np.ones(4), volts, np.log(times)])
    model, outcomes = Accelerated("loglogistic", {"v": "linear"}), set()
    for failed in itertools.product(range(3), repeat=4):
        failed = np.array(failed)

        def loss(b, penalty, failed=failed):
            z = x @ b
            value = 2 * np.logaddexp(0, z).sum() - failed @ z + penalty * b @ b
            return value, x.T @ (2 * stats.logistic.cdf(z) - failed) + 2 * penalty * b

        near, far = (
            minimize(loss, np.zeros(3), (penalty,), jac=True, options={"gtol": 1e-12}).x
            for penalty in (1e-6, 1e-9)
        )
        expected = np.abs(near - far).max() < 0.1 and far[2] > 1e-4
        data = LifeData(
            np.append(np.zeros(4), times),
            np.append(times, np.full(4, inf)),
            np.append(failed, 2 - failed),
            stress={"v": np.tile(volts, 2)},
        )
        assert (has_mle(data, model) is not None) == expected, failed
        outcomes.add(expected)
    assert outcomes == {True, False}


_VOLTS = Accelerated("weibull", {"v": "linear"})


@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        (LifeData([1, 2], inf), "exponential", "no unit failed.*zero-failure"),
        (LifeData([0, 0], [1, 2]), "exponential", "Inspect earlier"),
        (LifeData.complete([5, 5]), "lognormal", "every failure is at 5.*Fix the sigma"),
        (LifeData.right_censored([1, 2], [0, 1]), "weibull", "Fix the shape"),
        (LifeData.current_status([1, 2, 3], [1, 0, 0]), "weibull", "no older"),
        (jaxrel.example("engine"), "weibull", "pseudo-failure.*Fix the shape"),
        (LifeData.complete([1, 2, 3, 4]), "weibull-mixture", "at least 6 failures"),
        (LifeData([1, 2, 3], [1, 2, 3], stress={"v": [1, 1, 1]}), _VOLTS, "only one level"),
        (LifeData([1, 2, 3], [1, 2, inf], stress={"v": [2, 2, 1]}), _VOLTS, "without limit"),
        (LifeData([1, 2], [1, 2], stress={"v": [2, 1]}), _VOLTS, "one exact life"),
        (LifeData.grouped([1], [3], 4), "exponential2", "Fix the scale"),
    ],
)
def test_the_reason_and_the_remedy(data, model, message):
    with pytest.raises(NoMLEError, match=message):
        jaxrel.fit(data, model)


def test_a_fixed_shape_brings_the_mle_back():
    result = jaxrel.fit(LifeData.right_censored([1, 2], [0, 1]), jaxrel.Weibull(shape=2))
    assert result.params["scale"] == pytest.approx(5**0.5)


def test_truncation_is_not_claimed_as_proved():
    plan = jaxrel.schemes.LeftTruncated(60, jaxrel.schemes.Uniform(0, 1))
    assert jaxrel.fit(plan.simulate("weibull", {"shape": 2, "scale": 1})).status == "local"
