"""pandas frames and SciPy's CensoredData."""

from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.reading.grid import CellGrid, named_columns


def frame_grid(frame: Any) -> CellGrid:
    if not len(frame):
        raise DataError("there are no rows below the header")
    columns = named_columns([str(name) for name in frame.columns])
    for i, column in enumerate(columns):
        series = frame.iloc[:, i]
        if series.dtype.kind in "fiub":
            column.add(series.to_numpy(dtype=float, na_value=np.nan))
        else:
            column.add(["" if missing else _text(x) for x, missing in zip(series, series.isna())])
    return CellGrid(columns, np.arange(1, len(frame) + 1))


def _text(cell: Any) -> str:
    return f"{cell:.17e}" if isinstance(cell, float) else str(cell)


def from_censored_data(data: Any) -> LifeData:
    # SciPy has no public way to get the values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return LifeData(
        np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
