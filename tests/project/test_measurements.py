"""A quick part of what `make mutants` and `make coverage` measure in full."""

from collections import Counter

import pytest

from helpers import ROOT
from measurements import (
    coverage,
    forecasts,
    mutation,
    package_mutation,
    sampling_mutation,
    tested_mutation,
)


@pytest.mark.slow
def test_every_mutant_that_changes_the_answer_is_refuted():
    tallies, missed = mutation.measure_mutants(stride=4)
    assert missed == []
    assert sum(tallies.values(), Counter())[True, True] >= 45


def test_updates_a_few_thousandths_of_an_error_off_are_refuted():
    tally, missed = mutation.measure_subtle(stride=4)
    assert missed == []
    assert tally[True, True] >= 8


@pytest.mark.slow
def test_no_correct_formula_is_refuted():
    for tally in mutation.measure_correct(10).values():
        assert tally == {"confirmed": 10}


@pytest.mark.slow
@pytest.mark.parametrize(("subject", "mutant"), [(0, 1), (3, 1), (7, 0)])
def test_a_wrong_simulator_interval_or_table_is_seen_by_both_routes(subject, mutant):
    assert sampling_mutation.judged_mutant(subject, mutant)[1:] == ("wrong", "refuted")


def test_a_table_whose_solver_fails_is_not_counted_as_refuted():
    assert sampling_mutation.judged_mutant(7, 1)[1:] == ("prints no numbers", "refused")


@pytest.mark.slow
def test_a_forecast_holds_its_level_where_plug_in_bounds_do_not():
    """Each side should miss 5%. Over 30 samples, the Monte Carlo error of their sum is under 4%."""
    plan = forecasts.PLANS["type I, 5 of 1000; 5 more"]
    assert forecasts.misses(plan, "plug-in", 30).sum(axis=1).mean() > 0.25
    assert forecasts.misses(plan, "calibrated", 30, replicates=199).sum(axis=1).mean() < 0.2


@pytest.mark.slow
def test_calibrated_bounds_hold_where_wald_bounds_do_not():
    """Of 150 samples, 7.5 should miss on each side, and 16 would come once in 300 runs."""
    plan = coverage.PLANS["type II, 5 of 20"]
    wald, calibrated = (coverage.misses(plan, x, "B10", 150) for x in ("wald", "calibrated"))
    assert wald["lower"] >= 16
    assert 0 < calibrated["lower"] < 16 and 0 < calibrated["upper"] < 16


def test_a_mutant_is_caught_only_by_a_test_that_reaches_it_and_fails(tmp_path):
    copies = tested_mutation.Copies(tmp_path, 1)
    copies.survey([ROOT / "tests/models/test_laws.py"])
    mutants = {x.slip.change: x for x in package_mutation.mutants_of("jaxrel.models.laws")}
    assert copies.is_caught(mutants["levels - 273 -> levels + 273"])
    unreached = next(package_mutation.mutants_of("jaxrel.models.means"))
    assert not copies.is_caught(unreached)
    slip = (same := mutants["levels - 273 -> levels"]).slip
    assert not copies.is_caught(same._replace(slip=slip._replace(new=slip.old)))
    copies.confirm()
