"""One Bayes estimate, by each method, on any data set."""

from functools import cached_property
from typing import Any

from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.uncertainty.bayes.approximations import Approximation, Approximations
from jaxrel.uncertainty.bayes.by_nuts import ByNuts
from jaxrel.uncertainty.bayes.by_quadrature import ByQuadrature
from jaxrel.uncertainty.bayes.density import Density, Function
from jaxrel.uncertainty.bayes.losses import Estimand, Loss
from jaxrel.uncertainty.bayes.priors import Priors, as_prior
from jaxrel.uncertainty.bayes.quadrature import MOST_PARAMETERS
from jaxrel.uncertainty.bayes.reference import Reference
from jaxrel.uncertainty.bayes.survey import survey_of

METHODS = {
    "exact": "the exact value",
    "lindley": "Lindley's approximation",
    "tierney-kadane": "Tierney and Kadane's approximation",
}


def reference(density: Density, seed: int) -> Reference:
    survey = survey_of(density)
    if len(density.model.free) <= MOST_PARAMETERS:
        return ByQuadrature(density, survey)
    return ByNuts(density, survey, seed)


class Posteriors:
    """A model with its prior, which is compiled once for all data sets."""

    def __init__(self, model: Model, priors: Priors) -> None:
        self.model, self.prior = model, as_prior(model, priors)
        self._log_prior = Function(model, self.prior.log_density)

    def density(self, data: Any) -> Density:
        return Density(self.model, data, self.prior, self._log_prior)


class Question:
    def __init__(self, posteriors: Posteriors, of: Any, loss: Any, method: str) -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise DataError(f"method must be {', '.join(METHODS)}; not {method!r}")
        self.posteriors, self.method = posteriors, method
        self.of, self.loss = Estimand(posteriors.model, of), Loss.checked(loss)

    @cached_property
    def _approximations(self) -> Approximations:
        model, prior = self.posteriors.model, self.posteriors.prior
        return Approximations(model, prior.log_density, self.of, self.loss)

    def approximated(self, density: Density, method: str) -> Approximation:
        found = self._approximations
        return found.lindley(density) if method == "lindley" else found.tierney_kadane(density)
