"""What a regression's coefficients need of the data, whatever the family and the truncation."""

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.errors import NoMLEError
from jaxrel.fitting.directions import spans_all_directions
from jaxrel.fitting.subsamples import SEARCH_ROWS, subsample
from jaxrel.models.base import Model
from jaxrel.models.laws import level_name

_MOST_NAMED = 8


def check_coefficients(model: Model, data: LifeData) -> None:
    """Raise `NoMLEError` if a level's life has no bound, or some effects cannot be told apart."""
    # Of a user's family a factor may move a parameter that is no scale, so nothing is certain.
    for name in () if model.users_code or model.modes else model.factors:
        _check_levels(model, name, data)
    parts = sample_and_whole(model, data) if model.predictors() else []
    for predictor in model.predictors().values():
        if not any(spans_all_directions(predictor.design(part).columns) for part in parts):
            raise confounded(predictor.free_coefficients)


def sample_and_whole(model: Model, data: LifeData) -> list[LifeData]:
    """A subsample, then all rows if there are more: what a part pins down, the whole does."""
    return [subsample(model, data, SEARCH_ROWS), data][: 1 + (len(data) > SEARCH_ROWS)]


def confounded(names: list[str]) -> NoMLEError:
    return NoMLEError(
        f"the effects of {', '.join(names)} cannot be told apart: a stress has only one "
        "level, or the stresses move together. Test at more levels, or fix a coefficient"
    )


def _check_levels(model: Model, name: str, data: LifeData) -> None:
    levels = data.stress[name]
    early = (data.lower == 0) & (data.entry == 0) & (data.cutoff == np.inf)
    for one_sided, way, why in (
        (data.survived, "grow", "nothing failed there"),
        (early, "fall", "all had failed when first seen"),
    ):
        suspects, bounded = np.unique(levels[one_sided]), set(np.unique(levels[~one_sided]))
        labels = {x: f"{name}[{level_name(x)}]" for x in (*suspects, *bounded)}
        # The first level, and those held at a distance from it, move only with the intercept.
        tied = {x for x, label in labels.items() if label not in model.free}
        held = tied if "intercept" in model.fixed or tied & bounded else set()
        if found := [labels[x] for x in suspects if x not in bounded and x not in held]:
            shown = ", ".join(found[:_MOST_NAMED]) + ", ..." * (len(found) > _MOST_NAMED)
            remedy = "that level out, merge it with another"
            if len(found) > 1:
                remedy = f"those {len(found)} levels out, merge them with others"
            raise NoMLEError(
                f"the life at {shown} can {way} without limit: {why}. Leave {remedy}, or fix a "
                "coefficient"
            )
