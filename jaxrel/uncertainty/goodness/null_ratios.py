"""The distribution of a likelihood ratio, simulated under the narrower model."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table, padded_length
from jaxrel.fitting.existence import has_spread
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.calibration import Refits, check_regular, simulated
from jaxrel.uncertainty.imitation import Inspected, Timed, UncalibratedError, imitation
from jaxrel.uncertainty.imitation.design import SIZES

LEVEL_COLUMN = "\0level"
"""The stress that numbers the levels. No user's column has this name."""

_TIE = 0.005
_RESOLVED = 10
"""With fewer simulated ratios than this beyond the observed one, their count says little."""


class Part(NamedTuple):
    """A term of the wider model's log-likelihood: of all rows, or of one level's."""

    model: Model
    start: Params
    """Where it equals the narrower model."""
    level: int | None = None


class Nested(NamedTuple):
    model: Model
    """The narrower one."""
    params: Params
    data: LifeData
    wider: list[Part]


def simulated_p_value(
    nested: Nested, statistic: float, df: int, replicates: int, seed: int
) -> float:
    """The p-value of the statistic among ratios simulated under the narrower model.

    Far in the tail it is that of a chi-squared with the simulated mean: Bartlett's correction.
    """
    from scipy.special import chdtrc

    check_regular(nested.model, nested.data)
    design = imitation(nested.model, nested.params, nested.data, (LEVEL_COLUMN,))
    parts = [_ratios(nested, design, *stack) for stack in simulated(design, replicates, seed)]
    ratios = np.concatenate(parts)
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < max(39, replicates / 10):
        raise UncalibratedError("too few simulated data sets have a fit for every level")
    beyond = (ratios > statistic + _TIE).sum() + (np.abs(ratios - statistic) <= _TIE).sum() / 2
    counted = float((1 + beyond) / (1 + len(ratios)))
    if beyond >= _RESOLVED or counted > 0.01:
        return counted
    scaled = chdtrc(df, statistic * df / ratios.mean())
    return float(np.clip(scaled, beyond / len(ratios), counted))


def _ratios(nested: Nested, design: Timed | Inspected, tables: Table, count: int) -> np.ndarray:
    """The likelihood ratio of each table; NaN where, unlike in the data, a level has no fit."""
    rows = design.data._but(design.sources)
    gains = -Refits(nested.model, nested.params, rows, tables, count).climb().heights
    for model, start, level in nested.wider:
        own = np.full(len(rows), True) if level is None else rows.stress[LEVEL_COLUMN] == level
        some = _selected(tables, np.flatnonzero(own), model, rows)
        ascent = Refits(model, start, rows[own], some, count).climb()
        fitted = level is None or ascent.settled & has_spread(model, some)[:count]
        gains += np.where(fitted, ascent.heights, np.nan)
    return 2 * gains


def _selected(tables: Table, columns: np.ndarray, model: Model, rows: LifeData) -> Table:
    """These rows of each table, padded anew, and with the stresses that this model takes."""
    position = np.arange(padded_length(len(columns), SIZES))
    padded = columns[np.where(position < len(columns), position, 0)]
    tables = replace(tables, stress={})
    some = jax.tree.map(lambda column: column[:, padded], tables)
    stress = model.coded({name: rows.stress[name][padded] for name in model.stresses})
    stress = {name: np.broadcast_to(x, some.lower.shape) for name, x in stress.items()}
    return replace(some, count=some.count * (position < len(columns)), stress=stress)
