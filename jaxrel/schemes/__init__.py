"""Test plans. Each simulates `LifeData` from a model: `plan.simulate(model, params, seed=0)`."""

from jaxrel.schemes.base import AtStresses, Scheme
from jaxrel.schemes.custom import Custom
from jaxrel.schemes.inspected import CurrentStatus, Grouped, ZeroFailure
from jaxrel.schemes.progressive import (
    AdaptiveProgressive,
    BinomialRemovals,
    FirstFailure,
    ProgressiveHybrid,
    ProgressiveTypeII,
)
from jaxrel.schemes.random_times import (
    LeftTruncated,
    RandomCensoring,
    RightTruncated,
    UndisplayedFailures,
    Uniform,
)
from jaxrel.schemes.stopped import Complete, HybridTypeI, HybridTypeII, TypeI, TypeII, UnifiedHybrid

__all__ = [
    "AdaptiveProgressive",
    "AtStresses",
    "BinomialRemovals",
    "Complete",
    "CurrentStatus",
    "Custom",
    "FirstFailure",
    "Grouped",
    "HybridTypeI",
    "HybridTypeII",
    "LeftTruncated",
    "ProgressiveHybrid",
    "ProgressiveTypeII",
    "RandomCensoring",
    "RightTruncated",
    "Scheme",
    "TypeI",
    "TypeII",
    "UndisplayedFailures",
    "UnifiedHybrid",
    "Uniform",
    "ZeroFailure",
]
