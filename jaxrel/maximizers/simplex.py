"""The Nelder-Mead simplex, which uses no derivatives at all."""

import numpy as np
from scipy.optimize import minimize

from jaxrel.data.table import Table
from jaxrel.likelihood import Opaque
from jaxrel.maximizers.problem import Chart, Solution, height, solution_along
from jaxrel.models.base import Model


def maximize(model: Model, chart: Chart, table: Table | Opaque) -> Solution:
    """A simplex can collapse short of the maximum, so it is rebuilt once where it ends."""
    size = len(model.free)

    def loss(u: np.ndarray) -> float:
        value = float(height(u, model, chart, table))
        return -value if np.isfinite(value) else 1e300

    path = [np.zeros(size)]
    for edge in (0.3, 0.01):
        options = {
            "initial_simplex": path[-1] + edge * np.eye(size + 1, size, -1),
            "xatol": 1e-9,
            "fatol": np.inf,
            "maxiter": 400 * size,
            "adaptive": size > 2,
        }
        result = minimize(
            loss, path[-1], method="Nelder-Mead", callback=path.append, options=options
        )
        path.append(result.x)
    return solution_along(model, chart, path, len(path) - 3, bool(result.success))
