"""The reference posterior of more than three parameters."""

import math
from collections.abc import Sequence

import numpy as np

from jaxrel.uncertainty.bayes import nuts
from jaxrel.uncertainty.bayes.density import Density, NoAnswerError
from jaxrel.uncertainty.bayes.losses import Estimand
from jaxrel.uncertainty.bayes.reference import (
    Quantiles,
    Reference,
    Tilt,
    UnsettledError,
    Value,
)
from jaxrel.uncertainty.bayes.survey import (
    Survey,
    check_within_floats,
    on_modes,
    rough_shares,
)

_CHAINS, _WARMUP, _DRAWS = 40, 400, 2500
_ERRORS = 4.0
"""So many standard errors are taken as the error."""


class ByNuts(Reference):
    method, usual_error = "NUTS", 0.1

    def __init__(self, density: Density, survey: Survey, seed: int) -> None:
        if density.on_steps:
            raise NoAnswerError(density.on_steps)
        if said := on_modes(density, survey, rough_shares(survey)):
            raise NoAnswerError(
                f"{said}. NUTS does not cross between them; give a prior that tells them apart"
            )
        check_within_floats(density, survey)
        links, diverging = nuts.run(density, survey.modes, _CHAINS, _WARMUP, _DRAWS, seed)
        if signs := nuts.signs_of_failure(list(np.moveaxis(links, -1, 0)), diverging, 1.01):
            raise NoAnswerError(f"NUTS has not converged on the posterior: {signs}")
        super().__init__(density, survey, links, np.ones(diverging.shape))

    def means(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns' means, with standard errors from the spread of the independent chains."""
        each = columns.reshape(_CHAINS, _DRAWS, -1).mean(axis=1)
        return each.mean(axis=0), each.std(axis=0, ddof=1) / math.sqrt(_CHAINS)

    def _average(self, column: np.ndarray, survey: Survey) -> Value:
        """A column's mean, with its error.

        Draws say nothing of where they never went, and little if a few outweigh the rest.
        """
        unseen = survey.share_outside(np.array([self.links.min(axis=0), self.links.max(axis=0)]))
        sizes = np.abs(column - np.median(column))
        if unseen > 0.01 or not sizes.max() < 0.01 * sizes.sum():
            raise UnsettledError("is made so far out in a tail that NUTS cannot estimate it")
        (mean,), (error,) = self.means(column)
        return Value(float(mean), float(_ERRORS * error + 5 * unseen * sizes.mean()))

    def _mean(self, of: Estimand, tilt: Tilt, centre: float, deviation: float) -> Value:
        return self._average(self.at_links(of)(self.links), tilt.survey)

    def _log_mean(self, of: Estimand, tilt: Tilt) -> Value:
        excess, error = self._average(np.expm1(tilt.exponent(self.links)), tilt.survey)
        return Value(math.log1p(excess), error / (1 + excess))

    def quantile_function(self, of: Estimand, near: Sequence[float]) -> Quantiles:
        ranked = np.sort(self.at_links(of)(self.links))
        return lambda probability: float(ranked[round(probability * (len(ranked) - 1))])
