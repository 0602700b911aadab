"""An update near the MLE: does it stay there, does it attract, and how noisy is it?"""

import math
from typing import NamedTuple

import numpy as np

from jaxrel.checking.cases import Finding
from jaxrel.checking.guard import Guarded
from jaxrel.checking.reference import Reference
from jaxrel.checking.report import Check
from jaxrel.fitting.extrapolation import jacobian
from jaxrel.models.returned import Fault, as_params

SLOWEST_RATE = 1 - 1e-7
"""A rate nearer to 1 than this cannot be told from an update that does not move."""

_COARSEST = 0.05
"""Standard errors. Inner-solver noise above this leaves a check undecided."""

_DRAWS = 200
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1])


class VectorMap:
    """The update in the reference's coordinates. It gives None where the update has a fault."""

    def __init__(self, update: Guarded, reference: Reference, seed: int) -> None:
        self.update, self.reference = update, reference
        self.fault: Fault | None = None
        self._seeds = np.random.default_rng(seed)

    def fresh_seed(self) -> int:
        return int(self._seeds.integers(2**31))

    def __call__(self, vector: np.ndarray, seed: int | None = None) -> np.ndarray | None:
        model, params = self.reference.model, self.reference.at(vector)
        if message := model.outside_domain(params):
            self.fault = Fault("leaves the domain", message)
            return None
        seed = self.fresh_seed() if seed is None else seed
        result = as_params(self.update(params, self.reference.data, seed=seed), model)
        if isinstance(result, Fault):
            self.fault = result
            return None
        return self.reference.vector(result)


class Local(NamedTuple):
    """All lengths are in standard errors."""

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

    @property
    def rate(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.slope)).max())

    @property
    def attracts(self) -> bool:
        return self.rate < SLOWEST_RATE

    @property
    def amplification(self) -> float:
        """How far the limit moves for each unit of error in one step."""
        if not self.attracts:
            return 1.0
        return max(
            1.0, 1 / np.linalg.svd(np.eye(len(self.slope)) - self.slope, compute_uv=False)[-1]
        )


def _roughness(step: VectorMap, size: int) -> float | None:
    """Sixth differences of a smooth map vanish at these spacings; what is left is noise."""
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


def analyse(step: VectorMap) -> Local | None:
    """None if the update has a fault at or next to the MLE."""
    origin = np.zeros(len(step.reference.origin))
    first, second = step(origin), step(origin)
    if first is None or second is None:
        return None
    if np.linalg.norm(first - second) > 1e-10:
        return _analyse_random(step, origin)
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


def _analyse_random(step: VectorMap, origin: np.ndarray) -> Local | None:
    draws = [step(origin) for _ in range(_DRAWS)]
    seeds = [step.fresh_seed() for _ in range(12)]
    slopes = [jacobian(lambda w, seed=seed: step(w, seed), origin, 0.25) for seed in seeds]  # type: ignore[misc]
    if any(value is None for value in draws + slopes):
        return None
    sample, stack = np.array(draws), np.array(slopes)
    noise = float(np.linalg.norm(sample.std(axis=0, ddof=1)))
    slope_error = 3 * float(np.linalg.norm(stack.std(axis=0, ddof=1))) / math.sqrt(len(seeds))
    # A curved M step turns a variance into a bias of about its size.
    allowed = 4 * noise / math.sqrt(_DRAWS) + min(noise**2 / 2, noise / 4)
    return Local(sample.mean(axis=0), stack.mean(axis=0), slope_error, noise, allowed, 0.25, True)


def _largest(reference: Reference, vector: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The parameters by how far `vector` moves each, in its own standard errors."""
    sizes = np.abs(reference.axes @ vector) / np.linalg.norm(reference.axes, axis=1)
    order = np.argsort(-sizes)
    return [reference.model.free[i] for i in order], sizes[order]


def check_fixed_point(
    finding: Finding, reference: Reference, local: Local, tolerance: float
) -> None:
    """A slow update hides a wrong limit behind a tiny step, so judge the limit that it implies."""
    one_step = float(np.linalg.norm(local.residual))
    value, allowed = one_step, tolerance + local.residual_error
    if local.attracts and not local.random and one_step <= allowed:
        limit = np.linalg.solve(np.eye(len(local.slope)) - local.slope, local.residual)
        value = max(one_step, float(np.linalg.norm(limit)))
        allowed = tolerance + local.residual_error * local.amplification
    names, sizes = _largest(reference, local.residual)
    message = "within Monte Carlo error" if local.random else ""
    if value > allowed:
        landed = reference.at(local.residual)
        message = "from the MLE, one step moves " + " and ".join(
            f"{name} from {reference.params[name]:.8g} to {landed[name]:.8g} "
            f"({size:.2g} standard errors)"
            for name, size in zip(names, sizes)
            if size > 1e-3 * sizes[0]
        )
        if unmoved := [name for name, size in zip(names, sizes) if size <= 1e-3 * sizes[0]]:
            message += f", while {', '.join(unmoved)} stays"
    too_noisy = not local.random and value <= allowed and allowed > _COARSEST + tolerance
    if too_noisy:
        message = "the update is too noisy to judge; tighten its inner solver"
    finding.add(
        Check("fixed point", value, allowed, message, not too_noisy), "wrong fixed point", names[0]
    )


def check_rate(finding: Finding, reference: Reference, local: Local) -> None:
    """The spectral radius of the update's Jacobian at the MLE."""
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
