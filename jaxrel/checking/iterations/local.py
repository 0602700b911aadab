"""An update near the MLE: does it stay there, does it attract, and how noisy is it?"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from jaxrel.checking.harness.guard import Guarded
from jaxrel.checking.harness.reference import Reference
from jaxrel.checking.verdicts.findings import Finding
from jaxrel.checking.verdicts.report import Check
from jaxrel.fitting.extrapolation import jacobian, to_fixed_point
from jaxrel.models.returned import Fault, as_params

SLOWEST_RATE = 1 - 1e-7
"""A rate nearer to 1 than this cannot be told from an update that does not move."""

COARSEST = 0.1
"""Standard errors. A check that could miss a larger error than this is undecided."""

_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1])


class VectorMap:
    """The update in the reference's coordinates. It gives None where the update has a fault."""

    def __init__(self, update: Guarded, reference: Reference, seed: int) -> None:
        self.update, self.reference = update, reference
        self.data, self.repeats = reference.data, 1
        self.fault: Fault | None = None
        self._seeds = np.random.default_rng(seed)

    def on(self, data: Any, repeats: int) -> "VectorMap":
        """The same update on data whose rows are repeated."""
        twin = copy.copy(self)
        twin.data, twin.repeats = data, repeats
        return twin

    def fresh_seed(self) -> int:
        return int(self._seeds.integers(2**31))

    def __call__(self, vector: np.ndarray, seed: int | None = None) -> np.ndarray | None:
        model, params = self.reference.model, self.reference.at(vector)
        if message := model.outside_domain(params):
            self.fault = Fault("leaves the domain", message)
            return None
        seed = self.fresh_seed() if seed is None else seed
        result = as_params(self.update(params, self.data, seed=seed), model)
        if isinstance(result, Fault):
            self.fault = result
            return None
        return self.reference.vector(result)


class Local(NamedTuple):
    """How an update behaves near the MLE. All lengths are in standard errors."""

    residual: np.ndarray
    """Where one step from the MLE lands (on average, if the update is random)."""
    slope: np.ndarray
    slope_error: float
    noise: float
    """The scatter of one step: an inner solver's inexactness, or Monte Carlo error."""
    residual_error: float
    """How large the residual of a correct update with this noise may be."""
    probe: float
    random: bool
    limit_error: float = math.nan
    """How far from the MLE the implied limit of a correct random update may be."""
    hidden: float = 1.0
    """An error this many times as large as that might still pass."""

    @property
    def rate(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.slope)).max())

    @property
    def attracts(self) -> bool:
        return self.rate < SLOWEST_RATE

    @property
    def implied_limit(self) -> float:
        system = np.eye(len(self.slope)) - self.slope
        return float(np.linalg.norm(np.linalg.lstsq(system, self.residual)[0]))

    @property
    def amplification(self) -> float:
        """How far the limit moves for each unit of error in one step."""
        if not self.attracts:
            return 1.0
        return max(
            1.0, 1 / np.linalg.svd(np.eye(len(self.slope)) - self.slope, compute_uv=False)[-1]
        )


def _roughness(step: VectorMap, size: int) -> float | None:
    """The noise of a step, from sixth differences, which vanish here for a smooth map."""
    largest = 0.0
    directions = np.random.default_rng(1).normal(size=(4, size))
    for spacing, direction in zip((1e-4, 1e-3, 3e-3, 1e-2), directions):
        move = spacing * direction / np.linalg.norm(direction)
        values = [step(k * move) for k in range(-3, 4)]
        if any(value is None for value in values):
            return None
        largest = max(
            largest, float(np.linalg.norm(_SIXTH_DIFFERENCE @ np.array(values))) / math.sqrt(924)
        )
    return largest


def is_random(step: VectorMap) -> bool:
    """Whether its steps from one point differ. It may have a generator of its own."""
    ends: list[Any] = [step(np.zeros(len(step.reference.origin))) for _ in range(3)]
    return all(x is not None for x in ends) and np.ptp(ends, axis=0).max() > 1e-10


