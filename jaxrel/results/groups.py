"""`fit_each`: one model for every group of a table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.display.wording import counted
from jaxrel.errors import HELD_WARNINGS, DataError, NoMLEError, warn
from jaxrel.fitting.batch import variances
from jaxrel.fitting.groups import Groups, proved_maxima
from jaxrel.likelihood import accepted
from jaxrel.maximizers.newton import Solution
from jaxrel.models.base import Model
from jaxrel.models.names import as_model
from jaxrel.reading import as_life_data
from jaxrel.results.fit import fit
from jaxrel.results.questions import asked_of
from jaxrel.runtime.numerics import public
from jaxrel.runtime.threads import on_all_cores
from jaxrel.runtime.waiting import Wait
from jaxrel.uncertainty.intervals import wald_for_each
from jaxrel.uncertainty.options import Options

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, np.ndarray]

B10 = ("B10", "B10_lower", "B10_upper")


@public
def fit_each(
    data: Any,
    model: Model | str = "weibull",
    by: str | None = None,
    *,
    stress: Mapping[str, Any] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Fit one model to each group of rows by itself, such as each part number.

    Args:
        data: A `LifeData`, or anything that `read` takes.
        model: A model, or the name of a family.
        by: The column, or the stress, that names each row's group.
        stress: For a model with stresses, the one setting at which to give B10.
        **options: For B10's bounds, as `Fit.quantile` takes them: `method`, `level`, `side`.

    Returns:
        One row a group: its counts, `status`, estimates and their errors, and B10 with bounds. A
        group without an MLE has its `reason`, and stops nothing.

    Example:
        ```python
        table = jaxrel.fit_each(jaxrel.example("insulating_fluid"), "weibull", by="voltage")
        ```
    """
    import pandas as pd

    if not isinstance(by, str):
        raise DataError("name the column of the groups, as in by='part'")
    model, names = as_model(model), None
    if hasattr(data, "iloc") and list(data.columns).count(by) == 1:  # Its labels keep their type.
        try:
            codes, names = pd.factorize(data[by], sort=True)
        except TypeError as error:
            raise DataError(f"{by!r} must hold names or numbers: {error}") from error
        data = data.assign(**{by: np.where(codes < 0, np.nan, codes)})
    data = as_life_data(data, [*model.stresses, by], model.laws, by * (names is None))
    columns: dict[str, Any] = table_of_groups(data, model, by, stress, options)
    if names is not None:
        key = next(iter(columns))
        columns[key] = names[columns[key].astype(int)]
    return pd.DataFrame(columns)


def table_of_groups(
    data: LifeData, model: Model, by: str, stress: Any, options: Mapping[str, Any]
) -> Columns:
    """The columns of `fit_each`, of which the first holds the groups' names."""
    if model.bare:
        raise DataError("fit_each needs a model of lifetimes, not a bare log-likelihood")
    if by not in data.stress:
        raise DataError(
            f"the data have no column {by!r}; they have {', '.join(data.stress) or 'none'}"
        )
    if by in model.stresses:
        raise DataError(f"{by!r} names the groups, so it cannot be a stress within them")
    model, data = accepted(model, data)
    names, index = _labels(data.stress[by])
    groups = Groups.of(index, data.count)
    table = _Table.blank(model, data, index, stress, options)
    if table.how.method == "wald":
        for some, solution in proved_maxima(model, data, groups):
            table.add_maxima(some, solution)
    left = np.flatnonzero(table.columns["status"] == "").tolist()
    with Wait("groups", len(left)) as wait:

        def add(group: int) -> bool:
            wait.advance()
            return table.add_fit(group, data, groups.rows_of(group))

        warned = sum(on_all_cores(add, left, model.users_code))
    if warned:
        verb, whose = ("has", "its") if warned == 1 else ("have", "their")
        share = f"{warned} of {counted(len(names), 'group')}"
        warn(f"{share} {verb} a warning, which is given as {whose} reason")
    return {f"{by} (group)" if by in table.columns else by: names} | table.columns


