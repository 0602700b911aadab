"""A quick part of what `make mutants` and `make coverage` measure in full."""

from collections import Counter

import pytest

from jaxrel import schemes
from measurements import coverage, mutation


def test_every_mutant_that_changes_the_answer_is_refuted():
    tallies, missed = mutation.measure_mutants(stride=4)
    assert missed == []
    assert sum(tallies.values(), Counter())[True, True] >= 45


def test_updates_a_few_thousandths_of_an_error_off_are_refuted():
    tally, missed = mutation.measure_subtle(stride=4)
    assert missed == []
    assert tally[True, True] >= 8


def test_no_correct_formula_is_refuted():
    for tally in mutation.measure_correct(10).values():
        assert tally == {"confirmed": 10}


def test_intervals_cover():
    shares = coverage.measure(schemes.TypeII(40, 35), replicates=100)
    assert sum(shares.values()) / len(shares) == pytest.approx(0.95, abs=0.04)
    assert min(shares.values()) > 0.8
