"""Writing files so that a crash leaves the old content or the new, never a part."""

import contextlib
import errno
import json
import math
import os
import stat
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxrel.errors import DataError


def _status(path: str | os.PathLike[str] | int) -> os.stat_result | None:
    try:
        return os.stat(path)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.EBADF):
            return None
        raise


def _is_stream(old: os.stat_result) -> bool:
    """A pipe, a device, or the file to which this process prints: written to, never replaced."""
    printed = filter(None, map(_status, (1, 2)))
    return not stat.S_ISREG(old.st_mode) or any(os.path.samestat(old, x) for x in printed)


@contextlib.contextmanager
def _draft_for(path: str | os.PathLike[str]) -> Iterator[Path | None]:
    """An empty file beside the target, with its mode and owner; None if the target is a stream."""
    try:
        old = _status(path)
        if old and stat.S_ISDIR(old.st_mode):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if old and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if old and _is_stream(old):
            yield None
            return
        draft = Path(os.path.realpath(path)).with_name(f".jaxrel-{uuid.uuid4().hex}.part")
        draft.touch(0o600 if old else 0o666, exist_ok=False)
        try:
            if old:
                with contextlib.suppress(AttributeError, OSError):
                    os.chown(draft, -1, old.st_gid)
                    os.chown(draft, old.st_uid, -1)
                with contextlib.suppress(PermissionError):  # Some file systems have no modes.
                    draft.chmod(stat.S_IMODE(old.st_mode))
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"cannot write {path}: {error.strerror}") from error


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raises what `write_atomically` would, as far as that can be known without writing."""
    with _draft_for(path):
        pass


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    with _draft_for(path) as draft:
        with open(draft or path, "ab") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            if draft:
                os.fsync(file.fileno())
        if draft:
            draft.replace(os.path.realpath(path))


def strict_json(value: Any, indent: int | None = 1) -> str:
    """JSON without the NaN and Infinity that strict parsers refuse: they become null."""
    return json.dumps(_jsonable(value), indent=indent, allow_nan=False)


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return value
