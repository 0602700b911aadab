"""What a trial of a sampler has shown, as checks and in words."""

import numpy as np

from jaxrel.checking.bayes.invariance import FAILURE, Trial
from jaxrel.checking.bayes.references import COARSEST, UNIT
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check

_EVIDENCE = "evidence against"
_DOUBTFUL = 4.2
"""Standard errors. A statistic so far off is not confirmed, though it may not refute."""
_PLAINNESS = {"location": 2.0, "spread": 1.3, "dependence": 1.0}
"""One error shows in many statistics. Of those, the plainest is named unless it is far smaller."""


def _fault(trial: Trial, i: int, error: float, how: str = "about") -> str:
    return f"{trial.statistics.each[i].ways[int(error > 0)]}, by {how} {abs(error):.2g} {UNIT}"


def unrefuted(trial: Trial, most_evidence: float) -> Finding:
    """The finding of a trial that has not refuted the step, which says how the step mixes."""
    each, (errors, noise) = trial.statistics.each, trial.errors()
    finding = Finding(resolution=trial.resolution, random=True, explanation=_mixing(trial))
    worst, doubt = int(np.argmax(np.abs(errors) / noise)), ""
    if abs(errors[worst]) > _DOUBTFUL * noise[worst]:
        doubt = f"it seems that {_fault(trial, worst, errors[worst])}; give more seconds="
    elif not trial.resolution <= COARSEST:
        doubt = (
            f"no error was seen, but {trial.steps} steps are too few to show one; tune the step, "
            "or give more seconds="
        )
    chains = sum(len(x.first) for x in trial.rounds)
    message = doubt or f"{trial.steps} steps, in {chains} chains from exact draws"
    finding.checks.append(Check(_EVIDENCE, trial.evidence, most_evidence, message, not doubt))
    for kind in () if doubt else dict.fromkeys(x.kind for x in each):
        i = max((i for i, x in enumerate(each) if x.kind == kind), key=lambda i: abs(errors[i]))
        finding.checks.append(Check(each[i].name, abs(errors[i]), _DOUBTFUL * noise[i]))
    return finding


def _mixing(trial: Trial) -> str:
    last, names = trial.last, trial.statistics.posterior.density.model.free
    variances = last.averages.var(axis=0)[: len(names)]
    slowest = int(variances.argmax())
    need = f"more than {last.length}"
    if (memory := last.memory[slowest]) < 0.6:
        need = f"about {max(last.length * variances[slowest] / (1 - memory), 1):.0f}"
    moves = ", ".join(
        f"{name} in {float(f'{100 * share:.2g}'):g}%" for name, share in zip(names, last.moved)
    )
    return (
        f"Mixing: one independent draw of {names[slowest]} takes {need} "
        f"step{'s' * (need != 'about 1')}. It moves {moves} of the steps."
    )


def refuted(trial: Trial, against: float, most_evidence: float) -> Finding:
    each, (errors, noise) = trial.statistics.each, trial.errors()
    is_measured = bool(np.isfinite(noise).all())
    errors, evidence = errors if is_measured else trial.drifts(), trial.log_evidence
    certain = np.abs(errors) > _DOUBTFUL * noise
    shown = certain | (evidence >= min(evidence.max(), 0.0))
    sizes = np.abs(errors) * [_PLAINNESS.get(x.kind, 0.6) for x in each]
    order = [i for i in np.argsort(-sizes) if shown[i]]
    first = _fault(trial, order[0], errors[order[0]], "about" if is_measured else "at least")
    check = Check(
        _EVIDENCE, against, most_evidence, f"in chains that start from exact draws, {first}"
    )
    finding = Finding(resolution=_DOUBTFUL * noise.max() if is_measured else None, random=True)
    finding.add(check, FAILURE, each[order[0]].parameter)
    finding.checks += [
        Check(each[i].name, abs(errors[i]), _DOUBTFUL * noise[i], _fault(trial, i, errors[i]))
        for i in order[:4]
        if certain[i] and (i == order[0] or each[i].kind != "skew")  # A shift shows in it too.
    ]
    margins = [i for i in order if each[i].kind in ("location", "spread", "skew")]
    if each[order[0]].kind == "dependence" and not margins:
        finding.explanation += ". No margin is seen to be off, as when a sweep uses a stale value"
    return finding
