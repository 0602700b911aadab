"""The cells that tied times stand for, on records that are worked by hand."""

import numpy as np
import pytest

import jaxrel
from jaxrel import LifeData
from jaxrel.uncertainty.goodness.cells import Cells
from jaxrel.uncertainty.goodness.grids import _cells_across, mostly_tied
from jaxrel.uncertainty.imitation.design import repeated

inf = np.inf


def cells_of(data):
    return Cells.of(data, [np.arange(len(data))])


@pytest.mark.parametrize(
    ("times", "counts", "lower", "upper"),
    [
        # Months as days, with a lone exact time inside, and a lone month after a gap.
        (
            [30, 61, 70.3, 91, 122, 183],
            [9, 7, 1, 5, 2, 1],
            [0, 45.5, 76, 106.5, 137.25, 167.75],
            198.25,
        ),
        # A lone first value has a cell of its own, which does not hold all that came earlier.
        ([10, 12, 14, 16], [1, 4, 5, 3], [9, 11, 13, 15], 17),
        # Lone times just outside the tied ones lie in their cells.
        ([9.8, 10, 12, 14, 14.3], [1, 40, 50, 30, 1], [9, 11, 13], 15),
        # An empty cell is believed between sparse ones, but not between crowded ones.
        ([1, 2, 3, 5, 6], [4, 4, 3, 3, 4], [0, 1.5, 2.5, 3.5, 4.5, 5.5], 6.5),
        ([1, 2, 3, 5, 6], [40, 40, 30, 30, 40], [0, 1.5, 2.5, 4, 5.5], 6.5),
        # Three lone values in a crowded gap are cells, and two are exact times.
        ([2, 4, 4.1, 4.2, 4.3, 8], [9, 9, 1, 1, 1, 9], [0, 3, 4.5, 5.5, 6.5, 7.5], 8.5),
        ([2, 4, 4.1, 4.2, 8], [9, 9, 1, 1, 9], [0, 3, 6], 10),
        # After the last of two significant figures, the step may be ten times as long.
        ([97, 98, 99, 100], [3, 3, 3, 3], [0, 97.5, 98.5, 99.5], 105),
        # A time that rounds to 0 is recorded as half a step, or as less.
        ([5, 10, 20, 30], [4, 9, 9, 9], [0, 5, 15, 25], 35),
        ([1, 10, 20, 30], [4, 9, 9, 9], [0, 5, 15, 25], 35),
        # A coarser grid that continues the finer one.
        ([8, 9, 10, 20, 30], [20] * 5, [0, 8.5, 9.5, 15, 25], 35),
        # One tie among exact times reaches halfway to its neighbours.
        ([1, 2.2, 3, 3.4, 7, 9], [1, 1, 2, 1, 1, 1], [2.6], 3.2),
    ],
)
def test_cells_lie_between_the_recorded_values(times, counts, lower, upper):
    found = cells_of(LifeData.complete(times, counts)).edges
    assert found[0] == pytest.approx(lower) and found[1] == pytest.approx([*lower[1:], upper])


@pytest.mark.parametrize(
    ("times", "last_count", "edges"),
    [
        # Weeks from day 30: the 28 holds both a day and a part of a week.
        ([25, 26, 27, 28, 29, 30, 35, 42, 49], 20, [0, 25.5, 26.5, 27.5, 38.5, 45.5, 52.5]),
        # The same, rounded down, where the step of 6 is nearly one of 7.
        ([25, 26, 27, 28, 29, 35, 42, 49], 20, [0, 25.5, 26.5, 27.5, 38.5, 45.5, 52.5]),
        # Months from day 90. The weeks reach that far, and one month is enough to show them.
        ([63, 70, 77, 84, 90, 91, 120], 3, [0, 66.5, 73.5, 80.5, 87, 105.5, 134.5]),
        # Fives from 23: the units stop short of 25, and so 20 may hold a part of a five.
        ([17, 18, 19, 20, 21, 22, 25, 30, 35], 20, [0, 17.5, 18.5, 19.5, 27.5, 32.5, 37.5]),
        # Two late failures are no new grid.
        ([63, 70, 77, 84, 90, 91, 120], 2, [0, 66.5, 73.5, 80.5, 87, 90.5, 105.5, 134.5]),
    ],
)
def test_where_two_grids_overlap_their_values_share_a_cell(times, last_count, edges):
    data = LifeData.complete(times, [20] * (len(times) - 1) + [last_count])
    assert np.unique(cells_of(data).edges) == pytest.approx(edges)


def test_no_empty_cells_are_put_in_the_first_step_of_a_coarser_grid():
    data = LifeData.complete([63, 70, 77, 84, 90, 91, 120], [20] * 5 + [3, 7])
    assert cells_of(data).values[-2:].tolist() == [91, 120]


@pytest.mark.parametrize(("count", "left", "edge"), [(11, 20, 75), (10, 20, 65), (11, 21, 65)])
def test_survivors_on_the_same_grid_show_the_step_past_the_last_failure(count, left, edge):
    data = LifeData(
        [10, 20, 50, left, left, 100], [10, 20, 50, inf, inf, inf], [30, 30, count, 5, 5, 5]
    )
    assert [x[2] for x in cells_of(data).edges] == [35, edge]


