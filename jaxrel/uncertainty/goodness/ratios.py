"""Likelihood-ratio tests of what a model assumes about stresses and groups."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import occupied, stress_levels
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.estimation import estimate
from jaxrel.fitting.record import Record
from jaxrel.models.accelerated import Accelerated
from jaxrel.models.base import Model
from jaxrel.models.titles import title_of
from jaxrel.uncertainty.goodness.bootstrap import LEVEL
from jaxrel.uncertainty.goodness.null_ratios import LEVEL_COLUMN, Nested, Part, simulated_p_value
from jaxrel.uncertainty.imitation import UncalibratedError

_MOST_LEVELS = 20
_ENOUGH_FAILURES = 50
"""With this many to a level, the chi-squared distribution holds."""


@dataclass(frozen=True)
class RatioTest:
    name: str
    statistic: float
    df: int
    p_value: float
    message: str
    method: str = "chi-squared"
    """Or "calibrated", by simulation under the narrower model."""

    def __str__(self) -> str:
        return self.message


class _Claim(NamedTuple):
    name: str
    text: str
    df: int
    nested: Nested
    gain: float
    note: str = ""


def _fitted(model: Model, data: LifeData) -> Record | None:
    """The fit, or None if there is no regular maximum."""
    with contextlib.suppress(NoMLEError, DataError):
        fit = estimate(data, model, "newton", None, 0).record
        if fit.status in ("global", "local"):
            return fit
    return None


def _labelled(data: LifeData, index: np.ndarray) -> LifeData:
    return data._but(stress=data.stress | {LEVEL_COLUMN: index})


def _apart(model: Model, data: LifeData, index: np.ndarray) -> tuple[dict[int, Record], str]:
    """The fits of the levels that have one, and a note on the rest."""
    every = {i: _fitted(model, data[index == i]) for i in range(index.max() + 1)}
    fits = {i: fit for i, fit in every.items() if fit}
    left_out = len(every) - len(fits)
    lack = "has no fit of its own" if left_out == 1 else "have no fit of their own"
    return fits, f"; {left_out} of {len(every)} levels {lack}" * bool(left_out)


def _free_scales(family: Model, data: LifeData) -> Record | None:
    """The fit with a free scale for each level.

    A level without failures adds 0, as its scale grows without limit.
    """
    index = data.stress[LEVEL_COLUMN]
    kept = data[np.isin(index, index[~data.survived])]
    if len(np.unique(kept.stress[LEVEL_COLUMN])) < 2:
        return _fitted(family, kept)
    return _fitted(Accelerated(family, {LEVEL_COLUMN: "factor"}), kept)


def _one_shape(family: Model, data: LifeData, index: np.ndarray) -> Iterator[_Claim]:
    fits, note = _apart(family, data, index)
    data = data[np.isin(index, list(fits))] if len(fits) > 1 else data
    if len(fits) > 1 and (null := _free_scales(family, data)):
        model: Any = null.model
        parts = [Part(family, _at_level(model, null.params, {LEVEL_COLUMN: i}), i) for i in fits]
        shared = " and ".join(name for name in family.free if name != family.scale_name)
        yield _Claim(
            "one shape",
            f"one {shared} for all levels of stress",
            (len(fits) - 1) * (len(family.free) - 1),
            Nested(model, null.params, data, parts),
            sum(fit.loglik for fit in fits.values()) - null.loglik,
            note,
        )


def _at_level(model: Any, params: dict[str, float], stress: dict[str, Any]) -> dict[str, float]:
    """The family's own parameters at this stress."""
    coded = model.coded({name: np.array(value) for name, value in stress.items()})
    own = model.at_log_scale(params, model.log_scale(params, coded))
    return {name: float(value) for name, value in own.items()}


