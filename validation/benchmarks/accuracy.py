"""Each library, with its default settings, on the bundled reference cases."""

import math

import numpy as np

import jaxrel
from benchmarks.harness import LIBRARIES, Harness, print_table
from jaxrel.models.accelerated import transformed
from jaxrel_validation.likelihood import REFERENCE_FITS


def _digits(params: dict[str, float], reference: dict[str, float]) -> float:
    """The correct digits of the worst parameter. The reference has 15."""
    worst = max(abs(params.get(k, params.get("x0", 0)) / v - 1) for k, v in reference.items())
    return min(14.0, max(0.0, -math.log10(worst + 1e-300))) if math.isfinite(worst) else 0.0


def run(bench: Harness) -> bool:
    jobs = []
    for case in REFERENCE_FITS:
        data = jaxrel.example(case["example"])
        x = [transformed(law, data.stress[name]) for name, law in case["stress"].items()]
        jobs.append(bench.job(case["model"], data, x=x))
    rows, least = [], {}
    for library in LIBRARIES:
        results = bench.run(library, jobs)
        digits = {
            f"{case['example']}, {case['model']}": _digits(result["params"], case["params"])
            for case, result in zip(REFERENCE_FITS, results)
            if "params" in result
        }
        errors = [result["error"] for result in results if "error" in result]
        lost = ", ".join(f"{errors.count(error)} {error}" for error in dict.fromkeys(errors))
        values = list(digits.values()) or [math.nan]
        least[library], worst = min(values), min(digits, key=digits.__getitem__, default="")
        row = [str(len(digits)), f"{np.median(values):.1f}", f"{min(values):.1f} ({worst})"]
        rows.append([library, *row, str(sum(value < 3 for value in values)), lost])
    columns = [
        "library",
        "fitted",
        "median digits",
        "fewest digits",
        "under 3 digits",
        "not fitted",
    ]
    print_table(f"Accuracy on {len(jobs)} reference fits", columns, rows)
    return least["jaxrel"] >= 9