@pytest.mark.parametrize(("share", "left"), [(0.5, [9, 12.25]), (0, [8.5, 9.5]), (1, [9.5, 15])])
def test_a_rounded_survivor_left_in_the_middle_of_its_cell(share, left):
    times = [8, 9, 10, 20, 30, 9, 10, 9.2]
    data = LifeData(times, [*times[:5], inf, inf, inf], 20)
    nearest = cells_of(data)
    own = nearest._replace(share=share)
    assert own.recorded(data, [np.arange(8)])[0].lower[5:].tolist() == [*left, 9.2]
    simulated = repeated(jaxrel.Weibull().table(nearest.recorded(data, [])[0]), 1)
    assert nearest.rounded(simulated, own).lower[0, 5:].tolist() == [*left, 9.2]


def test_heaps_among_finer_records_have_cells_that_hold_them_all():
    times = np.arange(1.0, 68)
    counts = np.where(np.isin(times, [10, 20, 30, 50]), 11, 2)
    cells = cells_of(LifeData.complete(times, counts))
    assert cells.values.tolist() == [10, 20, 30, 40, 50, 60, 70]
    assert cells.edges[0].tolist() == [0, 15, 25, 35, 45, 55, 65]
    far = LifeData.complete([*times, 1e12], [*counts, 1])
    assert len(cells_of(far).values) == 45
    for fewer in (np.minimum(counts, 10), np.where(times > 25, 2, counts)):
        assert len(cells_of(LifeData.complete(times, fewer)).values) == 67


def test_steps_are_uneven_only_if_they_change_among_full_cells():
    for last, count, uneven in ((122, 16, False), (150, 16, True), (150, 15, False)):
        data = LifeData.complete([30, 61, 91, last], [40, 40, 15, count])
        assert cells_of(data).are_uneven(data) == uneven


def test_the_steps_across_a_gap_are_judged_from_both_sides_alike():
    random, found = np.random.default_rng(0), set()
    for _ in range(200):
        times, counts = np.cumsum(random.integers(1, 9, 12)), random.integers(2, 12, 12)
        left, right = np.sort(random.choice(12, 2, replace=False))
        found.add(steps := _cells_across(times, counts, left, right))
        assert _cells_across(-times[::-1], counts[::-1], 11 - right, 11 - left) == steps
    assert len(found) > 8
    # Two empty cells beside 7 and 7 would lack 10 failures, and beside 7 and 6 only 9.
    times = np.array([1, 2, 3, 6, 7, 8])
    assert [_cells_across(times, np.repeat([7, k], 3), 2, 3) for k in (7, 6)] == [1, 3]


@pytest.mark.parametrize(("end", "last"), [(8, 6), (9.5, 8), (14, 12), (500, 86)])
def test_cells_go_on_past_the_last_failure_while_units_were_watched(end, last):
    cells = cells_of(LifeData([2, 4, 6, end], [2, 4, 6, inf], 3))
    assert cells.edges[1].tolist() == list(range(3, last + 2, 2))


def test_a_long_gap_between_two_ties_stays_exact():
    times = np.arange(1.0, 101)
    cells = cells_of(LifeData.complete(times, 1 + np.isin(times, [10, 90])))
    assert np.array(cells.edges).T.tolist() == [[9.5, 10.5], [89.5, 90.5]]
    assert cells.holding(np.array([9.4, 9.6, 10.5, 50, 90.2, 91])).tolist() == [-1, 0, 0, -1, 1, -1]
    assert not len(cells_of(LifeData.complete(times)).values)
    assert [mostly_tied(LifeData.complete([1, 2, 3], [k, 1, 1])) for k in (2, 3)] == [False, True]


STOPPED = LifeData([2, 4, 6, 8, 8], [2, 4, 6, 8, inf], [3, 5, 4, 2, 9], entry=[0, 3.5, 0, 0, 0])


@pytest.mark.parametrize(
    ("share", "lower", "upper"),
    [(0.5, [0, 3.5, 5], [3, 5, 7]), (0, [0, 3.5, 4], [2, 4, 6]), (1, [0, 4, 6], [4, 6, 8])],
)
def test_a_test_that_ends_within_a_cell_is_stopped_where_that_begins(share, lower, upper):
    timed, celled = cells_of(STOPPED)._replace(share=share).recorded(STOPPED, [np.arange(5)])
    assert timed.lower.tolist() == [2, 4, 6, upper[-1], upper[-1]] and timed.failures == 12
    assert celled.lower[:3].tolist() == lower and celled.upper.tolist() == [*upper, inf, inf]


def test_under_a_cutoff_a_cell_ends_there_and_no_test_was_stopped():
    data = LifeData([2, 4, 6], [2, 4, 6], 3, cutoff=[9, 4.2, 6.5])
    timed, celled = cells_of(data).recorded(data, [np.arange(3)])
    assert timed == data and celled.upper.tolist() == [3, 4.2, 6.5]


def test_simulated_times_go_into_the_cells_of_each_reading():
    data = LifeData(
        [1.0, 3.2, 4.9, 7, 6.2, 30, 4.8, 3.1],
        [1.0, 3.2, 4.9, inf, inf, 30, 4.8, 3.1],
        entry=[0, 0, 0, 0, 0, 0, 4.5, 0],
        cutoff=[inf] * 7 + [3.5],
    )
    cells, tables = cells_of(STOPPED), repeated(jaxrel.Weibull().table(data), 1)
    nearest, up = (cells.rounded(tables, cells._replace(share=x)) for x in (0.5, 0.0))
    assert nearest.lower[0].tolist() == [0, 3, 3, 7, 6.2, 30, 3, 3]
    assert nearest.upper[0].tolist() == [3, 5, 5, inf, inf, 30, 5, 3.5]
    assert up.lower[0].tolist() == [0, 2, 2, 6, 6.2, 30, 4.8, 2]
    assert up.upper[0].tolist() == [2, 4, 4, inf, inf, 30, 4.8, 3.5]
