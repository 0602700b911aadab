"""Test plans. Each simulates `LifeData` from a model: `plan.simulate(model, params, seed=0)`."""

from jaxrel.schemes.base import AtStresses, Scheme
from jaxrel.schemes.inspected import CurrentStatus, Grouped, ZeroFailure
from jaxrel.schemes.random_times import (
    LeftTruncated,
    RandomCensoring,
    RightTruncated,
    UndisplayedFailures,
    Uniform,
)
from jaxrel.schemes.stopped import (
    Complete,
    HybridTypeI,
    HybridTypeII,
    ProgressiveTypeII,
    TypeI,
    TypeII,
)

__all__ = [
    "AtStresses",
    "Complete",
    "CurrentStatus",
    "Grouped",
    "HybridTypeI",
    "HybridTypeII",
    "LeftTruncated",
    "ProgressiveTypeII",
    "RandomCensoring",
    "RightTruncated",
    "Scheme",
    "TypeI",
    "TypeII",
    "UndisplayedFailures",
    "Uniform",
    "ZeroFailure",
]
