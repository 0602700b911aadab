import io
import os
import subprocess
import sys
import threading
import time

import jax
import numpy as np
import pytest

import jaxrel
from jaxrel import DataWarning, errors
from jaxrel.runtime import threads, waiting
from jaxrel.runtime.numerics import compiled


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)


def test_work_runs_side_by_side_and_reports_in_order(x64):
    second_is_done = threading.Event()

    def work(item):
        assert item or second_is_done.wait(30)
        errors.warn(f"from {item}")
        second_is_done.set()
        return item, jax.numpy.ones(1).dtype

    with pytest.warns(DataWarning) as caught:
        assert threads.on_all_cores(work, [0, 1]) == [(0, "float64"), (1, "float64")]
    assert [str(x.message) for x in caught] == ["from 0", "from 1"]


def test_users_code_stays_in_the_callers_thread():
    def thread(_):
        time.sleep(0.01)
        return threading.current_thread()

    assert set(threads.on_all_cores(thread, range(8), (thread,))) == {threading.current_thread()}


def test_the_first_error_is_raised():
    with pytest.raises(KeyError, match="3"):
        threads.on_all_cores(lambda k: {0: 0, 1: 1, 2: 2}[k], range(9))


def test_after_ctrl_c_the_other_thread_compiles_nothing_more(x64):
    begun, ends, ended = threading.Barrier(2, timeout=30), [], threading.Event()

    def work(_):
        begun.wait()
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        time.sleep(0.2)
        try:
            ends.append(compiled(lambda x: x + 1)(1.0))
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        threads.on_all_cores(work, [0, 1])
    assert ended.is_set() and not ends


def test_a_setting_of_the_callers_thread_is_followed():
    def work(_):
        time.sleep(0.01)
        return jax.config.jax_debug_nans

    with jax.debug_nans(True):
        assert all(threads.on_all_cores(work, range(6)))


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def shows(self, text):
        for _ in range(3000):
            if text in self.getvalue():
                return True
            time.sleep(0.01)
        return False


@pytest.fixture
def watch(monkeypatch):
    def start(stream=Terminal, patience=0.0):
        monkeypatch.setattr(sys, "stderr", stream())
        monkeypatch.setattr(waiting, "PATIENCE", patience)
        monkeypatch.setattr(waiting, "_REFRESH", 0.002)
        return sys.stderr

    return start


def test_a_wait_is_shown_and_then_erased(watch):
    stream = watch()
    with waiting.Wait("study"), waiting.Wait("replicates", 10) as wait:
        wait.advance(4)
        assert stream.shows("study, replicates 4/10")
    *_, shown, blanks, left = stream.getvalue().split("\r")
    assert blanks == " " * len(shown) and not left


def test_the_line_fits_the_terminal_and_makes_way_for_other_output(watch, monkeypatch):
    stream = watch()
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(Terminal, "fileno", lambda _: 2)
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((11, 5)))
    with waiting.Wait("a long title"):
        assert stream.shows("jaxrel")
        print("half", end="")
        time.sleep(0.05)
        print(" a line")
    before, _ = stream.getvalue().split("\rhalf a line\n")
    assert before.endswith("\r" + " " * 10) and sys.stdout is stream


@pytest.mark.slow
def test_compiling_the_bootstrap_checks_and_repair_say_so(watch):
    stream, data = watch(), jaxrel.example("diesel_fan")
    family = jaxrel.Family("new", lambda t, scale: -t / scale * 1.0001, {"scale": "positive"})
    jaxrel.fit(data, family).quantile(0.1, method="bootstrap")

    def slip(data):
        return {"scale": data.count @ data.lower / data.units}

    jaxrel.check_estimator(slip, data, "exponential", repair=True)
    for text in ("fit, compiling", "resamples", "check_estimator, cases", "trying edit"):
        assert text in stream.getvalue()


@pytest.mark.parametrize("why", ["short", "piped", "off", "untitled"])
def test_nothing_is_shown(watch, monkeypatch, why):
    stream = watch(io.StringIO if why == "piped" else Terminal, 1e6 * (why == "short"))
    monkeypatch.setenv("JAXREL_PROGRESS", why)
    with waiting.Wait("" if why == "untitled" else "fit"), waiting.Wait("compiling"):
        time.sleep(0.3)
    assert not stream.getvalue()


@pytest.mark.parametrize("call", ["cli.main()", "public(work)()"])
def test_a_ctrl_c_is_not_lost_to_the_garbage_collector(call):
    script = f"""
import gc, signal, time, jaxrel.cli as cli
from jaxrel.runtime.numerics import public
def collecting(*_):
    gc.callbacks.clear()
    raise KeyboardInterrupt
def work(**_):
    gc.callbacks.append(collecting)
    gc.collect()
    for _ in range(2000):
        time.sleep(0.01)
signal.signal(signal.SIGINT, signal.default_int_handler)
cli.app = work
try:
    {call}
except KeyboardInterrupt:
    print("interrupted")
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("interrupted\n", "")


def test_the_thread_that_hears_ctrl_c_does_not_compile(monkeypatch):
    compilers, compile_ = [], jax.stages.Lowered.compile

    def recorded(*args):
        compilers.append(threading.current_thread())
        return compile_(*args)

    monkeypatch.setenv("JAXREL_CACHE", "off")
    monkeypatch.setattr(jax.stages.Lowered, "compile", recorded)
    assert compiled(lambda x: x + 1)(np.int32(1)) == 2
    assert len(compilers) == 1 and compilers[0] is not threading.main_thread()
