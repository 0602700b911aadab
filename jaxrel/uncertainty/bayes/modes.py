"""The search for a posterior's modes, and which of the peaks that it finds are one."""

import itertools

import numpy as np

from jaxrel.uncertainty.bayes.density import Batched, Density
from jaxrel.uncertainty.bayes.peaks import Peaks, climb, holding

NEGLIGIBLE = 21.0
"""In the logarithm of a share of the mass."""
MOST_MODES = 12
_MOST_PROBES = 10_000


@np.errstate(all="ignore")
def first_peaks(density: Density) -> Peaks:
    """The peaks reached from the model's starts, and from the prior's, which may lie far off."""
    starts = density.starts
    axes = 0.3 * density.coordinates.units(starts)[:, :, None] * np.eye(starts.shape[1])

    def prior(links: np.ndarray) -> np.ndarray:
        values, log_jacobian = density.coordinates.values(links)
        return density.log_prior(values) + log_jacobian

    own = climb(prior, starts[:4], axes[:4])
    others = _bumps(prior, starts[0], axes[0])
    starts = np.concatenate([starts, own.points[own.settled], others])
    axes = np.concatenate(
        [axes, own.axes[own.settled], np.repeat(axes[:1] / 30, len(others), axis=0)]
    )
    found = climb(density, starts, axes, 200)
    for start in _pieces(density, starts[0]):
        found = joined(found, climb(_in_piece(density, start), start[None], axes[:1] / 30, 200))
    if not density.model.relabellings(density.params(starts[0])):
        return found
    twins = [
        [twin[name] for name in density.model.free]
        for point in distinct(density, density, found).points
        for twin in density.model.relabellings(density.params(point))
    ]
    links = density.coordinates.links(np.array(twins, float))
    return joined(found, climb(density, links, np.repeat(axes[:1], len(links), axis=0), 200))


def _bumps(prior: Batched, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The prior's peaks along each coordinate, where it has several."""
    lines = start + np.sinh(np.linspace(-4.5, 4.5, 4096))[:, None] * axes.T[:, None]
    heights = prior(lines)
    tops = (heights[:, 1:-1] > heights[:, :-2] + 1e-9) & (heights[:, 1:-1] >= heights[:, 2:])
    return lines[:, 1:-1][tops & (tops.sum(axis=1, keepdims=True) > 1)][: 2 * MOST_MODES]


def _pieces(density: Density, start: np.ndarray) -> np.ndarray:
    """A point in each piece of a prior that has steps."""
    middles = [
        (np.append(x[0] - 0.1, x) + np.append(x, x[-1] + 0.1)) / 2 if len(x) else [own]
        for x, own in zip(density.steps, start)
    ]
    found = np.array(list(itertools.islice(itertools.product(*middles), 200)))
    return found[: len(found) * (len(found) > 1)]


def _in_piece(density: Density, start: np.ndarray) -> Batched:
    """The density within the start's piece of the prior, so that a climb cannot leap to another."""
    own = density.pieces(start)
    return lambda links: np.where(
        (density.pieces(links) == own).all(axis=-1), density(links), -np.inf
    )


def higher_far_off(tilted: Batched, density: Density, modes: Peaks, peaks: Peaks) -> np.ndarray:
    """One point or none, from a coarse grid about `modes`, at which `tilted` tops its `peaks`.

    Off every ridge, a function may outgrow the density: a quantile (c / rate)^(1 / shape) does
    where both parameters are small.
    """
    centre, distances = modes.points[0], 2.0 ** np.arange(10)
    offsets, size = np.concatenate([-distances, [0.0], distances]), len(centre)
    if len(offsets) ** size <= _MOST_PROBES:
        grid = np.array(list(itertools.product(offsets, repeat=size)))
    else:
        grid = np.random.default_rng(0).choice(np.append(offsets, [0] * 20), (_MOST_PROBES, size))
    points = centre + grid * density.coordinates.units(centre)
    heights = np.nan_to_num(tilted(points), nan=-np.inf, neginf=-np.inf)
    higher = np.flatnonzero(heights > np.nanmax(peaks.heights) + 1)
    for point in points[higher[np.argsort(heights[higher])][:MOST_MODES]]:
        if density(point[None])[0] < modes.heights.max() and not density.cancellation(point):
            return point[None]
    return points[:0]


def joined(*parts: Peaks) -> Peaks:
    return Peaks(*(np.concatenate(x) for x in zip(*parts)))


def _has_valley(function: Batched, density: Density, peaks: Peaks, old: int, new: int) -> bool:
    """Whether every way between two peaks dips, or crosses a step of the prior."""
    start, end = peaks.points[old], peaks.points[new]
    if (density.pieces(start) != density.pieces(end)).any():
        return True
    way = start + np.linspace(0, 1, 24)[1:-1, None] * (end - start)
    least = min(peaks.heights[old], peaks.heights[new]) - 0.02
    if function(way).min() > least:
        return False
    axes = peaks.axes[[old]]  # The ridge may bend, with a valley only as the crow flies.
    j = int(np.argmax(np.abs(end - start) / np.linalg.norm(axes[0], axis=1)))
    return (
        not climb(function, way, np.repeat(holding(axes, j)[2], len(way), axis=0)).heights.min()
        > least
    )


def distinct(function: Batched, density: Density, peaks: Peaks) -> Peaks:
    """The distinct peaks. Two are one unless a valley lies between, and then the earlier stays."""
    masses = np.where(np.isfinite(peaks.heights), peaks.log_masses, -np.inf)
    # The width of a peak on a cliff is not known.
    most = np.where(peaks.settled, masses, np.maximum(masses, peaks.heights))
    order = np.lexsort([-np.round(peaks.heights, 1), ~peaks.settled])
    kept: list[int] = []
    for new in order[np.isfinite(masses[order])]:
        if kept and most[new] < masses[kept].max() - NEGLIGIBLE:
            continue
        rise = peaks.heights[new] - peaks.heights[kept].max(initial=-np.inf)
        # Beside a far higher peak, the valley may be too narrow to be seen.
        if rise > NEGLIGIBLE or (
            (peaks.settled[new] or rise > 0 or density.on_steps)
            and all(_has_valley(function, density, peaks, old, new) for old in kept)
        ):
            kept.append(new)
    heavy = [i for i in kept if most[i] >= masses[kept].max() - NEGLIGIBLE]
    return peaks.taken(np.array(sorted(heavy, key=lambda i: -masses[i])[:MOST_MODES], int))
