"""Whether a step reaches the posterior from dispersed starts. One that never moves keeps any law.

Only what no right step does is refuted. A step that may just be slow leaves the check undecided.
"""

import numpy as np

from jaxrel.checking.bayes.invariance import Trial
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check, undecided
from jaxrel.display.blocks import listed

_STARTS = 16
_NAME = "from dispersed starts"
_FAILURE = "does not reach the posterior"


def _length(trial: Trial) -> int:
    return int(np.clip(4 * trial.length, 100, 2000))


def cost(trial: Trial) -> int:
    """The number of steps that the chains from dispersed starts take."""
    return _STARTS * _length(trial)


def _dispersed(trial: Trial) -> np.ndarray:
    """The most outlying of 2000 exact draws in each of some directions, and a little further."""
    posterior, random = trial.statistics.posterior, np.random.default_rng(0)
    draws, modes = posterior.draws(random, 2000), posterior.survey.modes
    whitened = np.linalg.solve(modes.axes[0], (draws - modes.points[0]).T).T
    directions = random.normal(size=(_STARTS // 2, draws.shape[1]))
    chosen = draws[(whitened @ np.concatenate([directions, -directions]).T).argmax(axis=0)]
    further = chosen + random.uniform(0, 1 / 3, (_STARTS, 1)) * (chosen - modes.points[0])
    usable = posterior.density(further) > posterior.density(chosen) - 8
    return np.where(usable[:, None], further, chosen)


def from_dispersed_starts(trial: Trial) -> Finding:
    density, starts, length = trial.statistics.posterior.density, _dispersed(trial), _length(trial)
    values = trial.values(starts, length)
    finding, names = Finding(random=True), density.model.free
    never = ~(np.diff(values, axis=1) != 0).any(axis=(0, 1))
    never &= np.sum([x.moved for x in trial.rounds], axis=0) == 0
    if never.any():
        still = [name for name, x in zip(names, never) if x]
        message = f"it never moves {', '.join(still)}, in {trial.steps} steps"
        finding.add(Check(_NAME, 1.0, 0.0, message), _FAILURE, still[0])
    elif (fixed := _is_without_chance(values, trial.values(starts, 4))).any():
        name = names[fixed.argmax()]
        message = f"it moves {name} in the same way whatever the random numbers"
        finding.add(Check(_NAME, 1.0, 0.0, message), _FAILURE, name)
    elif _stays_on_a_line(values) or _stays_on_a_line(density.coordinates.links(values)):
        message = (
            "all its moves keep one combination of the parameters, as when they share one draw"
        )
        finding.add(Check(_NAME, 1.0, 0.0, message), _FAILURE)
    else:
        finding.checks.append(_arrived(trial, starts, values))
    return finding


def _is_without_chance(values: np.ndarray, again: np.ndarray) -> np.ndarray:
    """For each parameter: it moves at once in every chain, and just as it did before."""
    moves = (again[:, 1] != again[:, 0]).all(axis=0)
    return moves & (values[:, : again.shape[1]] == again).all(axis=(0, 1))


def _stays_on_a_line(values: np.ndarray) -> bool:
    moves = np.diff(values, axis=1).reshape(-1, values.shape[-1])
    moves = moves[(moves != 0).any(axis=1)]
    if not np.isfinite(moves).all() or (moves != 0).sum(axis=0).min() < 10 * moves.shape[1]:
        return False
    moves /= np.median(np.abs(values), axis=(0, 1))
    sizes = np.linalg.svd(moves / np.linalg.norm(moves, axis=1, keepdims=True), compute_uv=False)
    return bool(sizes[-1] < 1e-10 * sizes[0])


def _arrived(trial: Trial, starts: np.ndarray, values: np.ndarray) -> Check:
    """Check that each chain is seen on both sides of each median, and among the likelier half.

    Those that have not are given up to three more lengths.
    """
    statistics, density = trial.statistics, trial.statistics.posterior.density
    size, length = starts.shape[1], values.shape[1] - 1
    seen, left = np.zeros((len(starts), 2 * size + 1), bool), np.arange(len(starts))
    for turn in range(4):
        if turn:
            values = trial.values(density.coordinates.links(values[:, -1]), length)
        links = density.coordinates.links(values)
        found = statistics.at(links, density(links))
        seen[left] |= np.c_[
            (found[..., :size] > 0).any(axis=1),
            (found[..., :size] < 0).any(axis=1),
            (found[..., -1] > 0).any(axis=1),
        ]
        values, left = values[~seen[left].all(axis=1)], left[~seen[left].all(axis=1)]
        if not len(left):
            return Check(
                _NAME,
                0.0,
                0.0,
                f"all {len(starts)} chains arrived within {(turn + 1) * length} steps",
            )
    where = listed({name: density.params(starts[left[0]])[name] for name in density.model.free})
    return undecided(
        _NAME,
        f"{len(left)} of {len(starts)} chains had not crossed the posterior after {4 * length} "
        f"steps, such as that from {where}; the step is stuck there, or slow",
    )
