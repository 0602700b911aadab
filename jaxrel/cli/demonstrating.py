"""`jaxrel demonstration`."""

from types import SimpleNamespace

from jaxrel.cli.runtime import Result
from jaxrel.results.demonstration_tests import RATIOS, demonstration

_GIVEN = ("reliability", "life", "confidence", "shape", "n", "time", "failures")


def main(options: SimpleNamespace) -> Result:
    plan = demonstration(**{name: getattr(options, name) for name in _GIVEN})
    ratios = options.ratio or (RATIOS if plan.shape else ())
    chances = [{"ratio": x, "probability": plan.pass_probability(x)} for x in ratios]
    return Result(True, plan._view(ratios), {"format": 1, **vars(plan), "passing": chances})
