"""A fit beside its data."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.special import logit, ndtri

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, stress_levels, typical_times
from jaxrel.data.table import Times
from jaxrel.display.wording import in_words
from jaxrel.errors import DataError
from jaxrel.fitting.staleness import require_current
from jaxrel.models.base import Model
from jaxrel.models.laws import level_name
from jaxrel.plot.axes import decimal_log_ticks, literal, or_new, with_unit
from jaxrel.results.fit import Fit
from jaxrel.results.questions import setting_of
from jaxrel.runtime.numerics import Array, Params, compiled, public
from jaxrel.uncertainty.nonparametric import empirical

_MOST_LEVELS = 10
MOST_POINTS = 2000
_FURTHEST = 30
"""To show B10, a probability plot goes beyond the data by no more than this factor."""
_TICKS = [10.0**-k * m for k in range(9, 0, -1) for m in (1, 2, 5)] + [0.7, 0.9, 0.99, 0.999]
_PAPERS: dict[str, Any] = dict.fromkeys(["lognormal", "lognormal3", "normal"], ndtri)
_PAPERS |= {"loglogistic": logit, "logistic": logit, "frechet": lambda p: -np.log(-np.log(p))}


class _Group(NamedTuple):
    label: str
    colour: str
    stress: dict[str, float]
    data: LifeData | None


def rows_to_draw(fit: Fit) -> LifeData:
    if fit.model.bare:
        raise DataError("a bare log-likelihood has no survival function; use a Family for this")
    require_current(fit)
    return occupied(fit.data)


def setting(values: Mapping[str, Any]) -> str:
    return literal(", ".join(f"{name} = {level_name(x)}" for name, x in values.items()))


def _groups(fit: Fit, stress: Mapping[str, float] | None) -> Iterator[_Group]:
    """One curve for each tested stress level, and one more for `stress`."""

    data, names = rows_to_draw(fit), fit.model.stresses
    if not names:
        yield _Group(literal(fit.model.title), "C0", {}, data)
    else:
        levels, index = stress_levels(data, names)
        shown = np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))
        for colour, i in enumerate(shown):
            yield _Group(setting(levels[i]), f"C{colour}", levels[i], data[index == i])
    if stress:
        yield _Group(f"{setting(stress)} (use)", "black", dict(stress), None)


def _time_grid(fit: Fit, stress: Mapping[str, float] | None) -> np.ndarray:
    data = rows_to_draw(fit)
    times = typical_times(data)
    early = times[~data.survived].min(initial=times.max())
    late = max(times.max(), data.upper[~data.survived].max(initial=0.0))
    if stress and (median := fit.quantile(0.5, stress).value) < np.inf:
        late = max(late, median)
    return np.geomspace(early / 1.5, late * 1.5, 120)


def band_points(fit: Fit, grid: np.ndarray) -> np.ndarray:
    """The times at which to find a band: fewer where it is the profile's, which is slow."""
    if fit.status != "boundary" and not fit.model.underlying.kinked:
        return grid
    return grid[np.unique(np.linspace(0, len(grid) - 1, 16).round().astype(int))]


def _points(fit: Fit, group: _Group) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
    """The nonparametric estimate of one group, on the fit's scale.

    Truncated data show only what lies between entry and cutoff; the model supplies the rest.
    """
    assert group.data is not None
    times, failed, positions, name = empirical(group.data)
    entry, cutoff = group.data.entry.min(), group.data.cutoff.max()
    low = 1 - fit._survival(entry, group.stress) if entry > 0 else 0.0
    high = 1 - fit._survival(cutoff, group.stress) if cutoff < np.inf else 1.0
    failed, positions = low + (high - low) * failed, low + (high - low) * positions
    keep = np.unique(np.geomspace(1, max(len(times), 1), MOST_POINTS).round().astype(int) - 1)
    keep = keep if len(times) > MOST_POINTS else np.arange(len(times))
    return times[keep], failed[keep], positions[keep], name


def _family(model: Model) -> str:
    return model.name.removeprefix("limited-").split("-")[0]


def paper_for(model: Model) -> Callable[[Array], np.ndarray]:
    """The height at which a failed fraction is drawn."""
    quantile = _PAPERS.get(_family(model), lambda p: np.log(-np.log1p(-p)))
    return lambda fraction: quantile(np.clip(fraction, 1e-15, 1 - 1e-15))


