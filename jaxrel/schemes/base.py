"""What all test plans share. A plan draws rows; it never has a likelihood of its own."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.checks import as_stress, whole_number
from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import at_levels, occupied
from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.names import as_model
from jaxrel.models.series import Series
from jaxrel.models.simulator import Simulator
from jaxrel.models.vectors import grouped
from jaxrel.runtime.numerics import Array, Params, compiled_for_one_core, compiled_lightly, public
from jaxrel.schemes.causes import Failures
from jaxrel.schemes.endings import Aim, ending_of
from jaxrel.schemes.support import FOREVER, check_finite, check_positive

MOST_UNITS = 10**8
"""Of those whose lifetimes are drawn, which all lie in memory at once."""


def check_drawn(units: int) -> None:
    if units > MOST_UNITS:
        raise DataError(
            f"too many units: the plan draws {units:,} lifetimes, and the limit is {MOST_UNITS:,}"
        )


class Draw(NamedTuple):
    """Simulated columns. Their length depends only on the plan, so unused rows have count 0."""

    lower: Array
    upper: Array
    count: Array
    entry: Array | None = None
    stress: dict[str, Array] | None = None
    cause: Array | None = None
    """The mode's number, from 1; 0 for a survivor."""
    cutoff: Array | None = None
    entropy: Array | None = None
    """A random number, from which a plan in plain Python seeds its own generator."""

    def one(self, index: int) -> Draw:
        """One sample of a batch."""
        return jax.tree.map(operator.itemgetter(index), self)


class Traceable:
    """A dataclass as a pytree: the fields in `_traced` may change without recompiling."""

    _traced: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        def flatten(self: Any) -> tuple[list[Any], tuple[Any, ...]]:
            static = tuple(item for item in vars(self).items() if item[0] not in cls._traced)
            return [getattr(self, name) for name in cls._traced], static

        def unflatten(static: tuple[Any, ...], leaves: Any) -> Any:
            self = object.__new__(cls)
            vars(self).update(static, **dict(zip(cls._traced, leaves)))
            return self

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def _set(self, **checked: Any) -> None:
        vars(self).update(checked)


