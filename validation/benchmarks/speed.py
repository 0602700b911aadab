"""The timed workloads. Libraries take turns, so that a slow spell falls on all of them."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxrel
from benchmarks.harness import (
    LIBRARIES,
    Harness,
    Result,
    censored_weibull,
    duration,
    print_table,
    python,
    study_call,
    with_levels,
    with_stresses,
)
from jaxrel import LifeData

_REPLICATES = 10_000
_SMALL = "Weibull, n = 50"

_STUDY = f"""
import statistics, time, jaxrel
jaxrel.study, jaxrel.schemes  # They load on first use.
times = []
for seed in range(11):
    start = time.perf_counter()
    {study_call(_REPLICATES, "seed")}
    times.append(time.perf_counter() - start)
print(times[0], statistics.median(times[1:]))
"""
_SURPYVAL_SCRIPT = """
import sys, numpy, surpyval
time, failed = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
model = surpyval.Weibull.fit(time, 1 - failed)
print(model.params, numpy.sqrt(numpy.diag(model.hess_inv)), model.qf(0.1))
"""


def _mixture_sample() -> LifeData:
    random = np.random.default_rng(0)
    times = np.append(10 * random.weibull(3, 120), 40 * random.weibull(4, 180))
    return LifeData.right_censored(np.minimum(times, 50), times <= 50)


class Race(NamedTuple):
    libraries: tuple[str, ...]
    family: str
    data: LifeData
    x: Sequence[np.ndarray] = ()
    role: str = "linear"

    def loglik(self, params: dict[str, float]) -> float:
        """The log-likelihood; that of the first group, where each is fitted by itself."""
        if self.role == "groups" or not self.x:
            data = self.data[self.x[0] == 0] if self.x else self.data
            return jaxrel.log_likelihood(self.family, params, data)
        stress = {f"x{i}": column for i, column in enumerate(self.x)}
        model = jaxrel.Accelerated(self.family, dict.fromkeys(stress, self.role))
        data = LifeData(self.data.lower, self.data.upper, stress=stress)
        return jaxrel.log_likelihood(model, params, data)


def _races() -> dict[str, Race]:
    every, regressing = (*LIBRARIES, "survreg.fit"), LIBRARIES[:4]
    small, two = censored_weibull(50), ("jaxrel", "surpyval")
    return {
        _SMALL: Race(every, "weibull", small),
        "Weibull, n = 1,000,000": Race(every, "weibull", censored_weibull(10**6)),
        "Weibull, 100,000 rows, 5 stresses": Race(regressing, "weibull", *with_stresses(10**5, 5)),
        "The same, 20 stresses": Race(regressing, "weibull", *with_stresses(10**5, 20)),
        "Weibull, 20,000 rows, a factor of 50 levels": Race(
            regressing, "weibull", *with_levels(20_000, 50), "factor"
        ),
        "Weibull, 5000 groups of 50, each by itself": Race(
            ("jaxrel", "survreg.fit"), "weibull", *with_levels(250_000, 5000), "groups"
        ),
        "Two Weibulls, n = 300": Race((*two, "reliability"), "weibull-mixture", _mixture_sample()),
        **{f"{name}, n = 50": Race(two, name, small) for name in ("normal", "gamma", "weibull3")},
    }


def _timed(bench: Harness, race: Race) -> dict[str, Result]:
    """The median over rounds. A library that takes over 1.2 s a call runs only once."""
    job = bench.job(race.family, race.data, 0.7, race.x, race.role)
    results: dict[str, list[Result]] = {
        library: [] for library in race.libraries if library not in bench.without
    }
    for _ in range(bench.rounds):
        for library, earlier in results.items():
            if not earlier or earlier[0].get("seconds", np.inf) < 1.2:
                earlier += bench.run(library, [job])
    for first, *others in results.values():
        if "seconds" in first:
            first["seconds"] = statistics.median(run["seconds"] for run in (first, *others))
    return {library: runs[0] for library, runs in results.items()}


def _show_race(title: str, race: Race, results: dict[str, Result]) -> bool:
    """Print the table. False if any library finds a higher likelihood than jaxrel."""
    ours, rows, best = results["jaxrel"], [], True
    top = race.loglik(ours["params"])
    for library, result in results.items():
        if "error" in result:
            rows.append([library, result["error"], "", ""])
            continue
        deficit = top - race.loglik(result["params"])
        best &= deficit > -1e-12 * abs(top)
        agreement = "yes" if abs(deficit) < 1e-4 else f"no: {deficit:.2g} lower"
        ratio = f"{result['seconds'] / ours['seconds']:.1f}"
        rows.append([library, duration(result["seconds"]), ratio, agreement])
    print_table(title, ["library", "time", "ratio to jaxrel", "log-likelihood within 1e-4"], rows)
    return best


def _study(bench: Harness, per_fit: float | None) -> None:
    runs = [python(_STUDY, JAXREL_CACHE="off") for _ in range(bench.rounds)]
    cold, warm = np.median([[float(x) for x in run.split()] for run in runs], axis=0)
    loop = per_fit and per_fit * _REPLICATES
    rows = [
        [name, duration(seconds), f"{loop / seconds:.1f}" if loop else ""]
        for name, seconds in (("jaxrel, warm", warm), ("jaxrel, with compilation", cold))
    ]
    rows.append(
        ["survreg.fit: 10,000 times its one fit", duration(loop) if loop else "missing", ""]
    )
    print_table("Study of 10,000 replicates, n = 50", ["", "time", "survreg.fit / jaxrel"], rows)


def _whole_process(bench: Harness) -> None:
    compileall.compile_dir(Path(jaxrel.__file__).parent, quiet=1)  # as pip does on installing
    data, path = censored_weibull(50), bench.folder / "small.csv"
    table = np.column_stack([data.lower, data.exact])
    np.savetxt(path, table, "%.10g", ",", header="time,failed", comments="")
    commands = {
        "jaxrel fit": [sys.executable, "-m", "jaxrel", "fit", str(path)],
        "a surpyval script": [bench.peers_python, "-c", _SURPYVAL_SCRIPT, str(path)],
    }
    environment = os.environ | {"JAXREL_CACHE": str(bench.folder / "cache")}
    times: dict[str, list[float]] = {name: [] for name in commands}
    try:
        for _ in range(1 + bench.rounds):
            for name, command in commands.items():
                start = time.perf_counter()
                subprocess.run(command, capture_output=True, check=True, env=environment)
                times[name].append(time.perf_counter() - start)
    except (OSError, subprocess.CalledProcessError):
        print(f"\nThe whole-process comparison is left out: {name} does not run here.")
        return
    later = {name: statistics.median(values[1:]) for name, values in times.items()}
    rows = [
        [name, duration(times[name][0]), duration(seconds)]
        + [f"{seconds / later['a surpyval script']:.2f}"]
        for name, seconds in later.items()
    ]
    print_table("A small file, whole process", ["", "first run", "later runs", "ratio"], rows)


def run(bench: Harness) -> bool:
    fine = True
    for title, race in _races().items():
        if set(race.libraries) <= {"jaxrel", *bench.without}:
            continue
        results = _timed(bench, race)
        fine &= _show_race(title, race, results)
        if title == _SMALL:
            _study(bench, results.get("survreg.fit", {}).get("seconds"))
    _whole_process(bench)
    return fine
