"""Accelerated life models: the log scale is linear in a transform of each stress."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import typical_times
from jaxrel.errors import DataError
from jaxrel.models.base import PREDICTOR, Model
from jaxrel.models.distributions import Standard
from jaxrel.models.domains import linked
from jaxrel.models.families import Weibull
from jaxrel.models.families.linear import LinearModel, whitening
from jaxrel.models.laws import FACTOR, LOWEST_STRESS, level_name, transformed
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.limits import Member, OutrightLimit
from jaxrel.models.names import as_model
from jaxrel.models.own_family import Family
from jaxrel.models.titles import title_of
from jaxrel.runtime.numerics import Array, Params


class Accelerated(LinearModel):
    """log scale = intercept + the sum of coefficient * g(stress). Other parameters are shared.

    Args:
        family: Any family with a `scale`, or with a `mu` on log time; yours too.
        laws: For each stress, its g. "arrhenius" is 11604.518 / (degrees C + 273.15), so that the
            coefficient is the activation energy in eV; "arrhenius-kelvin", "arrhenius-fahrenheit"
            and "arrhenius-celsius" take those units. "power" is ln x, and "linear" is x. A
            "factor" has a coefficient such as `supplier[b]` for each level but the first.
        factors: Each factor's levels. By default they are those of the data, sorted.
        parameter: Of your own `Family`, the one that the stresses set in place of `scale`. A
            positive one enters by its logarithm, and a real one as it is.

    Example:
        ```python
        model = jaxrel.Accelerated("weibull", {"celsius": "arrhenius", "supplier": "factor"})
        ```
    """

    has_diagonal_basis = False

    def __init__(
        self,
        family: Model | str,
        laws: Mapping[str, str],
        *,
        factors: Mapping[str, Sequence[Any]] | None = None,
        parameter: str | None = None,
    ) -> None:
        base = as_model(family)
        if parameter is not None and parameter != base.scale_name:
            base = _stressed_on(base, parameter)
        if not base.scale_name:
            raise DataError(
                f"{base.name} cannot be accelerated, since no one parameter is its scale; use "
                "such as weibull, lognormal or gamma. Of a Family, name the one with parameter="
            )
        if base.scale_name in base.support.names:
            raise DataError(
                f"stresses cannot set {base.scale_name}, which is an end of the support of "
                f"{base.name}; name another with parameter="
            )
        if base.scale_name in base.fixed:
            raise DataError(f"the stresses set {base.scale_name}, so it cannot be fixed")
        if not isinstance(laws, Mapping) or not laws:
            raise DataError("name each stress and its law, such as {'temperature_c': 'arrhenius'}")
        for name, law in laws.items():
            if not isinstance(law, str) or law not in (*LOWEST_STRESS, FACTOR):
                known = ", ".join([*LOWEST_STRESS, FACTOR])
                raise DataError(f"unknown law {law!r} for {name!r}; use {known}")
            if name in ("intercept", "shape", "sigma", *(set(base.domains) - {base.scale_name})):
                raise DataError(f"a stress cannot be named {name!r}, which names a parameter")
        self.base: Any = base._with_fixed({})
        self.laws, self.stresses = dict(laws), tuple(laws)
        self.kind, self.family = base.kind, base.family
        self.has_spikes, self.below_zero = base.has_spikes, base.below_zero
        self.support = base.support
        self.dispersion = getattr(base, "dispersion", None)
        self._with_levels({name: tuple(x) for name, x in (factors or {}).items()}, base.fixed)

    def _with_levels(self, factors: dict[str, tuple[Any, ...]], fixed: Mapping[str, Any]) -> None:
        self.factors, names = factors, ["intercept"]
        for name, law in self.laws.items():
            levels = factors.get(name, ())[1:]
            names += [f"{name}[{level_name(x)}]" for x in levels] if law == FACTOR else [name]
        self.coefficients = tuple(names)
        shared = {k: x for k, x in self.base.domains.items() if k != self.base.scale_name}
        title = f"{self.base.title}-{'-'.join(map(title_of, dict.fromkeys(self.laws.values())))}"
        name = "-".join([self.base.name, *self.laws.values()])
        self._declare(name, dict.fromkeys(names, "real") | shared, fixed, title)

    def suited_to(self, stress: Mapping[str, Any], causes: Any = ()) -> Self:
        wanted = [k for k, law in self.laws.items() if law == FACTOR and k not in self.factors]
        found = {k: tuple(np.unique(stress[k]).tolist()) for k in wanted if k in stress}
        if not found:
            return self
        twin = self._with_fixed({})
        twin._with_levels({**self.factors, **found}, self.fixed)
        return twin

    @property
    def standard(self) -> Standard:
        return self.base.standard

    def _structure(self) -> Hashable:
        return self.base, tuple(self.laws.items()), tuple(self.factors.items())

    def definition(self) -> dict[str, Any] | None:
        fields = {"name": self.family, "fixed": self.fixed, "laws": self.laws}
        return fields | ({"factors": self.factors} if self.factors else {}) if self.family else None

    def regressors(self, stress: Mapping[str, Array], xp: Any = np) -> list[Array]:
        found = [1.0]
        for name, law in self.laws.items():
            if law != FACTOR:
                found.append(transformed(law, stress[name], xp))
                continue
            codes = self.coded({name: np.array(self.factors[name])})[name]
            found += [xp.asarray(stress[name] == code, float) for code in codes[1:]]
        return found

    def predictors(self) -> dict[str, Any]:
        return {"": self}

    def at_predictors(self) -> Model:
        shared = {k: x for k, x in self.fixed.items() if k not in self.coefficients}
        return Accelerated(self.base, {PREDICTOR: "linear"}).fix(**shared, **{PREDICTOR: 1.0})

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        super().check_stress(stress)
        for name, law in self.laws.items():
            if law != FACTOR and not (least := np.min(stress[name])) > LOWEST_STRESS[law]:
                raise DataError(
                    f"the {law} law needs {name} above {LOWEST_STRESS[law]:g}, not {least:g}"
                )

    def log_scale(self, params: Params, stress: Mapping[str, Array]) -> Array:
        return sum(params[k] * x for k, x in zip(self.coefficients, self.regressors(stress, jnp)))

    def at_log_scale(self, params: Params, log_scale: Array) -> Params:
        """The family's own parameters."""
        name = self.base.scale_name
        own = {name: log_scale if self.base.domains[name] == "real" else jnp.exp(log_scale)}
        return {key: own[key] if key in own else params[key] for key in self.base.domains}

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        if self.kind == "linear":
            return super().lifetime(params, stress)
        return self.base.lifetime(self.at_log_scale(params, self.log_scale(params, stress)), {})

    def starts(self, data: LifeData) -> list[Params]:
        """Starts; off the linear families, a Weibull's effects and the family on adjusted times."""
        if self.kind == "linear":
            return super().starts(data)
        if not self.base.stretches_time:
            return self._pooled_starts(data)
        held = {k: x for k, x in self.fixed.items() if k in self.coefficients}
        rough = Accelerated(Weibull(), self.laws, factors=self.factors).fix(**held).starts(data)[0]
        regressors = self.regressors(self.coded(data.stress))
        effects = sum(rough[k] * x for k, x in zip(self.coefficients, regressors))
        centre = np.average(np.log(typical_times(data)), weights=data.count)
        factor, name = np.exp(centre - effects), self.base.scale_name
        family = self.base._with_fixed({k: x for k, x in self.fixed.items() if k not in held})
        found = []
        for start in family.starts(LifeData(data.lower * factor, data.upper * factor, data.count)):
            log_scale = start[name] if family.domains[name] == "real" else np.log(start[name])
            values = rough | start | {"intercept": rough["intercept"] + log_scale - centre}
            found.append({key: float(self.fixed.get(key, values[key])) for key in self.domains})
        return found or self._pooled_starts(data)  # Adjusted times may precede a fixed threshold.

    def _pooled_starts(self, data: LifeData) -> list[Params]:
        """Starts with no effect of any stress, where the stresses do more than stretch time."""
        name, own = (
            self.base.scale_name,
            {k: x for k, x in self.fixed.items() if k in self.base.domains},
        )
        found = []
        for start in self.base._with_fixed(own).starts(data):
            values = (
                start | {"intercept": linked(self.base.domains[name], start[name])} | self.fixed
            )
            found.append({key: float(values.get(key, 0.0)) for key in self.domains})
        return found

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        if self.kind == "linear":
            return super().basis(params, data)
        return self.basis_for(self.design(data).columns, data.count / data.units, params)

    def basis_for(self, columns: np.ndarray, share: np.ndarray, params: Params) -> np.ndarray:
        """Orthonormal moves of the log scale on rows with these regressors, then the family's."""
        name = self.base.scale_name
        own = {key: params.get(key, 1.0) for key in self.base.domains}
        own[name] = float(self.base.domains[name] == "positive")
        sizes = dict(zip(self.base.free, self.base.steps(own)))
        basis = np.diag([sizes.get(key, 1.0) for key in self.free]).astype(float)
        count = len(self.free_coefficients)
        basis[:count, :count] = whitening(columns, share) * sizes[name]
        return basis

    def rescaled(self, params: Params, factor: float) -> Params | None:  # type: ignore[override]
        return super().rescaled(params, factor) if self.kind == "linear" else None

    def members(self) -> list[Member]:
        names = {name: name for name in self.base.domains} | {self.base.scale_name: "intercept"}
        return [Member(self.base, names)]

    def outright_limits(self, data: LifeData) -> list[OutrightLimit]:
        """The family's outright limits, in which a stress of fixed coefficient has no effect."""
        if "intercept" in self.fixed:
            return []
        own = {k: x for k, x in self.fixed.items() if k in self.base.domains}
        held = dict.fromkeys(self.fixed.keys() - own.keys(), 0.0)
        return [
            x._replace(model=Accelerated(x.model, self.laws, factors=self.factors).fix(**held))
            for x in self.base._with_fixed(own).outright_limits(data)
        ]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        return self.base.limit(moves, params)


def _stressed_on(family: Model, parameter: str) -> Model:
    if not isinstance(family, Family):
        raise DataError(
            f"stresses can set only the scale of {family.name}; to put them on {parameter}, write "
            "it as a Family"
        )
    family.check_names({parameter: None})
    if family.domains[parameter] not in ("positive", "real"):
        raise DataError(f"stresses can set {parameter} only if it is 'positive' or 'real'")
    return family.with_stresses_on(parameter)
