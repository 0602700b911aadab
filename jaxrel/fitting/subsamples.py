"""A part of a long table that still bears on every coefficient."""

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import thinning
from jaxrel.models.base import Model

SEARCH_ROWS = 4096
"""Enough to show where the maxima of a longer table lie."""


def subsample(model: Model, data: LifeData, rows: int) -> LifeData:
    """Evenly spread rows, and one of each level, cause or end of a stress that those would miss."""
    if len(data) <= rows:
        return data
    chosen, weight = thinning(data, rows)
    rare = np.zeros(0, np.intp)
    for name in model.stresses:
        rare = np.union1d(rare, _missed(data.stress[name], chosen, name in model.factors))
    if model.modes and data.causes:
        rare = np.union1d(rare, _missed(data.cause, chosen, True))
    if 0 < len(rare) < rows // 2:
        chosen, weight = thinning(data, rows - len(rare))
        chosen, weight = np.append(chosen, rare), np.append(weight, np.ones(len(rare)))
    return data._but(chosen, count=data.count[chosen] * weight)


def _missed(stress: np.ndarray, chosen: np.ndarray, is_factor: bool) -> np.ndarray:
    """A row of each level of which so few are chosen that another choice may have none."""
    if not is_factor:
        seen = stress[chosen]
        rare = int(np.count_nonzero(seen != np.median(seen[:5]))) < 30
        return np.array([stress.argmin(), stress.argmax()] * rare, np.intp)
    levels, counts = np.unique(stress[chosen], return_counts=True)
    rows = np.flatnonzero(~np.isin(stress, levels[counts >= 30]))
    return rows[np.unique(stress[rows], return_index=True)[1]]