def probability(
    fit: Fit,
    ax: Axes | None = None,
    *,
    stress: Mapping[str, float] | None = None,
    level: float = 0.95,
) -> Axes:
    """The fit with pointwise Wald bands, on paper that makes its family a straight line.

    B10 is marked. The points are Kaplan-Meier or Turnbull estimates. Other models are drawn on
    Weibull paper.
    """
    ax, grid, seen = or_new(ax), _time_grid(fit, stress), []
    paper = paper_for(fit.model)
    b10 = fit._life(0.1, stress) if stress or not fit.model.stresses else np.nan
    if reaches_b10 := grid[0] / _FURTHEST < b10 < grid[-1] * _FURTHEST:
        grid = np.geomspace(min(grid[0], b10 / 1.2), max(grid[-1], 1.2 * b10), len(grid))
    scale = "linear" if _family(fit.model) in ("normal", "logistic", "sev") else "log"
    for group in _groups(fit, stress):
        failed = 1 - fit._survival(grid, group.stress)
        ax.plot(grid, paper(failed), color=group.colour, label=group.label)
        alive = fit.reliability(at := band_points(fit, grid), group.stress, level=level)
        band = paper(1 - alive.upper), paper(1 - alive.lower)
        name = None if fit.model.stresses else f"{100 * level:g}% band"
        ax.fill_between(at, *band, color=group.colour, alpha=0.13, linewidth=0, label=name)
        if group.data is not None and group.data.failures:
            times, _, positions, name = _points(fit, group)
            inside = positions < 1 - 1e-9
            label = None if fit.model.stresses else name
            ax.plot(
                times[inside], paper(positions[inside]), "o", ms=4, color=group.colour, label=label
            )
            seen += list(positions[inside])
    for colour, mode in enumerate(() if fit.model.stresses else fit.model.modes, 1):
        alone = paper(1 - fit._survival(grid, mode=mode))
        ax.plot(grid, alone, "--", lw=1, color=f"C{colour}", label=literal(f"{mode} alone"))
    if reaches_b10:
        ax.plot([b10], [paper(0.1)], "D", ms=6, color="k", label=f"B10 = {in_words(b10)}")
    least, most = min(seen, default=0.1), max([*seen, 0.05 * reaches_b10] if seen else [0.1])
    low, high = paper(min(least, 0.1) / 3), paper(min(4 * most, (1 + most) / 2))
    ticks: dict[float, str] = {}
    for fraction in _TICKS:
        if not ticks or paper(fraction) - max(ticks) > (high - low) / 18:
            ticks[float(paper(fraction))] = f"{100 * fraction:.4g}"
    ax.set(
        xscale=scale,
        xlim=grid[[0, -1]],
        ylim=(low, high),
        xlabel=with_unit("time", fit.data),
        ylabel="failed (%)",
    )
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(ylim=(low, high))
    if scale == "log":
        decimal_log_ticks(ax.xaxis)
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _linear_grid(fit: Fit, stress: Mapping[str, float] | None) -> np.ndarray:
    grid = _time_grid(fit, stress)
    return grid if fit.model.stresses else np.linspace(0, grid[-1] / 1.4, 241)[1:]


def survival(
    fit: Fit,
    ax: Axes | None = None,
    *,
    stress: Mapping[str, float] | None = None,
    level: float = 0.95,
) -> Axes:
    """R(t) with pointwise Wald bands, and the Kaplan-Meier or Turnbull estimate."""
    ax, grid = or_new(ax), _linear_grid(fit, stress)
    for group in _groups(fit, stress):
        ax.plot(grid, fit._survival(grid, group.stress), color=group.colour, label=group.label)
        alive = fit.reliability(at := band_points(fit, grid), group.stress, level=level)
        ax.fill_between(at, alive.lower, alive.upper, color=group.colour, alpha=0.13, linewidth=0)
        if group.data is not None and group.data.failures:
            times, failed, _, name = _points(fit, group)
            style = (
                {"color": group.colour} if fit.model.stresses else {"color": "0.25", "label": name}
            )
            if name == "Turnbull":  # It says nothing between its points.
                ax.plot(times, 1 - failed, "o", ms=4, **style)  # type: ignore[arg-type]
            else:
                ages = np.concatenate([[group.data.entry.min()], times, [group.data.lower.max()]])
                start = fit._survival(ages[0], group.stress) if ages[0] else 1.0
                heights = np.concatenate([[start], 1 - failed, 1 - failed[-1:]])
                ax.step(np.maximum(ages, grid[0]), heights, where="post", lw=1, **style)  # type: ignore[arg-type]
    ax.set(
        xlabel=with_unit("time", fit.data),
        ylabel="R(t)",
        xscale="log" if fit.model.stresses else "linear",
    )
    ax.legend(fontsize="small")
    return ax


@compiled
def _log_hazard(model: Model, params: Params, times: Array, stress: dict[str, Array]) -> Array:
    lifetime, t = model.lifetime(params, stress), Times.at(times)
    return lifetime.log_pdf(t) - lifetime.log_sf(t)


@public
def hazard(fit: Fit, ax: Axes | None = None, *, stress: Mapping[str, float] | None = None) -> Axes:
    """The failure rate f(t) / R(t)."""
    ax, grid = or_new(ax), _linear_grid(fit, stress)
    for group in _groups(fit, stress):
        rate = np.exp(
            np.asarray(
                _log_hazard(fit.model, fit.params, grid, setting_of(fit.model, group.stress))
            )
        )
        ax.plot(grid, rate, color=group.colour, label=group.label)
    scale = "log" if fit.model.stresses else "linear"
    ax.set(
        xlabel=with_unit("time", fit.data),
        ylabel=f"failure rate (1 / {literal(fit.data._unit or 'unit of time')})",
        xscale=scale,
        yscale=scale,
    )
    if scale == "linear":
        ax.set_ylim(bottom=0)
    ax.legend(fontsize="small")
    return ax
