"""`repair=True` finds the correction that each paper's page lists."""

import jax
import pytest

from jaxrel_validation import repairs

EDITS = {
    "incomplete/(2):repair": ("logcdf", "logsf"),
    "mixed-weibull/s2.1-(8):repair": ("+ big_b[0]", "- big_b[0]"),
    "mixed-weibull/s5-G':repair": ("s[1]", "s[2]"),
    "grouped/lognormal-beta_k:repair": ("/ q", "/ q ** 2"),
    "grouped/weibull-C:repair": ("@ p", "@ rho"),
}


@pytest.mark.parametrize("claim", repairs.claims, ids=lambda claim: claim.id)
def test_the_first_repair_is_the_erratum(claim):
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        first = claim.check().repairs[0]
    assert first.after == first.before.replace(*EDITS[claim.id])
