"""The timed workloads. Libraries take turns, so that a slow spell falls on all of them."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import jaxrel
from benchmarks.harness import (
    HERE,
    LIBRARIES,
    Harness,
    Result,
    censored_weibull,
    duration,
    print_table,
)
from benchmarks.release import python
from jaxrel import LifeData

_REPLICATES = 10_000

_STUDY = f"""
import statistics, time
from jaxrel import schemes, study
times = []
for seed in range(11):
    start = time.perf_counter()
    plan = schemes.RandomCensoring(50, schemes.Uniform(30, 180))
    study("weibull", dict(shape=1.7, scale=100), plan, replicates={_REPLICATES}, seed=seed)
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


def _race(bench: Harness, family: str, data: LifeData, libraries: tuple[str, ...]) -> dict:
    """The median over rounds. A library that takes over 1.2 s a call runs only once."""
    job = bench.job(family, data, seconds=0.7)
    results: dict[str, list[Result]] = {
        library: [] for library in libraries if library not in bench.without
    }
    for _ in range(bench.rounds):
        for library, earlier in results.items():
            if not earlier or earlier[0].get("seconds", np.inf) < 1.2:
                earlier += bench.run(library, [job])
    for first, *others in results.values():
        if "seconds" in first:
            first["seconds"] = statistics.median(run["seconds"] for run in (first, *others))
    return {library: runs[0] for library, runs in results.items()}


def _show_race(title: str, family: str, data: LifeData, results: dict[str, Result]) -> bool:
    """False if any library finds a higher likelihood than jaxrel."""
    ours, rows, best = results["jaxrel"], [], True
    top = jaxrel.log_likelihood(family, ours["params"], data)
    for library, result in results.items():
        if "error" in result:
            rows.append([library, result["error"], "", ""])
            continue
        deficit = top - jaxrel.log_likelihood(family, result["params"], data)
        best &= deficit > -1e-12 * abs(top)
        agreement = "yes" if abs(deficit) < 1e-4 else f"no: {deficit:.2g} lower"
        ratio = f"{result['seconds'] / ours['seconds']:.1f}"
        rows.append([library, duration(result["seconds"]), ratio, agreement])
    print_table(title, ["library", "time", "ratio to jaxrel", "log-likelihood within 1e-4"], rows)
    return best


def _study(bench: Harness, per_fit: float | None) -> None:
    runs = [python(_STUDY, HERE.parents[1], JAXREL_CACHE="off") for _ in range(bench.rounds)]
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
    for title, family, data, libraries in [
        ("Censored Weibull, n = 50", "weibull", censored_weibull(50), (*LIBRARIES, "survreg.fit")),
        (
            "Censored Weibull, n = 1,000,000",
            "weibull",
            censored_weibull(10**6),
            (*LIBRARIES, "survreg.fit"),
        ),
        (
            "Two-Weibull mixture, n = 300",
            "weibull-mixture",
            _mixture_sample(),
            ("jaxrel", "surpyval", "reliability"),
        ),
        *(
            (f"Censored {name}, n = 50", name, censored_weibull(50), ("jaxrel", "surpyval"))
            for name in ("normal", "gamma", "weibull3")
        ),
    ]:
        if set(libraries) <= {"jaxrel", *bench.without}:
            continue
        results = _race(bench, family, data, libraries)
        fine &= _show_race(title, family, data, results)
        if len(data) == 50 and family == "weibull":
            _study(bench, results.get("survreg.fit", {}).get("seconds"))
    _whole_process(bench)
    return fine
