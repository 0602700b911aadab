import json
import os
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from typer.testing import CliRunner

import jaxrel
from jaxrel.cli import app

ROOT = Path(__file__).parent.parent
STORED = Path(__file__).with_name("stored")

PARETO = jaxrel.Family(
    "pareto",
    lambda t, least, alpha: -alpha * jnp.log(t / least),
    {"least": "positive", "alpha": "positive"},
    support=("least", np.inf),
)
LOMAX = jaxrel.Family(
    "lomax",
    lambda t, alpha, scale: -alpha * jnp.log1p(t / scale),
    {"alpha": "positive", "scale": "positive"},
)


def slow_unless(is_quick, *values):
    """One case of a test, some of whose cases `make test` leaves to `make test-slow`."""
    return pytest.param(*values, marks=() if is_quick else pytest.mark.slow)


def python(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env={**os.environ, **environment},
        timeout=600,
    )


def command(*arguments, **options):
    return python("-m", "jaxrel", *arguments, **options)


def strict_loads(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def fit_json(*arguments):
    """What `jaxrel fit --json` prints, run in this process."""
    line = ["fit", *map(str, arguments), "--json"]
    return strict_loads(CliRunner().invoke(app, line, catch_exceptions=False).stdout)


def failed_checks(report):
    return {check.name for check in report.checks if check.verdict == "refuted"}


def practice(name):
    """A published example, from a file that is not in every checkout."""
    path = Path(__file__).parents[2] / "shared" / "reference" / "practice.json"
    if not path.exists():
        pytest.skip("the worked examples are not in this checkout")
    return next(x for x in json.loads(path.read_text()) if x["id"] == name)
