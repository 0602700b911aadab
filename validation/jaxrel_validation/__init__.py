"""jaxrel's validation suite: claims about the likelihood, the methods and four papers.

It is built from the same `Claim`, `Report` and `check_*` functions as a user's suite. Formulas as
the papers misprint them live only here. "As printed" means as they stand in a scanned text.
"""

from jaxrel_validation import (
    bayes,
    grouped,
    incomplete,
    likelihood,
    matrix,
    maximizers,
    missing_information,
    mixed_weibull,
    repairs,
    sampling,
    structures,
    zero_failure,
)

claims = [
    *likelihood.claims,
    *maximizers.claims,
    *missing_information.claims,
    *mixed_weibull.claims,
    *zero_failure.claims,
    *incomplete.claims,
    *grouped.claims,
    *bayes.claims,
    *sampling.claims,
    *repairs.claims,
    *structures.claims,
    *matrix.claims,
]
