"""Refusing a truth whose lives a plan could not record: negative ones, or endless ones."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Times
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled_lightly

NEGLIGIBLE = 1e-6
"""A rarer impossible life is refused only if it is drawn."""
FOREVER = 1e300


@compiled_lightly
def _survival(model: Model, params: Params, stress: dict[str, Array], t: Times) -> Array:
    return jnp.exp(model.lifetime(params, stress).log_sf(t))


def _survival_at(time: float, model: Model, params: Params, stress: Mapping[str, Array]) -> Array:
    size = max(map(len, stress.values()), default=1)
    return np.asarray(_survival(model, params, dict(stress), Times.at(np.full(size, time), np)))


def check_positive(model: Model, params: Params, stress: Mapping[str, Array]) -> None:
    if not model.below_zero:
        return
    share = 1 - _survival_at(1 / FOREVER, model, params, stress).min()
    if share > NEGLIGIBLE:
        raise DataError(
            f"with these parameters, {model.name} gives a negative life to a share {share:.2g} of "
            "the units. Move it further from 0, use a family of positive lives such as lognormal, "
            "or use a plan that records no such time: Grouped, CurrentStatus or LeftTruncated"
        )


def check_finite(model: Model, params: Params, stress: Mapping[str, Array]) -> None:
    if model.kind in ("linear", "shifted"):
        return
    share = _survival_at(FOREVER, model, params, stress).max()
    if share > NEGLIGIBLE:
        raise DataError(
            f"with these parameters, a share {share:.2g} of the units of {model.name} never fails, "
            "and this plan waits for failures. Use one that ends at a time, such as TypeI, "
            "HybridTypeI, or LeftTruncated with a follow_up"
        )
