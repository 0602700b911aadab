"""The running units, ranked by their chance of failing."""

from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.fitting.record import Record
from jaxrel.results.questions import of_fleet, running
from jaxrel.uncertainty.forecasts import unit_hazards


def by_risk(fit: Record, horizon: Any, mode: Any = (), without: Any = ()) -> dict[str, np.ndarray]:
    """The columns of the table. `row` is the position in the data, from 0."""
    data, rows = running(fit)
    if not len(rows):
        raise DataError("no unit of these data is still running")
    quantity = of_fleet(fit, horizon, None, None, mode, without)
    if np.ndim(quantity.argument):
        raise DataError("units are ranked for one horizon at a time")
    assert quantity.fleet
    hazards = unit_hazards(fit, quantity, quantity.argument)[: len(rows)]
    chances, units = -np.expm1(-hazards), data.count[rows].astype(int)
    first = {"row": rows, "age": quantity.fleet.age[: len(rows)]}
    last = {"units": units, "probability": chances, "expected": units * chances}
    stresses = {
        f"{name} (stress)" if name in first | last else name: x[rows]
        for name, x in data.stress.items()
    }
    order = np.argsort(-hazards, kind="stable")
    return {name: x[order] for name, x in (first | stresses | last).items()}
