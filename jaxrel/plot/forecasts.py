"""The failures that are still to come."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from jaxrel.plot.axes import literal, with_unit
from jaxrel.results.fit import Fit
from jaxrel.uncertainty.intervals import Estimate


def forecast(fit: Fit, ax: Axes, ask: Callable[..., Estimate], horizon: float) -> Axes:
    """Draw the expected failures, with bounds at five times. `ask` is the fit's `forecast`."""
    grid, marks = np.linspace(0, horizon, 41), np.linspace(0, horizon, 6)
    ax.plot(grid, ask(grid, method="plug-in").value, color="C0", label="expected")
    for colour, mode in enumerate(fit.model.modes, 1):
        expected = ask(grid, mode=mode, method="plug-in").value
        ax.plot(grid, expected, "--", lw=1, color=f"C{colour}", label=literal(f"by {mode}"))
    bounds = ask(marks)
    name = f"{100 * bounds.level:g}% prediction bound{'s' * (bounds.side == 'both')}"
    for side in ("lower", "upper") if bounds.side == "both" else [bounds.side]:
        ax.plot(marks, getattr(bounds, side), "o:", ms=3, lw=1, color="C0", label=name)
        name = "_"
    if bounds.side == "both":
        ax.fill_between(marks, bounds.lower, bounds.upper, color="C0", alpha=0.13, linewidth=0)
    ax.set(xlabel=with_unit("time from now", fit.data), ylabel="further failures")
    ax.set_ylim(bottom=0)
    ax.legend(fontsize="small")
    return ax
