"""One plan of each scheme, for lifetimes of about 1."""

from jaxrel import Exponential, schemes
from jaxrel.schemes import Uniform

WEIBULL = {"shape": 1.6, "scale": 1.1}
MIXTURE = {"weight_1": 0.4, "shape_1": 2.5, "scale_1": 0.25, "shape_2": 4.0, "scale_2": 1.2}
INSPECTIONS = (0.4, 0.8, 1.2, 1.6, 2.0)

RIGHT_CENSORED = {
    "complete": schemes.Complete(60),
    "type-I": schemes.TypeI(60, 1.3),
    "type-II": schemes.TypeII(60, 45),
    "random": schemes.RandomCensoring(60, Exponential(scale=3.0)),
    "progressive": schemes.ProgressiveTypeII([0, 0, 1] * 15),
    "hybrid-I": schemes.HybridTypeI(60, 45, 1.3),
    "hybrid-II": schemes.HybridTypeII(60, 45, 1.3),
    "adaptive": schemes.AdaptiveProgressive([0, 0, 1] * 15, 0.9, 1.7),
    "progressive-hybrid": schemes.ProgressiveHybrid([0, 0, 1] * 15, 1.3, 38),
    "unified-hybrid": schemes.UnifiedHybrid(60, 42, 46, 1.25, 1.4),
    "first-failure": schemes.FirstFailure([0, 0, 1] * 10, 2),
    "binomial": schemes.BinomialRemovals(60, 45, 0.05),
}
WITH_FAILURES = RIGHT_CENSORED | {
    "undisplayed": schemes.UndisplayedFailures(60, Uniform(0.5, 2.0), 0.5),
    "current-status": schemes.CurrentStatus(60, Uniform(0.2, 2.0)),
    "grouped": schemes.Grouped(60, INSPECTIONS),
    "withdrawals": schemes.Grouped(60, INSPECTIONS, [3, 3, 2, 0, 0]),
    "shares": schemes.Grouped(60, INSPECTIONS, [0.1, 0.1, 0.25, 0, 0]),
    "truncated": schemes.LeftTruncated(60, Uniform(0.0, 0.6), 1.2),
}
ALL = WITH_FAILURES | {"zero-failure": schemes.ZeroFailure([0.2, 0.5, 0.9], [3, 2, 2])}
