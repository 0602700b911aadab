"""From the arguments of a `Fit`'s methods to the quantity that is asked for."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrel.data.checks import whole_number, within
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import merged, without_pseudo_failures
from jaxrel.errors import DataError
from jaxrel.fitting.record import Record
from jaxrel.models.base import Model
from jaxrel.models.fleet import Fleet
from jaxrel.uncertainty.intervals import may_be_negative
from jaxrel.uncertainty.quantities import Quantity

Stress = Mapping[str, ArrayLike] | None
Age = ArrayLike | None
Shipments = Mapping[float, int] | None


def asked_of(model: Model, kind: str, argument: Any, stress: Stress, age: Age = None) -> Quantity:
    signed = kind in ("quantile", "mean") and may_be_negative(model) and age is None
    ages = None if age is None else within("age", age, math.inf, from_zero=True)
    domain = "real" if signed else "positive"
    return Quantity(kind, domain, argument, setting_of(model, stress), age=ages)


def setting_of(model: Model, stress: Stress) -> dict[str, np.ndarray]:
    def column(name: str, x: Any) -> np.ndarray:
        return np.asarray(x, type(model.factors.get(name, [0.0])[0]))

    known = (*model.stresses, *model.laws)
    try:
        given: Any = stress if hasattr(stress, "iloc") else stress or {}
        if hasattr(given, "iloc"):  # A frame, or one of its rows, may hold other columns too.
            given = {name: x for name, x in given.items() if name in known}
        values = {name: column(name, x) for name, x in given.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise DataError(f"stress must map names to numbers, not {stress!r}") from error
    for name, x in values.items():
        if name not in known:
            raise DataError(f"{model.name} has no stress named {name!r}")
        if x.dtype.kind == "f" and not np.isfinite(x).all():
            raise DataError(f"the stress {name!r} must be finite")
    model.check_stress(values)
    return model.coded(values)


def acting_modes(model: Model, mode: Any, without: Any) -> tuple[str, ...]:
    modes, named, removed = model.modes, _listed(mode), _listed(without)
    if not named and not removed:
        return ()
    if strangers := [name for name in (*named, *removed) if name not in modes]:
        known = f"they are {', '.join(modes)}" if modes else "it is not a Competing model"
        raise DataError(f"{strangers[0]!r} is no mode of {model.name}; {known}")
    if not (left := tuple(k for k in modes if k in (named or modes) and k not in removed)):
        raise DataError("no mode is left, so no unit would ever fail")
    return left


def _listed(names: Any) -> list[Any]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def running(fit: Record) -> tuple[LifeData, np.ndarray]:
    """The data as observed, and the positions of their rows of survivors."""
    if fit.model.bare:
        raise DataError("a forecast needs a model of lifetimes, not a bare log-likelihood")
    data = merged(without_pseudo_failures(fit.data))[0] if fit.data.pseudo_failures else fit.data
    return data, np.flatnonzero(data.survived & (data.count > 0))


def of_fleet(
    fit: Record, horizon: ArrayLike, stress: Stress, shipments: Shipments, mode: Any, without: Any
) -> Quantity:
    """The quantity of a forecast. Its fleet's rows are the survivors, then the shipments."""
    model, (data, rows) = fit.model, running(fit)
    horizon = within("horizon", horizon, math.inf, from_zero=True)
    delays, shipped = _shipped(shipments)
    if not len(rows) + len(shipped):
        raise DataError("no unit of these data is still running; give shipments to forecast for")
    if (data.count[rows] % 1).any():
        raise DataError("a forecast counts units, so the survivors need whole counts")
    stresses = model.coded({name: data.stress[name][rows] for name in model.stresses})
    new = _stress_of_shipments(model, stress, len(shipped))
    acting, counted = acting_modes(model, (), without), acting_modes(model, mode, without)
    among = acting or tuple(model.modes)
    fleet = Fleet.padded(
        np.append(np.maximum(data.lower, data.entry)[rows], 0 * delays),
        np.append(np.zeros(len(rows)), delays),
        np.append(data.count[rows], shipped),
        {k: np.append(x, new.get(k, [])) for k, x in stresses.items()},
        tuple(map(among.index, counted)) if len(counted) < len(among) else (),
    )
    return Quantity("fleet", "positive", horizon, modes=acting, fleet=fleet)


def _shipped(shipments: Shipments) -> tuple[np.ndarray, np.ndarray]:
    if shipments is not None and not hasattr(shipments, "items"):
        raise DataError("shipments must map times from now to units, as in {0: 1000, 30: 1200}")
    pairs = [] if shipments is None else list(shipments.items())
    delays = within("a shipment's time", [time for time, _ in pairs], math.inf, from_zero=True)
    units = np.array([whole_number("a shipment", count, 0) for _, count in pairs], float)
    return delays[units > 0], units[units > 0]


def _stress_of_shipments(model: Model, stress: Stress, count: int) -> dict[str, np.ndarray]:
    if not (count and model.stresses):
        if stress is not None and len(stress):
            raise DataError("a stress is only for shipments under a model with constant stresses")
        return {}
    setting = setting_of(model, stress)
    if any(np.ndim(setting.get(name, [])) for name in model.stresses):
        raise DataError(f"the shipments need one value for each of {', '.join(model.stresses)}")
    return {name: np.full(count, x) for name, x in setting.items()}
