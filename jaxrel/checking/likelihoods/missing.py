"""Complete less missing information, both taken in expectation (Ng, Chan and Balakrishnan, 2002).

Papers print it in place of the observed information. It is another quantity, since it replaces
what each failure showed by what a failure shows on average.
"""

import numpy as np

from jaxrel import likelihood
from jaxrel.checking.likelihoods.quadrature import nodes
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import merged
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.imitation.design import hazards_at, lives_at

_MOST_ROWS = 500


def _information(model: Model, params: Params, data: LifeData) -> np.ndarray:
    table = likelihood.tabulate(model, data)
    return -np.asarray(likelihood.score_and_hessian(model, params, table)[1])


def _if_seen(model: Model, params: Params, data: LifeData) -> np.ndarray:
    """The information that is expected of the rows' failure times, given each row."""
    stress = model.coded(data.stress)
    start, end = (hazards_at(model, params, stress, t) for t in (data.lower, data.upper))
    hazards, chances = nodes(start, end, 0.0)
    times = np.asarray(lives_at(model, params, stress, hazards))
    kept = (chances > 1e-12) & (times > 0) & (times < np.inf)
    levels = {name: np.broadcast_to(x, kept.shape)[kept] for name, x in data.stress.items()}
    failures = LifeData(times[kept], times[kept], (chances * data.count)[kept], None, levels)
    return _information(model, params, failures)


@np.errstate(all="ignore")
def complete_less_missing(model: Model, params: Params, data: LifeData) -> np.ndarray | None:
    """The matrix, or None where the complete data are more than each unit's time of failure."""
    if model.bare or model.modes or data.truncated or data.right_truncated:
        return None
    unseen = merged(data._but(lower=1.0 + 0 * data.lower, upper=np.inf, cause=None))[0]
    censored = merged(data[~data.exact])[0] if (data.count * ~data.exact).any() else None
    if len(unseen) + len(censored or ()) > _MOST_ROWS:
        return None
    everything = unseen._but(lower=np.full(len(unseen), 1e-300))
    complete = _if_seen(model, params, everything)
    if censored is None:
        return complete
    return complete - _if_seen(model, params, censored) + _information(model, params, censored)
