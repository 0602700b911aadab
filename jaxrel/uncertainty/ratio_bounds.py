"""Bounds from the likelihood ratio, with normal or with simulated critical values."""

import math
from collections.abc import Iterator

import numpy as np

from jaxrel.errors import NotApplicableError, warn
from jaxrel.fitting.limits import height_of
from jaxrel.fitting.record import Record
from jaxrel.uncertainty.calibration import MANY_FAILURES, calibrated_bound, check_regular
from jaxrel.uncertainty.imitation import UncalibratedError
from jaxrel.uncertainty.options import Options
from jaxrel.uncertainty.profile.bounds import Bound, Profile
from jaxrel.uncertainty.profile.region import Region, Top
from jaxrel.uncertainty.quantities import Quantity


def by_likelihood_ratio(
    fit: Record, quantities: list[Quantity], options: Options
) -> tuple[np.ndarray, str]:
    """The lower and the upper bounds, and a note. A side that was not asked for is NaN."""
    region, notes = Region(fit), []
    if region.model.components:
        notes.append("these bounds are of the likelihood around the maxima that were found")
    bounds = np.full((2, len(quantities)), np.nan)
    try:
        if options.method == "calibrated":
            check_regular(region.model, fit.data)
            if fit.data.failures >= MANY_FAILURES:
                notes.append("with this many failures, the normal critical values hold")
        for i, quantity in enumerate(quantities):
            for side, bound in zip(options.signs, _bounds(region, quantity, options)):
                bounds[int(side > 0), i] = bound.value
                doubt = f"a bound is left open, since {bound.doubt}"
                if bound.doubt and doubt not in notes:
                    notes.append(doubt)
                    warn(f"{fit.model.name}: {doubt}")
    except UncalibratedError as reason:
        raise NotApplicableError(
            f"bounds cannot be calibrated here: {reason}. Use the method profile"
        ) from None
    if doubt := _unsearched_limit(region, options):
        notes.append(doubt)
        warn(f"{fit.model.name}: {doubt}")
    return bounds, "; ".join(notes)


def _unsearched_limit(region: Region, options: Options) -> str:
    """A warning if the data allow an outright limit, which no search for a bound comes near."""
    model, data = region.model, region.surface.data
    for limit in [] if model.components or model.bare else model.outright_limits(data):
        if height_of(limit.model, data) > region.estimate.height - options.z**2 / 2:
            return (
                f"these bounds may be too narrow. The data also allow {limit.law}, which is "
                f"reached as {limit.path}, and which no search covers. {limit.remedy}"
            )
    return ""


def _bounds(region: Region, quantity: Quantity, options: Options) -> Iterator[Bound]:
    if quantity.kind == "mean" and region.model.kind == "limited":
        # It is infinite at any fraction below 1, so the likelihood says nothing of it.
        yield from (Bound(side * math.inf, region.estimate) for side in options.signs)
        return
    floors = region.floors_of_mean if quantity.kind == "mean" else {}
    profile = Profile(Region(region.fit, finite_mean=True) if floors else region, quantity)
    for side in options.signs:
        if side > 0 and any(_reaches(region, *floor, options) for floor in floors.items()):
            yield Bound(math.inf, region.estimate)
        elif quantity.kind == "rate" and _begins_later(region, quantity.argument, side, options):
            yield Bound(0.0, region.estimate)
        else:
            yield _bound(profile, side, options)


def _reaches(region: Region, name: str, floor: float, options: Options) -> bool:
    """Whether the data allow this parameter down to where the mean is infinite."""
    return _parameter_bound(region, name, -1.0, options) <= floor


def _begins_later(region: Region, time: float, side: float, options: Options) -> bool:
    """Whether failures may (for a lower bound) or must (for an upper) begin after this time.

    A rate can jump from 0 there, where no search would follow it.
    """
    starts = [x.name for x in region.thresholds if time < x.wall]
    starts += [x.name for x in region.walls if x.side > 0 and time < x.at]
    if len(starts) < len(region.model.members()):
        return False
    return all(time < _parameter_bound(region, name, -side, options) for name in starts)


def _parameter_bound(region: Region, name: str, side: float, options: Options) -> float:
    """A bound on a parameter of the region's own model."""
    if region.renamed:
        region = Region(region.fit._in_underlying_model())
    model = region.model
    parameter = Quantity("parameter", model.domains[name], model.parameters.index(name))
    return _bound(Profile(region, parameter), side, options).value


def _bound(profile: Profile, side: float, options: Options) -> Bound:
    if options.method == "calibrated":
        return calibrated_bound(profile, side, 1 - options.tail, options.replicates, options.seed)
    if _rests_on_a_failure(profile):
        return profile.bound(side * math.sqrt(-2 * math.log1p(-options.level)))
    return profile.bound(side * options.z)


def _rests_on_a_failure(profile: Profile) -> bool:
    """Whether a failure time bounds a threshold, whose deviance then has two degrees of freedom."""
    region, data = profile.region, profile.region.surface.data
    if _has_forgotten_its_start(profile):
        return False
    if region.model.kinked:
        return bool(data.exact.any()) and not profile.quantity.is_positive_parameter
    held = [x.name for x in region.walls if region.params[x.name] in data.lower[data.exact]]
    return profile.name in held if profile.name else bool(held)


def _has_forgotten_its_start(profile: Profile) -> bool:
    """Whether the quantity no longer depends on where failures begin.

    That is so of an exponential or Pareto life, once it is past the first failure.
    """
    region, reached = profile.region, profile.quantity.reached
    starts = {x.name: x.wall for x in region.thresholds}
    starts |= {x.name: x.at if x.side > 0 else math.inf for x in region.walls}
    if reached is None or not starts or reached < max(starts.values()):
        return False
    earlier = region.params | {name: 0.9 * at for name, at in starts.items()}
    moved = profile.place_of(Top(region.model.link(earlier), -math.inf, False))
    return math.isclose(moved, profile.centre, abs_tol=1e-8)
