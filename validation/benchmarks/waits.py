"""What a user waits for besides a fit: a long file, and a new process."""

import compileall
import functools
import re
import statistics
import timeit

import pandas as pd

import jaxrel
from benchmarks.harness import HERE, Harness, censored_weibull, duration, print_table, python

_FIT = ["-m", "jaxrel", "fit", "example:diesel_fan"]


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
    calls = [functools.partial(reader, path) for reader in readers.values()]
    turns = [[timeit.timeit(call, number=1) for call in calls] for _ in range(5 * bench.rounds)]
    times = dict(zip(readers, map(statistics.median, zip(*turns))))
    rows = [[name, duration(x), f"{times['jaxrel.read'] / x:.2f}"] for name, x in times.items()]
    print_table("A CSV of 1,000,000 rows", ["", "time", "jaxrel / this"], rows)
    return jaxrel.read(path) == data


def _new_process(bench: Harness) -> None:
    """Time each command with no stored programs, and then with those that it stored."""
    compileall.compile_dir(HERE.parents[1] / "jaxrel", quiet=1)  # as pip does on installing
    tutorial = bench.folder / "tutorial.py"
    page = (HERE.parents[1] / "docs" / "tutorial.md").read_text()
    tutorial.write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    rows: list[list[str]] = []
    for title, arguments in {
        "`jaxrel fit`": _FIT,
        "`--model gamma --interval profile`": [*_FIT, "--model", "gamma", "--interval", "profile"],
        "`--compare-all`": [*_FIT, "--compare-all"],
        "The tutorial, as a script": ["--", str(tutorial)],
    }.items():
        cache = str(bench.folder / f"programs {len(rows)}")
        process = functools.partial(python, *arguments, JAXREL_CACHE=cache)
        first, *later = timeit.repeat(process, number=1, repeat=1 + bench.rounds)
        rows.append([title, duration(first), duration(statistics.median(later))])
    print_table("A new process", ["", "the first time", "from then on"], rows)


def run(bench: Harness) -> bool:
    _new_process(bench)
    return _reading(bench)
