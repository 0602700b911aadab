"""How each method of a cross-check gets to the MLE."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from jax import lax
from matplotlib.axes import Axes

from jaxrel import likelihood
from jaxrel.checking.harness.reference import Reference, regular
from jaxrel.checking.verdicts.report import Report
from jaxrel.data.table import Table
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.plot.axes import decimal_log_ticks, literal, or_new
from jaxrel.runtime.numerics import Array, Params, compiled, public

Paths = Mapping[str, Sequence[Mapping[str, float]]]


def _reference(report: Report) -> Reference:
    found = regular(report.fit) if report.fit else "it is not from crosscheck, or there is no MLE"
    if isinstance(found, str):
        raise DataError(f"this report cannot be plotted: {found}")
    return found


def _styled_paths(report: Report, extra: Paths | None) -> Iterator[tuple[list[Params], dict]]:
    paths = {row.method: row.path for row in report.methods if row.path} | dict(extra or {})
    for (name, path), marker in zip(paths.items(), itertools.cycle("os^vD<>p")):
        style = {"marker": marker, "ms": 4, "lw": 1, "mfc": "none", "label": literal(name)}
        marks = np.unique(np.geomspace(1, len(path), 25).round().astype(int) - 1)
        yield [dict(point) for point in path], style | {"markevery": marks.tolist()}


@compiled
def _heights(model: Model, points: Params, table: Table) -> Array:
    rows = table.rows()
    return lax.map(lambda params: likelihood.total(model, params, rows), points)


@public
def contours(
    report: Report,
    ax: Axes | None = None,
    *,
    parameters: Sequence[str] | None = None,
    paths: Paths | None = None,
) -> Axes:
    """The fall of the log-likelihood over two `parameters`, with each method's path.

    Other parameters are held at the MLE. With one free parameter the picture is a curve.
    `paths` adds your own: a list of parameter dicts under each name.
    """
    found = _reference(report)
    model, names = found.model, tuple(parameters or found.model.free[:2])
    if not set(names) <= set(model.free) or len(set(names)) != min(2, len(model.free)):
        raise DataError(f"parameters must be two of {', '.join(model.free)}")
    ax, drawn = or_new(ax), list(_styled_paths(report, paths))
    grids = []
    for name in names:
        positive = model.domains[name] == "positive"
        centre, error = found.params[name], found.errors[model.free.index(name)]
        values = np.array([point[name] for path, _ in drawn for point in path] + [centre])
        if positive:
            centre, error, values = np.log(centre), error / centre, np.log(values[values > 0])
        low = max(min(centre - 3 * error, values.min() - error / 3), centre - 15 * error)
        high = min(max(centre + 3 * error, values.max() + error / 3), centre + 15 * error)
        if model.domains[name] in ("unit", "weight"):
            low, high = max(low, 1e-3), min(high, 1 - 1e-3)
        grids.append((np.exp if positive else np.asarray)(np.linspace(low, high, 70)))
    mesh = np.meshgrid(*grids)
    points = {name: np.full(mesh[0].size, value) for name, value in found.params.items()}
    points |= {name: grid.ravel() for name, grid in zip(names, mesh)}
    fall = found.loglik - np.asarray(_heights(model, points, found.surface.table)).reshape(
        mesh[0].shape
    )

    for name, grid, xy in zip(names, grids, "xy"):
        scale = "log" if model.domains[name] == "positive" else "linear"
        ax.set(**{f"{xy}scale": scale, f"{xy}lim": grid[[0, -1]], f"{xy}label": literal(name)})
        if scale == "log":
            decimal_log_ticks(getattr(ax, f"{xy}axis"))
    if len(names) == 2:
        lines = ax.contour(*grids, fall, [0.5, 2, 4.5, 10, 30, 100], colors="0.65", linewidths=0.8)
        ax.clabel(lines, fmt=lambda value: f"-{value:g}", fontsize="x-small")
    else:
        ax.plot(grids[0], found.loglik - fall, color="0.65")
        ax.set_ylabel("log-likelihood")
    for path, style in drawn:
        heights = [
            point[names[1]] if len(names) == 2 else found.surface.loglik(point) for point in path
        ]
        ax.plot([point[names[0]] for point in path], heights, **style)
    top = found.params[names[1]] if len(names) == 2 else found.loglik
    ax.plot(found.params[names[0]], top, "k*", ms=11, label="MLE")
    ax.legend(fontsize="small")
    return ax


@public
def convergence(report: Report, ax: Axes | None = None, *, paths: Paths | None = None) -> Axes:
    """Each method's distance from the MLE against its iterations. `paths` adds your own."""
    found, ax = _reference(report), or_new(ax)
    for path, style in _styled_paths(report, paths):
        errors = [np.nan if found.model.outside_domain(p) else found.distance(p) for p in path]
        ax.plot(np.maximum(errors, 1e-12), **style)
    ax.set_xscale("symlog", linthresh=10)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(yscale="log", xlabel="iteration", ylabel="distance from the MLE (standard errors)")
    ax.set_xlim(left=0)
    ax.legend(fontsize="small")
    return ax
