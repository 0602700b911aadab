"""Likelihood-ratio tests of what a model assumes about stresses and groups."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, stress_levels
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.record import Record
from jaxrel.models.accelerated import Accelerated
from jaxrel.models.base import Model
from jaxrel.uncertainty.goodness.bootstrap import LEVEL

_MOST_LEVELS = 20


@dataclass(frozen=True)
class RatioTest:
    name: str
    statistic: float
    df: int
    p_value: float
    """From the chi-squared distribution, which is rough with few failures."""
    message: str

    def __str__(self) -> str:
        return self.message


def _test(name: str, gain: float, df: int, claim: str, note: str = "") -> Iterator[RatioTest]:
    from scipy.special import chdtrc

    if df > 0 and gain > -1e-6:
        statistic = max(2 * gain, 0.0)
        p_value = float(chdtrc(df, statistic))
        verb = "contradict" if p_value <= LEVEL else "do not contradict"
        message = f"The data {verb} {claim} (p = {p_value:.2g}{note})."
        yield RatioTest(name, statistic, df, p_value, message)


def _height(model: Model, data: LifeData) -> float:
    """NaN if there is no regular maximum."""
    with contextlib.suppress(NoMLEError, DataError):
        fit = estimate(data, model, "newton", None, 0).record
        if fit.status in ("global", "local"):
            return fit.loglik
    return np.nan


def _apart(model: Model, data: LifeData, index: np.ndarray) -> tuple[float, np.ndarray, str]:
    """The sum of the levels' own maxima, the rows of those with one, and a note on the rest."""
    heights = np.array([_height(model, data[index == i]) for i in range(index.max() + 1)])
    left_out = int(np.isnan(heights).sum())
    note = f"; {left_out} of {len(heights)} levels have no fit of their own" * bool(left_out)
    return float(np.nansum(heights)), ~np.isnan(heights[index]), note


def _with_free_scales(family: Model, data: LifeData, index: np.ndarray) -> float:
    """A level without failures adds 0, as its scale grows without limit."""
    kept = np.isin(index, index[~data.survived])
    if len(np.unique(index[kept])) < 2:
        return _height(family, data[kept])
    labelled = data._but(kept, stress={"level": index[kept]})
    return _height(Accelerated(family, {"level": "factor"}), labelled)


def _of_stresses(fit: Record, model: Any, data: LifeData) -> Iterator[RatioTest]:
    family = model.base._with_fixed(
        {k: x for k, x in model.fixed.items() if k in model.base.domains}
    )
    levels, index = stress_levels(data, model.stresses)
    if len(levels) <= _MOST_LEVELS:
        separate, rows, note = _apart(family, data, index)
        if (count := len(np.unique(index[rows]))) > 1:
            gain = separate - _with_free_scales(family, data[rows], index[rows])
            shared = " and ".join(name for name in family.free if name != family.scale_name)
            df = (count - 1) * (len(family.free) - 1)
            yield from _test("one shape", gain, df, f"one {shared} for all levels of stress", note)
        gain = _with_free_scales(family, data, index) - fit.loglik
        laws = " and ".join(f"the {law} law for {name}" for name, law in model.laws.items())
        df = len(levels) - len(model.free_coefficients)
        yield from _test("stress law", gain, df, laws)
    for name in model.stresses:
        own = [k for k in model.free_coefficients if k == name or k.startswith(f"{name}[")]
        gain = fit.loglik - _height(model.fix(**dict.fromkeys(own, 0.0)), data) if own else 0.0
        yield from _test(f"effect of {name}", gain, len(own), f"equal lives at every {name}")


def _of_groups(model: Model, data: LifeData, names: Sequence[str]) -> Iterator[RatioTest]:
    for name in names:
        levels, index = stress_levels(data, [name])
        if 1 < len(levels) <= min(_MOST_LEVELS, data.failures / 2):
            separate, rows, note = _apart(model, data, index)
            if (count := len(np.unique(index[rows]))) > 1:
                gain, df = separate - _height(model, data[rows]), (count - 1) * len(model.free)
                yield from _test(
                    f"groups of {name}", gain, df, f"one distribution for every {name}", note
                )


def ratio_tests(fit: Record) -> list[RatioTest]:
    model = fit.model.plain
    if model.bare or fit.status not in ("global", "local") or model.components:
        return []
    data = occupied(fit.data)
    if hasattr(model, "at_log_scale"):
        return list(_of_stresses(fit, model, data))
    return [] if model.stresses or model.modes else list(_of_groups(model, data, list(data.stress)))
