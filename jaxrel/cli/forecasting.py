"""`jaxrel fit --forecast`."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from jaxrel.cli.values import pairs
from jaxrel.display.blocks import Block
from jaxrel.errors import DataError
from jaxrel.results import views
from jaxrel.results.fit import Fit
from jaxrel.results.questions import running
from jaxrel.results.risks import by_risk
from jaxrel.uncertainty.intervals import Estimate

_MOST_IN_JSON = 100


class Forecasts(NamedTuple):
    ask: Callable[..., Estimate]
    """For any horizon, with the command's options."""
    found: dict[tuple[float, str], Estimate]
    """By horizon and mode, which for the whole is empty."""
    risks: dict[str, Any]
    """The columns of the table for the longest horizon, if any unit is running."""

    @property
    def horizon(self) -> float:
        return max(self.found)[0]

    def ranked(self, most: int | None = None) -> list[dict[str, Any]]:
        columns = (x[:most].tolist() for x in self.risks.values())
        return [dict(zip(self.risks, row)) for row in zip(*columns)]

    def view(self) -> list[Block]:
        return [*views.forecast_view(self.found), *views.risks_view(self.risks, self.horizon)]

    def fields(self) -> dict[str, Any]:
        rows = [
            {"horizon": at, "mode": mode or None} | vars(x) for (at, mode), x in self.found.items()
        ]
        return {"forecast": rows, "risks": self.ranked(_MOST_IN_JSON)}


def shipments(options: SimpleNamespace) -> dict[float, float]:
    """The units that `--ship` adds at each time. Two at one time add up."""
    if options.ship and not options.forecast:
        raise DataError("--ship goes with --forecast")
    found: dict[float, float] = {}
    for item in options.ship or ():
        try:
            time, units = map(float, *pairs("--ship", [item]).items())
        except ValueError:
            raise DataError(f"--ship takes TIME=UNITS, as in 30=1000, not {item!r}") from None
        found[time] = found.get(time, 0) + units
    return found


def forecasts(
    result: Fit, options: SimpleNamespace, use: dict[str, Any], how: dict[str, Any]
) -> Forecasts:
    """The forecasts asked for. The default of Wald's bounds gives way to the forecast's own."""
    shipped = shipments(options)
    if shipped and result.model.stresses and not use:
        raise DataError("give the stress of the shipments with --use")
    stress = use if shipped and result.model.stresses else None
    method = None if how["method"] == "wald" else how["method"]
    given: dict[str, Any] = how | {"method": method, "stress": stress, "shipments": shipped}
    ask: Callable[..., Estimate] = partial(result.forecast, **given)
    found = {
        (horizon, mode): ask(horizon, mode=mode or ())
        for horizon in options.forecast
        for mode in ("", *result.model.modes)
    }
    risks = by_risk(result, max(options.forecast)) if len(running(result)[1]) else {}
    return Forecasts(ask, found, risks)
