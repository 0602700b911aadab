"""The constrained Newton's method, on functions whose maxima are known."""

import numpy as np
import pytest

from jaxrel.maximizers.ranges import Ranges
from jaxrel.uncertainty.profile import ascent
from jaxrel.uncertainty.profile.evaluation import Expansion

INFORMATION = np.array([[9.0, 2, -1], [2, 4, 1.5], [-1, 1.5, 6]])
NORMAL, BEND = np.array([1.0, -3, 2]), np.array([[0.5, 0.2, 0], [0.2, -0.3, 0.1], [0, 0.1, 0.4]])


def expansion(*parts):
    return Expansion(*(np.asarray(x, float)[..., None] for x in parts))


class Plain:
    """An evaluator of a NumPy function, under the constraint NORMAL . x = 2, in identity charts."""

    def __init__(self, function):
        self.function, self.calls = function, 0

    def likelihood(self, points, bases, jobs):
        self.calls += 1
        return Expansion(*(np.stack(x, axis=-1) for x in zip(*map(self.function, points.T))))

    def restore(self, asked, points, bases, directions):
        slopes, count = NORMAL @ directions, points.shape[1]
        points = points - directions * (NORMAL @ points - 2) / np.where(slopes, slopes, np.inf)
        flat = np.zeros((3, 3, count))
        return points, Expansion(NORMAL @ points - 2, np.tile(NORMAL[:, None], count), flat)


def bowl(x):
    return -x @ INFORMATION @ x / 2 - 7, -INFORMATION @ x, -INFORMATION


def cone(x):
    """Newton's whole step overshoots, further each time."""
    root = np.sqrt(1 + x**2)
    return -root.sum(), -x / root, -np.diag(root**-3)


def climbed(function, starts, asked=None, **options):
    starts, evaluator = np.array(starts, float).T, Plain(function)
    bases = np.repeat(np.eye(len(starts))[..., None], starts.shape[1], axis=2)
    return ascent.ascend(evaluator, asked, starts, bases, **options), evaluator.calls


def test_a_step_solves_the_lagrange_equations():
    gradient = np.array([0.7, -2.0, 1.1])
    aim = ascent._aim(expansion(-5, gradient, -INFORMATION), expansion(4e-7, NORMAL, BEND))
    assert aim.pivot.ravel().tolist() == [0, 1, 0]
    multiplier = gradient[1] / NORMAL[1]
    system = np.block([[INFORMATION + multiplier * BEND, NORMAL[:, None]], [NORMAL, np.zeros(1)]])
    step = np.linalg.solve(system, np.append(gradient, 0))[:3]
    assert aim.step.ravel() == pytest.approx(step)
    assert aim.decrement == pytest.approx(gradient @ step)
    assert aim.height == pytest.approx(-5 - multiplier * 4e-7, abs=1e-13)
    missed = ascent._aim(expansion(-5, gradient, -INFORMATION), expansion(1e-3, NORMAL, BEND))
    assert missed.height == -np.inf


def test_the_pivot_is_the_coordinate_that_costs_least():
    for curvatures, pivot in (([1e-9, 4, 4], 0), ([4, 400, 4], 2), ([0.3, 1, 1], 1)):
        flat = expansion(0, np.ones(3), -np.diag(curvatures))
        assert ascent._aim(flat, expansion(0, NORMAL, 0 * BEND)).pivot.argmax() == pivot


def test_on_a_saddle_or_a_plateau_the_step_leads_uphill():
    aim = ascent._aim(expansion(0, [1, 1, 1e-13], np.diag([-2.0, 4, 0])), None)
    assert aim.step.ravel() == pytest.approx([0.5, 0.25, 0.01])
    assert ascent._aim(expansion(0, [np.nan], [[-1]]), None).height == -np.inf


def test_a_quadratic_takes_one_step_under_its_constraint():
    direction = np.linalg.solve(INFORMATION, NORMAL)
    top = 2 * direction / (NORMAL @ direction)
    found, calls = climbed(bowl, [top + [0.3, 0.1, 0], top + [0, 0.4, 0.6]], "constrained")
    assert pytest.approx(np.array([top, top])) == found.points.T and found.settled.all()
    assert found.heights == pytest.approx(bowl(top)[0]) and calls == 2
    moved = ascent.along_profile(Plain(bowl), "constrained", np.zeros((3, 1)), None)
    assert moved.ravel() == pytest.approx(top, abs=3e-3)


def test_far_starts_arrive_in_few_steps():
    found, calls = climbed(cone, [[1e4, -3], [0.5, 0.1], [-30, 200]])
    assert np.abs(found.points).max() < 1e-4 and found.settled.all() and calls < 40


def test_an_early_stop_adds_the_gain_in_view_only_if_it_has_settled():
    start = np.array([0.03, 0, 0.01])
    found, calls = climbed(bowl, [start], tolerance=0.02)
    assert calls == 1 and found.heights == pytest.approx(-7, abs=1e-12)
    found, _ = climbed(bowl, [50 * start], limit=0)
    assert not found.settled and found.heights == bowl(50 * start)[0]


def test_a_job_that_cannot_rise_or_begin_stops_soon():
    for slope, settled in ((1e-3, True), (0.1, False)):
        found, calls = climbed(lambda x, g=slope: (-1e6, np.full(1, g), -np.eye(1)), [[0.0]])
        assert found.points == 0 and found.settled == settled and calls < 15
    found, calls = climbed(lambda x: (-np.inf, np.zeros(1), -np.eye(1)), [[0.0]])
    assert calls == 1 and not found.settled


def test_coordinates_keep_below_a_wall_and_above_a_floor():
    ranges = Ranges(np.array([5, np.inf, np.inf]), np.array([-np.inf, 2, -np.inf]), np.full(3, 3.0))
    assert ranges.limited.tolist() == [True, True, False] and not Ranges.none(2).limited.any()
    assert ranges.link(np.zeros(3)) == pytest.approx([2, 2 + 3 * np.log(2), 0])
    with np.errstate(all="ignore"):
        for link in ([4.9, 2.1, 7], [-80, 90, -7]):
            assert ranges.link(ranges.point(np.array(link), 1e-4)) == pytest.approx(link)
        pulled_in = ranges.link(ranges.point(np.array([6.0, 1, 0]), 0.01))
    assert pulled_in == pytest.approx([4.97, 2.03, 0])
    assert ranges.too_far(np.array([[-30.0, 0], [0, -30], [0, -30]])).tolist() == [True, False]
