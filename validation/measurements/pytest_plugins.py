"""Two ways to run the tests: to learn which lines each reaches, and to try a few on a mutant.

`python -m measurements.pytest_plugins survey FOLDER` or `trial SECONDS` reads the tests from stdin.
"""

import contextlib
import hashlib
import inspect
import json
import linecache
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

import pytest

from jaxrel.runtime import executables, store

PACKAGES = ("models", "results", "uncertainty")
_PATIENCE = 240
"""A test hangs if it takes this many CPU-seconds."""


def line_name(file: str, function: str, number: int) -> str:
    """A line's name, made of its text so that a survey outlasts edits to other lines."""
    module = Path(file).as_posix().rpartition("/jaxrel/")[2]
    return f"{module} {function.partition('.<')[0]} {linecache.getline(file, number).strip()}"


@dataclass(eq=False)
class _Work:
    """A test, or something that tests share: a fixture, or the tracing of a compiled program."""

    lines: set[tuple[str, str, int]] = field(default_factory=set)
    uses: set["_Work"] = field(default_factory=set)
    seconds: float = 0.0

    def with_all_used(self) -> set["_Work"]:
        return {self}.union(*(x.with_all_used() for x in self.uses))


class Survey:
    """Records the lines that each passing test reaches, unless it has a file already."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.running = folder, [_Work()]
        self.fixtures: dict[str, _Work] = {}
        self.failed: set[str] = set()
        root = Path(executables.__file__).parents[1]
        self.watched = {str(x) for name in PACKAGES for x in (root / name).rglob("*.py")}

    def _path(self, item: Any) -> Path:
        text = item.nodeid + inspect.getsource(item.function)
        return self.folder / f"{hashlib.sha256(text.encode()).hexdigest()}.json"

    @contextlib.contextmanager
    def _recording(self) -> Iterator[_Work]:
        self.running.append(work := _Work())
        start = time.process_time()
        try:
            yield work
        finally:
            self.running.pop()
            work.seconds += (spent := time.process_time() - start)
            self.running[-1].seconds -= spent

    def _on_call(self, frame: FrameType, *_: Any) -> Any:
        return self._on_line if frame.f_code.co_filename in self.watched else None

    def _on_line(self, frame: FrameType, *_: Any) -> Any:
        code = frame.f_code
        self.running[-1].lines.add((code.co_filename, code.co_qualname, frame.f_lineno))
        return self._on_line

    def pytest_sessionstart(self) -> None:
        """Count the lines that a program's tracing reaches for every test that calls it."""
        fetch = executables._built

        def fetched(*arguments: Any) -> Callable[..., Any]:
            with self._recording() as traced:
                program = fetch(*arguments)

            def call(*leaves: Any) -> Any:
                self.running[-1].uses.add(traced)
                return program(*leaves)

            return call

        vars(executables).update(_built=fetched)
        vars(store).update(folder=lambda: None)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        print(*(f"\nsurveyed: {self._path(item)}" for item in items))
        items[:] = [item for item in items if not self._path(item).exists()]

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any) -> Generator[None, Any, Any]:
        with self._recording() as self.fixtures[fixturedef.argname]:
            return (yield)

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.failed:
            self.failed.add(report.nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: Any) -> Generator[None, Any, Any]:
        with self._recording() as work:
            sys.settrace(self._on_call)
            result = yield
            sys.settrace(None)
        work.uses |= {self.fixtures[name] for name in item.fixturenames if name in self.fixtures}
        parts = work.with_all_used()
        lines = {line_name(*line) for line in set().union(*(x.lines for x in parts))}
        found = {"test": item.nodeid, "seconds": sum(x.seconds for x in parts), "lines": [*lines]}
        if item.nodeid not in self.failed:
            self._path(item).write_text(json.dumps(found))
        return result


class Trial:
    """Runs these tests in this order, until one fails or the CPU-seconds are spent."""

    def __init__(self, tests: list[str], seconds: float) -> None:
        self.tests, self.seconds = tests, seconds
        signal.signal(signal.SIGPROF, lambda *_: pytest.fail("it hangs"))

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        known = {item.nodeid: item for item in items}
        items[:] = [known[test] for test in self.tests]

    def pytest_runtest_setup(self) -> None:
        if time.process_time() > self.seconds:
            pytest.exit("the time is spent", returncode=0)
        signal.setitimer(signal.ITIMER_PROF, _PATIENCE, 5)

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.failed:
            print(f"\nfailed: {report.nodeid}")

    def pytest_collectreport(self, report: Any) -> None:
        self.pytest_runtest_logreport(report)


if __name__ == "__main__":
    _, mode, argument = sys.argv
    names = sys.stdin.read().splitlines()
    plugin = Survey(Path(argument)) if mode == "survey" else Trial(names, float(argument))
    files = sorted({name.partition("::")[0] for name in names})
    sys.exit(pytest.main([*files, "-qxs", "--tb=short", "-p", "no:xdist"], plugins=[plugin]))
