"""`Fit`: an estimate, how far it can be trusted, and what follows from it."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrel import likelihood
from jaxrel.data.checks import whole_number, within
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.fitting import estimation
from jaxrel.fitting.limits import with_higher_limit
from jaxrel.fitting.record import Record
from jaxrel.fitting.staleness import require_current
from jaxrel.models.base import Model
from jaxrel.models.vectors import grouped
from jaxrel.results import storage
from jaxrel.results.questions import (
    Age,
    Shipments,
    Stress,
    acting_modes,
    asked_of,
    of_fleet,
    setting_of,
)
from jaxrel.results.risks import by_risk
from jaxrel.runtime.numerics import public
from jaxrel.uncertainty.forecasts import forecast
from jaxrel.uncertainty.goodness.bootstrap import GoodnessOfFit, goodness_of_fit
from jaxrel.uncertainty.goodness.ratios import RatioTest, ratio_tests
from jaxrel.uncertainty.intervals import Estimate, estimate, reliability
from jaxrel.uncertainty.options import VALUES_ALONE, Options
from jaxrel.uncertainty.quantities import Quantity

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Record):
    """What `fit` returns.

    The methods that return an `Estimate` share these options: `method` ("wald", "profile",
    "calibrated" or "bootstrap"), `level` (0.95), `side` ("both", "lower" or "upper"), and for the
    last two methods `replicates` (3999 and 1999) and `seed` (0). With competing modes, all but
    `interval` take `mode="seal"`, which lets only that mode act, and `without="seal"`, which
    removes it; each also takes a list. With `age=`, `quantile`, `mean` and `reliability` are of
    the further life of a unit that has reached that age.
    """

    def __post_init__(self) -> None:
        if self.model.vectors:
            object.__setattr__(self, "params", grouped(self.model.vectors, self.params))

    @property
    def aicc(self) -> float:
        """AICc, with n the number of units; infinite unless n exceeds k + 1 for k parameters."""
        k = len(self.model.free)
        spare = self._units() - k - 1
        return -2 * self.loglik + 2 * k + (2 * k * (k + 1) / spare if spare > 0 else math.inf)

    @property
    def bic(self) -> float:
        return -2 * self.loglik + len(self.model.free) * math.log(self._units())

    def _units(self) -> float:
        return self.data.units if isinstance(self.data, LifeData) else math.nan

    def interval(self, name: str, **options: Any) -> Estimate:
        """The estimate and bounds of one parameter, or of one entry of a vector, as "mu[0]"."""
        self.model.check_names({name: None})
        position = self.model.parameters.index(name)
        quantity = Quantity("parameter", self.model.domains[name], position)
        return estimate(self, quantity, Options.checked(**options))

    def quantile(
        self, fraction: ArrayLike, stress: Stress = None, *, age: Age = None, **options: Any
    ) -> Estimate:
        """The time by which this fraction has failed. B10 is `quantile(0.1)`."""
        fraction = within("fraction", fraction, 1.0)
        return estimate(self, *self._asked("quantile", fraction, stress, age, **options))

    def mean(self, stress: Stress = None, *, age: Age = None, **options: Any) -> Estimate:
        """The mean life. It is infinite if the tail is too heavy, or some units never fail."""
        return estimate(self, *self._asked("mean", 0.0, stress, age, **options))

    def reliability(
        self, time: ArrayLike, stress: Stress = None, *, age: Age = None, **options: Any
    ) -> Estimate:
        """R(t), the probability of surviving past `time`; with an age, S(age + t) / S(age)."""
        time = within("time", time, math.inf, from_zero=True)
        return reliability(self, *self._asked("hazard", time, stress, age, **options))

    def hazard(self, time: ArrayLike, stress: Stress = None, **options: Any) -> Estimate:
        """The hazard rate f(t) / S(t): failures in a unit of time, for each unit of this age."""
        time = within("time", time, math.inf)
        return estimate(self, *self._asked("rate", time, stress, None, **options))

    def acceleration_factor(self, stress: Stress, use: Stress, **options: Any) -> Estimate:
        """How many times longer the median life is at the stress `use` than at `stress`."""
        if not self.model.stresses and not self.model.laws:
            raise DataError(f"{self.model.name} has no stresses; use an Accelerated model")
        quantity, how = self._asked("acceleration", 0.0, use, None, **options)
        return estimate(self, replace(quantity, test_stress=setting_of(self.model, stress)), how)

    def forecast(
        self,
        horizon: ArrayLike,
        stress: Stress = None,
        *,
        shipments: Shipments = None,
        mode: str | Sequence[str] = (),
        without: str | Sequence[str] = (),
        **options: Any,
    ) -> Estimate:
        """How many of the data's survivors will fail, each from its own age and at its own stress.

        Args:
            horizon: How much longer they run.
            stress: That of the shipments.
            shipments: Units that are still to enter service, by their time from now.
            mode: Count only the failures of this competing mode. The others still act.
            without: Remove this mode.
            **options: As for any bound. The `method` is by default "calibrated", or with many
                failures "profile". "plug-in" takes the parameters as known.

        Returns:
            The expected number, with prediction bounds on the number that will be seen.

        Example:
            ```python
            jaxrel.fit(jaxrel.example("diesel_fan")).forecast(2000, shipments={500: 40})
            ```
        """
        return forecast(self, of_fleet(self, horizon, stress, shipments, mode, without), **options)

    def risks(
        self, horizon: float, *, mode: str | Sequence[str] = (), without: str | Sequence[str] = ()
    ) -> pd.DataFrame:
        """The data's rows of survivors, with the likeliest to fail within `horizon` first."""
        import pandas as pd

        return pd.DataFrame(by_risk(self, horizon, mode, without))

    def _survival(self, time: ArrayLike, stress: Stress = None, **which: Any) -> Any:
        """R(t) without its bounds, which on a kink are slow to find."""
        quantity, options = self._asked("hazard", time, stress, None, **which)
        return reliability(self, quantity, options._replace(method=VALUES_ALONE)).value

    def _life(self, fraction: float, stress: Stress = None) -> float:
        """A quantile without its bounds."""
        quantity, options = self._asked("quantile", fraction, stress, None)
        return estimate(self, quantity, options._replace(method=VALUES_ALONE)).value

    def _asked(
        self,
        kind: str,
        argument: Any,
        stress: Stress,
        age: Age,
        /,
        mode: str | Sequence[str] = (),
        without: str | Sequence[str] = (),
        **options: Any,
    ) -> tuple[Quantity, Options]:
        acting = acting_modes(self.model, mode, without)
        quantity = replace(asked_of(self.model, kind, argument, stress, age), modes=acting)
        return quantity, Options.checked(**options)

    @public
    def goodness_of_fit(self, *, replicates: int = 499, seed: int = 0) -> GoodnessOfFit:
        """Test whether the model suits the data, which a proved maximum does not show.

        Args:
            replicates: How many data sets to simulate from the fit, with the same censoring.
            seed: The same seed gives the same p-value.

        Returns:
            `statistic`, `p_value`, `method`, and `message`, one plain sentence. Where the test
            cannot be calibrated, the p-value is NaN and the message says why.

        Example:
            ```python
            print(jaxrel.fit(jaxrel.example("diesel_fan")).goodness_of_fit())
            ```
        """
        checked = whole_number("replicates", replicates, 39), whole_number("seed", seed, 0)
        require_current(self)
        return goodness_of_fit(self, *checked)

    @public
    def likelihood_ratio_tests(self, *, replicates: int = 1999, seed: int = 0) -> list[RatioTest]:
        """Test one shape for all stress levels, the stress law, and whether groups differ.

        Args:
            replicates: Where a level has few failures, how many data sets calibrate each test.
            seed: The same seed gives the same p-values.

        Returns:
            The tests that apply, each with `name`, `statistic`, `df`, `p_value`, `method` and
            `message`.

        Example:
            ```python
            model = jaxrel.Accelerated("weibull", {"voltage": "power"})
            jaxrel.fit(jaxrel.example("insulating_fluid"), model).likelihood_ratio_tests()
            ```
        """
        checked = whole_number("replicates", replicates, 39), whole_number("seed", seed, 0)
        require_current(self)
        return ratio_tests(self, *checked)

    @public
    def membership(self) -> np.ndarray:
        """For each row of the data, the probability of each component of a mixture."""
        require_current(self)
        self.model.lifetime(self.params, dict.fromkeys(self.model.stresses, 0.0))
        table = likelihood.tabulate(self.model, self.data)
        return np.array(likelihood.membership(self.model, self.params, table))[: len(self.data)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, atomically. `jaxrel.load` reads it back."""
        storage.save(self, path)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.scalars.items())
        return f"<Fit {self.model.name} ({self.status}): {values}; loglik={self.loglik:.6f}>"


@public
def fit(
    data: Any,
    model: Model | str = "weibull",
    method: str = "newton",
    *,
    start: Mapping[str, Any] | None = None,
    seed: int = 0,
    maximum: str = "earned",
) -> Fit:
    """Find the maximum likelihood estimate. No starting values are needed.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        model: A model, or the name of a family.
        method: A maximizer or a hand-derived formula.
        start: Values that replace the search over many starts.
        seed: For MCEM.
        maximum: In a mixture a narrow component must earn its place, unless this is "highest".

    Returns:
        A `Fit`, whose `status` says how far it is proved.

    Raises:
        NoMLEError: If there is no estimate. It gives the reason and a remedy.

    Example:
        ```python
        fit = jaxrel.fit(jaxrel.example("diesel_fan"), "weibull")
        ```
    """
    if maximum not in ("earned", "highest"):
        raise DataError(f"maximum must be 'earned' or 'highest', not {maximum!r}")
    found = estimation.estimate(data, model, method, start, seed, maximum == "highest")
    return Fit(**vars(with_higher_limit(found.record, found.surface)))


def load(path: str | os.PathLike[str], model: Model | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote.

    Args:
        path: The JSON file.
        model: Code is never saved, so a model of your own is given again.

    Returns:
        The `Fit`, with its data.

    Example:
        ```python
        fit = jaxrel.load("fit.json")
        ```
    """
    return Fit(**vars(storage.load(path, model)))
