"""What a user waits for besides a fit: a long file, and a new process."""

import compileall
import functools
import statistics
import timeit

import pandas as pd

import jaxrel
from benchmarks.harness import HERE, Harness, censored_weibull, duration, print_table
from benchmarks.release import RELEASE, python, unpacked

_SCRIPT = """
import jaxrel
data = jaxrel.example("diesel_fan")
jaxrel.fit(data).quantile(0.1, method="profile")
jaxrel.compare(data)
assert jaxrel.crosscheck(data, "weibull").verdict == "confirmed"
jaxrel.fit(jaxrel.example("ball_bearings"), "weibull-mixture")
"""


def _reading(bench: Harness) -> bool:
    data, path = censored_weibull(10**6), bench.folder / "long.csv"
    pd.DataFrame({"time": data.lower, "failed": 1 * data.exact}).to_csv(path, index=False)
    readers = {
        "jaxrel.read": jaxrel.read,
        "pandas.read_csv": pd.read_csv,
        "pandas.read_csv, with exact floats": functools.partial(
            pd.read_csv, float_precision="round_trip"
        ),
    }
    times = {
        name: statistics.median(timeit.repeat(functools.partial(reader, path), number=1, repeat=5))
        for name, reader in readers.items()
    }
    rows = [[name, duration(x), f"{times['jaxrel.read'] / x:.2f}"] for name, x in times.items()]
    print_table("A CSV of 1,000,000 rows", ["", "time", "jaxrel / this"], rows)
    return jaxrel.read(path) == data


def _new_process(bench: Harness) -> None:
    if not (old := unpacked(bench)):
        return
    times = {}
    for tree, count in ((old, 1), (HERE.parents[1], 1 + bench.rounds)):
        compileall.compile_dir(tree / "jaxrel", quiet=1)  # as pip does on installing
        script = functools.partial(python, _SCRIPT, tree, JAXREL_CACHE=str(bench.folder / "new"))
        times[tree == old] = timeit.repeat(script, number=1, repeat=count)
    (before,), (first, *later) = times[True], times[False]
    found = {RELEASE: before, "now, the first": first, "now, later ones": statistics.median(later)}
    rows = [[name, duration(x), f"{before / x:.1f}"] for name, x in found.items()]
    print_table("A new process", ["", "time", f"{RELEASE} / this"], rows)


def run(bench: Harness) -> bool:
    _new_process(bench)
    return _reading(bench)
