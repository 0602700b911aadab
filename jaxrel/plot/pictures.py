"""The pictures of an HTML report. They are drawn without pyplot, so no display is needed."""

import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

from jaxrel.checking.report import Report
from jaxrel.display.blocks import Block, Picture
from jaxrel.plot import fits, methods, studies
from jaxrel.results.fit import Fit
from jaxrel.studies.results import StudyResult


def _rendered(figure: Figure, format: str = "png") -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(stream, format=format, dpi=130)
    return stream.getvalue()


def _picture(title: str, draw: Callable[..., Any], subject: Any, **options: Any) -> Picture:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    draw(subject, figure.subplots(), **options).set_title(title)
    return Picture(_rendered(figure), title)


def fit_pictures(fit: Fit, use: Mapping[str, float]) -> list[Block]:
    if fit.status == "not_converged":
        return []
    kinds = {"Probability plot": fits.probability, "Survival": fits.survival, "Hazard": fits.hazard}
    pictures: list[Block] = [
        _picture(title, draw, fit, stress=use) for title, draw in kinds.items()
    ]
    for name in fit.model.laws:
        pictures.append(
            _picture("Life against stress", fits.life_stress, fit, along=name, stress=use)
        )
    return pictures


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
