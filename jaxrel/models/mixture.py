"""Finite mixtures, alone and across the levels of a constant-stress test."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import as_column
from jaxrel.data.life_data import LifeData
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.limits import Member
from jaxrel.models.mixture_starts import guesses
from jaxrel.models.names import as_model, name_model
from jaxrel.models.titles import joined
from jaxrel.runtime.numerics import Array, Params, compiled

MIN_FAILURES = 3.0
"""A component that explains fewer failures is a spike on the data, and no estimate."""


class Mixture(Model):
    """S = weight_1 S_1 + weight_2 S_2 + ..., where the last weight is 1 less the others.

    Component j has its family's parameters with the suffix `_j`. Components are put in order of
    scale, unless their families or fixed values tell them apart.

    Args:
        *components: The family of each population, or its name.

    Example:
        ```python
        model = jaxrel.Mixture("weibull", "lognormal")
        ```
    """

    kind = "mixture"
    levels: tuple[float, ...] = (0.0,)
    shared_shapes = False

    def __init__(self, *components: Model | str) -> None:
        models = [as_model(component) for component in components]
        if len(models) < 2:
            raise DataError("a mixture needs at least two components")
        self.components: list[Model] = []
        fixed = {}
        for j, model in enumerate(models):
            if not model.can_mix:
                raise DataError(
                    f"{model.name} cannot be a component; use a family without a "
                    "threshold or stresses, or a Family"
                )
            model.refuse_free_ends("a component")
            self.components.append(model._with_fixed({}))
            fixed.update({f"{name}_{j + 1}": value for name, value in model.fixed.items()})
        self.below_zero = any(model.below_zero for model in models)
        names = [model.name for model in models]
        name = names[0] if names == [names[0]] * 2 else "+".join(names)
        title = f"{joined(model.title for model in models)} mixture"
        self._declare(f"{name}-mixture", self._domains(), fixed, title)

    def key(self, name: str, component: int, level: int = 0) -> str:
        """The mixture's name for a parameter of a component, counted from 0."""
        return f"{name}_{component + 1}"

    def _domains(self) -> dict[str, str]:
        domains = {f"weight_{j}": "weight" for j in range(1, len(self.components))}
        for j, component in enumerate(self.components):
            for name, domain in component.domains.items():
                domains.update({self.key(name, j, i): domain for i in range(len(self.levels))})
        return domains

    def _structure(self) -> Hashable:
        return tuple(self.components)

    def definition(self) -> dict[str, Any] | None:
        families = [component.family for component in self.components]
        return {"name": "+".join(families), "fixed": self.fixed} if all(families) else None

    def weights(self, params: Params) -> list[Array]:
        named = [params[f"weight_{j}"] for j in range(1, len(self.components))]
        return [*named, 1.0 - sum(named)]

    def part(self, params: Params, component: int, level: int = 0) -> Params:
        """One component's parameters under its family's own names."""
        keys = {
            name: self.key(name, component, level) for name in self.components[component].domains
        }
        return {name: params[key] for name, key in keys.items() if key in params}

    def members(self) -> list[Member]:
        return [
            Member(family, {name: self.key(name, j, i) for name in family.domains})
            for j, family in enumerate(self.components)
            for i in range(len(self.levels))
        ]

    def level_masks(self, stress: Mapping[str, Array]) -> list[Array]:
        """For each level, the rows that were tested at it."""
        return [stress[self.stresses[0]] == x for x in self.levels] if self.stresses else [True]

    def _part_by_row(self, params: Params, component: int, stress: Mapping[str, Array]) -> Params:
        return self.part(params, component)

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        parts = [
            component.lifetime(self._part_by_row(params, j, stress), {}).parts[0]
            for j, component in enumerate(self.components)
        ]
        return Lifetime([jnp.log(weight) for weight in self.weights(params)], parts)

    def _held(self, component: int) -> Hashable:
        """A component's family and fixed values. Components that agree in these can swap labels."""
        values = [
            tuple(self.part(self.fixed, component, i).items()) for i in range(len(self.levels))
        ]
        return self.components[component], tuple(values), self.fixed.get(f"weight_{component + 1}")

    def starts(self, data: LifeData) -> list[Params]:
        count = len(self.components)
        distinct = len({self._held(j) for j in range(count)}) > 1
        masks = self.level_masks(data.stress)
        levels = [data[rows] if np.any(rows) and self.stresses else data for rows in masks]
        by_level = [guesses(level, count, every_order=distinct) for level in levels]
        families = [
            [component._with_fixed(self.part(self.fixed, j, i)) for i in range(len(self.levels))]
            for j, component in enumerate(self.components)
        ]
        columns = self._start([np.array(found).T for found in by_level], families)
        rows = dict.fromkeys(
            zip(*(np.broadcast_to(x, len(by_level[0])).tolist() for x in columns.values()))
        )
        return [dict(zip(columns, row)) for row in rows]

    def _start(self, by_level: Sequence[np.ndarray], families: list[list[Model]]) -> Params:
        """All starts at once. A level's array has the axes (field of `Part`, component, start)."""
        params = {}
        for i, (_, centres, spreads) in enumerate(by_level):
            for j, family in enumerate(families):
                values = family[i].matching_each(centres[j], spreads[j])
                params.update({self.key(name, j, i): value for name, value in values.items()})
        shares = {
            f"weight_{j + 1}": sum(level[0, j] for level in by_level)
            for j in range(len(self.components))
        }
        total = sum(share for name, share in shares.items() if name not in self.fixed)
        params.update(
            {name: self._spare_weight() * share / total for name, share in shares.items()}
        )
        return {name: self.fixed.get(name, params[name]) for name in self.domains}

    def steps(self, params: Params) -> list[Array]:
        steps = {}
        for j, component in enumerate(self.components):
            for i in range(len(self.levels) * (component.kind == "linear")):
                sizes = component.steps(self.part(params, j, i))
                steps.update({self.key(k, j, i): x for k, x in zip(component.free, sizes)})
        return [steps.get(name, 1.0) for name in self.free]

    def rescaled(self, params: Params, factor: float) -> Params | None:
        result = dict(params)
        for j, component in enumerate(self.components):
            for i in range(len(self.levels)):
                values = component.rescaled(self.part(params, j, i), factor)
                if values is None:
                    return None
                result.update({self.key(name, j, i): value for name, value in values.items()})
        return result

    def canonical(self, params: Params) -> Params:
        count = len(self.components)

        def size(j: int) -> float:
            """The scale at the first level; for a family without one, the median."""
            values = self.part(params, j)
            if "scale" in values or "mu" in values:
                return values["scale" if "scale" in values else "mu"]
            return float(_median(self.components[j], values))

        sources = list(range(count))
        for held in {self._held(j) for j in range(count)}:
            slots = [j for j in range(count) if self._held(j) == held]
            for slot, source in zip(slots, sorted(slots, key=size)):
                sources[slot] = source
        return self._relabelled(params, sources)

    def relabellings(self, params: Params) -> list[Params]:
        held = [self._held(j) for j in range(len(self.components))]
        orders = list(itertools.permutations(range(len(held))))[1:]
        return [self._relabelled(params, x) for x in orders if [held[j] for j in x] == held]

    def _relabelled(self, params: Params, sources: Sequence[int]) -> Params:
        result, weights = dict(params), self.weights(params)
        for slot, source in enumerate(sources):
            result[f"weight_{slot + 1}"] = weights[source]
            for i in range(len(self.levels)):
                values = self.part(params, source, i)
                result.update({self.key(name, slot, i): values[name] for name in values})
        return {name: result[name] for name in self.domains}


