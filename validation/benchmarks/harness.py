"""Running each library in a process of its own, and printing tables."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxrel import LifeData

HERE = Path(__file__).parent
LIBRARIES = ("jaxrel", "survreg", "surpyval", "lifelines", "reliability", "scipy")

Result = dict[str, Any]
"""`params` and `seconds`, or else `error`."""


class Harness:
    def __init__(
        self, folder: Path, peers_python: str, rounds: int, without: Sequence[str]
    ) -> None:
        self.folder, self.peers_python = folder, peers_python
        self.rounds, self.without = rounds, without

    def job(
        self, family: str, data: LifeData, seconds: float = 0, x: Sequence[Any] = (), role: str = ""
    ) -> dict[str, Any]:
        """A job for a library. `x` holds stresses, or with `role` one "factor" or "groups"."""
        path = self.folder / f"{len(list(self.folder.iterdir()))}.f8"
        np.array(np.broadcast_arrays(data.lower, data.upper, data.count, *x)).tofile(path)
        return {"family": family, "file": str(path), "seconds": seconds} | {
            "stresses": len(x),
            "role": role or "linear",
        }

    def run(self, library: str, jobs: Sequence[dict[str, Any]]) -> list[Result]:
        if library.startswith("survreg"):
            fields = [str(value) for job in jobs for value in job.values()]
            command = ["Rscript", str(HERE / "survreg.R"), library, *fields]
        else:
            python = sys.executable if library == "jaxrel" else self.peers_python
            command = [python, str(HERE / "fitters.py"), library]
        if not shutil.which(command[0]):
            return [{"error": "not installed"}] * len(jobs)
        done = subprocess.run(command, input=json.dumps(jobs), capture_output=True, text=True)
        if done.returncode:
            return [{"error": done.stderr.strip().splitlines()[0][:60]}] * len(jobs)
        return json.loads(done.stdout.splitlines()[-1])


def python(*code: str, **environment: str) -> str:
    """What this code prints in a new process. Several arguments go to Python as they are."""
    command = [sys.executable, *["-c"] * (len(code) == 1), *code]
    return subprocess.check_output(
        command, cwd=HERE.parent, env=os.environ | environment, text=True, stderr=subprocess.PIPE
    )


def study_call(replicates: int, seed: str = "0") -> str:
    """The source of a call of `study`, for a new process."""
    plan = "jaxrel.schemes.RandomCensoring(50, jaxrel.schemes.Uniform(30, 180))"
    truth = "dict(shape=1.7, scale=100)"
    return f"jaxrel.study('weibull', {truth}, {plan}, replicates={replicates}, seed={seed})"


def censored_weibull(n: int, effects: Any = 0.0) -> LifeData:
    """Shape 1.7 and scale 100 exp(effects), censored at U(30, 180): about 40% survive."""
    random = np.random.default_rng(0)
    times, ends = 100 * np.exp(effects) * random.weibull(1.7, n), random.uniform(30, 180, n)
    return LifeData.right_censored(np.minimum(times, ends), times <= ends)


def with_stresses(n: int, count: int) -> tuple[LifeData, list[np.ndarray]]:
    x = np.random.default_rng(1).normal(size=(count, n))
    return censored_weibull(n, 0.1 * x.sum(axis=0)), list(x)


def with_levels(n: int, count: int) -> tuple[LifeData, list[np.ndarray]]:
    """A censored Weibull sample, with a factor whose levels are of equal size and in no order."""
    random = np.random.default_rng(1)
    levels = random.permutation(n) % count
    return censored_weibull(n, random.normal(0, 0.2, count)[levels]), [1.0 * levels]


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def print_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n## {title}\n")
    for row in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