class Scheme(Traceable):
    """A test plan for `n` units: the base class of all plans.

    Example:
        ```python
        assert isinstance(schemes.TypeII(n=50, r=40), schemes.Scheme)
        ```
    """

    n: int
    _keeps_empty_rows: ClassVar[bool] = False
    _only_a_size: ClassVar[bool] = False
    _inspects: ClassVar[bool] = False
    """Some of its failures are known only to lie in an interval."""
    _in_python = False
    """Its draws are bare lifetimes, which only `_life_data` censors."""

    @property
    def _sees_start(self) -> bool:
        """Whether it would record the time of a failure however early that came."""
        return not self._inspects

    @property
    def _waits(self) -> bool:
        """Whether only a failure can end it."""
        return False

    def _set(self, **checked: Any) -> None:
        super()._set(**checked)
        if "n" in checked:
            check_drawn(self._drawn())

    def _drawn(self) -> int:
        """How many lifetimes one data set needs."""
        return self.n

    @public
    def simulate(self, model: Model | str, params: Mapping[str, Any], seed: int = 0) -> LifeData:
        """One data set. The same seed always gives the same data.

        Args:
            model: A model or its name.
            params: The true value of each free parameter.
            seed: A whole number, 0 or more.

        Returns:
            A `LifeData`. Of a `LogLikelihood`, `Complete(n)` returns whatever its own `simulate`
            does.

        Example:
            ```python
            data = schemes.TypeII(50, 40).simulate("weibull", {"shape": 2, "scale": 100}, seed=1)
            ```
        """
        return self._simulated(as_model(model), params, seed)

    def _simulated(self, model: Model, params: Mapping[str, Any], seed: int) -> LifeData:
        """`simulate`, within a public call that has already traced the user's code."""
        check_plan(self)
        if model.bare:
            values = grouped(model.vectors, model.complete(params))
            return self._simulator(model)(values, self.n, whole_number("seed", seed, 0))
        model = self._suited(model)
        self._check(model)
        truth = model.complete(params)
        self._check_truth(model, truth, {})
        draw = _simulate(self._coded(model), model, truth, whole_number("seed", seed, 0))
        return self._life_data(draw, model)

    def _simulator(self, model: Model) -> Simulator:
        if model.simulator is None:
            raise DataError(
                f"the log-likelihood {model.name} has no survival function to draw from; "
                "give LogLikelihood a function simulate=, or use a Family"
            )
        if not self._only_a_size:
            raise DataError(
                f"{model.name} is drawn by its own simulate function, which must do any "
                f"censoring; use schemes.Complete(n), and not {type(self).__name__}"
            )
        return model.simulator

    def _suited(self, model: Model) -> Model:
        """The model, with the plan's levels for any factor that has none."""
        return model

    def _coded(self, model: Model) -> Scheme:
        """The plan as compiled code takes it."""
        return self

    def _check_truth(self, model: Model, truth: Params, stress: Mapping[str, Array]) -> None:
        if self._sees_start:
            check_positive(model, truth, stress)
        if self._waits:
            check_finite(model, truth, stress)

    def _check(self, model: Model) -> None:
        if model.stresses:
            raise DataError(f"{model.name} needs stress levels: wrap the plan in AtStresses")

    def _time_scale(self) -> float:
        """A time by which the plan expects many units to have failed."""
        return float(getattr(self, "time", 1.0))

    def _endings(self) -> dict[str, Aim]:
        """Each ending that the truth may make rare, and where it is not."""
        return {}

    def _ending(self, data: LifeData) -> str:
        """How the test ended in one of its samples, at one level of stress."""
        return ending_of(data)

    def _resized(self, factor: float) -> Scheme:
        """The same plan for about `factor` times as many units."""
        sizes = {k: max(2, round(factor * v)) for k, v in vars(self).items() if k in ("n", "r")}
        sizes |= {"least": round(factor * vars(self)["least"])} if "least" in vars(self) else {}
        return replace(self, **sizes)  # type: ignore[type-var]

    def _life_data(self, draw: Draw, model: Model) -> LifeData:
        if draw.cause is not None:
            draw = draw._replace(cause=np.array(["", *model.modes])[draw.cause.astype(int)])
        try:
            if (draw.lower >= FOREVER).any():
                raise DataError("a unit never fails")
            data = LifeData(*draw[:-1])
        except DataError as error:
            raise DataError(f"these parameters give impossible lifetimes: {error}") from None
        return data if self._keeps_empty_rows else occupied(data)

    def _sample(self, key: Array, model: Model, params: Params) -> Draw:
        return self._sample_at(key, model, params, {})

    def _sample_at(
        self, key: Array, model: Model, params: Params, stress: Mapping[str, Array]
    ) -> Draw:
        lifetime = model.lifetime(params, stress)
        draw = self._draw(key, lifetime)
        if not model.modes:
            return draw
        series = cast(Series, lifetime.parts[0])
        failures = Failures.of(series, draw.lower, draw.upper, self._inspects)
        return self._with_causes(jax.random.fold_in(key, 1), draw, failures)

    def _with_causes(self, key: Array, draw: Draw, failures: Failures) -> Draw:
        """The draw with a cause for each failure, where each has its own row."""
        clocks = hazards(key, *failures.log_chances.shape)
        return draw._replace(cause=failures.causes(clocks, np.arange(len(draw.lower))))

    def _draw(self, key: Array, lifetime: Lifetime) -> Draw:
        raise NotImplementedError


def _draws(plan: Scheme) -> bool:
    return type(plan)._draw is not Scheme._draw


def check_plan(value: Any) -> None:
    """Refuse what is no plan, such as a user's subclass, which has no way to draw."""
    is_scheme = isinstance(value, Scheme)
    if is_scheme and (value._in_python or isinstance(value, AtStresses) or _draws(value)):
        return
    own = is_scheme or (callable(value) and not isinstance(value, type))
    way = "; to make a plan of your own, use schemes.Custom(n, censor)" * own
    shown = f"the subclass {type(value).__name__}" if is_scheme else repr(value)
    raise DataError(f"a scheme must come from jaxrel.schemes; {shown} does not{way}")


@compiled_lightly
def _simulate(scheme: Scheme, model: Model, params: Params, seed: Array) -> Draw:
    return scheme._sample(jax.random.key(seed), model, params)


@compiled_for_one_core
def _simulate_batch(scheme: Scheme, model: Model, truth: Params, words: Array) -> Draw:
    keys = jax.random.wrap_key_data(words, impl="threefry2x32")
    return jax.vmap(lambda key: scheme._sample(key, model, truth))(keys)