@compiled
def _median(family: Model, params: Params) -> Array:
    return family.lifetime(params, {}).at_hazard(jnp.log(2.0))


class ConstantStressMixture(Mixture):
    """A mixture tested at several levels of one stress (Li, Zhang and Ye 2015, equation 12).

    The weights are common to all levels. The other parameters are separate, and named like
    `scale_1@80`.

    Args:
        mixture: The mixture at one level.
        stress: The name of the stress in the data.
        levels: The values at which it was tested.
        shared_shapes: Give each component one shape or sigma for all levels.

    Example:
        ```python
        model = jaxrel.ConstantStressMixture("weibull-mixture", "celsius", [80, 120])
        ```
    """

    def __init__(
        self,
        mixture: Model | str,
        stress: str,
        levels: Sequence[float] | np.ndarray,
        *,
        shared_shapes: bool = False,
    ) -> None:
        base: Any = as_model(mixture)
        if base.kind != "mixture" or base.stresses:
            raise DataError(f"a constant-stress mixture is built on a Mixture, not on {base.name}")
        self.components, self.stresses = base.components, (stress,)
        self.below_zero = base.below_zero
        self.levels = tuple(np.unique(as_column("levels", levels)).tolist())
        if not self.levels or not np.isfinite(self.levels).all():
            raise DataError("levels must be one or more finite stress values")
        self.shared_shapes = bool(shared_shapes)
        fixed = {
            name: value for name, value in base.fixed.items() if base.domains[name] == "weight"
        }
        for j in range(len(self.components)):
            for name, value in base.part(base.fixed, j).items():
                fixed.update({self.key(name, j, i): value for i in range(len(self.levels))})
        self._declare(f"{base.name}-by-{stress}", self._domains(), fixed, base.title)

    def key(self, name: str, component: int, level: int = 0) -> str:
        shared = super().key(name, component)
        if self.shared_shapes and name in ("shape", "sigma"):
            return shared
        return f"{shared}@{repr(self.levels[level]).removesuffix('.0')}"

    def _structure(self) -> Hashable:
        return tuple(self.components), self.stresses, self.levels, self.shared_shapes

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        super().check_stress(stress)
        strangers = np.setdiff1d(stress[self.stresses[0]], self.levels)
        if len(strangers):
            raise DataError(
                f"{self.stresses[0]} = {strangers[0]:g} is not among the model's levels, "
                f"{', '.join(f'{level:g}' for level in self.levels)}"
            )

    def definition(self) -> dict[str, Any] | None:
        own = {"by": self.stresses[0], "levels": self.levels, "shared_shapes": self.shared_shapes}
        return (fields := super().definition()) and fields | own

    def _part_by_row(self, params: Params, component: int, stress: Mapping[str, Array]) -> Params:
        values = self.part(params, component)
        for i, level in enumerate(self.levels[1:], start=1):
            here = stress[self.stresses[0]] == level
            for name, value in self.part(params, component, i).items():
                values[name] = jnp.where(here, value, values[name])
        return values


for _family in ("exponential", "weibull", "lognormal", "loglogistic"):
    name_model(Mixture(_family, _family))
