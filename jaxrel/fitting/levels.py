"""Other maxima of a limited population, at which one level of a factor has another life.

The survivors of a small level are either long-lived or cannot fail, so its coefficient may have two
maxima. With the shared parameters held, the levels are independent, and one scan serves them all.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxrel.data.summaries import typical_times
from jaxrel.data.table import Table
from jaxrel.fitting.surface import Surface
from jaxrel.likelihood import row_terms
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Array, Params, compiled

_HALF_GRID = 60
_NEAR = 4.0
"""A peak so much lower may yet be higher once the shared parameters move, or bear on a bound."""
_MOST_STARTS = 8


@compiled
def _terms(model: Model, params: Params, table: Table) -> Array:
    return row_terms(model.lifetime(params, table.stress), table.rows())


def level_starts(surface: Surface, params: Params) -> list[Params]:
    """Starts beside a maximum: each level on its other peak, and all that gain on theirs."""
    model, data = surface.model, surface.data
    if model.underlying.kind != "limited" or not model.factors:
        return []
    if model.underlying is not model:
        base = {name: float(x) for name, x in model.to_base(params).items()}
        starts = map(model.from_base, level_starts(Surface(model.underlying, data), base))
        return [start for start in starts if not model.outside_domain(start)]
    shifts = np.linspace(-1, 1, 2 * _HALF_GRID + 1) * np.ptp(np.log(typical_times(data)))
    found = []
    for name, heights in _scanned(surface, params, shifts).items():
        names = [key for key in model.domains if key.startswith(f"{name}[")]
        peaks = sorted(_other_peaks(heights), reverse=True)
        moves = [{level: shifts[at]} for _, level, at in peaks[:_MOST_STARTS]]
        moves.append({level: shifts[at] for gain, level, at in peaks[::-1] if gain > 0})
        found += [_with_levels_moved(params, names, x) | model.fixed for x in moves if x]
    return found


def _scanned(surface: Surface, params: Params, shifts: np.ndarray) -> dict[str, np.ndarray]:
    """For each factor, the log-likelihood of each level (a column) at each shift of log life."""
    model, data = surface.model, surface.data
    coded, indices, heights = model.coded(data.stress), {}, {}
    for name, levels in model.factors.items():
        codes = model.coded({name: np.array(levels)})[name]
        order = np.argsort(codes)
        indices[name] = order[np.searchsorted(codes, coded[name], sorter=order)]
        heights[name] = np.empty((len(shifts), len(levels)))
    for row, shift in enumerate(shifts):
        terms = _terms(model, params | {"intercept": params["intercept"] + shift}, surface.table)
        for name, index in indices.items():
            heights[name][row] = np.bincount(index, terms[: len(data)], heights[name].shape[1])
    return heights


@np.errstate(invalid="ignore")
def _other_peaks(heights: np.ndarray) -> Iterator[tuple[float, int, int]]:
    """The gain, the level and the place in the scan of each other peak."""
    gains = heights - heights[_HALF_GRID]
    inner = gains[1:-1]
    peaks = (inner > gains[:-2] + 1e-9) & (inner >= gains[2:]) & (inner > -_NEAR)
    peaks[_HALF_GRID - 1] = False
    for at, level in np.argwhere(peaks).tolist():
        yield float(inner[at, level]), level, at + 1


def _with_levels_moved(params: Params, names: list[str], shifts: dict[int, Any]) -> Params:
    """The parameters once each level's log life is shifted.

    The first level has no coefficient: it moves with the intercept, and the others move back.
    """
    first = shifts.get(0, 0.0)
    moved = {name: params[name] + shifts.get(i, 0.0) - first for i, name in enumerate(names, 1)}
    return params | moved | {"intercept": params["intercept"] + first}
