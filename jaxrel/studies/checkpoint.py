"""A study's finished chunks, in one SQLite file. Each is committed whole or not at all."""

import io
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jaxrel.errors import DataError
from jaxrel.fitting.batch import Fits
from jaxrel.studies.chunks import Chunk, Task
from jaxrel.studies.design import Design

CHECKPOINT_FORMAT = 1


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], design: Design) -> None:
        self.path, self.methods = path, list(design.methods)
        with self._explained():
            self.db = sqlite3.connect(path, isolation_level=None)
            try:
                self.chunk_sizes = self._open(design)
            except BaseException:
                self.db.close()
                raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise DataError(f"cannot use {self.path} as a checkpoint: {error}") from error

    def _open(self, design: Design) -> list[int]:
        identity = json.dumps(design.identity())
        self.db.execute("SELECT * FROM sqlite_master")  # undoes a write that was cut short
        if os.path.getsize(self.path) == 0:
            self.db.execute("BEGIN IMMEDIATE")
            self.db.execute("CREATE TABLE study (format INTEGER, design TEXT, chunk_sizes TEXT)")
            self.db.execute(
                "CREATE TABLE chunks (cell INTEGER, first INTEGER, arrays BLOB, errors TEXT, "
                "PRIMARY KEY (cell, first))"
            )
            header = (CHECKPOINT_FORMAT, identity, json.dumps(design.chunk_sizes()))
            self.db.execute("INSERT INTO study VALUES (?, ?, ?)", header)
            self.db.execute("COMMIT")
        version, saved, sizes = self.db.execute("SELECT * FROM study").fetchone()
        if version != CHECKPOINT_FORMAT:
            raise DataError(
                f"{self.path} has format {version}; this jaxrel reads {CHECKPOINT_FORMAT}"
            )
        theirs, ours = json.loads(saved), json.loads(identity)
        if differing := [key for key in ours if ours[key] != theirs[key]]:
            raise DataError(
                f"{self.path} is the checkpoint of another study: it differs in "
                f"{' and '.join(differing)}. Name a new file"
            )
        return json.loads(sizes)

    def finished(self) -> Iterator[tuple[Task, Chunk]]:
        with self._explained():
            for cell, first, blob, errors in self.db.execute("SELECT * FROM chunks"):
                arrays = np.load(io.BytesIO(blob))
                fits = {
                    name: Fits(*(arrays[f"{i}.{field}"] for field in Fits._fields))
                    for i, name in enumerate(self.methods)
                }
                yield Task(cell, first, self.chunk_sizes[cell]), Chunk(fits, json.loads(errors))

    def add(self, task: Task, chunk: Chunk) -> None:
        arrays = {
            f"{i}.{field}": values
            for i, name in enumerate(self.methods)
            for field, values in chunk.fits[name]._asdict().items()
        }
        blob = io.BytesIO()
        np.savez(blob, allow_pickle=False, **arrays)
        row = (task.cell, task.first, blob.getvalue(), json.dumps(chunk.errors))
        with self._explained():
            self.db.execute("INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?)", row)

    def close(self) -> None:
        self.db.close()
