"""How often the first edit that `repair` offers is the right one, and how long it takes.

An edit is right if it gives the correct formula's values on data that the search never saw.
"""

import inspect
import linecache
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxrel
from benchmarks.harness import print_table
from jaxrel import LifeData, schemes
from measurements import styles
from measurements.slip_list import SLIPS

_TIMES = np.array([0.8, 1.7, 2.3, 3.1, 3.6, 4.4, 5.9, 6.5, 7.2, 9.4, 11.0])
_FAILED = np.array([1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0], bool)
_COUNTS = np.array([1, 2, 3, 1, 4, 2, 3, 1, 1, 2, 5])
_DATA = LifeData(_TIMES, np.where(_FAILED, _TIMES, np.inf), _COUNTS)
_OTHER = LifeData(_TIMES**1.2, np.where(_FAILED, np.inf, _TIMES**1.2), _COUNTS[::-1] + 1)
_POINT = {"shape": 1.37, "scale": 7.3, "mu": 1.9, "sigma": 0.83}


class Subject(NamedTuple):
    check: Callable[..., jaxrel.Report]
    helpers: tuple[Callable[..., Any], ...] = ()
    data: Any = _DATA
    other: Any = _OTHER


_expected = partial(jaxrel.check_information, expected=True)
SUBJECTS = {
    "lognormal_em": Subject(jaxrel.check_update, (styles.hazard,)),
    "exponential_em": Subject(jaxrel.check_update),
    "weibull_mle": Subject(jaxrel.check_estimator),
    "lognormal_score": Subject(jaxrel.check_score, (styles.hazard,)),
    "weibull_hessian": Subject(jaxrel.check_hessian, (styles.power_sum,)),
    "weibull_loglik": Subject(jaxrel.check_loglik),
    "lognormal_loglik": Subject(jaxrel.check_loglik),
    "weibull_life": Subject(jaxrel.check_expectation),
    "lognormal_life": Subject(jaxrel.check_expectation),
    "weibull_observed": Subject(jaxrel.check_information),
    "weibull_expected": Subject(_expected, (), schemes.Complete(30), schemes.Complete(17)),
    "exponential_expected": Subject(_expected, (), schemes.TypeI(30, 1.5), schemes.TypeI(17, 4.0)),
}
"""Each name begins with its model's."""


class Outcome(NamedTuple):
    kind: str
    slip: str
    result: str
    seconds: float
    offered: str


def _with_slip(name: str, right: str, wrong: str) -> Callable[..., Any]:
    """As if it had been typed in a notebook's cell."""
    source = "\n".join(map(inspect.getsource, (*SUBJECTS[name].helpers, getattr(styles, name))))
    if right not in source:
        raise ValueError(f"{name} has no {right!r}")
    source = source.replace(right, wrong, 1)
    file, names = f"<slip-{hash(source)}>", dict(vars(styles))
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    exec(compile(source, file, "exec"), names)
    return names[name]


def _values(name: str, function: Callable[..., Any]) -> np.ndarray:
    check, _, _, other = SUBJECTS[name]
    if check is jaxrel.check_estimator:
        result = function(other)
    elif check is jaxrel.check_loglik:  # A constant is free.
        result = function(_POINT, other) - function(dict.fromkeys(_POINT, 2.0), other)
    else:
        result = function(_POINT, other)
    return np.ravel(list(result.values()) if isinstance(result, dict) else result)


def _is_right(name: str, function: Callable[..., Any]) -> bool:
    try:
        return np.allclose(_values(name, function), _values(name, getattr(styles, name)), 1e-8, 0)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return False


def outcomes(stride: int = 1) -> Iterator[Outcome]:
    """Of the slips that the check refutes."""
    for name, (kind, right, wrong) in [(x, slip) for x in SLIPS for slip in SLIPS[x]][::stride]:
        subject, formula = SUBJECTS[name], _with_slip(name, right, wrong)
        start = time.perf_counter()
        report = subject.check(
            formula, subject.data, name.split("_")[0], explain=False, repair=True
        )
        seconds = time.perf_counter() - start
        if report.verdict == "refuted":
            result, offered = "none", report.on_repair
            if report.repairs:
                first = report.repairs[0]
                result, offered = (
                    "right" if _is_right(name, first.function) else "wrong",
                    str(first),
                )
            yield Outcome(kind, f"{name}: {right!r} as {wrong!r}", result, seconds, offered)


def repair_passes() -> bool:
    found, results = list(outcomes()), ("right", "wrong", "none")
    kinds = {x.kind: [y.result for y in found if y.kind == x.kind] for x in found}
    kinds["all"] = [x.result for x in found]
    rows = [[kind, *(str(got.count(key)) for key in results)] for kind, got in kinds.items()]
    print_table("The first repair offered", ["slip", *results], rows)
    print(*(f"{x.slip}: {x.offered}" for x in found if x.result != "right"), sep="\n")
    seconds = [x.seconds for x in found]
    print(f"Check and search: median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")
    return kinds["all"].count("right") >= 0.8 * len(found)
