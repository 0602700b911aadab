"""Reference fits of the other families and the structures. `make bench` checks them all."""

import pytest

from benchmarks.models import agrees, cases, outcome, problem
from jaxrel.runtime.numerics import unoptimised


def quick_cases():
    """A family is tried on exact and censored times, which share one compiled program."""
    for case in cases():
        data, _ = problem(case)
        if case.get("wrap") or (len(data) <= 64 and (data.exact | data.survived).all()):
            yield case


@pytest.mark.parametrize("case", list(quick_cases()), ids=lambda case: case["id"])
def test_reference(case):
    with unoptimised():
        found = outcome(*problem(case))
    assert agrees(case, found), found