def _labels(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, with P9 before P10, and each row's position among them."""
    if column.dtype.kind == "f":
        names = np.unique(column)
        return names, np.searchsorted(names, column)

    def natural(name: str) -> tuple[list[str], str]:
        return [x.zfill(40) if x.isdigit() else x for x in re.split(r"(\d+)", name)], name

    texts = column.tolist()
    positions = {name: i for i, name in enumerate(sorted(set(texts), key=natural))}
    return np.array(list(positions), object), np.array(list(map(positions.__getitem__, texts)))


@dataclass
class _Table:
    model: Model
    stress: Any
    options: Mapping[str, Any]
    how: Options
    columns: Columns

    @classmethod
    def blank(
        cls,
        model: Model,
        data: LifeData,
        index: np.ndarray,
        stress: Any,
        options: Mapping[str, Any],
    ) -> "_Table":
        """The table before any fit. It has B10 only if the model's stresses have a setting."""
        how, has_life = Options.checked(**options), stress is not None or not model.stresses
        if has_life and any(map(np.ndim, asked_of(model, "quantile", 0.1, stress).stress.values())):
            raise DataError("stress must give one value for each stress")
        units, failures = (np.bincount(index, x) for x in (data.count, data.count * ~data.survived))
        survivors = np.bincount(index, data.count * data.survived)
        columns = {"units": units, "failures": failures, "survivors": survivors}
        columns = {k: x if (data.count % 1).any() else x.astype(int) for k, x in columns.items()}
        numbers = [*model.domains, *(f"{name}_se" for name in model.domains), "loglik"]
        names = ["status", *numbers, *B10 * has_life, "reason"]
        if len({*names, *columns}) < len(names) + len(columns):
            raise DataError(
                f"a parameter of {model.name} has the name of another column; rename it"
            )
        for name in names:
            is_text = name in ("status", "reason")
            columns[name] = np.full(len(units), *(("", object) if is_text else (np.nan, float)))
        return cls(model, stress, options, how, columns)

    def _add(self, groups: Any, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self.columns[name][groups] = value

    @np.errstate(all="ignore")
    def add_maxima(self, groups: np.ndarray, solution: Solution) -> None:
        """Enter groups that were fitted together. One whose numbers overflow is left to `fit`."""
        model, values = self.model, self.model.unlink(solution.link.T)
        estimates = np.stack([values[name] for name in model.free], axis=1)
        errors = np.sqrt(variances(model, estimates, solution.covariance))
        found = {f"{name}_se": 0.0 for name in model.fixed} | values | {"loglik": solution.loglik}
        found |= {f"{name}_se": x for name, x in zip(model.free, errors.T)}
        if "B10" in self.columns and len(groups):
            quantity = asked_of(model, "quantile", 0.1, self.stress)
            lives = wald_for_each(model, quantity, solution.link, solution.covariance, self.how)
            found |= zip(B10, lives)
        sound = ((errors > 1e-150) & (errors < 1e150)).all(axis=1)
        found = {k: np.broadcast_to(x, len(groups))[sound] for k, x in found.items()}
        self._add(groups[sound], found | {"status": "global"})

    def add_fit(self, group: int, data: LifeData, rows: np.ndarray) -> bool:
        """Fit one group and enter it. Returns whether it gave a warning."""
        token = HELD_WARNINGS.set(warnings := list[str]())
        try:
            if not len(rows):
                raise NoMLEError("the group has no units: every count is 0")
            reasons = self._fitted(group, data[rows])
        except (NoMLEError, DataError) as error:
            reasons = [str(error)]
            if not self.columns["status"][group]:
                self._add(group, {"status": "no_mle" if isinstance(error, NoMLEError) else "error"})
        finally:
            HELD_WARNINGS.reset(token)
        self._add(group, {"reason": ". ".join(dict.fromkeys(warnings + reasons))})
        return bool(warnings)

    def _fitted(self, group: int, data: LifeData) -> list[str]:
        found = fit(data, self.model)
        self._add(group, {"status": found.status})
        if found.status == "not_converged":
            return [found.message]
        errors = {f"{name}_se": x for name, x in found.scalar_errors.items()}
        self._add(group, found.scalars | errors | {"loglik": found.loglik})
        if "B10" not in self.columns:
            return []
        life = found.quantile(0.1, self.stress, **self.options)
        self._add(group, dict(zip(B10, (life.value, life.lower, life.upper))))
        other = f"its bounds are {life.method} bounds" * (life.method != self.how.method)
        return list(filter(None, [other, life.note]))
