"""Time and peak memory as the rows and the coefficients grow, each in a fresh process."""

import json
import os
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.harness import (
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

_MEASURE = """
import json, timeit, jaxrel
from benchmarks.fitters import peak_memory
first, *later = timeit.repeat(lambda: {call}, number=1, repeat=4)
print(json.dumps(dict(first=first, seconds=sorted(later)[1], peak=peak_memory())))
"""
_BOUND = """
from benchmarks.harness import with_levels
plain, (x,) = with_levels({}, {})
data = jaxrel.LifeData(plain.lower, plain.upper, stress=dict(x=x))
model = jaxrel.Accelerated("weibull", dict(x="factor"))
"""


def _fits() -> Iterator[tuple[str, str, Any, str]]:
    """A title, a family, the data with their stresses, and the role of those."""
    for n in (50, 500, 10**6, 10**7):
        yield f"Weibull, {n:,} rows", "weibull", (censored_weibull(n), ()), ""
    for n, count in ((10**5, 5), (10**6, 5), (10**5, 10), (10**5, 20), (10**6, 20), (10**5, 40)):
        yield f"{n:,} rows, {count} stresses", "weibull", with_stresses(n, count), ""
    for n, count in ((20_000, 50), (200_000, 50), (20_000, 100)):
        yield f"{n:,} rows, a factor of {count} levels", "weibull", with_levels(n, count), "factor"
    for count in (5000, 50_000):
        yield f"{count:,} groups of 50", "weibull", with_levels(50 * count, count), "groups"
    for n in (10**5, 10**6):
        yield f"Gamma, {n:,} rows", "gamma", (censored_weibull(n), ()), ""


def _calls(bench: Harness) -> Iterator[tuple[str, str]]:
    """A title, and a script that prints its measures."""
    for replicates in (10**4, 10**5):
        yield f"Study of {replicates:,} replicates", _MEASURE.format(call=study_call(replicates))
    for n in (10**6, 10**7):
        data, path = censored_weibull(n), bench.folder / f"{n}.csv"
        pd.DataFrame({"time": data.lower, "failed": np.int8(data.exact)}).to_csv(path, index=False)
        yield f"Reading {n:,} rows", _MEASURE.format(call=f"jaxrel.read({str(path)!r})")
    for method in ("method='profile'", "method='bootstrap', replicates=199"):
        for n, count in ((2000, 50), (20_000, 50), (2000, 100)):
            call = f"jaxrel.fit(data, model).quantile(0.1, dict(x=1), {method})"
            script = "import jaxrel" + _BOUND.format(n, count) + _MEASURE.format(call=call)
            yield f"B10, {method}, {n:,} rows, {count} levels", script


def run(bench: Harness) -> bool:
    results: dict[str, Result] = {}
    with patch.dict(os.environ, JAXREL_CACHE="off"):
        for title, family, (data, x), role in _fits():
            (results[title],) = bench.run("jaxrel", [bench.job(family, data, 0.5, x, role)])
        for title, script in _calls(bench):
            results[title] = json.loads(python(script))
    rows = [
        [title, x["error"], "", ""]
        if "error" in x
        else [title, duration(x["first"]), duration(x["seconds"]), f"{x['peak'] / 1e9:.2f} GB"]
        for title, x in results.items()
    ]
    print_table("Large jobs", ["", "the first call", "warm", "peak memory of the process"], rows)
    return all(x.get("peak", np.inf) < 2e9 for x in results.values())
