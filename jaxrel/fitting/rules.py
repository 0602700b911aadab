"""`update_rule`: a built-in formula's step, for researchers to run and to differentiate."""

from collections.abc import Callable, Mapping
from typing import Any

from jaxrel.errors import DataError
from jaxrel.fitting.formula_methods import FORMULAS
from jaxrel.fitting.methods import chosen
from jaxrel.likelihood import accepted
from jaxrel.models.base import Model
from jaxrel.runtime.numerics import Params, public


@public
def update_rule(method: str, model: Model | str, data: Any) -> Callable[..., Params]:
    """One step of a hand-derived formula on these data, as a pure JAX function.

    Args:
        method: A formula that `fit` knows, such as "em". A closed form, such as "amle", ignores
            the parameters that it is given.
        model: A model or its name.
        data: Anything that `fit` takes.

    Returns:
        `step(params) -> params`; for "mcem" and "mcem-louis", `step(params, key)`, which draws
        each label 1000 times. It works under `jax.jit`, `jax.vmap` and `jax.jacfwd`, and computes
        in 64 bits. Fixed parameters need not be given. Where there is no step, the result is NaN.

    Example:
        ```python
        step = jaxrel.update_rule("em", "weibull", jaxrel.example("diesel_fan"))
        params = step({"shape": 1.0, "scale": 20_000.0})
        ```
    """
    resolved, data = accepted(model, data)
    formula = chosen(method, resolved.underlying, data)
    if formula.kind == "maximizer":
        raise DataError(f"{method} is no formula, and has no step; use {', '.join(FORMULAS)}")
    if not resolved.free:
        raise DataError("every parameter is fixed, so there is nothing to update")
    step = formula.step(resolved.underlying, data)

    @public
    def apply(params: Mapping[str, Any], *key: Any) -> Params:
        resolved.check_names(params, resolved.free)
        return resolved.from_base(step(resolved.to_base(dict(params)), *key))

    if formula.kind == "random":
        return lambda params, key: apply(params, key)
    return lambda params: apply(params)
