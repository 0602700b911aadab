"""Whether a `LogLikelihood`'s `simulate` draws from its likelihood: the mean score must be 0."""

import math
import time

import numpy as np

from jaxrel import likelihood
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.schemes import Scheme

_LEAST, _MOST, _SECONDS = 30, 2000, 1.5
_FALSE_ALARM = 1e-6
_PROBED = 10


@np.errstate(all="ignore")
def doubt(model: Model, plan: Scheme, truth: Params, seed: int) -> str:
    """A sentence if the mean score is not 0, and otherwise nothing.

    A parameter that moves an end of the support has no such mean.
    """
    from scipy.stats import t

    point = {name: np.float64(x) for name, x in truth.items()}
    scores, regular, deadline = list[np.ndarray](), np.ones(len(model.free), bool), math.inf
    while len(scores) < _LEAST or (len(scores) < _MOST and time.process_time() < deadline):
        table = likelihood.tabulate(model, plan._simulated(model, truth, seed + len(scores)))
        if len(scores) < _PROBED:
            beside = [likelihood.evaluate(model, x, table) for x in _on_each_side(model, point)]
            regular &= np.isfinite(beside).reshape(-1, 2).all(axis=1)
        scores.append(np.asarray(likelihood.score_and_hessian(model, point, table)[0]))
        deadline = min(deadline, time.process_time() + _SECONDS)
    found = np.array(scores)
    if not len(found := found[np.isfinite(found[:, regular]).all(axis=1)]) >= _LEAST / 2:
        return ""
    mean, spread = found.mean(axis=0), found.std(axis=0, ddof=1)
    sizes = np.where(regular, np.nan_to_num(np.abs(mean) / spread, posinf=np.inf), 0.0)
    if not sizes.max() * math.sqrt(len(found)) > t.isf(_FALSE_ALARM, len(found) - 1):
        return ""
    j = int(sizes.argmax())
    return (
        f"simulate does not draw from this log-likelihood: over {len(found)} samples, the mean "
        f"score of {model.free[j]} is {sizes[j]:.2g} standard deviations "
        f"{'above' if mean[j] > 0 else 'below'} 0. One of the two is wrong, unless an end of the "
        "support moves with that parameter; then return -inf beyond the end"
    )


def _on_each_side(model: Model, point: Params) -> list[Params]:
    moves = np.diag(0.5 * np.array(model.steps(point), float))
    return [
        {name: np.float64(x) for name, x in model.unlink(model.link(point) + side * move).items()}
        for move in moves
        for side in (-1, 1)
    ]
