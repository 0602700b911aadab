"""Worker processes that never outlive the work, or the process that started them."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager


class WorkerPool(ProcessPoolExecutor):
    """A pool that must cancel its own futures: it cannot stop while it holds cancelled ones."""


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.
    threading.Thread(target=_end_with_parent, daemon=True).start()


@contextmanager
def worker_pool(count: int) -> Iterator[WorkerPool]:
    """A pool of processes, which an error or Ctrl-C stops at once. JAX deadlocks after a fork."""
    pool = WorkerPool(count, multiprocessing.get_context("spawn"), _begin)
    try:
        yield pool
    except BaseException:
        for process in list((pool._processes or {}).values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
