"""A limit on memory, under which a vast array raises `MemoryError` and does not end the process."""

import contextlib
import mmap
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def limited_growth(size: int) -> Iterator[None]:
    """Meanwhile the process may take this many more bytes. Only Linux enforces it."""
    if sys.platform != "linux":
        yield
        return
    import resource

    with open("/proc/self/statm", "rb") as sizes:
        most = int(sizes.read().split()[0]) * mmap.PAGESIZE + size
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    unlimited = soft == resource.RLIM_INFINITY
    resource.setrlimit(resource.RLIMIT_AS, (most if unlimited else min(most, soft), hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
