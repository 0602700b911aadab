"""Kaplan-Meier and Turnbull under truncation, on tables that are worked by hand."""

import numpy as np
import pytest

from jaxrel import LifeData
from jaxrel.uncertainty.nonparametric import empirical


def test_kaplan_meier_counts_only_those_that_have_entered():
    """At 2 there are 3 at risk, at 5 there are 4, and at 7 there are 2."""
    data = LifeData(
        [2, 3, 5, 6, 7, 9], [2, np.inf, 5, np.inf, 7, np.inf], entry=[0, 0, 0, 4, 4, 2.5]
    )
    steps = empirical(data)
    assert steps.name == "Kaplan-Meier" and steps.times.tolist() == [2, 5, 7]
    assert 1 - steps.failed == pytest.approx([2 / 3, 1 / 2, 1 / 4])
    assert steps.positions == pytest.approx([1 / 6, 5 / 12, 5 / 8])


def test_turnbull_with_late_entry_is_the_life_table():
    """2 of 8 fail in the first year, and 5 of the 10 that are then there in the second."""
    data = LifeData([0, 1, 2, 1, 2], [1, 2, np.inf, 2, np.inf], [2, 1, 5, 4, 0], [0, 0, 0, 1, 1])
    steps = empirical(data)
    assert steps.name == "Turnbull" and 1 - steps.failed == pytest.approx([3 / 4, 3 / 8])


def test_turnbull_with_cutoffs_is_the_product_limit_in_reverse():
    """Of those that could be seen and had failed by then, 1 of 3 fail at 3, and 2 of 5 at 2."""
    data = LifeData([1, 2, 3, 1, 2], [1, 2, 3, 1, 2], [1, 1, 1, 2, 1], cutoff=[4, 4, 4, 2.5, 2.5])
    assert empirical(data).failed == pytest.approx([2 / 3 * 3 / 5, 2 / 3, 1])
