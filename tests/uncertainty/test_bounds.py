"""The search for a bound, on made-up profiles whose crossings are known."""

import math

import numpy as np
import pytest

import jaxrel
from jaxrel import LifeData
from jaxrel.uncertainty.profile.bounds import Profile, Trial, _Search
from jaxrel.uncertainty.profile.region import Region, Top
from jaxrel.uncertainty.quantities import Quantity

DATA = LifeData.complete(np.exp([5.0, 5.5, 6.5, 7, 8, 10]))
pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.filterwarnings("ignore::RuntimeWarning")]


@pytest.fixture(scope="module")
def fit():
    return jaxrel.fit(DATA, "lognormal")


class MadeUp(Profile):
    """The depth is a function of the distance from the estimate, in standard errors."""

    def __init__(self, fit, depth, name="mu", settled=True):
        position = fit.model.parameters.index(name)
        super().__init__(Region(fit), Quantity("parameter", fit.model.domains[name], position))
        self.depth, self.settled, self.origin, self.asked = depth, settled, self.centre, []

    def _trial(self, at, start, thorough=False):
        self.asked.append(thorough)
        depth = self.depth((at - self.origin) / self.unit)
        height = self.region.estimate.height - depth**2 / 2
        return Trial(at, depth, Top(start.link, height, self.settled and depth < math.inf))

    def errors_to(self, bound):
        return ((bound.value if self.real else np.log(bound.value)) - self.origin) / self.unit


def test_the_first_step_is_a_standard_error(fit):
    assert MadeUp(fit, abs).unit == pytest.approx(fit.se["mu"])
    assert MadeUp(fit, abs, "sigma").unit == pytest.approx(fit.se["sigma"] / fit.params["sigma"])


@pytest.mark.parametrize("name", ["mu", "sigma"])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("depth", "crossing", "most"),
    [
        (abs, 2, 2),
        (lambda x: abs(x) / 100, 200, 8),
        (lambda x: math.expm1(4 * abs(x)), math.log(3) / 4, 22),
        (lambda x: math.log1p(abs(x)), math.e**2 - 1, 9),
        (lambda x: 2.5 * math.tanh(abs(x) / 2.5), 2.5 * math.atanh(0.8), 8),
        (lambda x: 1e-6 * x**2, 2e6**0.5, 22),
    ],
)
def test_a_crossing_is_found_in_few_steps_and_the_last_is_thorough(
    fit, name, side, depth, crossing, most
):
    profile = MadeUp(fit, depth, name)
    bound = profile.bound(2.0 * side)
    assert profile.errors_to(bound) == pytest.approx(side * crossing, rel=1e-6) and not bound.doubt
    assert len(profile.asked) <= most and profile.asked[-1] and not profile.asked[0]
    rough = MadeUp(fit, depth, name)
    assert depth(rough.errors_to(rough.bound(2.0 * side, rough=True))) == pytest.approx(2, abs=0.05)
    assert len(rough.asked) < len(profile.asked)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_second_bound_starts_from_the_trials_of_the_first(fit, side):
    profile = MadeUp(fit, lambda x: math.log1p(abs(x)))
    profile.bound(2.0 * side)
    before = len(profile.asked)
    assert profile.errors_to(profile.bound(1.99 * side)) == pytest.approx(side * math.expm1(1.99))
    assert len(profile.asked) - before <= 4


@pytest.mark.parametrize(
    ("name", "ends"), [("mu", (-math.inf, math.inf)), ("sigma", (0, math.inf))]
)
def test_a_profile_that_levels_off_is_open_without_doubt(fit, name, ends):
    profile = MadeUp(fit, lambda x: 1.9 * math.tanh(abs(x)), name)
    assert [profile.bound(x)[::2] for x in (-2.0, 2.0)] == [(end, "") for end in ends]
    assert len(profile.asked) <= (22 if name == "mu" else 12)


@pytest.mark.parametrize(
    "options",
    [
        {"depth": lambda x: abs(x) if abs(x) < 1.5 else math.inf},
        {"depth": lambda x: abs(x) if abs(x) < 1.5 else 3.0},
        {"depth": abs, "settled": False},
    ],
)
def test_a_jump_or_an_unsettled_search_is_no_bound(fit, options):
    profile = MadeUp(fit, **options)
    bound = profile.bound(-2.0)
    assert bound.value == -math.inf and "did not settle" in bound.doubt and len(profile.asked) < 70


def test_an_ascent_that_is_lost_among_spikes_names_them(fit):
    profile = MadeUp(fit, lambda x: abs(x) if x < 1.5 else math.inf)
    profile.region.has_spikes = True
    assert "spike" in profile.bound(2.0).doubt


