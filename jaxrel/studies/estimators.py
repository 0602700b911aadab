"""A user's estimator, on each sample of a chunk."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxrel.data.copies import snapshot
from jaxrel.errors import DataError, NoMLEError
from jaxrel.fitting.batch import ERROR, NO_MLE, NOT_CONVERGED, OK, Fits
from jaxrel.models.domains import bounds
from jaxrel.models.returned import Fault, as_number, as_params
from jaxrel.results.fit import Fit
from jaxrel.studies.batched import Batched
from jaxrel.studies.design import StudyDesign
from jaxrel.studies.samples import Samples


def called(function: Callable[..., Any], samples: Samples, row: int, **more: Any) -> Any:
    """The function's result on a copy of one sample, which it may change."""
    data = samples.data(row)
    with np.errstate(all="ignore"):
        own = copy.deepcopy(data) if samples.model.bare else snapshot(data, writeable=True)
        return function(own, **more)


class Estimates:
    """What one estimator returned, a row for each sample."""

    def __init__(self, design: StudyDesign, name: str, count: int) -> None:
        self._design, self._name, size = design, name, len(design.model.free)
        self._fits = Fits.empty(count, size)
        self._covariances = np.full((count, size, size), np.nan)
        self._own = np.ma.masked_all((count, len(design.of)))
        """Its own estimates of the functions, such as Bayes estimates."""
        self.error = ""
        """Its first exception."""

    def add(self, row: int, compute: Callable[[], Any]) -> Any:
        try:
            self._record(row, result := compute())
        except NoMLEError:
            self._fits.outcome[row] = NO_MLE
        except Exception as error:
            self._fits.outcome[row] = ERROR
            self.error = self.error or f"{type(error).__name__}: {error}"
        else:
            return result

    def _record(self, row: int, result: Any) -> None:
        model = self._design.model
        if isinstance(result, Fit) and result.model == model:
            self._fits.record(row, lambda: result, self._covariances if self._design.of else None)
            return
        params = as_params(result, model)
        if isinstance(params, Fault):
            if params.kind == "bad result":
                raise DataError(params.message)
            self._fits.outcome[row] = NOT_CONVERGED
            return
        for j, name in enumerate(self._design.of):
            if isinstance(result, Mapping) and name in result:
                if isinstance(value := as_number(result[name]), Fault):
                    raise DataError(f"its {name!r} is not one real number")
                self._own[row, j] = value
        self._fits.estimates[row] = [params[name] for name in model.free]

    def add_all(self, samples: Samples) -> None:
        """Run it on every sample: on the rest in one call, once a result shows it to be JAX."""
        method, programs = self._design.methods[self._name], self._design.programs
        assert callable(method)
        for row in range(len(samples)):
            batched = programs.get(self._name)
            if batched and (columns := batched(samples)) is not None:
                return self._add_columns(columns, row)
            result = self.add(row, functools.partial(called, method, samples, row))
            if self._name not in programs and result is not None:
                is_jax = any(isinstance(x, jax.Array) for x in jax.tree.leaves(result))
                is_batched = is_jax and not samples.model.bare
                programs[self._name] = Batched(method) if is_batched else None

    def _add_columns(self, columns: Mapping[str, np.ndarray], first: int) -> None:
        model, rows = self._design.model, np.arange(first, len(self._own))
        values = np.stack([columns[name][rows] for name in model.free], axis=1)
        low, high = np.array([bounds(model.domains[name]) for name in model.free]).T
        plain = ((low < values) & (values < high)).all(axis=1) & (model.kind == "linear")
        self._fits.estimates[rows[plain]] = values[plain]
        for j, name in enumerate(self._design.of):
            if name in columns:
                self._own[rows[plain], j] = columns[name][rows[plain]]
        for row in rows[~plain].tolist():
            self.add(row, {name: x[row] for name, x in columns.items()}.copy)

    @property
    def fits(self) -> Fits:
        """The fits, with its own estimates of the functions, or else their values at its fits."""
        fits = self._design.functions.appended(self._fits, self._covariances)
        functions = fits.estimates[:, len(self._design.model.free) :]
        given = ~np.ma.getmaskarray(self._own) & (fits.outcome == OK)[:, None]
        functions[given] = self._own.data[given]
        return fits
