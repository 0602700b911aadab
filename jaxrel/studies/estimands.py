"""Functions of the parameters that a study reports beside the parameters themselves."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import padded_length
from jaxrel.errors import DataError
from jaxrel.fitting.batch import Fits
from jaxrel.models.base import Model
from jaxrel.models.domains import checked_domain
from jaxrel.runtime.numerics import Array, Params
from jaxrel.uncertainty.bayes.priors import OfParams, users_function


class Estimand(NamedTuple):
    function: OfParams
    domain: str


def checked_estimands(model: Model, given: Mapping[str, Any]) -> dict[str, Estimand]:
    """The estimands, each given as a function or as a pair of a function and its domain."""
    found = {}
    for name, value in given.items():
        is_pair = isinstance(value, tuple | list) and len(value) == 2
        function, domain = value if is_pair else (value, "real")
        if not callable(function):
            raise DataError(f"of takes functions of the parameters; {name} is {function!r}")
        if name in model.domains:
            raise DataError(f"{name} is a parameter; give the function in of= another name")
        users_function(model, function, f"the function {name}")
        found[name] = Estimand(function, checked_domain(name, domain))
    return found


class Functions:
    """Functions of the parameters at many estimates, with the delta method's standard errors."""

    def __init__(self, model: Model, functions: list[OfParams]) -> None:
        self.model, self.each = model, functions

        def at(params: Params) -> Array:
            return jnp.stack([function(params) for function in functions])

        def linearised(values: Array, link: Array) -> tuple[Array, Array]:
            slopes = jax.jacfwd(lambda x: at(model.unlink(x, jnp)))(link)
            return at(dict(zip(model.free, values)) | model.fixed), slopes

        self._program = jax.jit(jax.vmap(linearised))

    @np.errstate(all="ignore")
    def __call__(self, estimates: np.ndarray, covariances: Any = np.nan) -> tuple[Array, Array]:
        """The values and errors, NaN without an estimate. `covariances` are those of the links."""
        model, (count, size) = self.model, estimates.shape
        if not self.each:
            return estimates[:, :0], estimates[:, :0]
        padded = np.resize(estimates, (padded_length(count, (1, 64, 1024)), size))
        links = model.link(model.fixed | dict(zip(model.free, padded.T))).T
        values, slopes = (np.asarray(x)[:count] for x in self._program(padded, links))
        covariances = np.broadcast_to(covariances, (count, size, size))
        errors = np.sqrt(np.einsum("ifp,ipq,ifq->if", slopes, covariances, slopes))
        return np.where(np.isnan(estimates).any(axis=1, keepdims=True), np.nan, values), errors

    def appended(self, fits: Fits, covariances: np.ndarray) -> Fits:
        values, errors = self(fits.estimates, covariances)
        return fits._replace(
            estimates=np.hstack([fits.estimates, values]), errors=np.hstack([fits.errors, errors])
        )