@pytest.mark.parametrize(("floor", "found"), [(0.0, True), (2.1, False)])
def test_from_an_infinite_estimate(fit, floor, found):
    profile = MadeUp(fit, lambda x: floor + 4 * math.exp(min(30 - x, 50) / 10), "sigma")
    profile.centre, profile.trials = math.inf, [profile.trials[0]._replace(at=math.inf)]
    bound = profile.bound(-2.0)
    wanted = 30 + 10 * math.log(2) if found else math.inf
    assert profile.errors_to(bound) == pytest.approx(wanted) and not bound.doubt
    assert profile.bound(2.0).value == math.inf and len(profile.asked) < 20


def test_an_end_that_lasts_is_tried_again_and_dropped_if_it_was_wrong():
    def trial(at, depth):
        return Trial(at, depth, None)

    search = _Search(1.0, 2.0, 0.0, 1.0, trial(0, 0), trial(8, math.inf))
    for wanted in (4, 6, 7, 8):
        assert search.next() == wanted
        search.note(trial(wanted, 0.0))
    assert search.outside is None and search.next() == 20


@pytest.mark.parametrize("side", [-1, 1])
def test_a_high_point_beyond_a_valley_is_inside_the_bound(fit, side):
    profile = MadeUp(fit, lambda x: min(abs(x), 1 + abs(abs(x) - 20)))
    top = profile.region.estimate
    islands = [top.link + np.array([x * profile.unit, 0]) for x in (-20, 20, 40 * side)]
    profile.region.landmarks = list(
        map(Top, islands, top.height - np.array([0.5, 0.5, 9]), [1] * 3)
    )
    assert profile.errors_to(profile.bound(2.0 * side)) == pytest.approx(21 * side)


@pytest.mark.parametrize(
    ("name", "places", "deviances", "final"),
    [
        # At its last slope, it must take 100 times the distance so far to fall the rest.
        ("sigma", (15, 20), (3.0, 3.002), True),
        ("sigma", (15, 20), (3.0, 3.003), False),
        ("sigma", (15, 20), (0.2, 0.209), True),
        ("sigma", (15, 20), (0.2, 0.21), False),
        ("sigma", (4, 8), (3.0, 3.0), False),
        ("sigma", (5, 10), (3.0, 3.0), True),
        ("sigma", (15, 20), (1e-4, 2e-4), False),
        ("sigma", (15, 20), (0.0, 1e-8), True),
        ("sigma", (400, 610), (1.0, 3.0), True),
        ("mu", (1e3, 2e3), (3.0, 3.0), False),
        ("mu", (2e3, 4e3), (3.0, 3.0), True),
        ("mu", (1e11, 2e11), (1.0, 3.0), False),
        ("mu", (1e12, 2e12), (1.0, 3.0), True),
    ],
)
def test_when_a_profile_has_levelled_off(fit, name, places, deviances, final):
    profile, top = MadeUp(fit, abs, name), Top(None, 0.0, True)
    profile.unit = 0.01
    scale = profile.unit if profile.real else 1
    last, new = (Trial(7 - x * scale, y**0.5, top) for x, y in zip(places, deviances))
    assert profile._is_final(last, new, 7.0, 2.0) == final


def test_a_range_that_has_run_out_of_digits_ends_the_search(fit):
    profile, top = MadeUp(fit, abs, "sigma"), Top(None, 0.0, True)
    profile.domain = "unit"
    last, new = Trial(33.0, 1.0, top), Trial(35.0, 1.5, top)
    assert profile._is_final(last, new, 30.0, 2.0)
    assert not profile._is_final(Trial(36.0, 1.0, top), new, 36.5, 2.0)


def test_a_slow_secant_takes_turns_with_bisection_until_it_is_nearly_there():
    for depth, steps, wanted in ((1.0, 7, 1), (1.0, 8, 4), (1.0, 9, 1), (2 - 7e-5, 8, 8e-5)):
        search = _Search(1.0, 2.0, 0.0, 1.0, Trial(0.0, depth, None), Trial(8.0, 9.0, None))
        search.steps = steps
        assert search.next() == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(("count", "width"), [(1, 1), (24, 1 / 4)])
def test_random_starts_lie_as_far_out_as_the_estimate_is_uncertain(fit, count, width):
    region = Region(jaxrel.fit(DATA._but(count=count), "lognormal"))
    centre, ahead, behind = region._starts
    move = np.random.default_rng(0).normal(size=2) * [fit.params["sigma"], -1] * width
    assert np.array([ahead, behind]) - centre == pytest.approx(np.array([move, -move]))
