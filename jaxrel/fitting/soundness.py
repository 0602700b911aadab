"""Faults in a user's own function, which would make a fit wrong or a search fail."""

from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.table import Table, Times
from jaxrel.errors import DataError
from jaxrel.fitting.surface import Surface
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled

_NEAR, _NEARER = 1e-7, 1e-8
_CANCELS = (
    "log S loses its digits to cancellation at t = {:g}. Write it in log space: use log1p, "
    "expm1, log_ndtr, jax.nn.log1mexp or jaxrel.special, and not log(1 - F)"
)


def check_runs(surface: Surface) -> None:
    """Raise `DataError` if a bare log-likelihood fails on its data."""
    model = surface.model
    try:
        surface.loglik(model.starts(surface.data)[0])
    except Exception as error:
        hint = "jax.numpy, and not NumPy, SciPy, math or `if`, on the parameters"
        cause = f"It must use {hint}" if "Tracer" in repr(error) else "It must take these data"
        first_line = str(error).partition("\n")[0]
        raise DataError(
            f"the log-likelihood {model.name} failed. {cause}. {type(error).__name__}: {first_line}"
        ) from error


@compiled
def _around(model: Model, params: Params, table: Table) -> tuple[Array, Array]:
    """log S and its slope in log t, on both sides of each row's time."""
    lifetime, rows = model.lifetime(params, table.stress), table.rows()

    def at(shift: Array) -> tuple[Array, Array]:
        def log_sf(x: Array) -> Array:
            return lifetime.log_sf(Times.at(rows.lower.value * (1 + x)))

        return jax.jvp(log_sf, (shift,), (jnp.ones(()),))

    return jax.vmap(at)(jnp.array([-_NEAR, -_NEARER, _NEARER, _NEAR]))


def faults(surface: Surface, params: Params) -> list[str]:
    """The faults of a user's log S, at these values and at the times of the data."""
    return list(_faults(surface, params).values())


def cancellation(surface: Surface, params: Params) -> str:
    """The fault of a user's log S that loses its digits to cancellation, or an empty string."""
    return _faults(surface, params).get(_CANCELS, "")


@np.errstate(all="ignore")
def _faults(surface: Surface, params: Params) -> dict[str, str]:
    model = surface.model
    if model.bare or model.definition() is not None or model.outside_domain(params):
        return {}
    table = cast(Table, surface.table if not surface.long else Surface(model, surface.sample).table)
    values, slopes = map(np.asarray, _around(model, params, table))
    times: Array = np.where(table.lower > 0, table.lower, table.upper)
    used = table.count > 0
    kinked = np.abs(slopes[2] - slopes[1]) > 0.05 * np.abs(slopes[1:3]).max(axis=0)
    error = np.abs(values[3] - values[0] - _NEAR * (slopes[0] + slopes[3]))
    smooth = np.abs(slopes[3] - slopes[0]) <= 0.05 * np.abs(slopes).max(axis=0)
    exact, (low, high) = table.lower == table.upper, model.support.at(params)
    inside = (times * (1 - 2 * _NEAR) > low) & (times * (1 + 2 * _NEAR) < high)
    flat = exact & (slopes == 0).all(axis=0) & (values == 0).all(axis=0)
    densities = values + np.log(-slopes)
    jumps = np.where(times == low, densities[3] - densities[2], densities[0] - densities[1])
    found = {
        "log S has a kink at the failure time {:g}, where the density that autodiff takes from it "
        "is not to be trusted. Move the kink off that time, or write a LogLikelihood": kinked
        & exact
        & inside,
        _CANCELS: inside & (flat | (smooth & (error > 3e-8 * (1 + np.abs(values[0]))))),
        "log S overflows, or is not finite, at t = {:g}. If S is not 0 there, write it in log "
        "space": inside & ~np.isfinite(values + slopes).all(axis=0),
        "log S has a density of 0 or infinity at {:g}, an end of its support, where a unit "
        "failed. Record that failure as an interval": exact
        & np.isin(times, [low, high])
        & (np.abs(jumps) > 1e-2),
    }
    return {
        text: text.format(times[rows & used][0])
        for text, rows in found.items()
        if (rows & used).any()
    }
