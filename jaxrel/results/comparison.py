"""Ranking families by information criteria."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jaxrel.errors import DataError, NoMLEError, NotApplicableError
from jaxrel.models.base import Model
from jaxrel.models.families import FAMILIES
from jaxrel.models.names import as_model
from jaxrel.reading import as_life_data
from jaxrel.results.fit import fit
from jaxrel.runtime.threads import on_all_cores
from jaxrel.runtime.waiting import Wait

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MODELS = ("exponential", "weibull", "lognormal", "loglogistic")


def _scores(data: Any, model: Model) -> dict[str, Any]:
    row: dict[str, Any] = {"model": str(model), "parameters": len(model.free)}
    row |= dict.fromkeys(("loglik", "aicc", "bic", "delta"), math.nan)
    try:
        result = fit(data, model)
    except (NoMLEError, NotApplicableError) as error:
        return row | {"status": f"no MLE: {error}"}
    if result.status != "not_converged":
        row |= {"loglik": result.loglik, "aicc": result.aicc, "bic": result.bic}
    return row | {"status": result.status}


def ranking(data: Any, models: Sequence[Model | str], by: str = "aicc") -> list[dict[str, Any]]:
    if by not in ("aicc", "bic"):
        raise DataError(f"by must be 'aicc' or 'bic', not {by!r}")
    if isinstance(models, str):
        models = tuple(FAMILIES) if models == "all" else (models,)
    listed = [as_model(model) for model in models]
    stresses = dict.fromkeys(name for model in listed for name in model.stresses)
    laws = {name: law for model in listed for name, law in model.laws.items()}
    data = as_life_data(data, list(stresses), laws)
    with Wait("models", len(listed)) as wait:

        def row_of(model: Model) -> dict[str, Any]:
            row = _scores(data, model)
            wait.advance()
            return row

        rows = on_all_cores(row_of, listed, any(model.users_code for model in listed))
    rows.sort(key=lambda row: (math.isnan(row[by]), row[by]))
    return [row | {"delta": row[by] - rows[0][by]} for row in rows]


def compare(
    data: Any, models: Sequence[Model | str] = DEFAULT_MODELS, *, by: str = "aicc"
) -> "pd.DataFrame":
    """Rank models by an information criterion.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        models: Models or names, or "all" for every built-in family.
        by: "aicc" or "bic".

    Returns:
        One row a model, best first; `delta` is the gap from the best. One without an MLE comes
        last, with the reason as its status.

    Example:
        ```python
        jaxrel.compare(jaxrel.example("diesel_fan"), ["weibull", "gamma"])
        ```
    """
    import pandas as pd

    return pd.DataFrame(ranking(data, models, by))
