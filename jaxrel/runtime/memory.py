"""Memory that XLA can share; and a limit, under which a vast array raises `MemoryError`."""

import contextlib
import math
import mmap
import sys
from collections.abc import Iterator

import numpy as np


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array of floats that XLA can use where it lies, without a copy."""
    spare = np.empty(math.prod(shape) + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + math.prod(shape)].reshape(shape)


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
