"""Whether the users' code in a fit's model still computes what it did when the fit was made."""

import math

from jaxrel import likelihood
from jaxrel.errors import DataError
from jaxrel.fitting.record import Record
from jaxrel.runtime.numerics import float64


@float64
def require_current(fit: Record) -> None:
    """Raise `DataError` if the users' code no longer gives the fit's log-likelihood.

    That is computed again, so this serves for a loaded fit too. A change that passes has moved the
    maximum by about 0.005 standard errors at most.
    """
    model = fit.model
    if not model.users_code or not math.isfinite(fit.loglik):
        return
    now = float(likelihood.evaluate(model, fit.scalars, likelihood.tabulate(model, fit.data)))
    if not math.isclose(now, fit.loglik, rel_tol=1e-11, abs_tol=1e-5):
        raise DataError(
            f"{model.name} has changed since this fit was made: the log-likelihood at the estimate "
            f"was {fit.loglik:.8g}, and is now {now:.8g}. Fit again, or restore what it reads"
        )
