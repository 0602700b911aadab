"""pandas frames and SciPy's CensoredData."""

from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading.files.coding import Coded, Coder
from jaxrel.reading.files.grid import CellGrid, check_width, named_columns
from jaxrel.reading.options import DAYS_IN, Options
from jaxrel.reading.words import topics

_ROLE_TOPICS = {"time", "status", "failed", "survived", "count"}


def frame_grid(frame: Any, options: Options) -> CellGrid:
    """A frame as a grid. Timedeltas become numbers of `options.unit`."""
    if not len(frame):
        raise DataError("there are no rows below the header")
    check_width(len(frame.columns))
    for name in [x for x in frame.index.names if isinstance(x, str) and x not in frame.columns]:
        level = frame.index.get_level_values(name)
        if name in options.names or topics(name) & _ROLE_TOPICS or level.has_duplicates:
            frame = frame.assign(**{name: level})
    from pandas import Timedelta, factorize, to_timedelta
    from pandas.api.types import infer_dtype

    texts, units, unit = [], [], options.unit or "days"
    for _, series in frame.items():
        lasts = infer_dtype(series).startswith("timedelta")
        if lasts:
            series = to_timedelta(series) / Timedelta(days=DAYS_IN[unit])
        if series.dtype.kind in "fiub":
            numbers = series.to_numpy(float, copy=True, na_value=np.nan)
            codes = np.arange(len(numbers))
            if len(np.unique(numbers[:1000])) < 500:  # Otherwise a dictionary would save nothing.
                codes, numbers = factorize(numbers, use_na_sentinel=False)
            texts.append(Coded.of_numbers(numbers, codes))
        else:
            cells = ["" if missing else _text(x) for x, missing in zip(series, series.isna())]
            texts.append(Coder().add(cells).coded())
        units.append(unit * lasts)
    columns = named_columns([str(name) for name in frame.columns], texts, units)
    notes = [f"timedeltas are in {unit}"] * any(units)
    return CellGrid(columns, np.arange(1, len(frame) + 1), notes=notes, has_durations=any(units))


def _text(cell: Any) -> str:
    return f"{cell:.17e}" if isinstance(cell, float) else str(cell)


def from_censored_data(data: Any) -> LifeData:
    # SciPy has no public way to get the values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return LifeData(
        np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
