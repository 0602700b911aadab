"""Whether a model suits its data: its residuals, and its rivals."""

import contextlib
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import thinned
from jaxrel.errors import DataError, NoMLEError
from jaxrel.models.base import Model
from jaxrel.plot.axes import literal, or_new
from jaxrel.plot.fits import MOST_POINTS, paper_for, probability, rows_to_draw
from jaxrel.results.comparison import DEFAULT_MODELS
from jaxrel.results.fit import Fit
from jaxrel.results.fit import fit as fitted
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.imitation.design import given_cutoff, hazards
from jaxrel.uncertainty.nonparametric import empirical

_MOST_RIVALS = 5


@public
def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """Cox-Snell residuals: each unit's fitted cumulative hazard, against the one that was seen.

    Args:
        fit: Any fit to lifetimes. If the model is right, the points follow the diagonal.
        ax: The axes to draw on.

    Example:
        ```python
        jaxrel.plot.residuals(jaxrel.fit(jaxrel.example("diesel_fan")))
        ```
    """
    ax, data = or_new(ax), thinned(rows_to_draw(fit), 10 * MOST_POINTS)
    times = np.array([np.maximum(data.lower, data.entry), data.upper, data.entry, data.cutoff])
    lower, upper, entry, cutoff = hazards(
        fit.model, fit.params, fit.model.table(data).stress, times
    )
    with np.errstate(all="ignore"):
        chance = -np.expm1(entry - cutoff)
        lower, upper = (given_cutoff(x - entry, chance) for x in (lower, upper))
    lower, upper = np.clip(np.nan_to_num(lower, nan=36.0), 0, 700), np.maximum(upper, 1e-300)
    upper = np.where(data.exact, lower + 1e-300, np.fmax(upper, lower))
    lower = np.where(data.exact, upper, lower)
    at, _, positions, name = empirical(LifeData(lower, upper, data.count))
    shown = positions < 1 - 1e-9
    seen = -np.log1p(-positions[shown])
    ax.plot(at[shown], seen, "o", ms=4, label=name)
    ends = np.concatenate([at[shown], seen]) if shown.any() else np.ones(1)
    ends = np.array([ends.min() / 1.5, ends.max() * 1.5])
    ax.plot(ends, ends, color="0.3", lw=1, label="a perfect fit")
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="fitted cumulative hazard",
        ylabel="observed cumulative hazard",
    )
    ax.legend(fontsize="small", loc="lower right")
    return ax


def families(
    fit: Fit, ax: Axes | None = None, *, models: Sequence[Model | str] = DEFAULT_MODELS
) -> Axes:
    """The probability plot, with the best of some rival models fitted to the same data.

    Args:
        fit: A fit without stresses.
        ax: The axes to draw on.
        models: The rivals. The legend gives how much higher each one's AICc is.

    Example:
        ```python
        jaxrel.plot.families(jaxrel.fit(jaxrel.example("diesel_fan")))
        ```
    """
    if fit.model.stresses:
        raise DataError("families are drawn for a fit without stresses; see jaxrel.compare")
    ax, rivals = probability(fit, ax), []
    for model in models:
        with contextlib.suppress(NoMLEError):
            rivals.append(fitted(fit.data, model))
    rivals = [x for x in rivals if x.model != fit.model and x.status != "not_converged"]
    grid = np.geomspace(*ax.get_xlim(), 120)
    for colour, rival in enumerate(sorted(rivals, key=lambda x: x.aicc)[:_MOST_RIVALS], 3):
        height = paper_for(fit.model)(1 - rival._survival(grid))
        label = literal(f"{rival.model.title} (AICc {rival.aicc - fit.aicc:+.1f})")
        ax.plot(grid, height, lw=1.2, color=f"C{colour}", label=label)
    ax.legend(fontsize="small", loc="lower right")
    return ax
