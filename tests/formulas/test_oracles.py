"""The oracles that `make mutants` runs, on the package as it is and on slips that it must catch."""

import pytest

from measurements import oracles, package_mutation, tested_mutation


@pytest.mark.slow
@pytest.mark.parametrize("name", oracles.ORACLES)
def test_oracle(name):
    oracles.run(name)


def test_a_mutant_is_swapped_in_caught_and_swapped_out():
    name = "families.shape_equations"
    survey = {name: package_mutation.survey(name)}
    mutants = list(package_mutation.mutants_of("jaxrel.formulas.weibull_step"))
    cumulants = [mutant for mutant in mutants if "profiled_shape_equation" in mutant.name]
    assert len(cumulants) > 10
    assert all(package_mutation.is_caught(mutant, survey) for mutant in cumulants)
    oracles.run(name)
    unreached = next(mutant for mutant in mutants if "log_scale" in mutant.name)
    assert not package_mutation.is_caught(unreached, survey)


def test_each_excuse_is_for_a_mutant_that_exists():
    modules = package_mutation.MODULES + tested_mutation.MODULES
    names = {m.name for x in modules for m in package_mutation.mutants_of(x)}
    assert set(package_mutation.excused()) <= names
