"""Quick checks of the formulas, plans and likelihood, against workings that share no code.

The tests run them on the package, and `make mutants` on each mutant of it. They run uncompiled,
so a function that is swapped takes effect at once.
"""

from collections.abc import Callable

import jax
import numpy as np

from measurements.oracles import families, grouped, likelihood, mixtures, plans

ORACLES: dict[str, Callable[[], None]] = {
    f"{module.__name__.rpartition('.')[2]}.{name.removeprefix('check_')}": function
    for module in (families, grouped, mixtures, plans, likelihood)
    for name, function in vars(module).items()
    if name.startswith("check_")
}


def run(name: str) -> None:
    with (
        jax.enable_x64(True),
        jax.disable_jit(),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        np.errstate(all="ignore"),
    ):
        ORACLES[name]()
