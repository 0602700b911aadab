"""Each plan is run here unit by unit on the same random numbers, and must give the same rows."""

from collections.abc import Iterable
from typing import Any

import jax
import numpy as np
from scipy import stats

from jaxrel import Accelerated, DataError, Exponential, LifeData, schemes
from jaxrel.schemes.base import hazards
from measurements.oracles.calculus import close

inf, N = np.inf, 12
_SEEDS = range(4)
_UNIFORM = schemes.Uniform(0.7, 2.5)


def _hazards(seed: int, *shape: int) -> np.ndarray:
    return np.asarray(hazards(jax.random.key(seed), *shape))


def _life(hazard: Any) -> Any:
    return 1.6 * hazard ** (1 / 1.5)


def _uniform(hazard: Any) -> Any:
    return stats.uniform(0.7, 1.8).ppf(np.exp(-hazard))


def _gives(plan: schemes.Scheme, seed: int, units: Iterable[tuple[float, ...]]) -> None:
    """A unit is (lower, upper), or (lower, upper, entry)."""
    data = plan.simulate("weibull", {"shape": 1.5, "scale": 1.6}, seed)
    expected = sorted(units)
    rows = np.repeat(np.array([data.lower, data.upper, data.entry]).T, data.count.astype(int), 0)
    assert len(rows) == len(expected) == plan.n == data.units
    close(sorted(rows[:, : len(expected[0])].tolist()), expected, 1e-12)


def _censored(time: float, end: float) -> tuple[float, float]:
    return (time, time) if time <= end else (end, inf)


def _in_order(seed: int, removals: list[int], running: int = N) -> list[float]:
    hazard, times = 0.0, []
    for gap, removed in zip(_hazards(seed, len(removals)), removals):
        hazard, running = hazard + gap / running, running - 1 - removed
        times.append(_life(hazard))
    return times


def check_hazards() -> None:
    assert stats.kstest(_hazards(0, 2, 5000).ravel(), "expon").pvalue > 1e-4


def check_stopped() -> None:
    ends = set()
    for seed in _SEEDS:
        lives, first = _life(_hazards(seed, N)), _in_order(seed, [0] * 6)
        _gives(schemes.Complete(N), seed, zip(lives, lives))
        _gives(schemes.TypeI(N, 1.3), seed, (_censored(t, 1.3) for t in lives))
        _gives(schemes.TypeII(N, 6), seed, (_censored(t, first[-1]) for t in first + [inf] * 6))
        for time in (0.5, 2.5):
            end, every = min(first[-1], time), _in_order(seed, [0] * N)
            _gives(
                schemes.HybridTypeI(N, 6, time),
                seed,
                (_censored(t, end) for t in first + [inf] * 6),
            )
            _gives(
                schemes.HybridTypeII(N, 6, time),
                seed,
                (_censored(t, max(every[5], time)) for t in every),
            )
            ends.add((end == time, every[5] < time))
        removals = [2, 0, 1, 0, 0, 3]
        times = _in_order(seed, removals)
        withdrawn = [(t, inf) for t in np.repeat(times, removals)]
        _gives(schemes.ProgressiveTypeII(removals), seed, [*zip(times, times), *withdrawn])
    assert ends >= {(True, False), (False, True)}


def check_random_times() -> None:
    for seed in _SEEDS:
        life, other = _hazards(seed, 2, N)
        lives, ends = _life(life), _uniform(other)
        _gives(schemes.RandomCensoring(N, _UNIFORM), seed, map(_censored, lives, ends))
        _gives(
            schemes.RandomCensoring(N, Exponential(scale=3)), seed, map(_censored, lives, 3 * other)
        )
        looks = [(0, end) if t <= end else (end, inf) for t, end in zip(lives, ends)]
        _gives(schemes.CurrentStatus(N, _UNIFORM), seed, looks)
        later = _life((ends / 1.6) ** 1.5 + life)
        entered = [(*_censored(t, e + 0.6), e) for t, e in zip(later, ends)]
        _gives(schemes.LeftTruncated(N, _UNIFORM, 0.6), seed, entered)
        life, other, display = _hazards(seed, 3, N)
        units = zip(_life(life), _uniform(other), np.exp(-display) > 0.3)
        seen = [(0, end) if t <= end and hidden else _censored(t, end) for t, end, hidden in units]
        _gives(schemes.UndisplayedFailures(N, _UNIFORM, 0.3), seed, seen)


def check_inspections() -> None:
    for seed in _SEEDS:
        for withdrawals in (None, [2, 0, 1], [1, 20, 0]):
            running, units = list(_life(_hazards(seed, N))), []
            for before, now, wanted in zip((0, 0.5, 1.1), (0.5, 1.1, 1.8), withdrawals or [0] * 3):
                units += [(before, now) for t in running if t <= now]
                running = [t for t in running if t > now]
                units += [(now, inf)] * len(running[:wanted])
                running = running[wanted:]
            plan = schemes.Grouped(N, [0.5, 1.1, 1.8], withdrawals)
            _gives(plan, seed, units + [(1.8, inf)] * len(running))
    test = schemes.ZeroFailure([1, 2], [3, 4])
    assert test.simulate("exponential", {"scale": 1}) == LifeData.zero_failure([1, 2], [3, 4])


def check_stress_levels() -> None:
    model = Accelerated("exponential", {"v": "linear"})
    plan = schemes.AtStresses(schemes.Complete(N), {"v": [0.0, 1.0]})
    data = plan.simulate(model, dict(zip(model.free, (0.2, 0.5))), 3)
    draws = [hazards(key, N) for key in jax.random.split(jax.random.key(3), 2)]
    close(data.lower, np.append(np.exp(0.2) * draws[0], np.exp(0.7) * draws[1]))
    close(data.stress["v"], np.repeat([0, 1], N))
    assert plan.n == 2 * N


def check_sizes_and_time_scales() -> None:
    for plan, larger, time in (
        (schemes.HybridTypeI(5, 3, 7.0), schemes.HybridTypeI(15, 9, 7.0), 7),
        (schemes.Grouped(5, [1, 2, 4], [1, 2, 0]), schemes.Grouped(15, [1, 2, 4], [3, 6, 0]), 3),
        (schemes.ProgressiveTypeII([2]), schemes.ProgressiveTypeII([2, 2, 2]), 1),
        (schemes.ZeroFailure([2], [3]), schemes.ZeroFailure([2], [9]), 1),
        (schemes.LeftTruncated(5, _UNIFORM, 2), schemes.LeftTruncated(15, _UNIFORM, 2), 3.6),
    ):
        assert plan._resized(3) == larger
        close(plan._time_scale(), time)
    for make in (lambda: schemes.Uniform(2, 1), lambda: schemes.CurrentStatus(3, Exponential())):
        try:
            make()
        except DataError:
            continue
        raise AssertionError("an impossible plan was accepted")
