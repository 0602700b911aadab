"""Competing failure modes: a unit fails by whichever comes first."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.data.life_data import LifeData
from jaxrel.data.summaries import last_seen_alive, typical_times
from jaxrel.errors import DataError
from jaxrel.models.base import PREDICTOR, Model
from jaxrel.models.lifetime import Lifetime
from jaxrel.models.limits import Member, OutrightLimit
from jaxrel.models.names import as_model
from jaxrel.models.series import LikeModes, Series
from jaxrel.models.titles import joined
from jaxrel.runtime.numerics import Array, Params

_CUTS = (0.15, 0.4, 0.6, 0.85)


class Competing(Model):
    """S(t) is the product of the modes' own. A mode's parameters end in its name: `shape_seal`.

    The data's `cause` names the mode of each failure, and is empty where that is masked. Like
    families that no failure names are put in order of shape.

    Args:
        modes: For each mode's name, a family, with or without stresses; yours too.

    Example:
        ```python
        model = jaxrel.Competing({"seal": "weibull", "shaft": "lognormal"})
        ```
    """

    kind = "competing"
    has_diagonal_basis = False
    unseen: tuple[str, ...] = ()
    """The modes that no failure of the data names."""

    def __init__(self, modes: Mapping[str, Model | str]) -> None:
        if not isinstance(modes, Mapping) or len(modes) < 2 or not all(map(str, modes)):
            raise DataError(
                "name at least two modes, as in {'seal': 'weibull', 'shaft': 'weibull'}"
            )
        models = {str(name): as_model(model) for name, model in modes.items()}
        for model in models.values():
            several = model.components or model.modes or model.kind == "limited"
            if model.bare or several or model.kind == "shifted" or model.underlying is not model:
                raise DataError(f"{model.name} cannot be a mode; use one family that has no kink")
            model.refuse_free_ends("a mode")
        fixed = {f"{k}_{name}": x for name, model in models.items() for k, x in model.fixed.items()}
        self._over(models, fixed)

    def _over(self, models: Mapping[str, Model], fixed: Mapping[str, Any]) -> None:
        self.modes = {name: model._with_fixed({}) for name, model in models.items()}
        parts = self.modes.values()
        self.stresses = tuple(dict.fromkeys(name for model in parts for name in model.stresses))
        self.laws = {name: law for model in parts for name, law in model.laws.items()}
        self.factors = {name: x for model in parts for name, x in model.factors.items()}
        domains = {f"{k}_{name}": x for name in models for k, x in models[name].domains.items()}
        if len(domains) < sum(len(model.domains) for model in parts):
            raise DataError("two modes would have a parameter of one name; rename a mode")
        self.has_spikes = bool(self.unseen) or any(model.has_spikes for model in parts)
        self.below_zero = any(model.below_zero for model in parts)
        title = f"competing-modes {joined(model.title for model in parts)}"
        self._declare("competing-" + "-".join(model.name for model in parts), domains, fixed, title)

    def suited_to(self, stress: Mapping[str, Any], causes: Any = None) -> Self:
        twin = self._with_fixed({})
        if causes is not None:
            if strangers := [name for name in causes if name not in self.modes]:
                raise DataError(
                    f"the cause {strangers[0]!r} is none of the modes, {', '.join(self.modes)}"
                )
            twin.unseen = tuple(name for name in self.modes if name not in causes)
        twin._over(
            {name: model.suited_to(stress) for name, model in self.modes.items()}, self.fixed
        )
        return twin

    def _structure(self) -> Hashable:
        return tuple(self.modes.items())

    def definition(self) -> dict[str, Any] | None:
        modes = {name: model.definition() for name, model in self.modes.items()}
        return {"name": "", "fixed": self.fixed, "modes": modes} if all(modes.values()) else None

    def predictors(self) -> dict[str, Any]:
        return {f"_{k}": x for k in self.modes for x in self.mode(k).predictors().values()}

    def at_predictors(self) -> Model:
        return Competing({name: self.mode(name).at_predictors() for name in self.modes})

    def check_stress(self, stress: Mapping[str, np.ndarray]) -> None:
        for model in self.modes.values():
            model.check_stress(stress)

    def part(self, params: Params, mode: str) -> Params:
        """One mode's parameters under its family's own names."""
        keys = {name: f"{name}_{mode}" for name in self.modes[mode].domains}
        return {name: params[key] for name, key in keys.items() if key in params}

    def mode(self, name: str) -> Model:
        """One mode's model, with its fixed values."""
        return self.modes[name]._with_fixed(self.part(self.fixed, name))

    def lifetime(
        self, params: Params, stress: Mapping[str, Array], only: Sequence[str] = ()
    ) -> Lifetime:
        def arguments(name: str) -> tuple[Params, Params]:
            known = {**stress, PREDICTOR: stress.get(f"{PREDICTOR}_{name}")}
            seen = {k: x for k, x in known.items() if k in self.modes[name].laws}
            return self.part(params, name), seen

        def own(model: Model, given: tuple[Params, Params]) -> Any:
            return model.lifetime(*given).parts[0]

        names = only or list(self.modes)
        models, given = [self.modes[name] for name in names], list(map(arguments, names))
        if len(names) > 2 and len(set(models)) == 1:
            stacked = jax.tree.map(lambda *x: jnp.stack(x), *given)
            return Lifetime.single(LikeModes(partial(own, models[0]), stacked))
        parts = list(map(own, models, given))
        return Lifetime.single(Series(parts) if len(parts) > 1 else parts[0])

    def starts(self, data: LifeData) -> list[Params]:
        """Starts from each mode's own failures; the masked are shared evenly, and then by age."""
        masked = ~data.survived & (data.cause == "")
        times, size = typical_times(data), len(self.modes)
        splits = [np.full((size, len(data)), 1 / size)]
        if masked.any():
            order = np.argsort(times)
            weight = (data.count * masked)[order]
            rank = np.empty(len(data))
            rank[order] = (np.cumsum(weight) - weight / 2) / weight.sum()
            for cut, turn in itertools.product(_CUTS, self._orders()):
                edges = np.append(0.0, np.linspace(cut, 1, size))
                band = np.clip(np.searchsorted(edges, rank) - 1, 0, size - 1)
                splits.append(0.02 / size + 0.98 * (band == np.array(turn)[:, None]))
        return [start for split in splits for start in self._start(data, masked * split)]

    def _orders(self) -> list[tuple[int, ...]]:
        alike = len(self.unseen) == len(self.modes) and len(set(map(self.mode, self.modes))) == 1
        orders = itertools.permutations(range(len(self.modes)))
        return list(itertools.islice(orders, 1 if alike else 6))

    def _start(self, data: LifeData, shares: np.ndarray) -> list[Params]:
        """Two starts: with each mode as wide as all the data, and as wide as its own failures."""
        alive = np.where(data.survived, last_seen_alive(data), typical_times(data))
        rows = np.tile(np.arange(len(data)), 2)
        found: list[Params] = [{}, {}]
        stress = {name: data.stress[name][rows] for name in self.stresses}
        for name, share in zip(self.modes, shares):
            own = data.count * (share + (data.cause == name))
            upper = np.append(data.upper, np.full(len(data), np.inf))
            count = np.append(own, data.count - own)
            seen = LifeData(np.append(data.lower, alive), upper, count, None, stress)
            model, seen = self.mode(name), seen[count > 0]
            starts = [model.starts(seen)[0]] * 2
            dispersion = getattr(model, "dispersion", None)
            if model.kind == "linear" and dispersion in model.free and (own > 0).sum() > 1:
                failed = model.starts(seen[~seen.survived])[0][dispersion]
                starts[1] = model.fix(**{dispersion: failed}).starts(seen)[0]
            for params, start in zip(found, starts):
                params.update({f"{key}_{name}": value for key, value in start.items()})
        return found

    def steps(self, params: Params) -> list[Array]:
        return [x for name in self.modes for x in self.mode(name).steps(self.part(params, name))]

    def basis(self, params: Params, data: LifeData) -> np.ndarray:
        basis, first = np.eye(len(self.free)), 0
        for name in self.modes:
            if size := len((model := self.mode(name)).free):
                block = slice(first, first + size)
                basis[block, block] = model.basis(self.part(params, name), data)
                first += size
        return basis

    def rescaled(self, params: Params, factor: float) -> Params | None:
        parts = {k: model.rescaled(self.part(params, k), factor) for k, model in self.modes.items()}
        if not all(parts.values()):
            return None
        return {f"{key}_{k}": x for k, part in parts.items() for key, x in (part or {}).items()}

    def canonical(self, params: Params) -> Params:
        def shape(name: str) -> float:
            part = self.part(params, name)
            return part.get(
                "shape", 1 / part["sigma"] if "sigma" in part else next(iter(part.values()))
            )

        result = dict(params)
        for model in set(map(self.mode, self.unseen)):
            slots = [name for name in self.unseen if self.mode(name) == model]
            for slot, source in zip(slots, sorted(slots, key=shape)):
                result.update({f"{k}_{slot}": x for k, x in self.part(params, source).items()})
        return result

    def members(self) -> list[Member]:
        return [
            Member(x.family, {own: f"{key}_{name}" for own, key in x.names.items()}, name)
            for name, model in self.modes.items()
            for x in model.members()
        ]

    def outright_limits(self, data: LifeData) -> list[OutrightLimit]:
        modes = {name: self.mode(name) for name in self.modes}
        return [
            x._replace(model=Competing(modes | {name: x.model}), mode=name)
            for name, model in modes.items()
            for x in model.outright_limits(data)
        ]

    def limit(self, moves: Mapping[str, float], params: Params) -> str:
        for name, model in self.modes.items():
            if own := model.limit(self.part(dict(moves), name), self.part(params, name)):
                return f"for the mode {name}, {own}"
        return (
            "with the causes masked, the data do not show this many modes: one vanishes, merges "
            "with another, or collapses onto the last failure. Use fewer modes, or fix the shapes"
        ) * bool(self.unseen)
