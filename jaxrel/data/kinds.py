"""The kinds of row. A formula lists those that it handles, so that a new kind is refused.

A cause is no kind: it changes the likelihood only of a model that has modes.
"""

import numpy as np

from jaxrel.data.life_data import LifeData


def row_kinds(data: LifeData) -> dict[str, np.ndarray]:
    """A mask for each kind."""
    spans = ~data.exact & ~data.survived
    return {
        "exact": data.exact,
        "right": data.survived,
        "left": spans & (data.lower == 0),
        "interval": spans & (data.lower > 0),
        "entry": data.entry > 0,
        "cutoff": data.cutoff < np.inf,
    }


def kinds(data: LifeData) -> set[str]:
    """Those that some unit has."""
    occupied = data.count > 0
    return {name for name, rows in row_kinds(data).items() if (rows & occupied).any()}
