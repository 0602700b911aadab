"""Time and peak memory of large jobs, each in a fresh process."""

import subprocess
import sys

from benchmarks.harness import Harness, duration, print_table

_FIT = """
random = numpy.random.default_rng(0)
times = 100 * random.weibull(1.7, {n})
failed = times < 110
times[~failed] = 110
def work(): jaxrel.fit(jaxrel.LifeData.right_censored(times, failed))
work()
"""
_STUDY = """
plan = jaxrel.schemes.TypeII(50, 40)
def work(): jaxrel.study("weibull", dict(shape=2, scale=1), plan, replicates=10**6).to_frame()
"""
_MEASURE = """
import resource, sys, time, numpy, jaxrel
{setup}
start = time.perf_counter()
work()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024))
"""


def run(bench: Harness) -> bool:
    rows, fine = [], True
    for title, setup in {
        "Fit of 1,000,000 rows, warm": _FIT.format(n=10**6),
        "Fit of 10,000,000 rows, warm": _FIT.format(n=10**7),
        "Study of 1,000,000 replicates, with compilation": _STUDY,
    }.items():
        output = subprocess.check_output([sys.executable, "-c", _MEASURE.format(setup=setup)])
        seconds, peak = map(float, output.split())
        rows.append([title, duration(seconds), f"{peak / 1e9:.2f} GB"])
        fine &= peak < 2e9
    print_table("Large jobs", ["", "time", "peak memory of the process"], rows)
    return fine
