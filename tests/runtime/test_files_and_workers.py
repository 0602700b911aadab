import os
import signal
import stat
import subprocess
import sys

import pytest

from helpers import command, strict_loads
from jaxrel import DataError
from jaxrel.runtime.files import check_writable, write_atomically


def test_a_write_keeps_the_mode(tmp_path):
    path = tmp_path / "private"
    path.write_text("a longer text")
    path.chmod(0o640)
    write_atomically(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o640)
    assert list(tmp_path.iterdir()) == [path]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(path, "through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)
    assert path.is_fifo()


def test_an_unwritable_path_is_found_without_writing(tmp_path):
    with pytest.raises(DataError, match="too long"):
        check_writable(tmp_path / ("x" * 300))
    check_writable(tmp_path / "fine")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_stored_programs_load_with_two_devices(tmp_path):
    settings = {"JAX_NUM_CPU_DEVICES": "2", "XDG_CACHE_HOME": str(tmp_path)}
    first, second = (command("fit", "example:diesel_fan", "--json", **settings) for _ in range(2))
    assert list(tmp_path.rglob("*.program"))
    assert strict_loads(second.stdout)["params"] == strict_loads(first.stdout)["params"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_busy_workers_end_with_their_parent(number, tmp_path):
    (tmp_path / "run.py").write_text("""
import signal, time
from jaxrel.runtime.workers import worker_pool
def busy():
    print("busy", flush=True)
    time.sleep(100)
    print("finished", flush=True)
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with worker_pool(1) as pool:
        pool.submit(busy).result()
""")
    line = [sys.executable, tmp_path / "run.py"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "busy\n"
        parent.send_signal(number)
        assert parent.stdout.read() == ""  # The pipe is open for as long as a worker lives.
