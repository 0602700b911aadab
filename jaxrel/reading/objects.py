"""pandas frames and SciPy's CensoredData."""

from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.reading.grid import Chunk, Grid


def frame_grid(frame: Any) -> Grid:
    def cells(column: Any) -> Any:
        if column.dtype.kind in "fiub":
            return column.to_numpy(dtype=float, na_value=np.nan)
        return ["" if missing else str(value) for value, missing in zip(column, column.isna())]

    columns = [cells(frame.iloc[:, i]) for i in range(frame.shape[1])]
    chunks = [Chunk(np.arange(1, len(frame) + 1), columns)] if len(frame) else []
    return Grid([str(name) for name in frame.columns], iter(chunks))


def from_censored_data(data: Any) -> LifeData:
    # SciPy has no public way to get the values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return LifeData(
        np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