def analyse(step: VectorMap) -> Local | None:
    """The update's behaviour near the MLE, or None if it has a fault at or next to it."""
    origin = np.zeros(len(step.reference.origin))
    if (first := step(origin)) is None:
        return None
    noise = _roughness(step, len(origin))
    if noise is None:
        return None
    probe = float(np.clip(noise**0.2, 1e-2, 0.3))
    slope = jacobian(step, origin, probe)
    return (
        None
        if slope is None
        else Local(first, slope, 3 * noise / probe, noise, 5 * noise, probe, False)
    )


def _largest(reference: Reference, vector: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The parameters by how far `vector` moves each, in its own standard errors."""
    sizes = np.abs(reference.axes @ vector) / np.linalg.norm(reference.axes, axis=1)
    order = np.argsort(-sizes)
    return [reference.model.free[i] for i in order], sizes[order]


def check_fixed_point(finding: Finding, step: VectorMap, local: Local, tolerance: float) -> None:
    """Check the limit that one step implies, since a slow update hides a wrong limit."""
    one_step = float(np.linalg.norm(local.residual))
    value, allowed = one_step, tolerance + local.residual_error
    error = local.limit_error if local.random else local.residual_error * local.amplification
    if local.attracts and math.isfinite(error) and one_step <= allowed:
        value, allowed = max(one_step, local.implied_limit), tolerance + error
    finding.resolution = tolerance + error * local.hidden
    names = _largest(step.reference, local.residual)[0]
    message = f"on rows repeated {step.repeats} times" * (step.repeats > 1)
    too_noisy = value <= allowed and finding.resolution > max(COARSEST, 1.1 * tolerance)
    if value > allowed:
        message = _one_step(step.reference, local) + _the_limit(step, local, tolerance)
    elif too_noisy:
        remedy = "take more draws in each step" if local.random else "tighten its inner solver"
        message = f"the update is too noisy to judge; {remedy}"
    check = Check("fixed point", value, allowed, message, not too_noisy)
    finding.add(check, "wrong fixed point", names[0])


def _one_step(reference: Reference, local: Local) -> str:
    names, sizes = _largest(reference, local.residual)
    landed, least = reference.at(local.residual), max(1e-3 * sizes[0], local.residual_error)
    moved = [(name, size) for name, size in zip(names, sizes) if size > least or size == sizes[0]]
    text = f"from the MLE, one step moves{' on average' * local.random} " + " and ".join(
        f"{name} from {reference.params[name]:.8g} to {landed[name]:.8g} "
        f"({size:.2g} standard errors)"
        for name, size in moved
    )
    unmoved = [] if local.random else names[len(moved) :]
    stay = "stays" if len(unmoved) == 1 else "stay"
    return text + f", while {', '.join(unmoved)} {stay}" * bool(unmoved)


def _the_limit(step: VectorMap, local: Local, tolerance: float) -> str:
    """A clause on how far off the limit is: by iterating, or for a random update as implied."""
    if local.random:
        known = local.limit_error < local.implied_limit < 3 and local.attracts
        return f"; its limit is about {local.implied_limit:.2g} standard errors away" * known
    resolution = max(tolerance / 30, local.noise * local.amplification)
    run = to_fixed_point(step, local.residual, resolution, 150, local.probe, leaps=60)
    distance = np.linalg.norm(run.states[-1])
    return f"; its limit is {distance:.2g} standard errors away" * run.converged


def check_rate(finding: Finding, reference: Reference, local: Local) -> None:
    """Check the spectral radius of the update's Jacobian at the MLE."""
    rates, directions = np.linalg.eig(local.slope)
    worst = directions[:, np.abs(rates).argmax()]
    name = _largest(reference, worst.real + worst.imag)[0][0]
    stalls = local.rate < 1 + 1e-3
    message = ""
    if not local.attracts:
        message = (
            f"an error in {name} does not shrink (rate {local.rate:.6g})"
            if stalls
            else f"an error in {name} grows {local.rate:.3g} times at each step"
        )
    decisive = local.attracts or local.rate - local.slope_error >= SLOWEST_RATE
    check = Check("local rate", local.rate, SLOWEST_RATE, message, decisive)
    finding.add(check, "stalled" if stalls else "repelling", name)
