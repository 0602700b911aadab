"""Drawing data sets from a model that are censored as the observed one was."""

from collections.abc import Sequence

from jaxrel.data.life_data import LifeData
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params
from jaxrel.uncertainty.imitation.design import UncalibratedError
from jaxrel.uncertainty.imitation.inspected import Inspected
from jaxrel.uncertainty.imitation.timed import Timed


def watched(data: LifeData) -> LifeData:
    """The units that were watched for any time, which must be whole."""
    if (data.count % 1).any() or data.pseudo_failures:
        raise UncalibratedError("it simulates units, and so needs whole counts")
    return data[(data.count > 0) & ~(data.survived & (data.lower <= data.entry))]


def is_timed(data: LifeData) -> bool:
    """Whether all failures have their times, and not none."""
    if (data.exact | data.survived).all():
        return True
    if data.exact.any() or data.truncated or data.right_truncated:
        raise UncalibratedError("how these intervals, times or truncation arose cannot be imitated")
    return False


def imitation(
    model: Model, params: Params, data: LifeData, by: Sequence[str] = ()
) -> Timed | Inspected:
    """A simulator of the data's censoring, apart for each level of the stresses and of `by`."""
    data = watched(data)
    return (Timed if is_timed(data) else Inspected)(model, params, data, by)
