"""The reference cases of the other families and the structures: agreement, and time."""

import json
import statistics
import timeit
from typing import Any

import jaxrel
from benchmarks.harness import HERE, Harness, duration, print_table, python
from jaxrel.models.descriptions import build

FOLDER = HERE.parents[2] / "shared" / "reference"


def cases() -> list[dict[str, Any]]:
    """The reference cases, which lie outside the project, since most may not be copied."""
    return json.loads((FOLDER / "models.json").read_text()) if FOLDER.is_dir() else []


def problem(case: dict[str, Any]) -> tuple[jaxrel.LifeData, Any]:
    levels = dict(case.get("steps", {}))
    model = build(
        case["model"],
        laws=case.get("stress"),
        limited=case.get("wrap") == "limited",
        modes=case["causes"] if case.get("wrap") == "competing" else None,
        steps=levels and {"times": levels.pop("times"), "levels": levels},
    )
    return jaxrel.read(FOLDER / case["file"], stresses=list(model.stresses)), model


def agrees(case: dict[str, Any], found: jaxrel.Fit | jaxrel.NoMLEError) -> bool:
    """Whether estimates agree to 1e-6 standard errors and those to 1e-6, or a refusal advises."""
    if isinstance(found, jaxrel.NoMLEError):
        return case["expect"] != "mle" and any(x in str(found) for x in ("Use ", "fix "))
    return (
        case["expect"] == "mle"
        and abs(found.loglik - case["loglik"]) < 1e-7
        and all(abs(found.params[k] - x) < 1e-6 * case["se"][k] for k, x in case["params"].items())
        and all(abs(found.se[k] / x - 1) < 1e-6 for k, x in case["se"].items())
    )


def outcome(data: jaxrel.LifeData, model: Any) -> jaxrel.Fit | jaxrel.NoMLEError:
    try:
        return jaxrel.fit(data, model)
    except jaxrel.NoMLEError as error:
        return error


def run(bench: Harness) -> bool:
    """Time each case in a process of its own, with no stored programs."""
    groups: dict[str, list[list[float]]] = {}
    for index, case in enumerate(cases()):
        code = f"from benchmarks.models import measure; measure({index})"
        printed = python(code, JAXREL_CACHE="off")
        groups.setdefault(case.get("wrap") or case["model"], []).append(json.loads(printed))
    rows = []
    for name, found in groups.items():
        right, cold, warm = zip(*found)
        rows.append(
            [name, f"{sum(right)} of {len(right)}", duration(max(cold)), duration(max(warm))]
        )
    print_table("Other models, slowest case", ["", "right", "with compilation", "warm"], rows)
    return all(right for found in groups.values() for right, _, _ in found)


def measure(index: int) -> None:
    case = cases()[index]
    arguments = problem(case)
    first, *later = timeit.repeat(lambda: outcome(*arguments), number=1, repeat=6)
    print(json.dumps([agrees(case, outcome(*arguments)), first, statistics.median(later)]))
