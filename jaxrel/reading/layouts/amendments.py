"""What the user says beyond the columns: failures at time 0, and the total on test."""

import numpy as np

from jaxrel.display.wording import counted
from jaxrel.errors import DataError
from jaxrel.reading.files import cells
from jaxrel.reading.layouts.values import Lives, Values
from jaxrel.reading.obstacles import ObstacleError


def with_zero_times(values: Values, lives: Lives) -> Lives:
    """The lives with each failure at time 0, which has no density, put within the first step."""
    if not (at_zero := lives.upper == 0).any():
        return lives
    step, rows = values.plan.options.zero_within, np.arange(len(at_zero))
    real = at_zero if lives.units is None else at_zero & (lives.units != 0)
    origin = rows if lives.origin is None else lives.origin
    if step is None and real.any():
        # Where many times are 0, the column is likelier to hold something else.
        named = "time" in values.plan.options.columns or real.sum() <= 1 + len(rows) / 5
        raise ObstacleError(
            f"row {values.grid.rows[origin[real.argmax()]]}: a failure at time 0 has no "
            "density; say with --zero-within by when such failures had happened",
            [{"zero_within": x} for x in _step_of(np.append(lives.lower, lives.upper)) if named],
        )
    if step is not None:
        number = real.sum() if lives.units is None else lives.units[real].sum()
        values.notes.append(f"{counted(number, 'failure')} at time 0 happened within {step:.10g}")
    # A row of count 0 is no failure at all.
    return lives._replace(upper=np.where(at_zero, step or np.inf, lives.upper))


def _step_of(times: np.ndarray) -> list[float]:
    """The grid on which the times were recorded, or else the least of them."""
    times = np.unique(times[(times > 0) & (times < 1e12)])
    for decimals in range(4 * bool(len(times))):
        scaled = times * 10**decimals
        if np.allclose(scaled, scaled.round(), rtol=1e-12, atol=0):
            return [float(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals]
    return times[:1].tolist()


def with_total(values: Values, lives: Lives) -> Lives:
    """The lives with the unlisted units, which outlived the file's last time or `as_of`."""
    options = values.plan.options
    if options.total is None:
        return lives
    units = np.ones(len(lives.lower)) if lives.units is None else lives.units
    if options.table == "once":
        raise DataError("--total and --table once do not go together: each row has its own units")
    if (rest := options.total - units.sum()) < -1e-9 * options.total:
        raise DataError(
            f"--total is {options.total:.10g}, but the file has {counted(units.sum(), 'unit')}"
        )
    times = np.concatenate([lives.lower, lives.upper, [lives.end]])
    last = times[np.isfinite(times)].max(initial=0.0)
    end = cells.value(options.as_of) if options.as_of else last
    if end is None or not end >= last:
        raise DataError(
            f"with --total, --as-of is the time at which the test ended: {last:g} or more"
        )
    rest = max(rest, 0.0)
    values.notes.append(
        f"of {counted(options.total, 'unit')}, the other {rest:.10g} outlived {end:.10g}"
    )
    if not rest:
        return lives
    origin = np.arange(len(units)) if lives.origin is None else lives.origin
    lower, upper = np.append(lives.lower, end), np.append(lives.upper, np.inf)
    return Lives(lower, upper, np.append(units, rest), np.append(origin, origin[-1]))
