"""This tree against the first release, commit ab2db99, which is unpacked from git's history."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
from pathlib import Path

from benchmarks.harness import HERE, Harness, duration, print_table

RELEASE = "ab2db99"

_STUDIES = {
    "Weibull `em`, TypeII(50, 40), 2000 replicates": (
        '"weibull", dict(shape=1.7, scale=100), TypeII(50, 40), ["em"], 2000'
    ),
    "Weibull `amle`, Grouped(100, four inspections), 5000": (
        '"weibull", dict(shape=1.7, scale=100), Grouped(100, [40, 80, 120, 160]), ["amle"], 5000'
    ),
    "Two-Weibull `em-louis`, TypeII(100, 90), 100": (
        '"weibull-mixture", dict(weight_1=0.4, shape_1=3, scale_1=10, shape_2=4, scale_2=40), '
        'TypeII(100, 90), ["em-louis"], 100'
    ),
}
_STUDY = """
import statistics, time
from jaxrel import study
from jaxrel.schemes import *
*arguments, replicates = {arguments}
study(*arguments, {warm_up}, seed=0)
times = []
while sum(times) < 2:
    start = time.perf_counter()
    study(*arguments, replicates, seed=1)
    times.append(time.perf_counter() - start)
print(statistics.median(times))
"""


def unpacked(bench: Harness) -> Path | None:
    folder = bench.folder / RELEASE
    if not folder.exists():
        done = subprocess.run(
            ["git", "archive", RELEASE, "jaxrel"], cwd=HERE.parents[1], capture_output=True
        )
        if done.returncode:
            print(f"\nThe comparison with {RELEASE} is left out: git's history does not have it.")
            return None
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def python(code: str, tree: Path, **environment: str) -> str:
    """What the code prints, with jaxrel imported from this tree."""
    environment = os.environ | {"PYTHONPATH": str(tree)} | environment
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=tree, env=environment, text=True
    )


def run(bench: Harness) -> bool:
    if not (old := unpacked(bench)):
        return True
    rows = []
    for title, arguments in _STUDIES.items():
        # The release compiles for chunks of 50, and so is warm after that many replicates.
        before = float(python(_STUDY.format(arguments=arguments, warm_up=50), old))
        ours = _STUDY.format(arguments=arguments, warm_up="replicates")
        now = statistics.median(float(python(ours, HERE.parents[1])) for _ in range(bench.rounds))
        rows.append([title, duration(before), duration(now), f"{before / now:.1f}"])
    print_table("Studies of formulas, warm", ["", RELEASE, "now", "ratio"], rows)
    return True
