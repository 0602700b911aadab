"""The pictures of an HTML report. They are drawn without pyplot, so no display is needed."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxrel.checking.verdicts.report import Report
from jaxrel.display.blocks import Block, Picture
from jaxrel.plot import adequacy, fits, forecasts, methods, studies
from jaxrel.plot.axes import literal
from jaxrel.plot.stress import life_stress
from jaxrel.results.fit import Fit
from jaxrel.studies.results import StudyResult

_SIZE = (6.0, 4.8)


def _rendered(figure: Figure, format: str = "png") -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(stream, format=format, dpi=130)
    return stream.getvalue()


def _draw_on(figure: Any, title: str, draw: Callable[..., Any], subject: Any) -> None:
    """Draw one picture, with its legend below the axes, where it covers nothing."""
    ax = draw(subject, figure.subplots())
    ax.set_title(title)
    if ax.get_legend():
        handles, labels = ax.get_legend_handles_labels()
        ax.get_legend().remove()
        columns = max(1, min(4, 64 // (max(map(len, labels), default=0) + 6)))
        figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize="small",
        )


def _picture(title: str, draw: Callable[..., Any], subject: Any) -> Picture:
    figure = Figure(figsize=_SIZE, layout="constrained")
    _draw_on(figure, title, draw, subject)
    return Picture(_rendered(figure), title)


def _drawings(fit: Fit, use: Mapping[str, float], rivals: Sequence[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {"Probability plot": partial(fits.probability, stress=use)}
    found["Residuals"] = adequacy.residuals
    if rivals and not fit.model.stresses:
        found["Compared families"] = partial(adequacy.families, models=rivals)
    for name in fit.model.laws:
        found[f"Life against {literal(name)}"] = partial(life_stress, along=name, stress=use)
    return found | {
        "Survival": partial(fits.survival, stress=use),
        "Hazard": partial(fits.hazard, stress=use),
    }


def fit_pictures(fit: Fit, use: Mapping[str, float], rivals: Sequence[Any]) -> list[Block]:
    if fit.status == "not_converged":
        return []
    return [_picture(title, draw, fit) for title, draw in _drawings(fit, use, rivals).items()]


def forecast_picture(fit: Fit, ask: Callable[..., Any], horizon: float) -> Picture:
    return _picture("Forecast", partial(forecasts.forecast, ask=ask, horizon=horizon), fit)


def fit_figure(fit: Fit, use: Mapping[str, float], rivals: Sequence[Any], format: str) -> bytes:
    """The first four pictures of the report, on one sheet."""
    figure = Figure(figsize=(2 * _SIZE[0], 2 * _SIZE[1]), layout="constrained")
    for part, (title, draw) in zip(
        np.ravel(np.array(figure.subfigures(2, 2))), _drawings(fit, use, rivals).items()
    ):
        _draw_on(part, title, draw, fit)
    return _rendered(figure, format)


def report_pictures(report: Report) -> list[Block]:
    if (
        report.fit is None
        or report.fit.status not in ("global", "local")
        or not report.fit.model.free
    ):
        return []
    return [
        _picture("Likelihood and paths", methods.contours, report),
        _picture("Error against iteration", methods.convergence, report),
    ]


def study_figure(result: StudyResult, format: str) -> bytes:
    """Bias and RMSE of every parameter, with one legend for all."""
    names = list(next(iter(result.estimates.values())))
    figure = Figure(layout="constrained")
    for name, row in zip(names, figure.subplots(len(names), 2, squeeze=False)):
        for statistic, ax in zip(("bias", "rmse"), row):
            studies.study(result, ax, parameter=name, statistic=statistic).get_legend().remove()  # type: ignore[union-attr]
    handles, labels = ax.get_legend_handles_labels()
    figure.set_size_inches(10, 3.2 * len(names) + 0.2 * len(labels))
    figure.legend(handles, labels, loc="outside lower center", fontsize="small")
    return _rendered(figure, format)
