"""What fitting returns: an estimate as plain data."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.models.vectors import grouped
from jaxrel.runtime.numerics import Params


class Maximum(NamedTuple):
    """A strict local maximum that was found besides the estimate."""

    params: Params
    loglik: float
    spike: bool
    """One of its components explains fewer than 3 failures."""


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    model: Model
    data: LifeData
    method: str
    status: str
    """"global" (proved), "local", "boundary", "approximate" or "not_converged"."""
    params: dict[str, Any]
    """Every parameter, fixed ones included. In a `Fit`, a vector is one array."""
    covariance: np.ndarray
    """Of the free parameters, in the order of `model.free`, from the observed information."""
    loglik: float
    iterations: int
    message: str
    other_maxima: tuple[Maximum, ...] = ()
    monte_carlo_error: float | None = None
    """For MCEM, in standard errors."""
    _resamples: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)

    @property
    def scalars(self) -> Params:
        """`params`, with each vector as its scalars."""
        return self.model.scalars(self.params)

    def _in_underlying_model(self) -> "Record":
        """The same maximum in the parameters of `model.underlying`, without standard errors."""
        params = {name: float(x) for name, x in self.model.to_base(self.scalars).items()}
        rest = np.full_like(self.covariance, np.nan), self.loglik, self.iterations, self.message
        return Record(self.model.underlying, self.data, self.method, self.status, params, *rest)

    @property
    def link_covariance(self) -> np.ndarray:
        """The covariance of `model.link` of the parameters."""
        inverse = np.linalg.inv(self.model.link_jacobian(self.scalars))
        return inverse @ self.covariance @ inverse.T

    @property
    def scalar_errors(self) -> dict[str, float]:
        errors = dict(zip(self.model.free, np.sqrt(self.covariance.diagonal()).tolist()))
        return {name: errors.get(name, 0.0) for name in self.scalars}

    @property
    def se(self) -> dict[str, Any]:
        """Standard errors: 0 for a fixed parameter, NaN where there is none."""
        errors = grouped(self.model.vectors, self.scalar_errors)
        for vector in self.model.vectors:
            if vector.weights:
                own = np.isin(self.model.free, vector.scalars)
                errors[vector.name][-1] = np.sqrt(self.covariance[np.ix_(own, own)].sum())
        return errors
