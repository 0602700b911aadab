"""Whether the MLE exists, decided before any method runs.

For a `LinearModel`, z = slope * log t - (coefficients * slope) . x is linear in coordinates where
the log-likelihood is concave. A direction never lowers it just when z does not fall at any upper
end, nor rise at any lower end. If there is such a direction there is no unique maximum. If there
is none, the maximum exists unless it lies at slope 0, which takes data with only one-sided rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import end_times
from jaxrel.data.table import Table
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.coefficients import check_coefficients, confounded, sample_and_whole
from jaxrel.fitting.directions import (
    RowEnds,
    pinned_by_failure_times,
    rises_from_slope_zero,
    spans_all_directions,
)
from jaxrel.models.base import Model
from jaxrel.models.competing import Competing
from jaxrel.models.distributions import EXTREME_VALUE
from jaxrel.models.families.linear import LinearModel
from jaxrel.models.mixture import MIN_FAILURES, Mixture


def examine(model: Model, data: LifeData) -> bool:
    """Raise `NoMLEError` where there is provably no MLE. True if a unique one is proved to exist.

    `data` has no rows of count 0.
    """
    if model.bare or not model.free:
        return False
    # Being alive at entry is a condition, not an observation.
    lower = np.where(data.lower > data.entry, data.lower, 0.0) if data.truncated else data.lower
    seen = _Seen(lower, float(lower.max()), float(data.upper.min()))
    return _BY_KIND[model.kind](model, data, seen)


def surely_exists(model: Model, tables: Table) -> np.ndarray:
    """For a stack of tables: where `examine` would find the plainest proof that there is an MLE."""
    if model.kind != "linear" or model.stresses or model.fixed or tables.is_truncated:
        return np.zeros(len(tables.lower), bool)
    two_sided = (tables.count > 0) & (tables.lower > 0) & (tables.upper < np.inf)
    return has_spread(model, tables) & two_sided.any(axis=1)


def has_spread(model: Model, tables: Table) -> np.ndarray:
    """For a stack of tables without stresses: where the data meet the plainest need of an MLE."""
    last_alive = np.where(tables.count > 0, tables.lower, 0.0).max(axis=1)
    first_failed = np.where(tables.count > 0, tables.upper, np.inf).min(axis=1)
    if len(model.free) > 1:
        return last_alive > first_failed
    return (last_alive > 0) & (first_failed < np.inf)


class _Seen(NamedTuple):
    lower: np.ndarray
    last_alive: float
    first_failed: float


def _general(model: Model, data: LifeData, seen: _Seen) -> bool:
    if not model.fixed:
        _needs_both_sides(seen)
    check_coefficients(model, data)
    if (
        model.family
        and not (model.fixed or model.stresses)
        and seen.last_alive <= seen.first_failed
    ):
        raise NoMLEError(
            f"{_no_spread(data, seen)}, so the data cannot show how widely lifetimes vary. Fix the "
            "shape at a known value, or test for longer"
        )
    return False


def _competing(model: Competing, data: LifeData, seen: _Seen) -> bool:
    _needs_both_sides(seen)
    if not (~data.survived & (data.cause == "")).any():
        for name in model.unseen:
            if not model.mode(name).fixed or model.mode(name).scale_name in model.mode(name).free:
                raise NoMLEError(
                    f"no unit failed by the mode {name}, so a longer life for it always fits "
                    "better. Leave that mode out"
                )
    check_coefficients(model, data)
    return False


def _linear(model: LinearModel, data: LifeData, seen: _Seen) -> bool:
    if model.coefficients[0] not in model.fixed:
        _needs_both_sides(seen)
    proportional = model.standard is EXTREME_VALUE and not model.free_slope
    if data.right_truncated or (data.truncated and not proportional):
        # Only proportional hazards stay concave. Of the rest, just one case is certain.
        certain = seen.last_alive < seen.first_failed or data.exact.any()
        if len(model.free) == 2 and not model.stresses and certain:
            _separated(model, data, seen)
        check_coefficients(model, data)
        return False
    if model.stresses or not model.free_coefficients:
        _regression(model, data, seen.lower)
    elif model.free_slope:
        _separated(model, data, seen)
        if _one_sided(data):
            _ordered_means(model, data, model.response(_inspection_times(data)))
    return not (data.truncated and (data.upper == data.entry).any())


def _fix_dispersion(model: Model) -> str:
    name = getattr(model, "dispersion", None) or "scale"
    return f"Fix the {name} at a known value (--fix {name}=VALUE, or model.fix({name}=...))"


def _needs_both_sides(seen: _Seen) -> None:
    if seen.first_failed == np.inf:
        raise NoMLEError(
            "no unit failed, so a longer life always fits better. Use the zero-failure method "
            "with a known shape (--pseudo-failures 0.5, or jaxrel.zero_failure), which also "
            "gives a lower confidence bound"
        )
    if seen.last_alive == 0:
        raise NoMLEError(
            "every unit had failed when it was first inspected, so a shorter life always fits "
            "better. Inspect earlier"
        )


def _mixture(model: Mixture, data: LifeData, seen: _Seen) -> bool:
    _needs_both_sides(seen)
    needed = MIN_FAILURES * len(model.components)
    if data.failures < needed:
        raise NoMLEError(
            f"{len(model.components)} components need at least {needed:g} failures, and the data "
            f"have {data.failures:g}. Fit a single family"
        )
    for level, rows in zip(model.levels, model.level_masks(data.stress)):
        if data.survived[rows].all():
            raise NoMLEError(
                f"nothing failed at {model.stresses[0]} = {level:g}, so its scales cannot be "
                "estimated. Leave that level out"
            )
    return False


def _no_spread(data: LifeData, seen: _Seen) -> str:
    _, last_alive, first_failed = seen
    if data.pseudo_failures:
        return "the only failure is the pseudo-failure at the longest time"
    if data.exact.any():
        return f"every failure is at {first_failed:g} and no unit is known to have outlived it"
    outlived = f"to have outlived {last_alive:g}"
    return f"no unit is known to have failed before {first_failed:g} or {outlived}"


def _separated(model: Model, data: LifeData, seen: _Seen) -> None:
    if seen.last_alive <= seen.first_failed:
        raise NoMLEError(
            f"{_no_spread(data, seen)}, so the data cannot show how widely lifetimes vary: an ever "
            f"narrower distribution fits at least as well. {_fix_dispersion(model)}, or test for "
            "longer"
        )


def _one_sided(data: LifeData) -> bool:
    """Whether every row is only a survivor, or only failed by some time."""
    first = data.upper[:1000].argmin()
    if data.lower[first] > 0 and data.upper[first] < np.inf:
        return False  # the usual case, settled without a pass over the rows
    return not ((data.lower > 0) & ~data.survived).any()


def _inspection_times(data: LifeData) -> np.ndarray:
    times = end_times(data)
    return np.where(times > 0, times, np.nan)


def _no_trend(model: Model) -> NoMLEError:
    return NoMLEError(
        "each unit was inspected once, and those found failed were no older than those found "
        "working, so an ever wider distribution fits better. "
        f"{_fix_dispersion(model)}, or inspect at ages further apart"
    )


def _ordered_means(model: Model, data: LifeData, ages: np.ndarray) -> None:
    """Raise `NoMLEError` unless the units found failed were older than those found working.

    At slope 0 the score for the slope has the sign of this difference of mean ages.
    """
    failed, working = (
        np.average(ages[rows], weights=data.count[rows])
        for rows in (~data.survived, data.survived & ~np.isnan(ages))
    )
    if failed - working <= 1e-14 * np.nanmax(np.abs(ages)):
        raise _no_trend(model)


def _shifted_exponential(model: Model, data: LifeData, seen: _Seen) -> bool:
    if data.right_truncated:
        raise DataError("exponential2 does not take cutoffs; use exponential, or weibull3")
    _needs_both_sides(seen)
    if model.fixed:
        _past_the_threshold(model.fixed.get("threshold", 0.0), data, seen)
    else:
        _separated(model, data, seen)
        if _one_sided(data) and not data.truncated:
            _ordered_means(model, data, _inspection_times(data))
    return not data.truncated or "threshold" in model.fixed


def _past_the_threshold(threshold: float, data: LifeData, seen: _Seen) -> None:
    _, last_alive, first_failed = seen
    if (data.upper < threshold).any() or (data.upper[~data.exact] == threshold).any():
        raise NoMLEError(f"a unit failed by {first_failed:g}, before the fixed threshold. Lower it")
    if last_alive <= threshold:
        raise NoMLEError("no unit is known to have outlived the fixed threshold. Lower it")


def _regression(model: LinearModel, data: LifeData, lower: np.ndarray) -> None:
    if any(pinned_by_failure_times(model, part) for part in sample_and_whole(model, data)):
        return
    check_coefficients(model, data)
    ends = RowEnds.of(model, data, lower)
    names = model.free_coefficients
    if not spans_all_directions(ends.columns):  # Rows that say nothing of life have no ends.
        raise confounded(names)
    if (direction := ends.open_direction(with_slope=False)) is not None:
        moves = ends.whiten @ direction * model.design(data).columns.std(axis=0)
        most = np.abs(moves).argmax()
        way = ", towards minus infinity" if moves[most] < 0 else ""
        raise NoMLEError(
            f"the coefficient of {names[most]} can grow without limit{way}: on one side of "
            "some stress level nothing failed, or everything had failed when first inspected. "
            "Failures are needed at more levels; or fix that coefficient"
        )
    if not model.free_slope:
        return
    if ends.open_direction(with_slope=True) is not None:
        raise NoMLEError(
            "every failure fits one exact life for its stress, with no unit known to have "
            "outlived that, so an ever narrower distribution fits at least as well. "
            f"{_fix_dispersion(model)}, or test for longer"
        )
    if _one_sided(data) and not rises_from_slope_zero(model, data, _inspection_times(data)):
        raise _no_trend(model)


_BY_KIND: dict[str, Callable[[Any, LifeData, _Seen], bool]] = {
    "general": _general,
    "limited": _general,
    "competing": _competing,
    "linear": _linear,
    "mixture": _mixture,
    "shifted": _shifted_exponential,
}
