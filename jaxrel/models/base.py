"""What every model has: named parameters with domains, some of them held fixed."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType, ModuleType
from typing import Any, ClassVar, Self

import jax
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.table import Table
from jaxrel.errors import DataError
from jaxrel.models.domains import NAMED, bounds, linked, slope, unlinked
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.limits import Limit, Member, OutrightLimit
from jaxrel.models.simulator import Simulator
from jaxrel.models.support import Support
from jaxrel.models.titles import title_of
from jaxrel.models.vectors import Vectors, flat_values, on_scalars
from jaxrel.runtime.numerics import Array, Params

PREDICTOR = "(linear predictor)"


class Model:
    """A model of lifetimes: an immutable pytree of its fixed values, so those never recompile."""

    name: str
    title: str
    """For a sentence, as in "the three-parameter Weibull model"."""
    domains: dict[str, str]
    fixed: dict[str, Any]
    stresses: tuple[str, ...] = ()
    laws: Mapping[str, str] = MappingProxyType({})

    # What a model is. Callers ask this, and never its class.

    kind = "general"
    """"linear", "shifted" (`Exponential2`), "mixture", "limited", "competing" or "general"."""
    family = ""
    """The name of the built-in family of its lifetimes, if there is just one."""
    components: Sequence[Any] = ()
    modes: Mapping[str, Model] = MappingProxyType({})
    factors: Mapping[str, tuple[Any, ...]] = MappingProxyType({})
    """The levels of each stress that is a factor."""
    scale_name = ""
    """The parameter that is its scale, or the logarithm of that, if it has one."""
    below_zero = False
    """Some of its mass may lie below 0."""
    support = Support()
    """Of a user's family, alone or with stresses: where its failures can lie."""
    has_spikes = False
    """Its likelihood may be unbounded, so that an interior maximum is the estimate."""
    has_diagonal_basis = True
    bare = False
    """It is only a log-likelihood, of data of any type."""
    vectors: Vectors = ()
    """The parameters that users see as arrays. `domains` holds their scalars."""
    simulator: Simulator | None = None
    """The user's function that draws the data of a bare log-likelihood."""
    kinked = False
    """Its likelihood has kinks, at which the maximum may lie."""
    can_mix = False
    """It can be a component of a mixture, and so has `matching`."""
    stretches_time = True
    """Its `scale_name`, on which stresses act, is a scale of time."""
    limits: Sequence[Limit] = ()
    """Of a family: the other laws that it nears as parameters run away."""
    finite_mean: ClassVar[Mapping[str, float]] = MappingProxyType({})
    """Of a family: the least value of a parameter at which the mean is finite."""

    def members(self) -> list[Member]:
        """The families that it is built of."""
        return [Member(self, {name: name for name in self.domains})]

    def outright_limits(self, data: LifeData) -> list[OutrightLimit]:
        """The limits that these data allow, and that its own parameters cannot come near."""
        return []

    @property
    def underlying(self) -> Model:
        """The model that is fitted in its place: itself, unless it only renames another."""
        return self

    def to_base(self, params: Params) -> Params:
        """The parameters of `underlying`."""
        return params

    def from_base(self, params: Params) -> Params:
        return params

    def suited_to(self, stress: Mapping[str, Any], causes: Any = None) -> Self:
        """The model with what it learns from the data: a factor's levels, or the causes seen."""
        return self

    def coded(self, stress: Mapping[str, Any]) -> dict[str, Array]:
        """Its stresses as numbers, for compiled code. A level in text becomes its position."""
        found = {name: stress[name] for name in (*self.stresses, *self.laws) if name in stress}
        for name, levels in self.factors.items():
            if name in found and isinstance(levels[0], str):
                order = np.argsort(levels)
                found[name] = 1.0 * order[np.searchsorted(levels, found[name], sorter=order)]
        return found

    def for_formula(self, function: Any) -> Any:
        """A user's formula, as one that takes and returns a number for each parameter."""
        if not self.vectors or not callable(function):
            return function
        return on_scalars(self.vectors, self.free, function)

    def predictors(self) -> dict[str, Any]:
        """The `Accelerated` models within it, by the suffix of their parameters' names."""
        return {}

    def at_predictors(self) -> Model:
        """The same model with each linear predictor given, as the stress `PREDICTOR` + suffix.

        Its intercept stays free, so that a derivative in that is one in the predictor.
        """
        return self

    def table(self, data: LifeData) -> Table:
        stress = self.coded({name: data.stress[name] for name in self.stresses})
        cause = None
        if self.modes and data.causes:
            cause = sum((data.cause == name) * (j + 1.0) for j, name in enumerate(self.modes))
        return Table.of(data, stress, cause)

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        """What it becomes as its parameters move so, and what to use instead; if it knows."""
        return next((x.reason for x in self.limits if x.is_neared_by(moves)), "")

    def definition(self) -> dict[str, Any] | None:
        """The arguments of `descriptions.build`, or None if it holds users' code."""
        return {"name": self.name, "fixed": self.fixed} if self.family else None

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(
            cls,
            lambda model: (tuple(model.fixed.values()), (model._form, model._digests())),
            lambda node, values: node[0]._with_fixed(dict(zip(node[0].fixed, values))),
        )

    def _declare(
        self, name: str, domains: Mapping[str, str], fixed: Mapping[str, Any], title: str = ""
    ) -> None:
        self.name, self.domains = name, dict(domains)
        self.title = title or (title_of(name) if self.family else name)
        self.fixed = self._checked_values({k: v for k, v in fixed.items() if v is not None})

    # What a model supplies.

    def lifetime(self, params: Params, stress: Mapping[str, Array]) -> Lifetime:
        raise NotImplementedError

    def starts(self, data: LifeData) -> list[Params]:
        """Rough values from which to climb: several, where there may be several maxima."""
        raise NotImplementedError

    def starts_of(self, tables: Table) -> Params | None:
        """The one start for each of a stack of tables, if it can be found for all at once."""
        return None

    def matching(self, centre: float, spread: float) -> Params:
        """Values at which log T has about this mean and standard deviation."""
        raise NotImplementedError

    def matching_each(self, centres: np.ndarray, spreads: np.ndarray) -> Params:
        found = list(map(self.matching, centres, spreads))
        return {name: np.array([values[name] for values in found]) for name in found[0]}

    def steps(self, params: Params) -> list[Array]:
        """For each free parameter, a move of its link that changes the distribution noticeably."""
        return [
            np.maximum(abs(params[k]), 1.0) if self.domains[k] == "real" else 1.0 for k in self.free
        ]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        """A matrix of moves of `link(params)`, whose columns change the distribution alike."""
        return np.diag(self.steps(params))

    def rescaled(self, params: Params, factor: float) -> Params | None:
        """The parameters once all times are multiplied by `factor`, if the model knows them."""
        if not self.family or not (name := self.scale_name):
            return None
        logged = self.domains[name] == "real"
        return params | {name: params[name] + math.log(factor) if logged else params[name] * factor}

    def canonical(self, params: Params) -> Params:
        """The one representative among parameter values that give the same distribution."""
        return params

    def relabellings(self, params: Params) -> list[Params]:
        """The other values that give the same distribution."""
        return []

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        for name in self.stresses:
            if name not in stress:
                given = ", ".join(stress) or "none"
                raise DataError(f"the model needs the stress {name!r}; stresses given: {given}")
            values, levels = np.asarray(stress[name]), self.factors.get(name)
            if values.dtype.kind in "UO" and self.laws.get(name) != "factor":
                raise DataError(f"the stress {name!r} holds text; give it the law 'factor'")
            if levels and (strangers := set(np.unique(values).tolist()) - set(levels)):
                known = ", ".join(map(str, levels))
                raise DataError(f"{strangers.pop()!r} is no level of {name}; they are {known}")

    def _structure(self) -> Hashable:
        return ()

    @cached_property
    def users_code(self) -> tuple[Any, ...]:
        """The users' functions within it."""
        parts = _parts_of(self._structure())
        return tuple(f for x in parts for f in (x.users_code if isinstance(x, Model) else [x]))

    def _digests(self) -> tuple[str, ...]:
        """What the users' functions within it compute now. Its programs are kept under these."""
        parts = _parts_of(self._structure()) if self.users_code else []
        return tuple(digest for x in parts if isinstance(x, Model) for digest in x._digests())

    # Fixed values.

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.domains)

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.domains if name not in self.fixed)

    @property
    def free_ends(self) -> list[str]:
        """The ends of its support that are to be estimated."""
        return [name for name in self.support.names if name in self.free]

    def refuse_free_ends(self, structure: str) -> None:
        if self.free_ends:
            raise DataError(
                f"{self.name} cannot be {structure} while {self.free_ends[0]}, an end of its "
                "support, is free; fix it"
            )

    def fix(self, **values: Any) -> Self:
        """A copy of the model with these parameters held fixed."""
        return self._with_fixed(self._checked_values({**self.fixed, **self.scalars(values)}))

    def _with_fixed(self, fixed: dict[str, Any]) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, fixed=fixed)
        for derived in ("_form", "free"):
            twin.__dict__.pop(derived, None)
        return twin

    @cached_property
    def _form(self) -> Self:
        return self._with_fixed(dict.fromkeys(self.fixed))

    def _key(self) -> tuple[Any, ...]:
        return type(self), self._structure(), tuple(self.fixed.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        held = ", ".join(f"{name}={value}" for name, value in self.fixed.items())
        return f"{self.name}({held})" if held else self.name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    # Parameter values.

    def scalars(self, params: Mapping[str, Any]) -> Any:
        """The parameters, with each vector's array as its scalars."""
        if not self.vectors or not isinstance(params, Mapping):
            return params
        return flat_values(self.vectors, params)

    def check_names(self, params: Mapping[str, Any], required: tuple[str, ...] = ()) -> None:
        known = f"the parameters of {self.name} are {', '.join(self.domains)}"
        if not isinstance(params, Mapping):
            raise DataError(f"parameters must be a dict, not {type(params).__name__}; {known}")
        for name in params:
            if name not in self.domains:
                raise DataError(f"unknown parameter {name!r}; {known}")
        for name in required:
            if name not in params:
                raise DataError(f"no value for {name!r}; {known}")

    def _checked_values(self, params: Mapping[str, Any]) -> Params:
        self.check_names(params)
        values = {name: _number(name, params[name]) for name in self.domains if name in params}
        if fault := self.outside_domain(values):
            raise DataError(fault)
        return values

    def complete(self, params: Mapping[str, Any]) -> Params:
        """Checked floats for every parameter, in order. Fixed values need not be given."""
        params = self.scalars(params)
        self.check_names(params, self.free)
        return self._checked_values({**params, **self.fixed})

    def outside_domain(self, params: Params) -> str:
        """Why these values are not allowed, or an empty string."""
        for name, value in params.items():
            low, high = bounds(self.domains[name])
            if not low < value < high:
                return f"{name} is {value:g}, but must lie in ({low:g}, {high:g})"
        total = sum(value for name, value in params.items() if self.domains[name] == "weight")
        return f"the weights sum to {total:g}, leaving none for the last" if total >= 1 else ""

    def outside_interval(self, params: Params) -> str:
        """As `outside_domain`, for the parameters that the user gave an interval."""
        return self.outside_domain(
            {k: x for k, x in params.items() if self.domains[k] not in NAMED}
        )

    def _spare_weight(self) -> Any:
        return 1.0 - sum(v for k, v in self.fixed.items() if self.domains[k] == "weight")

    def link(self, params: Params, xp: ModuleType = np) -> Array:
        """The free parameters, each mapped to the whole real line; not finite outside the domain.

        Arrays of values give one row a parameter.
        """
        last_weight = 1.0 - sum(params[k] for k in self.domains if self.domains[k] == "weight")

        def one(domain: str, value: Array) -> Array:
            if domain == "weight":
                return xp.log(value) - xp.log(last_weight)
            return linked(domain, value, xp)

        return xp.array([one(self.domains[name], params[name]) for name in self.free])

    def unlink(self, vector: Array, xp: ModuleType = np) -> Params:
        """The inverse of `link`, with the fixed values added. `xp` is NumPy or jax.numpy."""
        values = {
            name: xp.exp(vector[i])
            if self.domains[name] == "weight"
            else unlinked(self.domains[name], vector[i], xp)
            for i, name in enumerate(self.free)
        }
        odds = 1.0 + sum(values[name] for name in values if self.domains[name] == "weight")
        for name in values:
            if self.domains[name] == "weight":
                values[name] = self._spare_weight() * values[name] / odds
        values.update(self.fixed)
        return {name: values[name] for name in self.domains}

    def link_jacobian(self, params: Params) -> np.ndarray:
        """Derivatives of the free parameters with respect to their links."""
        weights = [params[name] * (self.domains[name] == "weight") for name in self.free]
        jacobian = -np.outer(weights, weights) / self._spare_weight()
        np.fill_diagonal(jacobian, self.link_slopes(params))
        return jacobian

    def covariance_from_links(self, params: Params, covariance: np.ndarray) -> np.ndarray:
        if sum(self.domains[name] == "weight" for name in self.free) > 1:
            jacobian = self.link_jacobian(params)
            return jacobian @ covariance @ jacobian.T
        slopes = np.array(self.link_slopes(params))  # This way one NaN does not spread.
        return covariance * slopes * slopes[:, None]

    def link_slopes(self, params: Params) -> list[Array]:
        """The diagonal of `link_jacobian`, which is all of it unless there are several weights."""

        def one(domain: str, value: Array) -> Array:
            if domain == "weight":
                return value * (1.0 - value / self._spare_weight())
            return slope(domain, value)

        return [one(self.domains[name], params[name]) for name in self.free]


def _parts_of(structure: Any) -> list[Any]:
    """The models and functions in a `_structure`."""
    if isinstance(structure, tuple):
        return [found for part in structure for found in _parts_of(part)]
    return [structure] if isinstance(structure, Model) or callable(structure) else []


def _number(name: str, value: Any) -> float:
    if isinstance(value, numbers.Real) or getattr(value, "shape", None) == ():
        return float(value)
    raise DataError(f"{name} must be one number, not {value!r}")
