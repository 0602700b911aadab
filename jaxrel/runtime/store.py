"""The folder of compiled programs: private, bounded in size, and safe under several processes."""

import contextlib
import hashlib
import os
import tempfile
import time
from pathlib import Path

from platformdirs import user_cache_path

MOST_BYTES = 500_000_000
_OFF = ("", "0", "off", "false", "no", "none")


def folder() -> Path | None:
    """The store's folder; None if it is off, cannot be made, or others could write to it."""
    place = os.environ.get("JAXREL_CACHE")
    if place is not None and place.lower() in _OFF:
        return None
    with contextlib.suppress(OSError, RuntimeError):
        top = Path(place).expanduser() if place else user_cache_path("jaxrel")
        top.mkdir(mode=0o700, parents=True, exist_ok=True)
        (own := top / "programs").mkdir(mode=0o700, exist_ok=True)
        if _is_private(own.stat()):
            return own
    return None


def _is_private(status: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def _seal(path: Path, content: bytes) -> bytes:
    """The checksum of a stored program. It covers the name too, so a renamed file is refused."""
    return hashlib.sha256(path.name.encode() + content).digest()


def read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError), path.open("rb") as file:
        seal, content = file.read(32), file.read()
        if _is_private(os.fstat(file.fileno())) and seal == _seal(path, content):
            with contextlib.suppress(OSError):  # The time of access says which to prune.
                os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))
            return content
    return None


def write(path: Path, content: bytes) -> None:
    with contextlib.suppress(OSError):
        descriptor, draft = tempfile.mkstemp(".part", dir=path.parent)
        try:
            with open(descriptor, "wb") as file:
                file.write(_seal(path, content) + content)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
        _prune(path.parent)


def _prune(own: Path) -> None:
    """Delete the least recently used programs, until the rest are within the limit."""
    found = []
    for entry in os.scandir(own):
        with contextlib.suppress(OSError):
            if entry.name.endswith((".program", ".part")):
                found.append((entry.stat().st_atime_ns, entry.stat().st_size, entry.path))
    kept = 0
    for _, size, path in sorted(found, reverse=True):
        if (kept := kept + size) > MOST_BYTES:
            Path(path).unlink(missing_ok=True)
