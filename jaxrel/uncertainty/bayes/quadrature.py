"""The integral of a density over up to three coordinates, one within another.

Each line is centred on its own peak, so a bent ridge is followed. Along it x = centre + width *
2 sinh(t / 2), which reaches a heavy tail in a few steps of t. A panel of t is halved until its
polynomial has settled, and is split at a cliff.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from jaxrel.uncertainty.bayes import panels
from jaxrel.uncertainty.bayes.density import Batched
from jaxrel.uncertainty.bayes.peaks import Peaks, climb, holding

MOST_PARAMETERS = 3
_BREAKS = np.array([-np.inf, -4.4, -2.0, 0.0, 2.0, 4.4, np.inf])
_MOST_HALVINGS, _MOST_POINTS = 40, 40_000_000
_BESIDE = 1e-10
"""How near to a step of the prior a panel ends."""
_TAILS = 30
"""The degrees of freedom of the kernels by which several modes share the density."""


class Nodes(NamedTuple):
    """The panels of the innermost lines, a row for each."""

    points: np.ndarray
    log_values: np.ndarray
    """With `panels.WEIGHTS`, they sum to the integral."""
    lines: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Nodes":
        blank = np.zeros((0, len(panels.NODES), size))
        return cls(blank, blank[..., 0], np.zeros(0, int))

    @classmethod
    def joined(cls, parts: Sequence["Nodes"]) -> "Nodes":
        return cls(*(np.concatenate(x) for x in zip(*parts)))


class Integral(NamedTuple):
    log_value: float
    error: float
    """Relative."""
    points: np.ndarray
    """By panel, node and coordinate."""
    values: np.ndarray
    """With `panels.WEIGHTS`, they sum to 1."""

    @property
    def weights(self) -> np.ndarray:
        return self.values * panels.WEIGHTS


class Cuts(NamedTuple):
    """The mass where a function of the coordinates is at most each of some values."""

    function: Batched
    values: Sequence[float]


class _Sums(NamedTuple):
    """The integrals for each line, or for each node of some panels."""

    log_values: np.ndarray
    log_errors: np.ndarray
    shares: np.ndarray
    """Below each cut."""
    nodes: Nodes | None
    """None where these are themselves the innermost nodes."""


class _Lines(NamedTuple):
    coordinate: int
    peaks: Peaks
    widths: np.ndarray
    slopes: np.ndarray
    inner_axes: np.ndarray
    log_floors: np.ndarray
    """A line with less mass need only be as exact as one with this much."""

    def log_jacobian(self, line: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.log(self.widths[line, None] * np.cosh(t / 2))


class _Panels:
    """The integrand at the nodes of some panels, each in a unit that is its greatest value."""

    def __init__(self, line: np.ndarray, t: np.ndarray, points: np.ndarray, found: _Sums) -> None:
        self.line, self.t, self.points, self.found = line, t, points, found
        self.log_half = np.log((t[:, -1:] - t[:, :1]) / 2)
        self.logs = np.where(np.isfinite(found.log_values), found.log_values, -np.inf)
        top = np.nan_to_num(self.logs.max(axis=1, keepdims=True), neginf=0.0)
        self.values, self.log_units = np.exp(self.logs - top), (top + self.log_half)[:, 0]
        self.log_masses = np.log(self.values @ panels.WEIGHTS) + self.log_units
        cut = panels.errors(self.values[:, None] * np.moveaxis(found.shares, -1, 1))
        errors = np.maximum(panels.errors(self.values), cut.max(axis=1, initial=0.0))
        self.log_errors = np.log(errors) + self.log_units
        self.log_inherited = (
            np.log(np.exp(found.log_errors - top) @ panels.WEIGHTS) + self.log_units
        )

    def nodes(self, lines: _Lines, done: np.ndarray) -> Nodes:
        """The nodes within the panels that are done, with this line's weights."""
        if (inner := self.found.nodes) is None:
            return Nodes(self.points[done], (self.logs + self.log_half)[done], self.line[done])
        panel, node = np.divmod(inner.lines, len(panels.NODES))
        weights = lines.log_jacobian(self.line, self.t) + self.log_half + np.log(panels.WEIGHTS)
        logs, kept = inner.log_values + weights[panel, node, None], done[panel]
        return Nodes(inner.points[kept], logs[kept], self.line[panel[kept]])

    def log_masses_below(self, cuts: Cuts, done: np.ndarray) -> np.ndarray:
        values = self.values[done]
        if self.found.nodes is None:
            levels = cuts.function(self.points[done])
            found = np.array([panels.integrals_below(values, levels, x) for x in cuts.values]).T
        else:
            found = np.einsum("pn,n,pnk->pk", values, panels.WEIGHTS, self.found.shares[done])
        return np.log(np.maximum(found, 0.0)) + self.log_units[done, None]


