"""The table of a study: means over its replicates, each with its Monte Carlo error."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxrel.fitting.batch import NOT_APPLICABLE, OK, OUTCOMES, Fits
from jaxrel.models.domains import linked, slope
from jaxrel.studies.chunks import Chunk
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.intervals import Bounds

OF_METHODS = ("bias", "rmse", "coverage", "iterations")
OF_INTERVALS = ("coverage", "length", "above", "below")
Statistics = dict[str, tuple[float, float]]


def _mean(values: np.ndarray) -> tuple[float, float]:
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _of_method(fits: Fits, truth: float, domain: str, level: float) -> Statistics:
    values, errors = fits.estimates, fits.errors
    miss = np.abs(linked(domain, values) - linked(domain, truth)) * slope(domain, values) / errors
    covered = np.where(np.isnan(miss), np.nan, miss <= NormalDist().inv_cdf((1 + level) / 2))
    square, square_error = _mean((values - truth) ** 2)
    return {
        "bias": _mean(values - truth),
        "rmse": (square**0.5, square and square_error / (2 * square**0.5)),
        "coverage": _mean(covered),
        "iterations": _mean(fits.iterations),
    }


def _of_interval(found: Bounds, truth: float) -> Statistics:
    above, below = found.lower > truth, found.upper < truth
    columns = ~(above | below), found.upper - found.lower, above, below
    return {key: _mean(x.astype(float)) for key, x in zip(OF_INTERVALS, columns)}


@np.errstate(all="ignore")
def rows_of(design: StudyDesign, whole: Chunk) -> list[dict[str, Any]]:
    """The rows of the table. An interval has none for what it never bounds."""
    keys, rows = dict.fromkeys(OF_METHODS + OF_INTERVALS * bool(design.intervals)), []
    for cell, (_, scheme) in enumerate(design.cells):
        span = slice(cell * design.replicates, (cell + 1) * design.replicates)
        for label, every in zip([*design.methods, *design.intervals], whole.parts):
            is_absent = np.isnan(every[0]).all(axis=0)
            for j, (name, domain) in enumerate(design.domains.items()):
                if isinstance(every, Bounds) and is_absent[j] and not is_absent.all():
                    continue
                truth, columns = float(design.truths[cell, j]), [x[span] for x in every]
                columns = [x[:, j] if x.ndim > 1 else x for x in columns]
                is_lost = np.isnan(columns[0]) & (columns[-1] == OK)
                outcome = np.where(is_lost, NOT_APPLICABLE, columns[-1])
                used = [x[outcome == OK] for x in columns]
                found = (
                    _of_interval(Bounds(*used), truth)
                    if isinstance(every, Bounds)
                    else _of_method(Fits(*used), truth, domain, design.level)
                )
                row = {"cell": cell, "scheme": repr(scheme), "n": scheme.n, "method": label}
                row |= {"parameter": name, "truth": truth}
                for key in keys:
                    row |= dict(zip((key, f"{key}_mcse"), found.get(key, (math.nan, math.nan))))
                counts = np.bincount(outcome, minlength=len(OUTCOMES)).tolist()
                rows.append(row | dict(zip(OUTCOMES, counts)))
    return rows
