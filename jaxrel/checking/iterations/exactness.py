"""An estimator's value on one data set, against the maximum there."""

from typing import Any

import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import Edge, Reference, rival
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, undecided
from jaxrel.display.blocks import listed
from jaxrel.models.returned import Fault, as_params
from jaxrel.runtime.numerics import Params


def equals_mle(
    formula: Guarded, found: Reference | Edge | str, data: Any, tolerance: float
) -> Finding:
    if isinstance(found, str):
        return Finding.without_reference(found)
    finding, model = Finding(resolution=tolerance), found.fit.model
    params = as_params(formula(data), model, closed=isinstance(found, Edge))
    if isinstance(params, Fault):
        return finding.add_fault(params, "on these data")
    if isinstance(found, Edge):
        return _on_a_boundary(finding, found, params, tolerance)
    other = rival(found, params)
    if isinstance(other, str):
        return Finding([undecided("reference", other)])
    if other and other.loglik > found.loglik + 1e-7:
        finding.warnings.append(
            "the formula found a higher maximum than `fit`, and is held to that"
        )
    found = other or found
    gaps = np.abs(found.gaps(params))
    name, distance = model.free[int(gaps.argmax())], found.distance(params)
    message = (
        f"{name} is {params[name]:.8g} where the MLE is {found.params[name]:.8g} "
        f"({gaps.max():.2g} standard errors)"
    )
    check = Check("equals the MLE", distance, tolerance, message if distance > tolerance else "")
    finding.add(check, "not the MLE", name)
    finding.relative = found.relative(params)
    return finding


def _on_a_boundary(finding: Finding, edge: Edge, params: Params, tolerance: float) -> Finding:
    distance, best = edge.distance(params), edge.fit.scalars
    name = max(best, key=lambda k: abs(params[k] - best[k]) / (abs(params[k]) + abs(best[k]) or 1))
    message = (
        f"it gives {listed(params, 8)} where the maximum, on a boundary, is {listed(best, 8)}; the "
        f"log-likelihoods differ by {distance**2 / 2:.3g}"
    ) * (distance > tolerance)
    finding.add(Check("equals the MLE", distance, tolerance, message), "not the MLE", name)
    return finding
