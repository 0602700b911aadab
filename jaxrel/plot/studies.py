"""The results of a simulation study."""

import re
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from jaxrel.errors import DataError
from jaxrel.plot.axes import decimal_log_ticks, literal, or_new

if TYPE_CHECKING:
    from jaxrel.studies.results import StudyResult

_STATISTICS = ("rmse", "bias", "coverage", "iterations", "length")


def study(
    result: "StudyResult",
    ax: Axes | None = None,
    *,
    parameter: str | None = None,
    statistic: str = "rmse",
) -> Axes:
    """One statistic of one parameter against n, with bars of two Monte Carlo errors."""
    frame = result.to_frame()
    parameter = parameter or frame["parameter"].iloc[0]
    if statistic not in _STATISTICS:
        raise DataError(f"unknown statistic {statistic!r}; use {', '.join(_STATISTICS)}")
    if statistic not in frame:
        raise DataError("the study has no lengths; give it intervals=")
    if parameter not in set(frame["parameter"]):
        raise DataError(f"the study has no free parameter or function {parameter!r}")
    truths = frame.groupby("cell")["truth"].agg(
        lambda values: ", ".join(f"{x:g}" for x in values.unique())
    )
    lacking = result._design.methods if statistic == "length" else result._design.intervals
    frame = frame[(statistic == "coverage") | ~frame["method"].isin(list(lacking))]
    frame = frame[frame["parameter"] == parameter].copy()
    frame["truths"] = "truth " + frame["cell"].map(truths)
    frame["plan"] = [
        re.sub(r"\b[nr]=\d+(, )?", "", text).replace("()", "") for text in frame["scheme"]
    ]
    keys = ["method"] + [key for key in ("plan", "truths") if frame[key].nunique() > 1]
    ax, groups = or_new(ax), frame.groupby(keys, sort=False)
    for i, (key, rows) in enumerate(groups):
        rows = rows.sort_values("n")
        style: dict[str, Any] = {
            "marker": "os^vD"[i % 5],
            "mfc": "none",
            "capsize": 2,
            "ls": ("-", "--", ":")[i // 10 % 3],
        }
        ax.errorbar(
            rows["n"],
            rows[statistic],
            2 * rows[f"{statistic}_mcse"],
            label=literal("; ".join(key)),
            **style,
        )
    if statistic in ("bias", "coverage"):
        ax.axhline(0 if statistic == "bias" else result.level, color="0.5", lw=1)
    ax.set(xscale="log", xlabel="n", ylabel=literal(f"{statistic} of {parameter}"))
    decimal_log_ticks(ax.xaxis)
    if statistic in ("rmse", "length") and frame[statistic].max() > 10 * frame[statistic].min() > 0:
        ax.set_yscale("log")
    below: dict[str, Any] = (
        {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15)} if len(groups) > 4 else {}
    )
    ax.legend(fontsize="x-small", **below)
    return ax
