"""What the Bayesian checks hold a formula against, found once for each data set."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from jaxrel.checking.harness.reference import remembered
from jaxrel.checking.verdicts.report import INCONCLUSIVE, Report, first_doubt
from jaxrel.uncertainty.bayes.density import Density, NoAnswerError
from jaxrel.uncertainty.bayes.estimates import Posteriors

T = TypeVar("T")

UNIT = "posterior deviations"
COARSEST = 0.1
"""The resolution beyond which nothing is confirmed."""


def for_each_data_set(
    posteriors: Posteriors, find: Callable[[Density], T]
) -> Callable[[Any], T | str]:
    """`find` of each data set's posterior, cached; or the reason why there is no posterior."""

    @np.errstate(all="ignore")
    def found(_: Any, data: Any) -> T | str:
        try:
            return find(posteriors.density(data))
        except NoAnswerError as error:
            return str(error)

    return remembered(found, posteriors.model)


def with_reason(report: Report) -> Report:
    """The report, whose diagnosis first says why it is inconclusive, if it is."""
    if report.verdict != INCONCLUSIVE:
        return report
    return replace(report, diagnosis=f"{first_doubt(report.checks)} {report.diagnosis}".strip())
