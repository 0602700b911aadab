"""Each kind of maximum has a start beside it, on samples whose components are plain to see."""

import numpy as np
import pytest
from scipy import stats

from jaxrel import LifeData
from jaxrel.models.mixture_starts import guesses


def logs(count, centre, spread):
    scores = stats.norm.ppf((np.arange(count) + 0.5) / count)
    return centre + spread * scores / scores.std()


def guessed(*groups, components=2, every_order=False):
    data = LifeData.complete(np.exp(np.concatenate(groups)))
    return np.array(guesses(data, components, every_order))


def has(found, wanted, tolerance=1e-9):
    return (np.abs(found - wanted).reshape(len(found), -1).max(axis=1) < tolerance).any()


@pytest.mark.parametrize("early", [15, 30, 50, 70, 85])
def test_components_side_by_side(early):
    found = guessed(logs(early, 1, 0.2), logs(100 - early, 6, 0.5), every_order=True)
    wanted = np.array([[early / 100, 1, 0.2], [1 - early / 100, 6, 0.5]])
    assert has(found, wanted) and has(found, wanted[::-1])


def test_three_components():
    found = guessed(logs(30, 1, 0.2), logs(30, 4, 0.3), logs(30, 8, 0.4), components=3)
    assert has(found, [[1 / 3, 1, 0.2], [1 / 3, 4, 0.3], [1 / 3, 8, 0.4]])
    assert found[..., 0].sum(axis=1) == pytest.approx(1, abs=0.06)
    assert len(np.unique(found[..., 1].round(6), axis=0)) > 60


@pytest.mark.parametrize("size", [4, 6, 9, 14])
def test_narrow_components_inside_a_broad_one(size):
    """A cluster in the sparse tail counts too, though the middle is nearly as dense."""
    clusters = [(3.013, 1e-3), (4.107, 2e-3), (0.51, 6e-3)]
    found = guessed(logs(100, 3, 1), *(logs(size, *x) for x in clusters))
    for cluster in clusters:
        assert has(found[:, 1], [size / (100 + 3 * size), *cluster], 2e-3)
    assert found[..., 0].sum(axis=1) == pytest.approx(1, abs=0.06)


def test_survivors_belong_to_a_component_past_the_end():
    times = np.exp(np.append(logs(40, 1, 0.5), 3))
    data = LifeData(times, np.append(times[:-1], np.inf), [1] * 40 + [120])
    found = np.array(guesses(data, 2, False))
    assert has(found, [[0.25, 1, 0.5], [0.75, 3.15, 0.15]])
    assert found[..., 0].sum(axis=1) == pytest.approx(1)
    # Side by side, the later half of the failures widens and moves on to hold them.
    half = logs(40, 1, 0.5)[20:]
    spread = half.std() + 0.75 * 0.5 / 2
    assert has(found[:, 1], [0.875, half.mean() + spread * np.log(7), spread])
    # Around a narrow one, the broad one is about the Weibull of the failures' spread.
    log_scale = np.log(data.count @ times**2 / 40) / 2
    assert has(found[:, 0, 1:], [log_scale - 0.25, 0.6])
    assert has(found[..., 2], [0.25, 1.0])


def test_a_power_of_the_times_scales_every_guess():
    groups = logs(37, 1, 0.3) ** 1.1, logs(22, 2.2, 0.2) ** 1.05
    powered = guessed(*(3 * x for x in groups), components=3)
    assert powered == pytest.approx(guessed(*groups, components=3) * [1, 3, 3])


def test_no_component_is_narrower_than_its_intervals_or_has_no_width():
    grouped = np.array(guesses(LifeData([2, 4, 8], [4, 8, 16], [30, 50, 20]), 2, False))
    assert has(grouped[:, 0], [0.3, np.log(3), np.log(2) / 3])
    assert grouped[:7, :, 2].min() == pytest.approx(np.log(2) / 3)
    assert has(guessed([0.0] * 10, [2.0] * 10), [[0.5, 0, 0.1], [0.5, 2, 0.1]])
    assert guessed([0.0, 1, 3]).shape == grouped.shape and np.isfinite(guessed([0.0, 1, 3])).all()
