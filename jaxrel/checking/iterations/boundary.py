"""Updates at a maximum on a boundary, such as a Turnbull estimate with a mass of 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import Edge
from jaxrel.checking.iterations.local import COARSEST
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check
from jaxrel.models.returned import Fault, as_params
from jaxrel.runtime.numerics import Params

_MOST_STEPS = 20_000


def _run(step: Callable[[Params], Params | Fault], edge: Edge, start: Params, near: float) -> Any:
    """The distances after 0, 1, 2, 4, ... steps, until one is `near` or they stop changing."""
    params, distances = start, [edge.distance(start)]
    for count in range(1, _MOST_STEPS + 1):
        result = step(params)
        if isinstance(result, Fault):
            return result
        params = result
        if count & (count - 1) == 0:
            distances.append(edge.distance(params))
            still = abs(distances[-1] - distances[-2]) < 1e-3 * distances[-1]
            if distances[-1] < near or (still and count >= 256):
                break
    return distances


def check_iteration(
    edge: Edge, formula: Guarded, starts: list[Params], tolerance: float, monotone: bool
) -> Finding:
    model, random, finding = edge.fit.model, np.random.default_rng(0), Finding()

    def step(params: Params) -> Params | Fault:
        result = formula(params, edge.fit.data, seed=int(random.integers(2**31)))
        return as_params(result, model, closed=True)

    runs = [_run(step, edge, start, tolerance / 10) for start in starts or edge.inner_points()]
    for fault in (run for run in runs if isinstance(run, Fault)):
        return finding.add_fault(fault, "on the way to a maximum on a boundary")
    worst = max(runs, key=lambda distances: distances[-1])
    # Where the score is also 0 on the boundary, EM closes in only as a power of its steps.
    closing = worst[-1] < 0.8 * worst[-2]
    allowed = finding.resolution = max(tolerance, min(worst[-1], COARSEST) * closing)
    message = f"it ends {worst[-1] ** 2 / 2:.3g} in log-likelihood from the maximum, on a boundary"
    random_steps = step(edge.inner_points()[0]) != step(edge.inner_points()[0])
    decisive = worst[-1] <= allowed or not (closing or random_steps)
    finding.add(Check("convergence", worst[-1], allowed, message, decisive), "wrong fixed point")
    if monotone and not random_steps:
        fall = max(float(np.diff(np.square(run)).max()) / 2 for run in runs)
        check = Check("ascent", max(fall, 0.0), 1e-9, "largest fall of the log-likelihood")
        finding.add(check, "not monotone")
    return finding
