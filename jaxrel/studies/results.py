"""The replicates of a study, and their summary."""

import math
import os
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.display import blocks
from jaxrel.display.spreadsheets import as_csv
from jaxrel.errors import DataError
from jaxrel.fitting.batch import OK, OUTCOMES, Fits
from jaxrel.models.domains import linked, slope
from jaxrel.runtime.files import write_atomically
from jaxrel.studies.chunks import Chunk, Task, replicate
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.view import study_view

if TYPE_CHECKING:
    import pandas as pd

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
}


def _mean(values: np.ndarray) -> tuple[float, float]:
    """With its Monte Carlo error."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


class StudyResult:
    """Arrays have one entry a replicate; with several cells, one row a cell."""

    def __init__(self, design: StudyDesign, level: float) -> None:
        self._design, self.level = design, level
        total, size = len(design.cells) * design.replicates, len(design.model.free)
        self._fits = {name: Fits.empty(total, size) for name in design.methods}
        self._errors: dict[str, str] = {}

    def _add(self, task: Task, chunk: Chunk) -> int:
        first = task.cell * self._design.replicates + task.first
        for name, fits in chunk.fits.items():
            for whole, part in zip(self._fits[name], fits):
                whole[first : first + len(part)] = part
        self._errors = chunk.errors | self._errors
        return len(part)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        cells = len(self._design.cells)
        return values if cells == 1 else values.reshape(cells, -1)

    @property
    def estimates(self) -> dict[str, dict[str, np.ndarray]]:
        """By method and free parameter. NaN where the outcome is not "ok"."""
        return {
            method: dict(zip(self._design.model.free, map(self._shaped, fits.estimates.T)))
            for method, fits in self._fits.items()
        }

    @property
    def outcomes(self) -> dict[str, np.ndarray]:
        """By method: "ok", "no_mle", "not_converged", "not_applicable" or "error"."""
        names = np.array(OUTCOMES, dtype=object)
        return {method: self._shaped(names[fits.outcome]) for method, fits in self._fits.items()}

    def data(self, replicate_index: int, cell: int = 0) -> LifeData:
        """One replicate's data set, simulated again."""
        if replicate_index not in range(self._design.replicates) or cell not in range(
            len(self._design.cells)
        ):
            raise DataError(f"the study has no replicate {replicate_index} in cell {cell}")
        return replicate(self._design, cell, replicate_index)

    def _rows(self) -> list[dict[str, Any]]:
        design, rows = self._design, []
        for index, (truth, scheme) in enumerate(design.cells):
            span = slice(index * design.replicates, (index + 1) * design.replicates)
            for method, fits in self._fits.items():
                part = Fits(*(field[span] for field in fits))
                counts = dict(
                    zip(OUTCOMES, np.bincount(part.outcome, minlength=len(OUTCOMES)).tolist())
                )
                head = {"cell": index, "scheme": repr(scheme), "n": scheme.n, "method": method}
                rows += [
                    head | self._statistics(part, name, truth[name]) | counts
                    for name in design.model.free
                ]
        return rows

    def _statistics(self, fits: Fits, name: str, truth: float) -> dict[str, Any]:
        model, used = self._design.model, fits.outcome == OK
        values, errors = (x[used, model.free.index(name)] for x in (fits.estimates, fits.errors))
        with np.errstate(all="ignore"):
            domain = model.domains[name]
            miss = np.abs(linked(domain, values) - linked(domain, truth))
            miss *= slope(domain, values) / errors
            covered = np.where(
                np.isnan(miss), np.nan, miss <= NormalDist().inv_cdf((1 + self.level) / 2)
            )
            square, square_error = _mean((values - truth) ** 2)
            statistics = {
                "bias": _mean(values - truth),
                "rmse": (square**0.5, square and square_error / (2 * square**0.5)),
                "coverage": _mean(covered),
                "iterations": _mean(fits.iterations[used]),
            }
        row: dict[str, Any] = {"parameter": name, "truth": truth}
        for key, (value, error) in statistics.items():
            row |= {key: value, f"{key}_mcse": error}
        return row

    def to_frame(self) -> "pd.DataFrame":
        """One row for each cell, method and parameter. `_mcse` is a Monte Carlo standard error."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Text that a spreadsheet would run as a formula is written with a leading quote."""
        return _written(as_csv(self._rows()), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """A booktabs tabular, with Monte Carlo errors in brackets."""

        def text(value: str) -> str:
            return "".join(_LATEX.get(character, character) for character in value)

        def pair(row: dict[str, Any], key: str) -> str:
            return "--" if math.isnan(row[key]) else f"{row[key]:.3g} ({row[f'{key}_mcse']:.1g})"

        lines = [r"\begin{tabular}{llrrrrrrr}", r"\toprule"]
        lines.append(
            r"Method & Parameter & Truth & Bias & RMSE & Coverage & Iterations & No MLE & Failed \\"
        )
        cell = None
        for row in self._rows():
            if row["cell"] != cell:
                cell = row["cell"]
                lines += [r"\midrule", rf"\multicolumn{{9}}{{l}}{{{text(row['scheme'])}}} \\"]
            failed = self._design.replicates - row["ok"] - row["no_mle"]
            cells = [text(row["method"]), text(row["parameter"]), f"{row['truth']:g}"]
            cells += [pair(row, key) for key in ("bias", "rmse", "coverage", "iterations")]
            lines.append(" & ".join([*cells, str(row["no_mle"]), str(failed)]) + r" \\")
        return _written("\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""]), path)

    def _view(self) -> list[blocks.Block]:
        return study_view(self._rows(), self._errors)

    def __repr__(self) -> str:
        return blocks.as_text(self._view())

    def _repr_html_(self) -> str:
        return blocks.as_html(self._view())


def _written(content: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        write_atomically(path, content)
    return content
