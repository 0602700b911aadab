"""From a grid of cells to `LifeData`. A fault is named by its row, its column and its cause."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxrel.data.checks import refuse
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError, RowError
from jaxrel.reading.cells import decimal_mark, failure_flags, looks_like_status, numbers
from jaxrel.reading.columns import STATUS_ROLES, Wanted, assign_roles, locate
from jaxrel.reading.grid import Chunk, Grid


@contextmanager
def _located(rows: np.ndarray, column: str) -> Iterator[None]:
    try:
        yield
    except RowError as error:
        raise DataError(f"row {rows[error.index]}, column {column}: {error.cause}") from None


class _Columns:
    """Collects the columns, a chunk at a time, so that a long file is never held as text."""

    def __init__(self, grid: Grid, wanted: Wanted, decimal: str | None) -> None:
        self.grid, self.decimal = grid, decimal
        self.roles = assign_roles(grid.header, wanted)
        self.status = next((role for role in STATUS_ROLES if role in self.roles), None)
        self.stresses = {locate(grid.header, name): name for name in wanted.stresses}
        numeric = [i for role, i in self.roles.items() if role != self.status]
        self.required = numeric + list(self.stresses)
        self.spare = [
            i
            for i, name in enumerate(grid.header)
            if i not in (*self.roles.values(), *self.stresses) and grid.header.count(name) == 1
        ]
        self.values: dict[int, list[np.ndarray]] = {i: [] for i in self.required + self.spare}
        self.rows: list[np.ndarray] = []
        self.tokens: dict[Any, int] = {}
        self.codes: list[np.ndarray] = []

    def add(self, chunk: Chunk) -> None:
        if not self.rows and self.status is None and "time" in self.roles:
            self._refuse_hidden_status(chunk)
        self.rows.append(chunk.numbers)
        self.decimal = self.decimal or self._decimal(chunk)
        for i in list(self.values):
            try:
                with _located(chunk.numbers, repr(self.grid.header[i])):
                    self.values[i].append(numbers(chunk.columns[i], self.decimal or "."))
            except DataError:
                if i in self.required:
                    raise
                del self.values[i]
        if self.status:
            cells, tokens = chunk.columns[self.roles[self.status]], self.tokens
            codes = [tokens.setdefault(str(cell), len(tokens)) for cell in cells]
            self.codes.append(np.array(codes, dtype=np.int32))

    def _decimal(self, chunk: Chunk) -> str | None:
        texts = {i: chunk.columns[i] for i in self.required}
        texts = {i: cells for i, cells in texts.items() if not isinstance(cells, np.ndarray)}
        mark, doubt = decimal_mark(itertools.chain(*texts.values()), self.grid.delimiter)
        for i, cells in texts.items():
            if doubt and doubt in cells:
                raise DataError(
                    f"row {chunk.numbers[cells.index(doubt)]}, column {self.grid.header[i]!r}: "
                    f"{doubt!r} may hold a decimal mark or a thousands separator; give the "
                    "decimal mark with --decimal"
                )
        return mark

    def _refuse_hidden_status(self, chunk: Chunk) -> None:
        """Without a status every unit failed, which must not be assumed if one may be there."""
        for i in self.spare:
            tokens = {str(cell) for cell in chunk.columns[i]}
            numeric = not any(token.strip()[:1].isalpha() for token in tokens)
            if (all if numeric else any)(looks_like_status(token) for token in tokens):
                name = self.grid.header[i]
                raise DataError(
                    f"there is no status column, but {name!r} looks like one; name it with "
                    f"--failed {name} (1 = failure) or --censored {name} (1 = survivor)"
                )


def assemble(grid: Grid, wanted: Wanted, decimal: str | None) -> LifeData:
    columns = _Columns(grid, wanted, decimal)
    for chunk in grid.chunks:
        columns.add(chunk)
    if not columns.rows:
        raise DataError("there are no rows below the header")
    rows, header, roles = np.concatenate(columns.rows), grid.header, columns.roles
    values = {i: np.concatenate(columns.values.pop(i)) for i in list(columns.values)}
    for i in columns.required:
        if i not in (roles.get("lower"), roles.get("upper")):
            with _located(rows, repr(header[i])):
                refuse(np.isnan(values[i]), lambda _: "the value is missing")
    found = {role: values.pop(i) for role, i in roles.items() if role != columns.status}
    stress = {
        columns.stresses.get(i, header[i]): column
        for i, column in values.items()
        if i in columns.stresses or (header[i] and np.isfinite(column).all())
    }
    used = ", ".join(repr(header[i]) for role, i in roles.items() if role != columns.status)
    with _located(rows, used):
        lower, upper = _bounds(found, _failed(columns, rows))
        data = LifeData(lower, upper, found.get("count"), found.get("entry"), stress)
    data.source = "; ".join(_notes(columns, stress))
    return data


def _failed(columns: _Columns, rows: np.ndarray) -> np.ndarray | bool:
    if columns.status is None:
        return True
    codes, name = np.concatenate(columns.codes), columns.grid.header[columns.roles[columns.status]]
    with _located(rows[np.unique(codes, return_index=True)[1]], repr(name)):
        return failure_flags(list(columns.tokens), columns.status, name)[codes]


def _bounds(
    found: dict[str, np.ndarray], failed: np.ndarray | bool
) -> tuple[np.ndarray, np.ndarray]:
    if "time" in found:
        return found["time"], np.where(failed, found["time"], np.inf)
    lower, upper = found["lower"], found["upper"]
    no_lower, no_upper = np.isnan(lower) | (lower == -np.inf), np.isnan(upper) | (upper == np.inf)
    refuse(no_lower & no_upper, lambda _: "both ends are missing")
    return np.where(no_lower, 0.0, lower), np.where(no_upper, np.inf, upper)


def _notes(columns: _Columns, stress: dict[str, np.ndarray]) -> list[str]:
    header = columns.grid.header
    labels = {
        "failed": "status (1 = failure)",
        "censored": "status (1 = survivor)",
        "unclear": "status",
    }
    notes = [
        ", ".join(f"{labels.get(role, role)} = {header[i]!r}" for role, i in columns.roles.items())
    ]
    if "time" in columns.roles and columns.status is None:
        notes.append("no status column, so every unit failed")
    if columns.decimal == ",":
        notes.append("decimal commas")
    read = {*columns.roles.values(), *columns.stresses}
    if unused := [
        name for i, name in enumerate(header) if name and i not in read and name not in stress
    ]:
        notes.append(f"not read: {', '.join(unused)}")
    return notes + columns.grid.notes
