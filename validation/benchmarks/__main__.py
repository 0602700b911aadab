"""Prints Markdown tables. Exits 1 if jaxrel is less accurate than promised, or uses over 2 GB."""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

import jax

from benchmarks import accuracy, models, scaling, speed, waits
from benchmarks.harness import Harness

PARTS = {
    "scaling": scaling.run,
    "accuracy": accuracy.run,
    "speed": speed.run,
    "waits": waits.run,
    "models": models.run,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("--peers", default=sys.executable, help="a Python that has the peers")
parser.add_argument("--only", choices=PARTS, action="append")
parser.add_argument("--rounds", type=int, default=3, help="how many turns each library takes")
parser.add_argument("--without", action="append", default=[], help="a peer not to time")
options = parser.parse_args()

print(
    f"{os.cpu_count()} cores, {platform.machine()} {platform.system()}, "
    f"Python {platform.python_version()}, JAX {jax.__version__}"
)
with tempfile.TemporaryDirectory() as folder:
    os.environ["JAXREL_CACHE"] = f"{folder}/programs"
    bench = Harness(Path(folder), options.peers, options.rounds, options.without)
    outcomes = [PARTS[name](bench) for name in options.only or PARTS]
sys.exit(not all(outcomes))
