import numpy as np
import pytest

import jaxrel
from jaxrel import DataError, LifeData
from jaxrel.reading.examples import CREDITS

inf, nan = np.inf, np.nan


def rows(data):
    return list(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist()))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (LifeData.complete([2, 1]), [(2, 2, 1), (1, 1, 1)]),
        (LifeData.right_censored([2, 0, 1], [0, 0, 1]), [(2, inf, 1), (0, inf, 1), (1, 1, 1)]),
        (LifeData.type_i([1, 2], 5, 3), [(1, 1, 1), (2, 2, 1), (3, inf, 3)]),
        (LifeData.type_ii([2, 1], 5), [(2, 2, 1), (1, 1, 1), (2, inf, 3)]),
        (LifeData.progressive_type_ii([1, 2], [3, 0]), [(1, 1, 1), (2, 2, 1), (1, inf, 3)]),
        (LifeData.hybrid_type_i([1], 4, 1, 3), [(1, 1, 1), (1, inf, 3)]),
        (LifeData.hybrid_type_i([1], 4, 2, 3), [(1, 1, 1), (3, inf, 3)]),
        (LifeData.hybrid_type_ii([1], 4, 1, 3), [(1, 1, 1), (3, inf, 3)]),
        (LifeData.hybrid_type_ii([5], 4, 1, 3), [(5, 5, 1), (5, inf, 3)]),
        (
            LifeData.grouped([1, 2], [3, 4], 5, [6, 0]),
            [(0, 1, 3), (1, 2, 4), (2, inf, 5), (1, inf, 6)],
        ),
        (LifeData.current_status([1, 2], [1, 0]), [(0, 1, 1), (2, inf, 1)]),
        (
            LifeData.undisplayed_failures([1, 2, 3], [1, 1, 0], [1, 0, 0]),
            [(1, 1, 1), (0, 2, 1), (3, inf, 1)],
        ),
        (LifeData.zero_failure([1, 2], [3, 4]), [(1, inf, 3), (2, inf, 3.5), (0, 2, 0.5)]),
    ],
)
def test_constructors(data, expected):
    assert rows(data) == expected


def test_left_truncation():
    data = LifeData.left_truncated([3, 4], [1, 0], entry=[1, 2])
    assert data == LifeData([3, 4], [3, inf], entry=[1, 2]) != LifeData([3, 4], [3, inf])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LifeData([1, -2], [1, 3]), r"row 2.*negative"),
        (lambda: LifeData([1, nan], [1, 3]), r"row 2.*NaN"),
        (lambda: LifeData([1, 2], [nan, 3]), r"row 1.*NaN"),
        (lambda: LifeData([1, 4], [1, 3]), r"row 2.*above upper"),
        (lambda: LifeData([1, 2], [1, 2], [1, -1]), r"row 2.*count is negative"),
        (lambda: LifeData([1, 2], [1, 2], entry=[0, 3]), r"row 2.*before entry"),
        (lambda: LifeData([1, 2], [1]), "unequal lengths: upper has 1 row,"),
        (lambda: LifeData([], []), "no rows"),
        (lambda: LifeData([1], [1], [0]), "no units"),
        (lambda: LifeData([0], [0]), "failure at time 0"),
        (lambda: LifeData([1, "x"], [1, 2]), r"row 2.*not a number"),
        (lambda: LifeData([1], [1], stress={"v": [nan]}), r"row 1.*stress"),
        (lambda: LifeData.right_censored([1, -2], [1, 0]), r"row 2.*negative"),
        (lambda: LifeData.right_censored([1, nan], [1, 0]), r"row 2.*NaN"),
        (lambda: LifeData.right_censored([1, inf], [1, 0]), r"row 2.*infinite"),
        (lambda: LifeData.right_censored([1, 2], [1, 2]), r"row 2.*0/1"),
        (lambda: LifeData.right_censored([], []), "no rows"),
        (lambda: LifeData.type_i([1, 4], 5, 3), "after the end"),
        (lambda: LifeData.type_ii([1, 2], 1), "only n = 1"),
        (lambda: LifeData.grouped([2, 1], [1, 1]), "increasing"),
        (lambda: LifeData.zero_failure([1], [1], 2), "only 1 unit ran"),
        (lambda: LifeData.first_failure([1], [1, 0], 3), "1 failure, but 2 removals"),
        (lambda: LifeData.binomial_removals([1], [1], 1), "1 failure and 1 removal .* 1 unit$"),
        (lambda: jaxrel.example("nothing"), "diesel_fan"),
    ],
)
def test_bad_data_name_the_cause(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_data_are_a_private_read_only_copy():
    times = np.array([1.0, 2.0])
    data = LifeData.right_censored(times, [True, False])
    times[0] = 9
    assert data.lower[0] == 1
    assert data.lower.dtype == data.count.dtype == np.float64
    with pytest.raises(ValueError, match="read-only"):
        data.upper[0] = 5


@pytest.mark.parametrize("name", CREDITS)
def test_examples_carry_their_credit(name):
    data = jaxrel.example(name)
    assert data.units > 20
    assert data.source == CREDITS[name]