def _stress_law(
    fit: Record, family: Model, data: LifeData, levels: list[dict[str, Any]]
) -> Iterator[_Claim]:
    model: Any = fit.model
    if (df := len(levels) - len(model.free_coefficients)) and (free := _free_scales(family, data)):
        wider = Accelerated(family, {LEVEL_COLUMN: "factor"}).suited_to(data.stress)
        name = family.scale_name
        scales = np.array([_at_level(model, fit.params, level)[name] for level in levels])
        logs = scales if family.domains[name] == "real" else np.log(scales)
        start = fit.params | dict(zip(wider.coefficients, [logs[0], *(logs[1:] - logs[0])]))
        laws = " and ".join(
            f"the {title_of(law)} law for {name}" for name, law in model.laws.items()
        )
        nested = Nested(model, fit.params, data, [Part(wider, start)])
        yield _Claim("stress law", laws, df, nested, free.loglik - fit.loglik)


def _of_stresses(fit: Record, data: LifeData) -> Iterator[_Claim]:
    model: Any = fit.model
    fixed = {name: x for name, x in model.fixed.items() if name in model.base.domains}
    family, (levels, index) = model.base._with_fixed(fixed), stress_levels(data, model.stresses)
    data = _labelled(data, index * (len(levels) <= _MOST_LEVELS))
    if len(levels) <= _MOST_LEVELS:
        yield from _one_shape(family, data, index)
        yield from _stress_law(fit, family, data, levels)
    for name in model.stresses:
        own = [k for k in model.free_coefficients if k == name or k.startswith(f"{name}[")]
        if own and (null := _fitted(model.fix(**dict.fromkeys(own, 0.0)), data)):
            nested = Nested(null.model, null.params, data, [Part(model, null.params)])
            text, gain = f"equal lives at every {name}", fit.loglik - null.loglik
            yield _Claim(f"effect of {name}", text, len(own), nested, gain)


def _of_groups(model: Model, data: LifeData, names: Sequence[str]) -> Iterator[_Claim]:
    for name in names:
        levels, index = stress_levels(data, [name])
        if not 1 < len(levels) <= min(_MOST_LEVELS, data.failures / 2):
            continue
        fits, note = _apart(model, data, index)
        kept = _labelled(data, index)[np.isin(index, list(fits))] if len(fits) > 1 else None
        if kept is not None and (null := _fitted(model, kept)):
            yield _Claim(
                f"groups of {name}",
                f"one distribution for every {name}",
                (len(fits) - 1) * len(model.free),
                Nested(model, null.params, kept, [Part(model, null.params, i) for i in fits]),
                sum(fit.loglik for fit in fits.values()) - null.loglik,
                note,
            )


def _tested(claim: _Claim, replicates: int, seed: int) -> RatioTest:
    from scipy.special import chdtrc

    statistic, note, data = max(2 * claim.gain, 0.0), claim.note, claim.nested.data
    p_value, method = float(chdtrc(claim.df, statistic)), "chi-squared"
    failures = np.bincount(data.stress[LEVEL_COLUMN].astype(int), data.count * ~data.survived)
    if failures[failures > 0].min() < _ENOUGH_FAILURES:
        try:
            p_value = simulated_p_value(claim.nested, statistic, claim.df, replicates, seed)
            method = "calibrated"
        except UncalibratedError as reason:
            note += f"; that may be too small with so few failures, but {reason}"
    verb = "contradict" if p_value <= LEVEL else "do not contradict"
    message = f"The data {verb} {claim.text} (p = {p_value:.2g}{note})."
    return RatioTest(claim.name, statistic, claim.df, p_value, message, method)


@np.errstate(all="ignore")
def ratio_tests(fit: Record, replicates: int, seed: int) -> list[RatioTest]:
    model = fit.model.underlying
    if model.bare or fit.status not in ("global", "local") or model.components:
        return []
    data = occupied(fit.data)
    if hasattr(model, "at_log_scale"):
        claims = _of_stresses(fit._in_underlying_model(), data)
    else:
        claims = _of_groups(model, data, [] if model.stresses or model.modes else list(data.stress))
    return [_tested(x, replicates, seed) for x in claims if x.df > 0 and x.gain > -1e-6]
