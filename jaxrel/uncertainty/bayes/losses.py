"""What is to be estimated, and under which loss.

squared      E[g]
linex c      -ln E[exp(-c g)] / c
entropy q    E[g^-q]^(-1/q)
"""

import math
import numbers
import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.models.base import Model
from jaxrel.models.substitution import substituted
from jaxrel.runtime.differences import with_exact_differences, with_nudged_differences
from jaxrel.runtime.numerics import Array
from jaxrel.uncertainty.bayes.density import Batched, Function
from jaxrel.uncertainty.bayes.priors import OfParams, users_function


class Loss(NamedTuple):
    name: str
    constant: float

    @classmethod
    def checked(cls, loss: Any) -> "Loss":
        if isinstance(loss, str) and loss == "squared":
            return cls(loss, -1.0)  # For a positive g it is the entropy loss with q = -1.
        if not (isinstance(loss, tuple | list) and len(loss) == 2 and loss[0] in _WITH_CONSTANT):
            raise DataError(f'loss must be "squared", ("linex", c) or ("entropy", q), not {loss!r}')
        name, constant = loss
        if not isinstance(constant, numbers.Real) or not 0 < abs(float(constant)) < math.inf:
            raise DataError(f"the {name} loss needs a number other than 0, not {constant!r}")
        return cls(name, float(constant))

    def exponent(self, g: Array, xp: ModuleType = np) -> Array:
        """The logarithm of what is averaged."""
        return -self.constant * (g if self.name == "linex" else xp.log(g))

    def estimate(self, log_mean: float) -> float:
        return (
            -log_mean / self.constant if self.name == "linex" else np.exp(-log_mean / self.constant)
        )

    def slope(self, estimate: float) -> float:
        """The absolute derivative of the estimate in `log_mean`."""
        return abs((1.0 if self.name == "linex" else estimate) / self.constant)

    def expectation(self, of: str) -> str:
        power = f"{-self.constant:g}"
        factor = {"1": "", "-1": "-"}.get(power, f"{power} ")
        powered = of if power == "1" else f"{of}^{power}"
        averaged = {"squared": of, "linex": f"exp({factor}{of})", "entropy": powered}
        return f"E[{averaged[self.name]}]"

    def __str__(self) -> str:
        return {
            "squared": "squared loss",
            "linex": f"LINEX loss with c = {self.constant:g}",
            "entropy": f"entropy loss with q = {self.constant:g}",
        }[self.name]


_WITH_CONSTANT = ("linex", "entropy")


class Estimand(Function):
    """A parameter, or a function of them."""

    def __init__(self, model: Model, of: Any) -> None:
        self.is_parameter = not callable(of)
        self.nudged: Batched | None = None
        """Its values with a little more rounding error; None if it has no sum to round."""
        if of is None and len(model.free) == 1:
            of = model.free[0]
        if isinstance(of, str) and of in model.free:
            super().__init__(model, lambda params: params[of])
            self.name, self.at = of, lambda values: values[..., model.free.index(of)]
        elif callable(of):
            given = users_function(model, of, "the function given as of=")

            def through(form: Callable[[Callable[[], Array]], Array]) -> OfParams:
                return lambda params: substituted(lambda: form(lambda: given(params)))

            super().__init__(model, through(operator.call), through(with_exact_differences))
            nudged = Function(model, through(with_nudged_differences))
            if len(nudged.trace().eqns) > len(self.trace().eqns):
                self.nudged = nudged.at
            self.name = getattr(of, "__name__", "g").replace("<lambda>", "g")
        else:
            raise DataError(
                f"give of=, one of the free parameters {', '.join(model.free)} or a JAX function "
                f"of params; not {of!r}"
            )
