"""How good the oracles are: slips in the package's formulas, plans and likelihood that they miss.

One function's code is swapped in this process, and the oracles that call it run, quickest first.
Statements outside functions are not mutated.
"""

import ast
import importlib
import inspect
import pkgutil
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from jaxrel import formulas, schemes
from measurements import oracles
from measurements.mutants import Slip, operator_slips, slips_in, with_slip

MODULES = ["jaxrel.likelihood"] + [
    module.name
    for package in (formulas, schemes)
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
]
_PATIENCE = 3
"""A mutant hangs if it takes 5 CPU-seconds more than this many times the original."""


class Mutant(NamedTuple):
    module: str
    function: Any
    tree: ast.Module
    slip: Slip
    name: str


def excused() -> dict[str, str]:
    """Each mutant in excused.txt, with the reason that heads its paragraph."""
    paragraphs = Path(__file__).with_name("excused.txt").read_text().strip().split("\n\n")
    return {name: p.splitlines()[0] for p in paragraphs for name in p.splitlines()[1:]}


def mutants_of(module: str) -> Iterator[Mutant]:
    loaded = importlib.import_module(module)
    tree = ast.parse(inspect.getsource(loaded))
    owners: list[tuple[Any, Any]] = [(loaded, tree)]
    owners += [(vars(loaded)[n.name], n) for n in tree.body if isinstance(n, ast.ClassDef)]
    for owner, parent in owners:
        for node in (n for n in parent.body if isinstance(n, ast.FunctionDef)):
            found = inspect.getattr_static(owner, node.name)
            function = inspect.unwrap(getattr(found, "fget", getattr(found, "func", found)))
            for slip in slips_in(node, operator_slips):
                name = f"{module.rpartition('.')[2]}.{function.__qualname__}: {slip.change}"
                yield Mutant(module, function, tree, slip, name)


def _code(mutant: Mutant) -> CodeType:
    original = mutant.function.__code__
    code = compile(with_slip(mutant.tree, mutant.slip), original.co_filename, "exec")
    for name in original.co_qualname.split("."):
        code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name)
    return code


def survey(name: str) -> tuple[float, set[int]]:
    """The CPU time of an oracle on the package as it is, and the ids of the code that it calls."""
    oracles.run(name)
    called: set[int] = set()
    start = time.process_time()
    sys.setprofile(lambda frame, *_: called.add(id(frame.f_code)))
    try:
        oracles.run(name)
    finally:
        sys.setprofile(None)
    return time.process_time() - start, called


def _hang(*_: Any) -> None:
    raise TimeoutError


def is_caught(mutant: Mutant, surveyed: dict[str, tuple[float, set[int]]]) -> bool:
    original, code = mutant.function.__code__, _code(mutant)
    near = sorted(
        (cost, name) for name, (cost, called) in surveyed.items() if id(original) in called
    )
    handler = signal.signal(signal.SIGPROF, _hang)
    mutant.function.__code__ = code
    try:
        for cost, name in near:
            signal.setitimer(signal.ITIMER_PROF, 5 + _PATIENCE * cost, 1)
            oracles.run(name)
    except Exception:
        return True
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        mutant.function.__code__ = original
    return False


def caught(mutants: Sequence[Mutant]) -> Iterator[bool]:
    surveyed = {name: survey(name) for name in oracles.ORACLES}
    return (is_caught(mutant, surveyed) for mutant in mutants)