@dataclass
class _Integrator:
    density: Batched
    box: np.ndarray
    order: Sequence[int]
    """The outermost coordinate first."""
    tolerance: float
    cuts: Cuts | None
    steps: Sequence[np.ndarray]
    """For each coordinate, where the density is known to jump."""
    used: int = 0

    def over_lines(self, starts: np.ndarray, axes: np.ndarray, log_floors: np.ndarray) -> _Sums:
        """Integrate over the last coordinates of `order`, as many as each start has axes."""
        depth = len(self.order) - axes.shape[-1]
        j, log_tolerance = self.order[depth], math.log(self.tolerance / 3**depth)
        peaks = climb(self.density, np.clip(starts, *self.box), axes, 20)
        axes = np.where(peaks.settled[:, None, None], peaks.axes, axes)
        lines = _Lines(j, peaks, *holding(axes, j), log_floors)
        reach = (self.box[:, j] - peaks.points[:, j, None]) / lines.widths[:, None]
        reach = 2 * np.arcsinh(reach / 2)
        # For a line of next to no mass, Laplace's approximation will do.
        slight = peaks.settled & ((rough := peaks.log_masses) < log_floors + log_tolerance - 3)
        slight &= not any(len(x) for x in self.steps)
        totals, errors = np.tile(np.where(slight, rough, -np.inf), (2, 1))
        below = np.full((len(starts), len(self.cuts.values) if self.cuts else 0), -np.inf)
        steps = 2 * np.arcsinh(
            (self.steps[j] - peaks.points[:, j, None]) / lines.widths[:, None] / 2
        )
        breaks = np.c_[np.tile(_BREAKS, (len(starts), 1)), steps - _BESIDE, steps + _BESIDE]
        breaks = np.clip(np.sort(breaks), reach[:, :1], reach[:, 1:])
        line, first = np.nonzero((np.diff(breaks) > 0) & ~slight[:, None])
        ends, unknown = np.c_[breaks[line, first], breaks[line, first + 1]], np.zeros_like(slight)
        nodes = [Nodes.none(starts.shape[1])]
        for halvings in range(_MOST_HALVINGS + 1):
            if not len(line):
                break
            t = ends[:, :1] + np.diff(ends) * (1 + panels.NODES) / 2
            new, so_far = _Panels(line, t, *self._at(lines, line, t)), totals.copy()
            np.logaddexp.at(so_far, line, new.log_masses)
            done = new.log_errors <= np.maximum(so_far, log_floors)[line] + log_tolerance
            if halvings < 6:  # A peak that the climb did not find may hide between the nodes.
                done &= peaks.settled[line] | ~(new.log_errors > so_far[line] - 4)
            done |= new.log_errors <= new.log_inherited
            done |= halvings == _MOST_HALVINGS or self.used > _MOST_POINTS
            beyond = np.where(np.isclose(ends, reach[line], 1e-12), new.logs[:, [0, -1]], -np.inf)
            lost = np.logaddexp.reduce([new.log_errors, new.log_inherited, *beyond.T])
            np.logaddexp.at(totals, line[done], new.log_masses[done])
            np.logaddexp.at(errors, line[done], lost[done])
            nodes.append(new.nodes(lines, done))
            if self.cuts and done.any():
                np.logaddexp.at(below, line[done], new.log_masses_below(self.cuts, done))
            unknown[line[np.isnan(new.found.log_values).any(axis=1)]] = True
            line, ends = self._split(
                lines, line[~done], t[~done], new.found.log_values[~done], errors
            )
        shares = np.nan_to_num(np.exp(below - totals[:, None]))
        totals[unknown & (totals == -np.inf)] = np.nan
        return _Sums(totals, errors, shares, Nodes.joined(nodes))

    def _at(self, lines: _Lines, line: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, _Sums]:
        """The integrand in t, which is itself an integral unless these lines are the innermost."""
        j, moves = lines.coordinate, 2 * lines.widths[line, None] * np.sinh(t / 2)
        points = lines.peaks.points[line, None] + moves[..., None] * lines.slopes[line, None]
        points[..., j] = np.clip(points[..., j], *self.box[:, j])
        log_jacobian = lines.log_jacobian(line, t)
        if not lines.inner_axes.shape[-1]:
            self.used += t.size
            logs, errors = self.density(points) + log_jacobian, np.full(t.shape, -np.inf)
            return points, _Sums(logs, errors, np.zeros((*t.shape, 0)), None)
        floors = lines.log_floors[line, None] - log_jacobian - math.log(10)
        axes = np.repeat(lines.inner_axes[line], t.shape[1], axis=0)
        inner = self.over_lines(points.reshape(t.size, -1), axes, floors.ravel())
        logs, errors = (
            x.reshape(t.shape) + log_jacobian for x in (inner.log_values, inner.log_errors)
        )
        shares = inner.shares.reshape(*t.shape, inner.shares.shape[1])
        return points, _Sums(logs, errors, shares, inner.nodes)

    def _split(
        self, lines: _Lines, line: np.ndarray, t: np.ndarray, logs: np.ndarray, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Split each panel. The density at an edge beyond which it is unknown goes to `errors`."""
        finite = np.isfinite(logs)
        changes = finite[:, 1:] != finite[:, :-1]
        cut = np.repeat(t[:, len(panels.NODES) // 2, None], 2, axis=1)
        rows = np.flatnonzero(changes.any(axis=1))
        pair = changes[rows].argmax(axis=1)[:, None] + np.arange(2)
        edge, heights, each = (
            t[rows[:, None], pair],
            logs[rows[:, None], pair],
            np.arange(len(rows)),
        )
        for _ in range(32 if len(rows) else 0):
            middle = edge.mean(axis=1, keepdims=True)
            found = self._at(lines, line[rows], middle)[1].log_values[:, 0]
            side = (np.isfinite(found) != np.isfinite(heights[:, 0])) * 1
            edge[each, side], heights[each, side] = middle[:, 0], found
        cut[rows], unknown = edge, np.isnan(heights).any(axis=1)
        np.logaddexp.at(errors, line[rows[unknown]], np.fmax(*heights[unknown].T))
        ends = np.concatenate([np.c_[t[:, 0], cut[:, 0]], np.c_[cut[:, 1], t[:, -1]]])
        wide = ends[:, 1] > ends[:, 0]
        return np.tile(line, 2)[wide], ends[wide]


def _share_of(density: Batched, modes: Peaks, mode: int) -> Batched:
    """One mode's share of the density. The shares sum to the density, and each has one mode."""
    inverses, ones = np.linalg.inv(modes.axes), np.ones(modes.points.shape[1])

    def share(points: np.ndarray) -> np.ndarray:
        kernels = [
            height - _TAILS / 2 * np.log1p(((points - centre) @ inverse.T) ** 2 @ ones / _TAILS)
            for centre, height, inverse in zip(modes.points, modes.heights, inverses)
        ]
        return density(points) + kernels[mode] - functools.reduce(np.logaddexp, kernels)

    return share if len(modes.points) > 1 else density


@np.errstate(all="ignore")
def integral(
    density: Batched,
    modes: Peaks,
    steps: Sequence[np.ndarray],
    tolerance: float,
    order: Sequence[int],
    cuts: Cuts | None,
    box: np.ndarray,
    log_guess: float,
) -> tuple[Integral, np.ndarray]:
    """The integral of the density, and each mode's share of it."""
    parts = [
        _Integrator(_share_of(density, modes, i), box, order, tolerance, cuts, steps).over_lines(
            modes.points[[i]], modes.axes[[i]], np.array([log_guess - 1])
        )
        for i in range(len(modes.points))
    ]
    each = np.nan_to_num([x.log_values[0] for x in parts], nan=-np.inf, neginf=-np.inf)
    nodes = Nodes.joined([x.nodes for x in parts if x.nodes])
    total = float(logsumexp([-np.inf, *logsumexp(nodes.log_values, 1, panels.WEIGHTS)]))
    error = float(np.exp(logsumexp([x.log_errors[0] for x in parts]) - total))
    values = np.exp(nodes.log_values - total)
    heavy = values.max(axis=1) > 1e-16
    return Integral(total, error, nodes.points[heavy], values[heavy]), np.exp(each - total)
