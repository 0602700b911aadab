"""The test of fit: how often data drawn from the fit lie as far from their own fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied
from jaxrel.data.table import Table
from jaxrel.display.wording import counted
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.attempts import NEWTON
from jaxrel.fitting.batch import OK, fit_many
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.record import Record
from jaxrel.fitting.stack import Stack
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.goodness.inspected import Counts
from jaxrel.uncertainty.goodness.timed import Residuals
from jaxrel.uncertainty.imitation import UncalibratedError, is_timed, watched

LEVEL = 0.05
_AT_ONCE = 250
_CELLS_AT_ONCE = 300_000
_MOST_UNITS = 16_384
_MOST_LOST = 0.3


@dataclass(frozen=True)
class GoodnessOfFit:
    statistic: float
    p_value: float
    """NaN where the test cannot be calibrated."""
    message: str
    """One plain sentence."""
    method: str = ""

    def __str__(self) -> str:
        return self.message


def goodness_of_fit(fit: Record, replicates: int, seed: int) -> GoodnessOfFit:
    if fit.model.bare:
        return _untested("a bare log-likelihood says nothing of how its data are distributed")
    if fit.status not in ("global", "local"):
        return _untested(f"its status is {fit.status}, and the test needs a regular maximum")
    model, params, data = (
        fit.model.underlying,
        fit._in_underlying_model().params,
        occupied(fit.data),
    )
    try:
        with np.errstate(all="ignore"):
            if model.modes and data.causes:
                return _by_mode(model, params, data, replicates, seed)
            statistic, p_value, method, note = _calibrated(model, params, data, replicates, seed)
    except UncalibratedError as reason:
        return _untested(str(reason))
    return GoodnessOfFit(
        statistic, p_value, _sentence(model.title, p_value, replicates, note), method
    )


def _untested(reason: str) -> GoodnessOfFit:
    return GoodnessOfFit(
        math.nan, math.nan, f"The test of fit cannot be calibrated here: {reason}."
    )


def _sentence(name: str, p_value: float, replicates: int, note: str) -> str:
    shown = f"p {'≤' if p_value * (replicates + 1) < 1.5 else '='} {p_value:.2g}{note}"
    if p_value <= LEVEL:
        return (
            f"The {name} model does not fit these data ({shown}), so do not rely on its estimates."
        )
    return f"The data do not contradict the {name} model ({shown}), though others may fit as well."


def _by_mode(
    model: Any, params: Params, data: LifeData, replicates: int, seed: int
) -> GoodnessOfFit:
    """Test each mode apart: with every cause known, it sees the others' failures as censoring."""
    if (~data.survived & ((data.cause == "") | ~data.exact)).any() or data.right_truncated:
        raise UncalibratedError("modes are tested only if every failure has its cause and its time")
    found = {}
    for name in model.modes:
        own = data._but(upper=np.where(data.cause == name, data.upper, np.inf), cause=None)
        try:
            found[name] = _calibrated(
                model.mode(name), model.part(params, name), own, replicates, seed
            )
        except UncalibratedError as reason:
            raise UncalibratedError(f"for the mode {name}, {reason}") from None
    worst = min(found, key=lambda name: found[name][1])
    statistic, least, method, note = found[worst]
    p_value = 1 - (1 - least) ** len(found)
    note = f", over {len(found)} modes, of which {worst} fits worst{note}"
    return GoodnessOfFit(
        statistic, p_value, _sentence(model.title, p_value, replicates, note), method
    )


def _calibrated(
    model: Model, params: Params, data: LifeData, replicates: int, seed: int
) -> tuple[float, float, str, str]:
    random, note = np.random.default_rng(seed), ""
    data = watched(data)
    timed = is_timed(data)
    if timed and data.units > _MOST_UNITS:
        note = f", on {_MOST_UNITS} of the units, drawn at random"
        data, params = _subsample(model, params, data, random)
    if data.failures < len(model.free) + 3:
        failures = counted(data.failures, "failure is", "failures are")
        raise UncalibratedError(f"{failures} too few to show a misfit{note}")
    design = (Residuals if timed else Counts)(model, params, data)
    statistic = design.statistic
    most = max(_CELLS_AT_ONCE // len(design.imitation.table.lower), 1)
    size = min(_AT_ONCE, replicates + 1, most)
    parts = []
    for _ in range(math.ceil(replicates / size)):
        readings = design.draw(random, size)
        parts.append(np.fmin.reduce([_distances(model, design, tables) for tables in readings]))
        if len(lost := np.isnan(np.concatenate(parts))) >= 50 and lost.mean() > _MOST_LOST:
            raise UncalibratedError(f"{lost.mean():.0%} of the simulated data sets have no MLE")
    others = np.concatenate(parts)[:replicates]
    others = others[~np.isnan(others)]
    if not len(others) or math.isnan(statistic):
        raise UncalibratedError("the distance is not finite")
    p_value = (1 + (others >= statistic * (1 - 1e-9)).sum()) / (1 + len(others))
    if design.uneven and p_value <= LEVEL:
        note += "; but the times are rounded in uneven steps, which alone can cause that"
    return statistic, float(p_value), design.name, note


def _subsample(
    model: Model, params: Params, data: LifeData, random: np.random.Generator
) -> tuple[LifeData, Params]:
    units = random.choice(int(data.units), _MOST_UNITS, replace=False)
    rows, count = np.unique(
        np.searchsorted(np.cumsum(data.count), units, "right"), return_counts=True
    )
    some = data._but(rows, count=count)
    try:
        return some, estimate(some, model, "newton", params, 0).record.params
    except NoMLEError:
        raise UncalibratedError(f"it takes {_MOST_UNITS} units, among which too few fail") from None


def _distances(model: Model, design: Residuals | Counts, tables: Table) -> np.ndarray:
    """The distance of each table from its own fit; NaN if it has none."""
    refitted, usable = _refitted(model, design.params, design.data, tables)
    return np.where(usable, design.distance(tables, refitted), np.nan)


def _refitted(model: Model, params: Params, data: LifeData, tables: Table) -> tuple[Params, Any]:
    count = len(tables.lower)
    if not model.free:
        return params, np.ones(count, bool)

    def fit_one(row: int) -> Record:
        one = jax.tree.map(lambda column: column[row : row + 1], tables)
        try:
            return estimate(replace(stack, tables=one).pooled, model, "newton", params, 0).record
        except DataError as error:
            raise NoMLEError(str(error)) from error

    stack = Stack(model, tables, data, params, True, np.zeros(count, int))
    fits = fit_many(stack, NEWTON, fit_one)
    usable = fits.outcome == OK
    values = {k: np.where(usable, x, params[k]) for k, x in zip(model.free, fits.estimates.T)}
    return params | values, usable