def draws_of(
    scheme: Scheme, model: Model, truth: Params, words: np.ndarray, first: int, size: int
) -> Draw:
    """A batch of samples. Each one's key is two words and its number, the same in any batch."""
    keys = np.tile(words, (size, 1))
    keys[:, 1] += np.arange(first, first + size, dtype=np.uint32)
    return jax.tree.map(np.asarray, _simulate_batch(scheme._coded(model), model, truth, keys))


def hazards(key: Array, *shape: int) -> Array:
    """Standard exponential variates: the cumulative hazards at which units fail.

    A plan draws all that it needs in one call, because each use of a key is slow to compile.
    """
    return -jnp.log(jax.random.uniform(key, (math.prod(shape),), minval=2.0**-54)).reshape(shape)


@dataclass(frozen=True)
class AtStresses(Scheme):
    """The plan `scheme`, run once at each level of stress.

    Args:
        scheme: The plan at one level.
        stress: Maps a name to one value a level. The levels of a factor may be text.

    Example:
        ```python
        plan = schemes.AtStresses(schemes.TypeII(20, 15), {"volts": [5, 9]})
        ```
    """

    scheme: Scheme
    stress: Mapping[str, Sequence[float] | Sequence[str]]
    _traced = ("scheme", "stress")

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, Scheme) or isinstance(self.scheme, AtStresses):
            raise DataError("AtStresses takes a plan for one level, such as TypeI(n=20, time=500)")
        check_plan(self.scheme)
        if not isinstance(self.stress, Mapping) or not self.stress:
            raise DataError("stress must map each name to its levels")
        count = len(as_stress("stress", next(iter(self.stress.values()))))
        levels = {k: tuple(as_stress(k, v, count).tolist()) for k, v in self.stress.items()}
        self._set(stress=levels, n=count * self.scheme.n)

    def _drawn(self) -> int:
        return self.n // self.scheme.n * self.scheme._drawn()

    @property
    def _levels(self) -> dict[str, np.ndarray]:
        return {name: np.array(self.stress[name]) for name in sorted(self.stress)}

    def _suited(self, model: Model) -> Model:
        return model.suited_to(self._levels)

    def _coded(self, model: Model) -> Scheme:
        twin = copy.copy(self)
        vars(twin).update(scheme=self.scheme._coded(model), stress=model.coded(self._levels))
        return twin

    def _check(self, model: Model) -> None:
        if stepped := sorted((model.laws.keys() - set(model.stresses)) & self.stress.keys()):
            raise DataError(
                f"the steps of {model.name} set {stepped[0]}: leave it out of AtStresses, or use "
                "Accelerated for constant stresses"
            )
        model.check_stress(self._levels)

    def _check_truth(self, model: Model, truth: Params, stress: Mapping[str, Array]) -> None:
        self.scheme._check_truth(model, truth, model.coded(self._levels))

    @property
    def _in_python(self) -> bool:  # type: ignore[override]
        return self.scheme._in_python

    def _life_data(self, draw: Draw, model: Model) -> LifeData:
        if self._in_python:
            count = self.n // self.scheme.n
            levels = jax.tree.map(lambda x: np.reshape(x, (count, -1)), draw)
            tests = [self.scheme._life_data(levels.one(i), model) for i in range(count)]
            return at_levels(tests, self._levels)
        stress = {k: np.repeat(x, len(draw.lower) // len(x)) for k, x in self._levels.items()}
        return super()._life_data(draw._replace(stress=stress), model)

    def _time_scale(self) -> float:
        return self.scheme._time_scale()

    def _endings(self) -> dict[str, Aim]:
        return self.scheme._endings()

    def _ending(self, data: LifeData) -> str:
        return self.scheme._ending(data)

    def _resized(self, factor: float) -> Scheme:
        return AtStresses(self.scheme._resized(factor), self.stress)

    def _sample(self, key: Array, model: Model, params: Params) -> Draw:
        def level(key: Array, stress: dict[str, Array]) -> Draw:
            draw = self.scheme._sample_at(key, model, params, stress)
            return draw._replace(
                stress={k: jnp.full_like(draw.lower, v) for k, v in stress.items()}
            )

        levels = {name: jnp.array(values) for name, values in self.stress.items()}
        keys = jax.random.split(key, self.n // self.scheme.n)
        return jax.tree.map(jnp.ravel, jax.vmap(level)(keys, levels))
