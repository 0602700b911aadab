"""Running some of a checkpoint's replicates again, to see that users' code gives what it gave."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxrel.display.blocks import listed
from jaxrel.errors import warn
from jaxrel.fitting.batch import OK, OUTCOMES, Fits
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import public
from jaxrel.studies.chunks import Chunk, Task, refitted, samples_of
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.intervals import Intervals

_EVENLY_SPREAD = 20
_TOLERANCE = 1e-6


def difference(design: StudyDesign, stored: Sequence[tuple[Task, Chunk]]) -> str:
    """How a method's results differ from the stored ones; empty if none is seen to."""
    parts = jax.tree.leaves([design.model, *design.cells], is_leaf=lambda x: isinstance(x, Model))
    own_model = any(isinstance(part, Model) and part.users_code for part in parts)
    own_plan = any(cell.scheme._in_python for cell in design.cells)
    for name, method in design.methods.items():
        suspects = ["model"] * own_model + ["scheme"] * own_plan + ["methods"] * callable(method)
        if stored and suspects and (found := _of_method(design, stored, name)):
            return f"{' or '.join(suspects)}: {found}"
    for name, interval in design.intervals.items():
        if stored and callable(interval) and (found := _of_interval(design, stored, name)):
            return f"intervals: {found}"
    return ""


@public
def _of_interval(design: StudyDesign, stored: Sequence[tuple[Task, Chunk]], name: str) -> str:
    def ends(task: Task, row: int) -> np.ndarray:
        intervals = Intervals(design, samples_of(design, task), lambda: Fits.empty(0, 0))
        return np.array(intervals.bounds(name, [row])[:2])[:, row]

    places = [
        (task, chunk, i) for task, chunk in stored for i in range(len(chunk.parts[0].outcome))
    ]
    for place in np.unique(_evenly_spread(len(places), design)).tolist():
        task, chunk, row = places[place]
        new, old = ends(task, row), np.array(chunk.intervals[name][:2])[:, row]
        if not np.allclose(new, old, _TOLERANCE, 0.0, equal_nan=True):
            if np.array_equal(new, ends(task, row), equal_nan=True):
                return (
                    f"on replicate {task.first + row} of cell {task.cell}, {name} gave other bounds"
                )
            return _is_unrepeatable(name)
    return ""


def _is_unrepeatable(name: str) -> str:
    warn(
        f"{name} gives other results each time that it runs on a replicate, so the checkpoint "
        "cannot show whether it has changed. If it has, name a new file. To make it "
        "repeatable, seed its random numbers from the data"
    )
    return ""


def _evenly_spread(total: int, design: StudyDesign) -> np.ndarray:
    return np.linspace(0, total - 1, max(_EVENLY_SPREAD, 2 * len(design.cells))).astype(int)


def _of_method(design: StudyDesign, stored: Sequence[tuple[Task, Chunk]], name: str) -> str:
    places = [(task, i) for task, chunk in stored for i in range(len(chunk.fits[name].outcome))]
    old = Fits(*map(np.concatenate, zip(*(chunk.fits[name] for _, chunk in stored))))
    good = old.estimates[old.outcome == OK]
    typical = np.median(np.abs(good), axis=0) if len(good) else 0.0

    def same(new: Fits, other: Fits, row: int = 0) -> bool:
        # A built-in method was run on a whole chunk, and may have stopped a little elsewhere.
        slack = 0.0 if callable(design.methods[name]) else 0.01 * np.nan_to_num(other.errors[row])
        close = np.isclose(
            new.estimates[0], other.estimates[row], _TOLERANCE, _TOLERANCE * typical + slack, True
        )
        return bool(new.outcome[0] == other.outcome[row] and close.all())

    def is_another_maximum(row: int) -> bool:
        """Whether the stored fit may be that of an earlier release, which searched less widely."""
        if callable(design.methods[name]) or design.start:
            return False
        start = dict(zip(design.model.free, old.estimates[row].tolist()))
        return old.outcome[row] != OK or same(refitted(design, *places[row], name, start), old, row)

    again = {row: refitted(design, *places[row], name) for row in _chosen(old, design)}
    changed = [i for i, new in again.items() if not (same(new, old, i) or is_another_maximum(i))]
    if not changed:
        return ""
    if not all(same(refitted(design, *places[row], name), again[row]) for row in changed):
        return _is_unrepeatable(name)
    (task, index), row = places[changed[0]], changed[0]
    return (
        f"on replicate {task.first + index} of cell {task.cell}, {name} now gives "
        f"{_shown(design, again[row], 0)}, and gave {_shown(design, old, row)}"
    )


def _chosen(fits: Fits, design: StudyDesign) -> list[int]:
    """The rows to run again: some evenly spread, the extremes, and the first of each outcome."""
    rows = [*_evenly_spread(len(fits.outcome), design)]
    for sign in (-1, 1):
        rows += [*np.nan_to_num(sign * fits.estimates, nan=-np.inf).argmax(axis=0)]
    return np.unique([*rows, *np.unique(fits.outcome, return_index=True)[1]]).tolist()


def _shown(design: StudyDesign, fits: Fits, row: int) -> str:
    if fits.outcome[row] != OK:
        return OUTCOMES[fits.outcome[row]]
    return listed(dict(zip(design.domains, fits.estimates[row])), 8)
