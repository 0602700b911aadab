"""EM for a limited failure population, F(t) = p G(t).

The missing data are which survivors can fail, and the lifetimes of all that can. A survivor at t
can fail with probability w = p (1 - G(t)) / (1 - p G(t)). The new p is the mean of w, which is 1
for a failure, and G takes its own EM step on the rows weighted by w.
"""

from typing import Any

import jax.numpy as jnp
from jax.nn import sigmoid
from jax.scipy.special import logit

from jaxrel.data.table import Table
from jaxrel.formulas import censored_em
from jaxrel.formulas.amle import curve_of, location_scale
from jaxrel.formulas.cells import cells
from jaxrel.formulas.censored_em import Spans
from jaxrel.formulas.driver import Formula, to_fixed_point
from jaxrel.runtime.numerics import Params


def prepare(model: Any, table: Table) -> Any:
    return censored_em.FORMULAS[model.base.family].prepare(model.base, table)


def _can_fail(family: Any, params: Params, rows: Spans) -> Spans:
    """The E step: the odds of w are those of p, times 1 - G(t)."""
    mu, sigma = location_scale(family, params)
    z = (rows.lower - mu) / sigma
    log_sf = cells(curve_of(family), z, jnp.full_like(z, jnp.inf)).log_probability
    share = jnp.where(rows.upper < jnp.inf, 1.0, sigmoid(logit(params["fraction"]) + log_sf))
    return rows._replace(units=rows.units * share)


def update(model: Any, params: Params, sample: Any) -> Params:
    family = model.susceptible
    if family.family == "exponential":
        weighted = _can_fail(family, params, sample)
        fraction = weighted.units.sum() / sample.units.sum()
    else:
        weighted = sample._replace(censored=_can_fail(family, params, sample.censored))
        timed = sample.exact.units.sum()
        fraction = (timed + weighted.censored.units.sum()) / (timed + sample.censored.units.sum())
    own = censored_em.FORMULAS[family.family].step(family, params, weighted)
    return own | {"fraction": fraction} | model.fixed


FORMULA = Formula(prepare, update, to_fixed_point)
