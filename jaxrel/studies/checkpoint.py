"""A study's finished chunks, in one SQLite file. Each is committed whole or not at all."""

import io
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jaxrel.errors import DataError
from jaxrel.fitting.batch import OUTCOMES
from jaxrel.studies.audit import difference
from jaxrel.studies.chunks import Chunk, Task
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.identity import ADDED, agree, identity

CHECKPOINT_FORMAT = 3


def _arrays(chunk: Chunk) -> dict[str, np.ndarray]:
    return {
        f"{i}.{field}": values
        for i, part in enumerate(chunk.parts)
        for field, values in part._asdict().items()
    }


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], design: StudyDesign) -> None:
        self.path, self.design = path, design
        with self._explained():
            self.db = sqlite3.connect(path, isolation_level=None)
            try:
                self.chunk_sizes = self._open()
            except BaseException:
                self.db.close()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise DataError(f"cannot use {self.path} as a checkpoint: {error}") from error

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Spoilt bytes raise errors of every kind.
            raise DataError(
                f"the checkpoint {self.path} is damaged ({type(error).__name__}: {error}). "
                "Delete it, or name a new file"
            ) from error

    def _create(self) -> None:
        self.db.execute("BEGIN IMMEDIATE")
        self.db.execute("CREATE TABLE study (format INTEGER, design TEXT, chunk_sizes TEXT)")
        self.db.execute(
            "CREATE TABLE chunks (cell INTEGER, first INTEGER, arrays BLOB, errors TEXT, "
            "PRIMARY KEY (cell, first))"
        )
        design = json.dumps(identity(self.design))
        header = (CHECKPOINT_FORMAT, design, json.dumps(self.design.chunk_sizes()))
        self.db.execute("INSERT INTO study VALUES (?, ?, ?)", header)
        self.db.execute("COMMIT")

    def _open(self) -> list[int]:
        self.db.execute("SELECT * FROM sqlite_master")  # undoes a write that was cut short
        if os.path.getsize(self.path) == 0:
            self._create()
        header = self.db.execute("SELECT * FROM study").fetchone()
        with self._decoding():
            version, saved, sizes = header[:3]
        if version not in range(1, CHECKPOINT_FORMAT + 1):
            raise DataError(
                f"{self.path} has format {version}; this jaxrel reads 1 to {CHECKPOINT_FORMAT}"
            )
        ours = identity(self.design)
        with self._decoding():
            theirs = json.loads(saved)
            differences = [
                key
                for key in ours
                if not agree(ours[key], theirs.get(key) if key in ADDED else theirs[key])
            ]
        if differences:
            raise self._of_another_study(" and ".join(differences))
        with self._decoding():
            sizes = json.loads(sizes)
            if len(sizes) != len(self.design.cells) or not all(
                isinstance(size, int) and 0 < size <= self.design.replicates for size in sizes
            ):
                raise ValueError("the chunk sizes do not suit the study")
        return sizes

    def _of_another_study(self, differences: str) -> DataError:
        return DataError(
            f"{self.path} is the checkpoint of another study: it differs in {differences}. "
            "Name a new file"
        )

    def finished(self) -> list[tuple[Task, Chunk]]:
        """The stored chunks, once users' code has given some of their results again."""
        with self._decoding():
            rows = self.db.execute("SELECT * FROM chunks ORDER BY cell, first")
            stored = [self._decoded(*row) for row in rows]
        if found := difference(self.design, stored):
            raise self._of_another_study(found)
        return stored

    def _decoded(self, cell: int, first: int, blob: bytes, errors: str) -> tuple[Task, Chunk]:
        design, size = self.design, self.chunk_sizes[cell]
        if cell < 0 or first not in range(0, design.replicates, size):
            raise ValueError(f"the study has no chunk at replicate {first} of cell {cell}")
        arrays = np.load(io.BytesIO(blob))  # Its checksums are tested as it is read.
        chunk = Chunk.empty(design, min(size, design.replicates - first))
        for key, blank in _arrays(chunk).items():
            found = arrays[key]
            is_known = not key.endswith("outcome") or np.isin(found, range(len(OUTCOMES))).all()
            if found.shape != blank.shape or not is_known:
                raise ValueError(f"the chunk at replicate {first} does not suit the study")
            blank[:] = found
        chunk.errors.update({**json.loads(errors)})
        return Task(cell, first, size), chunk

    def add(self, task: Task, chunk: Chunk) -> None:
        blob = io.BytesIO()
        np.savez(blob, allow_pickle=False, **_arrays(chunk))
        row = (task.cell, task.first, blob.getvalue(), json.dumps(chunk.errors))
        with self._explained():
            self.db.execute("INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?)", row)

    def close(self) -> None:
        self.db.close()
