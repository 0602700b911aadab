"""The replicates of a study, and their summary."""

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.display import blocks
from jaxrel.display.spreadsheets import as_csv
from jaxrel.errors import DataError
from jaxrel.fitting.batch import OUTCOMES
from jaxrel.runtime.files import write_atomically
from jaxrel.studies.chunks import Chunk, Task, replicate
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.summary import rows_of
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


class StudyResult:
    """The results of a study. Arrays have an entry a replicate; with several cells, a row each."""

    def __init__(self, design: StudyDesign) -> None:
        self._design, self.level, self._truths = design, design.level, design.truths
        self._all = Chunk.empty(design, len(design.cells) * design.replicates)
        self._errors: dict[str, str] = {}

    def _add(self, task: Task, chunk: Chunk) -> int:
        first = task.cell * self._design.replicates + task.first
        for wholes, parts in zip(self._all.parts, chunk.parts):
            for whole, part in zip(wholes, parts):
                whole[first : first + len(part)] = part
        self._errors = chunk.errors | self._errors
        return len(part)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        cells = len(self._design.cells)
        return values if cells == 1 else values.reshape(cells, -1, *values.shape[1:])

    @property
    def estimates(self) -> dict[str, dict[str, np.ndarray]]:
        """The estimates by method, then parameter or function. NaN unless the outcome is "ok"."""
        return {
            method: dict(zip(self._design.domains, map(self._shaped, fits.estimates.T)))
            for method, fits in self._all.fits.items()
        }

    @property
    def intervals(self) -> dict[str, dict[str, np.ndarray]]:
        """The bounds by interval, then parameter or function. The last axis is (lower, upper)."""
        return {
            label: dict(
                zip(self._design.domains, map(self._shaped, np.stack([x.lower.T, x.upper.T], -1)))
            )
            for label, x in self._all.intervals.items()
        }

    @property
    def outcomes(self) -> dict[str, np.ndarray]:
        """The outcomes by method: "ok", "no_mle", "not_converged", "not_applicable" or "error"."""
        names = np.array(OUTCOMES, dtype=object)
        return {
            method: self._shaped(names[fits.outcome]) for method, fits in self._all.fits.items()
        }

    def data(self, replicate_index: int, cell: int = 0) -> LifeData:
        """One replicate's data set, simulated again."""
        if replicate_index not in range(self._design.replicates) or cell not in range(
            len(self._design.cells)
        ):
            raise DataError(f"the study has no replicate {replicate_index} in cell {cell}")
        return replicate(self._design, cell, replicate_index)

    def _rows(self) -> list[dict[str, Any]]:
        return rows_of(self._design, self._all)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each cell, method or interval, and parameter or function.

        `_mcse` is a Monte Carlo standard error.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""
        return _written(as_csv(self._rows()), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """A booktabs tabular, with Monte Carlo errors in brackets."""

        def text(value: str) -> str:
            return "".join(_LATEX.get(character, character) for character in value)

        def pair(row: dict[str, Any], key: str) -> str:
            if not math.isfinite(row[key]):
                return "--" if math.isnan(row[key]) else r"$\infty$"
            return f"{row[key]:.3g} ({row[f'{key}_mcse']:.1g})"

        titles = {"bias": "Bias", "rmse": "RMSE", "coverage": "Coverage"}
        titles |= {"length": "Length"} if self._design.intervals else {}
        titles |= {"iterations": "Iterations"}
        header = ["Method", "Parameter", "Truth", *titles.values(), "No MLE", "Failed"]
        lines = [rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}", r"\toprule"]
        lines.append(" & ".join(header) + r" \\")
        cell = None
        for row in self._rows():
            if row["cell"] != cell:
                cell, scheme = row["cell"], text(row["scheme"])
                lines += [r"\midrule", rf"\multicolumn{{{len(header)}}}{{l}}{{{scheme}}} \\"]
            failed = self._design.replicates - row["ok"] - row["no_mle"]
            cells = [text(row["method"]), text(row["parameter"]), f"{row['truth']:g}"]
            cells += [pair(row, key) for key in titles]
            lines.append(" & ".join([*cells, str(row["no_mle"]), str(failed)]) + r" \\")
        return _written("\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""]), path)

    def _view(self) -> list[blocks.Block]:
        return study_view(self._rows(), self._errors, self._design.intervals.keys())

    def __repr__(self) -> str:
        return blocks.as_text(self._view())

    def _repr_html_(self) -> str:
        return blocks.as_html(self._view())


def _written(content: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        write_atomically(path, content)
    return content
