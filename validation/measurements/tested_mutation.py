"""How good the tests are: slips in the package's models, bounds and results that they miss.

A survey finds the lines that each test reaches. A mutant is written into a copy of the project.
There it meets the tests that reach its line, the nearest and quickest first, for a limited time.
"""

import ast
import contextlib
import functools
import json
import os
import pkgutil
import queue
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from measurements.mutants import with_slip
from measurements.package_mutation import Mutant
from measurements.pytest_plugins import PACKAGES, line_name

ROOT = Path(__file__).parents[2]
MODULES = [
    module.name
    for package in PACKAGES
    for module in pkgutil.walk_packages([str(ROOT / "jaxrel" / package)], f"jaxrel.{package}.")
]
_FOLDERS = ("contract", "models", "uncertainty", "fitting", "results", "schemes")
_TESTS = [
    *(x for folder in _FOLDERS for x in sorted(ROOT.glob(f"tests/{folder}/test_*.py"))),
    ROOT / "tests/formulas/test_structures_in_formulas.py",
    ROOT / "tests/cli/test_structures_in_cli.py",
    ROOT / "tests/test_likelihood.py",
]
_KEPT = ROOT / ".pytest_cache" / "mutants"
"""The survey, and compiled programs. Only tests that are new or changed are surveyed again."""
_SECONDS = 45.0
"""After this much CPU time, no further test starts, and the mutant has survived."""


class Copies:
    """Copies of the project, each of which runs one process of tests at a time."""

    def __init__(self, folder: Path, workers: int) -> None:
        self.free: queue.Queue[Path] = queue.Queue()
        self.workers = workers
        self.surveyed: list[dict[str, Any]] = []
        self.catching: set[str] = set()
        for copy in (folder / str(i) for i in range(workers)):
            for name in ("jaxrel", "tests", "validation"):
                shutil.copytree(ROOT / name, copy / name)
            shutil.copy(ROOT / "pyproject.toml", copy)
            self.free.put(copy)

    @contextlib.contextmanager
    def _copy(self) -> Iterator[Path]:
        copy = self.free.get()
        try:
            yield copy
        finally:
            self.free.put(copy)

    def survey(self, files: Sequence[Path] = _TESTS) -> None:
        def one(file: Path) -> list[str]:
            with self._copy() as copy:
                name = file.relative_to(ROOT).as_posix()
                return _run(copy, "survey", _KEPT / "survey", [name], "surveyed")

        (_KEPT / "survey").mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor(self.workers) as pool:
            paths = [path for found in pool.map(one, files) for path in found]
        self.surveyed = [json.loads(Path(path).read_text()) for path in paths]
        for test in self.surveyed:
            test["lines"] = set(test["lines"])

    def _near(self, mutant: Mutant) -> list[str]:
        """The tests that reach the mutant's line, the nearest and quickest first.

        A test is near if it is named after the module, or quotes the mutant's own strings.

        The further cases of one test count as ever slower.
        """
        code, old = mutant.function.__code__, mutant.slip.old
        statements = (x for x in ast.walk(mutant.tree) if isinstance(x, ast.stmt))
        first = max(x.lineno for x in statements if x.lineno <= old.lineno)
        reaching: list[dict[str, Any]] = []
        # A line that is a constant, or that is newer than the survey, counts as the one above.
        for number in (old.lineno, *range(first, code.co_firstlineno - 1, -1)):
            line = line_name(code.co_filename, code.co_qualname, number)
            if reaching := [test for test in self.surveyed if line in test["lines"]]:
                break
        constants = (x.value for x in ast.walk(old) if isinstance(x, ast.Constant))
        texts = [f'"{x}"' for x in constants if isinstance(x, str)]
        turns: Counter = Counter()
        ranks = {}
        for test in sorted(reaching, key=lambda test: test["seconds"]):
            turns[function := test["test"].partition("[")[0]] += 1
            near: int = any(f"/test_{name}." in function for name in mutant.module.split("."))
            near += any(text in _source(function) for text in texts)
            ranks[test["test"]] = (1 + test["seconds"]) * turns[function] / 10**near
        return sorted(ranks, key=ranks.__getitem__)

    def is_caught(self, mutant: Mutant) -> bool:
        if not (tests := self._near(mutant)):
            return False
        with self._copy() as copy:
            file = copy / Path(mutant.function.__code__.co_filename).relative_to(ROOT)
            original = file.read_text()
            file.write_text(with_slip(mutant.tree, mutant.slip))
            try:
                failed = _run(copy, "trial", _SECONDS, tests, "failed")
            finally:
                file.write_text(original)
        self.catching.update(x for x in tests if x.startswith(tuple(failed)))
        return bool(failed)

    def confirm(self) -> None:
        """Raise unless the tests that caught a mutant pass without one."""
        with self._copy() as copy:
            tests = sorted(self.catching)
            if failed := tests and _run(copy, "trial", "inf", tests, "failed"):
                raise RuntimeError(f"{failed[0]} fails with no mutant")


@functools.cache
def _source(test: str) -> str:
    file, _, name = test.partition("::")
    return (ROOT / file).read_text().partition(f"def {name}(")[2].partition("\ndef ")[0]


def _run(copy: Path, mode: str, argument: Any, tests: list[str], wanted: str) -> list[str]:
    """What the plugin printed after the word `wanted`."""
    environment = {
        "JAX_COMPILATION_CACHE_DIR": str(_KEPT / "compiled"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.05",
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(copy), str(copy / "validation")]),
    }
    line = [sys.executable, "-m", "measurements.pytest_plugins", mode, str(argument)]
    done = subprocess.run(
        line, input="\n".join(tests), cwd=copy, env=environment, capture_output=True, text=True
    )
    found = re.findall(rf"^{wanted}: (.+?) ?$", done.stdout, re.MULTILINE)
    if done.returncode not in (0, 5) and not (mode == "trial" and found):
        raise RuntimeError(f"the tests did not run:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return found


def caught(mutants: Sequence[Mutant], workers: int = 2) -> Iterator[bool]:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(workers) as pool:
        copies = Copies(Path(folder), workers)
        copies.survey()
        yield from pool.map(copies.is_caught, mutants)
        copies.confirm()
